"""The compiled sweeps of the gradient projection: over the choices of route, and over elastic demands."""

from typing import Any

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.bundles import Stages, bundles_in
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import Found
from wardrop.network.arc_state import CROSS, DELAY, FLOW, MULTIPLIER, PRICE, SLOPE, STIFFNESS, add_flow, arc_state
from wardrop.problem.static.demand import TINY, Demand
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

_STIFFNESS = 1.0  # the delay on a link at twice its limit, in costs of an average trip
_PASSES = 10  # of demand sweeps and multiplier updates in a round
_SEARCH_WORK = 20  # what an arc costs a search from one origin, in visits to an arc of a path
_FEWEST_SWEEPS, _MOST_SWEEPS = 8, 400  # between these, the sweeps of a round get as much work as the rest of it


def equilibrate(flows: StaticFlows, further: Found | None, enough: float) -> tuple[Paths, Floats]:
    """Sweep over the flows' paths and the `further` ones, until their excess cost is `enough`.

    Returns the paths that are then in use, and the delays.
    """
    paths = flows.paths
    assert paths is not None
    instance, trips = flows.instance, flows.trips.copy()
    state = arc_state(instance)
    state[..., FLOW], state[0, :, DELAY] = flows.arcs, flows.queues
    if instance.has_limits:
        state[0, :, STIFFNESS] = _STIFFNESS * _mean_trip_cost(instance) / instance.limit
    bundles = bundles_in(instance.graph, instance.pairs.mode, paths, further)
    work = len(paths.arcs) + _SEARCH_WORK * (len(instance.pairs.trees) - 1) * instance.graph.arcs
    sweeps = int(np.clip(work / (1 + 3 * len(bundles.options.arcs)), _FEWEST_SWEEPS, _MOST_SWEEPS))
    passes = _PASSES if instance.is_elastic or instance.has_limits else 1
    common = bundles.common()._replace(flow=trips) if instance.is_elastic else None
    for _ in range(passes):
        state[0, :, MULTIPLIER] = state[0, :, DELAY]
        refresh(state, 0)
        for _ in range(2 if common else 1):
            if common:
                modes = instance.pairs.mode
                shift_demand(common, bundles.options, bundles.stages, modes, instance.demand, state)
            shift_routes(bundles.options, bundles.mode, state, max(sweeps // passes, 4), enough)
    return bundles.spread(bundles.options.flow, trips, keep_unused=False), state[0, :, DELAY].copy()


def _mean_trip_cost(instance: StaticInstance) -> float:
    """At free flow, or 1 if that is nothing."""
    return float(np.average(instance.free_flow_costs, weights=instance.trips)) or 1.0


@compiled
def refresh(state: Floats, mode: Any) -> None:
    for arc in range(state.shape[1]):
        add_flow(state, mode, arc, 0.0)


@compiled
def shift_routes(options: Paths, modes: Ints, state: Floats, sweeps: int, enough: float) -> float:
    """Sweep over the bundles until their excess cost is down to `enough`, and return that excess."""
    first, start, arcs, flow = options
    moved, signs, side = (
        np.empty(state.shape[1], np.int32),
        np.empty(state.shape[1]),
        np.empty(state.shape[1], np.int32),
    )
    for arc in range(len(side)):
        side[arc] = 0
    excess = 0.0
    for _ in range(sweeps):
        excess = 0.0
        for w in range(len(modes)):
            mode, best, least = modes[w], -1, np.inf
            if state[0, 0, CROSS] and (w == 0 or mode != modes[w - 1]):
                refresh(state, np.int64(mode))
            paid = trips = 0.0
            for p in range(first[w], first[w + 1]):
                cost = 0.0
                for k in range(start[p], start[p + 1]):
                    cost += state[mode, arcs[k], PRICE]
                paid += flow[p] * cost
                trips += flow[p]
                if cost < least:
                    best, least = p, cost
            excess += paid - trips * least
            if paid - trips * least <= 0.1 * enough / len(modes):
                continue
            for p in range(first[w], first[w + 1]):
                if p == best or flow[p] <= 0:
                    continue
                count, saving, slope = 0, 0.0, 0.0
                for q, sign in ((p, -1), (best, 1)):
                    for k in range(start[q], start[q + 1]):
                        side[arcs[k]] += sign
                for q in (p, best):
                    for k in range(start[q], start[q + 1]):
                        arc = arcs[k]
                        if side[arc] != 0:
                            moved[count], signs[count] = arc, side[arc]
                            saving -= side[arc] * state[mode, arc, PRICE]
                            slope += state[mode, arc, SLOPE]
                            count += 1
                            side[arc] = 0
                if saving <= 0:
                    continue
                step, taken = min(flow[p], saving / slope), 0.0
                for _ in range(20):  # a steep or concave curve can make Newton's step overshoot: go back by secants
                    left = 0.0
                    for i in range(count):
                        left -= signs[i] * add_flow(state, mode, moved[i], signs[i] * (step - taken))
                    taken = step
                    if left >= -0.5 * saving - 1e-14 * least:
                        break
                    step *= max(saving / (saving - left), 0.1)
                flow[p] -= taken
                flow[best] += taken
        if excess <= enough:
            break
    return excess


@compiled
def shift_demand(common: Paths, options: Paths, stages: Stages, modes: Ints, demand: Demand, state: Floats) -> None:
    """A Newton step towards each pair's demand curve. `common.flow` holds the trips served.

    New trips take the cheapest option, and trips are taken off the busiest. An exponential curve is stepped along in the
    logarithm of the trips, in which its inverse is straight.
    """
    _, start, arcs, served = common
    first, option_start, option_arcs, flow = options
    most, elasticity, slopes, free_flow = demand
    cheapest, busiest = (
        np.empty(state.shape[1], np.int64),
        np.empty(state.shape[1], np.int64),
    )  # of each stage of a pair
    for w in range(len(modes)):
        if elasticity[w] == 0 and slopes[w] == 0:
            continue
        mode, q, shared, shared_slope = modes[w], served[w], 0.0, 0.0
        if state[0, 0, CROSS] and (w == 0 or mode != modes[w - 1]):
            refresh(state, np.int64(mode))
        for k in range(start[w], start[w + 1]):
            shared += state[mode, arcs[k], PRICE]
            shared_slope += state[mode, arcs[k], SLOPE]
        worth = free_flow[w] * (1 - np.log(q / most[w]) / elasticity[w]) if elasticity[w] else (most[w] - q) / slopes[w]
        count = stages.first[w + 1] - stages.first[w]
        least, least_slope, cost, slope = shared, shared_slope, shared, shared_slope
        for i in range(count):
            bundle = stages.bundle[stages.first[w] + i]
            busiest[i] = first[bundle]
            low = low_slope = busy = busy_slope = np.inf
            for p in range(first[bundle], first[bundle + 1]):
                this = this_slope = 0.0
                for k in range(option_start[p], option_start[p + 1]):
                    this += state[mode, option_arcs[k], PRICE]
                    this_slope += state[mode, option_arcs[k], SLOPE]
                if this < low or p == first[bundle]:
                    cheapest[i], low, low_slope = p, this, this_slope
                if flow[p] >= flow[busiest[i]]:
                    busiest[i], busy, busy_slope = p, this, this_slope
            least, least_slope, cost, slope = least + low, least_slope + low_slope, cost + busy, slope + busy_slope
        if least < worth:
            cost, slope = least, least_slope
        chosen = cheapest if least < worth else busiest
        if elasticity[w]:
            new = max(q * np.exp((worth - cost) / (slope * q + free_flow[w] / elasticity[w])), TINY)
        else:
            new = max(q + (worth - cost) / (slope + 1 / slopes[w]), 0.0)
        for i in range(count):
            new = max(new, q - flow[chosen[i]])
        for i in range(count):
            flow[chosen[i]] = max(flow[chosen[i]] + (new - q), 0.0)
            for k in range(option_start[chosen[i]], option_start[chosen[i] + 1]):
                add_flow(state, mode, option_arcs[k], new - q)
        for k in range(start[w], start[w + 1]):
            add_flow(state, mode, arcs[k], new - q)
        served[w] = new
