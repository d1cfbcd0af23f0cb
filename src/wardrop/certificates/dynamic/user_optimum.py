"""The certificate of the dynamic user optimum, and how far its flows are from an equilibrium."""

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import Certificate, ratio
from wardrop.certificates.dynamic.conservation import Checks
from wardrop.graph.graph import owners
from wardrop.graph.shortest_paths import least_costs
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.problem.dynamic.propagation import cheapest_ways

_EMPTY = 1e-6  # of the largest flow


def certify(flows: DynamicFlows, rounding: float = 0.0) -> Certificate:
    """The gap is that of the first-order conditions, over the flows' routes and at the link times that they used."""
    instance, commodities, checks = flows.instance, flows.commodities, Checks(flows, rounding)
    schedule, steps = instance.schedule(flows.times), instance.clock.steps
    in_red = np.maximum(
        flows.inflow * ~instance.may_enter[:, commodities.arc], flows.outflow * ~instance.may_leave[:, commodities.arc]
    )
    checks.add("red", in_red, "Flow passes in red on link", 1)
    entered, left = (
        np.vstack((np.zeros(len(commodities.arc)), np.cumsum(part, axis=0))) for part in (flows.inflow, flows.outflow)
    )
    free = np.maximum(np.arange(1, steps + 1)[:, None] - instance.least_lags[commodities.arc], 0)
    checks.add(
        "free_flow",
        left[1:] - np.take_along_axis(entered, free, 0),
        "Vehicles are faster than free flow on link",
        2 * steps,
    )
    latest = schedule.latest[:, commodities.arc]
    ends_cohort = np.vstack((latest[1:] > latest[:-1], np.ones(len(commodities.arc), dtype=bool)))
    errors = np.abs(entered[1:] - np.take_along_axis(left, np.minimum(latest + 1, steps), 0)) * ends_cohort
    checks.add("fifo", errors, "Vehicles do not leave in their turn, having entered link", 2 * steps)
    checks.add("arrival", flows.inflow * (latest == steps), "Vehicles that cannot leave in time enter link", 1)
    late = mismatch(flows)
    checks.residuals["link_times"] = max(float(late.max()) - 1, 0.0)
    checks.residuals["pair_gap"] = _worst_pair(flows, rounding)
    return checks.certificate(
        _gap(flows, commodities, flows.prices.vertices),
        None,
        routes=len(np.unique(commodities.owner)),
        gap_over_all_routes=_gap(flows, instance.commodities, instance.ways(flows, instance.commodities).vertices),
        largest_time_mismatch=float(late.max() * instance.clock.step),
        mean_time_mismatch=ratio(exact_sum(late * flows.totals.inflow), flows.totals.inflow.sum())
        * instance.clock.step,
        instantaneous_gap=_instantaneous_gap(flows),
        experienced_gap=_experienced_gap(flows),
    )


def mismatch(flows: DynamicFlows) -> Floats:
    """By how many steps the time used differs from the time that results, wherever vehicles enter a link."""
    instance = flows.instance
    resulting = np.maximum(instance.link_times(flows.totals) / instance.clock.step, instance.least_lags)
    return np.abs(instance.lags(flows.times) - resulting) * (flows.totals.inflow > _EMPTY * flows.size)


def _paid(flows: DynamicFlows, least: Floats) -> float:
    entering = flows.instance.entering
    return exact_sum(entering[entering > 0] * least[entering > 0])


def _gap(flows: DynamicFlows, commodities: CommodityGraph, least: Floats) -> float:
    paid = [slope * total for slope, total in zip(flows.slopes, flows.totals, strict=True)]
    return ratio(exact_sum(*paid) - _paid(flows, least[:, commodities.source]), exact_sum(*map(np.abs, paid)))


def _worst_pair(flows: DynamicFlows, rounding: float) -> float:
    """The gap of the pair for which it is largest, so that no costly link or huge flow elsewhere can hide it."""
    assert flows.routes is not None
    commodities, entering = flows.commodities, flows.instance.entering
    pair, parts = flows.routes.pair[commodities.owner], (flows.inflow, flows.outflow, flows.vehicles)

    def by_pair(values: Floats) -> Floats:
        return np.bincount(pair, values.sum(axis=(0, 1)), entering.shape[1])

    slopes = np.array(flows.slopes)[:, :, commodities.arc]
    paid = slopes * np.array(parts)
    least = (entering * np.where(entering > 0, flows.prices.vertices[:, commodities.source], 0.0)).sum(axis=0)
    excess = by_pair(paid) - least - rounding * by_pair(np.abs(slopes))
    return float(np.max(list(map(ratio, excess, by_pair(np.abs(paid)))), initial=0.0))


def _departures(flows: DynamicFlows) -> Floats:
    assert flows.routes is not None
    return flows.inflow[:, : len(flows.routes.flow)]


def _instantaneous_gap(flows: DynamicFlows) -> float:
    """Against the best route of the whole network, by the link times and waits at red of the moment of departure."""
    instance, routes = flows.instance, flows.routes
    assert routes is not None
    times = np.where(instance.closed, np.inf, instance.travel_times(flows.totals))
    paid = exact_sum(_departures(flows) * np.array([routes.costs(instance.pairs.mode, now[None]) for now in times]))
    least = np.array([least_costs(instance.graph, instance.pairs, now[None]) for now in times])
    return ratio(paid - _paid(flows, least), paid)


def _experienced_gap(flows: DynamicFlows) -> float:
    """The same by the times that a vehicle meets on its way, waits at red included, in whole steps up to the horizon."""
    instance, routes, steps = flows.instance, flows.routes, flows.instance.clock.steps
    assert routes is not None
    schedule, now = instance.schedule(instance.link_times(flows.totals)), np.arange(steps)[:, None]
    exits = np.vstack((schedule.latest, np.full(instance.graph.arcs, steps)))
    arrival = np.tile(now, (1, len(routes.flow)))
    for route, arc in zip(owners(routes.start).tolist(), routes.arcs.tolist(), strict=True):
        arrival[:, route] = exits[arrival[:, route], arc]
    none = np.zeros(schedule.latest.shape)
    quickest = cheapest_ways(
        instance.commodities, schedule._replace(earliest=schedule.latest), Totals(none, none, none + 1)
    )
    paid = exact_sum(_departures(flows) * (arrival - now))
    return ratio(paid - _paid(flows, np.minimum(quickest.vertices[:, instance.commodities.source], steps - now)), paid)
