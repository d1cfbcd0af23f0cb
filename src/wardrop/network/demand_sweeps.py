"""The compiled sweep of the gradient projection over elastic demands."""

from typing import Any

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.bundles import Stages
from wardrop.graph.paths import Paths
from wardrop.network.arc_state import CROSS, FLOW, PRICE, SLOPE, add_flow, refresh
from wardrop.problem.static.demand import TINY, Demand

_STRAIGHT = 1e-3  # of a flow: over so small a change, its price is as good as a straight line
_CHEAPEST, _BUSIEST = range(2)


@compiled
def shift_demand(
    common: Paths, options: Paths, stages: Stages, modes: Ints, demand: Demand, state: Floats, tape: Any
) -> None:
    """A Newton step towards each pair's demand curve. `common.flow` holds the trips served.

    New trips take the cheapest option of each stage, and trips are taken off the busiest. An exponential curve is stepped
    along in the logarithm of the trips, in which its inverse is straight. With one mode, a price follows its tangent until
    the changes of its flow add up to a `drift` that matters.
    """
    _, start, arcs, served = common
    first, option_start, option_arcs, flow = options
    first_stage, _, _, bundle_of = stages
    most, elasticity, slopes, free_flow = demand
    drift, route = np.zeros(state.shape[1]), np.empty(2 * state.shape[1], np.uint32)
    chosen = np.empty((2, state.shape[1]), np.int64)  # the options of one pair's stages
    straight = _STRAIGHT if state.shape[0] == 1 else 0.0
    for w in range(len(modes)):
        if elasticity[w] == 0 and slopes[w] == 0:
            continue
        mode, q, cost, slope, length = np.uint32(modes[w]), served[w], 0.0, 0.0, 0
        if state[0, 0, CROSS] and (w == 0 or mode != modes[w - 1]):
            refresh(state, tape, np.int64(mode))
        for k in range(start[w], start[w + 1]):
            arc = route[length] = np.uint32(arcs[np.uint64(k)])
            cost += state[mode, arc, PRICE]
            slope += state[mode, arc, SLOPE]
            length += 1
        count, least, least_slope = first_stage[w + 1] - first_stage[w], cost, slope
        for i in range(count):
            bundle = bundle_of[first_stage[w] + i]
            chosen[_BUSIEST, i] = first[bundle]
            low = low_slope = busy = busy_slope = np.inf
            for p in range(first[bundle], first[bundle + 1]):
                this = this_slope = 0.0
                for k in range(option_start[p], option_start[p + 1]):
                    arc = np.uint32(option_arcs[np.uint64(k)])
                    this += state[mode, arc, PRICE]
                    this_slope += state[mode, arc, SLOPE]
                if this < low or p == first[bundle]:
                    chosen[_CHEAPEST, i], low, low_slope = p, this, this_slope
                if flow[p] >= flow[chosen[_BUSIEST, i]]:
                    chosen[_BUSIEST, i], busy, busy_slope = p, this, this_slope
            least, least_slope, cost, slope = least + low, least_slope + low_slope, cost + busy, slope + busy_slope
        worth = free_flow[w] * (1 - np.log(q / most[w]) / elasticity[w]) if elasticity[w] else (most[w] - q) / slopes[w]
        which = _BUSIEST
        if least < worth:
            which, cost, slope = _CHEAPEST, least, least_slope
        if elasticity[w]:
            new = max(q * np.exp((worth - cost) / (slope * q + free_flow[w] / elasticity[w])), TINY)
        else:
            new = max(q + (worth - cost) / (slope + 1 / slopes[w]), 0.0)
        for i in range(count):
            new = max(new, q - flow[chosen[which, i]])
        change, served[w] = new - q, new
        for i in range(count):
            p = chosen[which, i]
            flow[p] = max(flow[p] + change, 0.0)
            for k in range(option_start[p], option_start[p + 1]):
                route[length] = option_arcs[np.uint64(k)]
                length += 1
        curved = 0
        for k in range(length):
            arc = route[k]
            drift[arc] += change
            if abs(drift[arc]) < straight * state[mode, arc, FLOW]:
                state[mode, arc, FLOW] += change
                state[mode, arc, PRICE] += state[mode, arc, SLOPE] * change
            else:
                route[curved], drift[arc] = arc, 0.0
                curved += 1
        for k in range(curved):
            add_flow(state, tape, modes[w], route[k], change)
    refresh(state, tape, np.int64(modes[0]))
