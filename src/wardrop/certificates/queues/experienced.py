"""The certificate under experienced route choice: every used route has the least time of its pair and departure step."""

from dataclasses import replace

import numpy as np

from wardrop.certificates.certificate import RESIDUAL_TOLERANCE, Certificate, ratio
from wardrop.problem.queues.route_flows import RouteFlows


def certify(flows: RouteFlows) -> Certificate:
    return replace(certify_choice(flows), measures=flows.sharp_measures())


def certify_choice(flows: RouteFlows) -> Certificate:
    """All that decides the status, without the measures at sharp signals, which take longer.

    `pair_gap` is the gap of the worst pair, which a pair with few trips could otherwise hide. `loading` is by how much the
    loading's times were still moving, as a share of the mean trip's time.
    """
    instance, failures = flows.instance, []
    demand, carried = instance.entering.T, flows.pair_flows()
    error = np.abs(carried - demand) / np.maximum(demand.max(axis=1, keepdims=True), np.finfo(float).tiny)
    if not error.max() <= RESIDUAL_TOLERANCE:
        pair, step = np.unravel_index(error.argmax(), error.shape)
        failures.append(
            f"In step {step + 1}, the routes of {instance.name_pair(pair)} carry {carried[pair, step]:.10g} of its "
            f"{demand[pair, step]:.10g} trips."
        )
    if (flows.flow < 0).any():
        failures.append("A route has a negative flow.")
    route, step = np.nonzero(flows.flow > 0)
    pair, flow, time = flows.routes.pair[route], flows.flow[route, step], flows.route_times[route, step]
    taken, excess = (np.bincount(pair, flow * part) for part in (time, time - flows.least_times[pair, step]))
    total = float(taken.sum())
    residuals = {
        "pair_gap": max(map(ratio, excess, taken), default=0.0),
        "loading": ratio(flows.markers.unsettled * instance.trips, total),
    }
    return Certificate(total, ratio(excess.sum(), total), None, True, tuple(failures), residuals, {})
