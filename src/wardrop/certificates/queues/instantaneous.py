"""The certificate under instantaneous route choice: traffic enters only links on a route of least present time."""

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE, Certificate, ratio
from wardrop.problem.queues.link_flows import LinkFlows

_NO_TIME = 1e-3  # of a step: a route that takes less is measured against this
_NONE = 1e-9  # of the total: less is round-off
_ALL_ARRIVED = 1e-6  # of the trips: if no more are left on the links, their mean time is known


def certify(flows: LinkFlows, rounding: float = 0.0) -> Certificate:
    """Each inflow may be off by `rounding`."""
    instance, graph = flows.instance, flows.instance.graph
    leaving = flows.at_nodes(flows.inflow, graph.tail)
    # Errors at a node are held against its largest flow to that destination, or where few pass, the smallest pair's.
    peaks = instance.entering.max(axis=0)
    scale = np.maximum(leaving.max(axis=0), peaks[peaks > 0].min())
    is_used = (flows.inflow > 0) & instance.may_take
    with np.errstate(invalid="ignore"):
        onward = flows.present_times[:, :, None] + flows.least_times[:, graph.head]
        excess = np.where(is_used, flows.inflow * (onward - flows.least_times[:, graph.tail]), 0.0)
        chosen = np.where(is_used, flows.inflow * flows.present_times[:, :, None], 0.0)
    by_node = flows.at_nodes(excess, graph.tail) / np.maximum(flows.least_times, _NO_TIME * instance.clock.step)
    return Certificate(
        objective=float(flows.loaded.time.sum()),
        relative_gap=ratio(excess.sum(), chosen.sum()),
        lower_bound=None,
        is_global=True,
        failures=tuple(_failures(flows, leaving, scale, rounding)),
        residuals={"node_gap": float((by_node / scale).max())},
        measures=_measures(flows),
    )


def _failures(flows: LinkFlows, leaving: Floats, scale: Floats, rounding: float) -> list[str]:
    instance, graph, failures = flows.instance, flows.instance.graph, []
    zones = instance.zones_at(instance.destinations)
    if (flows.inflow < 0).any():
        failures.append("A link has a negative inflow.")
    if len(faulty := np.argwhere((flows.inflow.max(axis=0) > 0) & ~instance.may_take)):
        link, d = faulty[0]
        failures.append(f"Vehicles for {zones[d]} enter link {instance.name_link(link)}, which is on no way there.")
    arriving = flows.at_nodes(flows.outflow, graph.head) + instance.starting
    arriving[:, instance.destinations, np.arange(len(zones))] = 0.0
    room = RESIDUAL_TOLERANCE * scale
    if rounding:  # a queue that clears at once lets out the rounding of all the steps in which it grew
        steps_let_out = np.diff(flows.loaded.front).T[:, :, None] + 1.0
        is_used = flows.inflow.max(axis=0) > 0
        flows_met = flows.at_nodes(steps_let_out * is_used, graph.head) + flows.at_nodes(
            1.0 * is_used[None], graph.tail
        )
        room = room + np.minimum(rounding * flows_met, 0.01 * scale)
    error = np.abs(leaving - arriving) / room
    if not error.max() <= 1:
        step, node, d = place = np.unravel_index(error.argmax(), error.shape)
        failures.append(
            f"In step {step + 1}, {arriving[place]:.10g} vehicles for {zones[d]} reach node {instance.node_ids[node]} or "
            f"start there, but {leaving[place]:.10g} leave it."
        )
    return failures


def _measures(flows: LinkFlows) -> dict[str, float]:
    instance, loaded = flows.instance, flows.loaded
    time, delay = float(loaded.time.sum()), float(loaded.delay.sum())
    left, returns = float((loaded.entered - loaded.left)[:, -1].sum()), flows.returns()
    measures = {"assigned_trips": instance.trips, **instance.unassigned, "total_time": time}
    measures["total_delay"] = delay if delay > _NONE * time else 0.0
    if left <= _ALL_ARRIVED * instance.trips:  # otherwise the total holds only parts of some trips
        measures["mean_trip_time"] = time / instance.trips
    measures["vehicles_left"] = left if left > _NONE * instance.trips else 0.0
    measures["returns_to_a_node"] = returns if returns > _NONE * instance.trips else 0.0
    return measures


def notes_on(flows: LinkFlows, certificate: Certificate) -> list[str]:
    if not (returns := certificate.measures["returns_to_a_node"]):
        return []
    return [
        f"Traffic goes round in circles: {returns:.6g} times, a vehicle comes back to a node that it has left. Drivers who "
        "see only the present times can do so. With --route-choice experienced they do not."
    ]
