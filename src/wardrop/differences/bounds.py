"""How far static flows can lie from the true equilibrium, and where that is not unique.

In every array of errors here, infinity means that the value is not unique, and NaN that nothing is known.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from wardrop.basics.compiled import exact_sum
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE
from wardrop.certificates.static.certificate import certify
from wardrop.certificates.uniqueness import free_directions, with_unit_rows
from wardrop.differences.spreading import Spreading
from wardrop.graph.shortest_paths import least_costs
from wardrop.problem.delay.functions import CostFunctions
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.static import potential
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.sensitivity.cycles import cycles_of
from wardrop.sensitivity.responses import LeastCostTrips

ROUND_OFF = 1e-11  # of all the trips, or of a cost: no smaller change is called real
_GAP_ROUND_OFF = 1e-14  # of what all travellers pay: the gap is known no better
_BISECTIONS = 60  # enough to narrow all the trips down to their round-off
_MOVED = 1e-6  # of a direction of length 1, in which delays are free to change


@dataclass(frozen=True)
class Bounds:
    """`flow` and `cost` are indexed [mode, arc], `volume` by arc, and `pair_cost` and `trips` by pair.

    `totals` has each total under its name and mode, which is None for all modes together.
    """

    flow: Floats
    volume: Floats
    cost: Floats
    pair_cost: Floats
    trips: Floats
    totals: dict[tuple[str, int | None], float]


def why_unbounded(instance: StaticInstance) -> str:
    """Why no gap can tell how far this case's flows are from its equilibrium, or else nothing."""
    if instance.may_have_several_solutions:
        return "may have several solutions"
    return "has times that depend on other links" if instance.has_other_links else ""


def bounds_of(flows: StaticFlows) -> Bounds:
    """For feasible flows, of a case against which `why_unbounded` has nothing."""
    return _of_logit(flows) if isinstance(flows, LogitFlows) else _of_least_cost_routes(flows)


def _of_logit(flows: LogitFlows) -> Bounds:
    """Congestion damps a surplus on one link, and passes at most that much on to any other."""
    instance, trips = flows.instance, flows.trips.sum()
    surplus = instance.modes.pce @ np.abs(flows.loading().arcs - flows.arcs).sum(axis=1) / instance.modes.pce.min()
    flow = np.full(instance.shape, 2 * surplus + ROUND_OFF * trips)
    cost = _change(instance.functions, flows, instance.felt(flow))
    highest = LogitFlows(instance, flows.arcs + flow).least_prices
    totals = {key: float(np.abs(slopes).ravel() @ flow.ravel()) for key, slopes in _slopes_of_totals(flows).items()}
    pair_cost = 2 * np.abs(highest - flows.least_prices)
    return Bounds(flow, instance.modes.pce @ flow, cost, pair_cost, np.zeros(len(flows.trips)), totals)


def _of_least_cost_routes(flows: StaticFlows) -> Bounds:
    """The gap bounds the flows whose cost rises. These bound all others, since flow moves only between tied routes."""
    instance, size = flows.instance, flows.arcs.size
    gap, paid = _absolute_gap(flows)
    slopes, tolerance = _slopes_of_totals(flows), float(np.sqrt(gap / paid)) if paid else 0.0
    felt, known = _known_from(flows, gap)
    cycles, astray = _tied_cycles(flows, tolerance)
    if cycles is None:
        errors, totals = np.where(np.isfinite(known), known, np.nan), np.full(len(slopes), np.nan)
        if not instance.has_modes:
            errors[-size:] = errors[:size] / instance.own_weights[0]
            errors[size:-size] = instance.modes.pce * errors[-size:]
    else:
        drift = np.full(size, astray)
        if instance.is_elastic:
            drift += LeastCostTrips(flows).load(_trips_within(flows, _pair_costs_within(flows, felt, tolerance)))
        spreading = Spreading(_measures(instance), cycles, drift, tolerance, flows.trips.sum())
        if not (instance.is_elastic or instance.has_limits or instance.jumps):
            # The gap stood in for prices · (x − x*), which is far smaller now that x* is known to be near.
            prices = np.where(instance.closed, 0.0, _scale(instance)[:, None] * flows.prices)
            felt, known = _known_from(flows, min(gap, spreading.errors(known, prices.reshape(1, -1))[1][0]))
        errors, totals = spreading.errors(known, np.array([each.ravel() for each in slopes.values()]))
    errors += ROUND_OFF * flows.trips.sum()
    felt = np.fmin(felt + ROUND_OFF * flows.trips.sum(), errors[:size].reshape(instance.shape))
    pair_cost = _pair_costs_within(flows, felt, tolerance)
    trips = _trips_within(flows, pair_cost)
    if len(flows.full_links) and cycles is None:
        pair_cost[:] = np.nan
    elif len(flows.full_links):
        pair_cost[_has_open_delay(flows, cycles)] = np.inf
    flow = np.where(instance.closed, 0.0, errors[-size:].reshape(instance.shape))
    cost = _change(instance.functions, flows, felt)
    return Bounds(flow, errors[size:-size], cost, pair_cost, trips, dict(zip(slopes, totals, strict=True)))


def _known_from(flows: StaticFlows, gap: float) -> tuple[Floats, Floats]:
    """The errors of the felt flows, and those of all `_measures`, which are infinite where no price holds them."""
    instance, felt = flows.instance, _felt_within(flows, gap)
    rises = instance.rises_at(flows.arcs) & (instance.own_weights > 0) & instance.has_objective
    queued = np.divide(gap, flows.queues, out=np.full(len(flows.queues), np.inf), where=flows.queues > 0)
    own = np.full(instance.shape, np.inf) if instance.has_objective else _of_linear_costs(flows, gap)
    return felt, np.concatenate((np.where(rises, felt, np.inf).ravel(), queued, own.ravel()))


def _measures(instance: StaticInstance) -> Any:
    """The matrix that turns the flows into the felt flows, the volumes, and the flows themselves."""
    felt = potential.weight_matrix(instance.weights)
    volume = sparse.hstack([pce * sparse.eye_array(instance.shape[1]) for pce in instance.modes.pce])
    return sparse.vstack((felt, volume, sparse.eye_array(instance.closed.size)), format="csr")


def _scale(instance: StaticInstance) -> Floats:
    return np.ones(instance.shape[0]) if instance.scale is None else instance.scale


def _absolute_gap(flows: StaticFlows) -> tuple[float, float]:
    """In the units of the objective, with its round-off. Also returns what all travellers pay."""
    certificate = certify(flows)
    assert certificate.lower_bound is not None
    paid = exact_sum(_scale(flows.instance)[:, None] * np.abs(flows.arcs * flows.prices))
    gap = abs(certificate.objective - certificate.lower_bound)
    return gap + _GAP_ROUND_OFF * max(paid, abs(certificate.objective)), paid


def _felt_within(flows: StaticFlows, gap: float) -> Floats:
    """Convexity gives (t(z) − t(z*)) (z − z*) ≤ the gap for each felt flow z, in the units of its own mode."""
    instance = flows.instance
    most = np.bincount(instance.pairs.mode, np.maximum(instance.trips, flows.trips), instance.shape[0])
    felt, reach = instance.felt(np.maximum(flows.arcs, 0.0)), instance.felt(most[:, None] * np.ones(instance.shape))
    if not instance.has_objective:
        return np.minimum(instance.felt(np.minimum(_of_linear_costs(flows, gap), most[:, None])), reach)
    allowed, distance = gap * instance.own_weights / _scale(instance)[:, None], np.zeros(instance.shape)
    for extreme in (np.zeros(instance.shape), reach):
        inside, outside = felt, extreme
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            with np.errstate(over="ignore", invalid="ignore"):
                holds = (flows.own_prices - instance.price_functions.time(middle)) * (felt - middle) <= allowed
            inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
        distance = np.maximum(distance, np.abs(outside - felt))
    return np.where(instance.own_weights > 0, distance, reach)


def _of_linear_costs(flows: StaticFlows, gap: float) -> Floats:
    """Without an objective, a unique equilibrium has linear costs, and (x − x*)ᵀ J (x − x*) ≤ the gap on each arc."""
    instance = flows.instance
    jacobian = potential.jacobians(instance.functions, instance.weights, instance.closed, flows.arcs[None])[0]
    symmetric = (jacobian + jacobian.swapaxes(1, 2)) / 2
    is_idle = ~symmetric.any(axis=2)
    inverse = np.linalg.inv(symmetric + is_idle[..., None] * np.eye(instance.shape[0]))
    return np.where(is_idle, np.inf, np.sqrt(gap * np.einsum("ajj->aj", inverse))).T


def _change(functions: CostFunctions, flows: StaticFlows, felt_error: Floats) -> Floats:
    """The most by which these functions change within the errors of the felt flows."""
    felt = flows.instance.felt(np.maximum(flows.arcs, 0.0))
    with np.errstate(over="ignore", invalid="ignore"):
        below, here, above = (functions.time(np.maximum(felt + side * felt_error, 0.0)) for side in (-1, 0, 1))
        change = np.maximum(np.abs(above - here), np.abs(here - below)) + ROUND_OFF * np.abs(here)
    return np.where(flows.instance.closed, 0.0, np.where(np.isfinite(change), change, np.nan))


def _pair_costs_within(flows: StaticFlows, felt_error: Floats, tolerance: float) -> Floats:
    """The least costs lie between those with every price at its lowest, and with every price at its highest."""
    instance = flows.instance
    error = np.nan_to_num(_change(instance.price_functions, flows, felt_error), nan=np.inf)

    def within(error: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            ends = (instance.barred(np.maximum(flows.prices + side * error, 0.0)) for side in (-1, 1))
            low, high = (least_costs(instance.graph, instance.pairs, prices) for prices in ends)
        return np.maximum(high - flows.least_prices, flows.least_prices - low)

    found = within(error)
    if len(flows.full_links):  # a delay makes up the difference between two routes, and so has the errors of both
        error[:, flows.full_links] += 2 * found.max() + tolerance * flows.least_prices.max()
        found = within(error)
    return np.where(np.isfinite(found), found, np.nan)


def _trips_within(flows: StaticFlows, pair_cost: Floats) -> Floats:
    ends = (flows.instance.demand.at(flows.least_prices + side * pair_cost) for side in (-1, 1))
    return np.maximum(*(np.abs(end - flows.trips) for end in ends))


def _tied_cycles(flows: StaticFlows, tolerance: float) -> tuple[Any, float]:
    """The changes of route that cost less than `tolerance` of the price, and the flow on routes that cost more.

    There are none to go by unless the flows are nearly exact.
    """
    instance, paths = flows.instance, flows.paths
    if paths is None or not certify(flows).meets(RESIDUAL_TOLERANCE):
        return None, 0.0
    is_tied = paths.costs(instance.pairs.mode, flows.search_prices) <= flows.least_prices[paths.pair] * (1 + tolerance)
    try:
        is_used = is_tied & (paths.flow > 0)
        cycles = cycles_of(instance.graph, instance.pairs, paths, is_used, flows.search_prices, tolerance)
    except InputError:  # there are too many to list
        return None, 0.0
    return cycles, float(paths.flow[~is_tied].sum())


def _has_open_delay(flows: StaticFlows, cycles: Any) -> Flags:
    """The pairs whose cost changes with delays that keep all used routes tied, as on a full link that none can avoid."""
    instance, full = flows.instance, flows.full_links
    on_full = sparse.eye_array(instance.shape[1], format="csc")[:, full]
    delays = sparse.vstack([weight * on_full for weight in instance.delay_weights], format="csr")
    directions = free_directions(with_unit_rows((cycles.used.T @ delays).tocsr()))
    change = directions @ np.random.default_rng(0).uniform(1.0, 2.0, directions.shape[1])
    trips = LeastCostTrips(flows)
    is_open = np.abs(trips.along(delays @ change)) > _MOVED * instance.delay_weights[instance.pairs.mode]
    return is_open & ~(trips.falls > 0)  # a demand curve fixes the cost of the trips that are made


def _slopes_of_totals(flows: StaticFlows) -> dict[tuple[str, int | None], Floats]:
    """The derivatives of the totals by the flows."""
    instance, arcs = flows.instance, np.maximum(flows.arcs, 0.0)
    with np.errstate(invalid="ignore"):
        to_others = np.where(arcs > 0, arcs * instance.functions.slope(instance.felt(arcs)), 0.0)
    slopes: dict[tuple[str, int | None], Floats] = {}
    for mode in (None, *(range(instance.shape[0]) if instance.has_modes else ())):
        counts = ((np.arange(instance.shape[0]) == mode) | (mode is None))[:, None] & ~instance.closed
        congestion = np.einsum("ja,jia->ia", np.where(counts, to_others, 0.0), instance.weights)
        slopes["total_time", mode] = np.where(counts, flows.times, 0.0) + congestion
        slopes["total_cost", mode] = np.where(counts, flows.costs, 0.0) + congestion
        slopes["total_distance", mode] = np.where(counts, np.nan_to_num(instance.lengths), 0.0)
    return slopes
