"""The compiled sweeps of the gradient projection: over the choices of route, and over elastic demands."""

from typing import Any

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.paths import Paths
from wardrop.network.arc_state import CROSS, PRICE, SLOPE, add_flow
from wardrop.problem.static.demand import TINY, Demand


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
def shift_demand(common: Paths, options: Paths, bundles: Ints, modes: Ints, demand: Demand, state: Floats) -> None:
    """A Newton step towards each pair's demand curve. `common.flow` holds the trips served.

    New trips take the cheapest option, and trips are taken off the busiest. An exponential curve is stepped along in the
    logarithm of the trips, in which its inverse is straight.
    """
    _, start, arcs, served = common
    first, option_start, option_arcs, flow = options
    most, elasticity, slopes, free_flow = demand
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
        chosen, cost, slope = -1, shared, shared_slope
        if bundles[w] >= 0:
            cheapest = busiest = first[bundles[w]]
            least = least_slope = np.inf
            for p in range(first[bundles[w]], first[bundles[w] + 1]):
                this, this_slope = shared, shared_slope
                for k in range(option_start[p], option_start[p + 1]):
                    this += state[mode, option_arcs[k], PRICE]
                    this_slope += state[mode, option_arcs[k], SLOPE]
                if this < least:
                    cheapest, least, least_slope = p, this, this_slope
                if flow[p] >= flow[busiest]:
                    busiest, cost, slope = p, this, this_slope
            chosen, cost, slope = (cheapest, least, least_slope) if least < worth else (busiest, cost, slope)
        if elasticity[w]:
            new = max(q * np.exp((worth - cost) / (slope * q + free_flow[w] / elasticity[w])), TINY)
        else:
            new = max(q + (worth - cost) / (slope + 1 / slopes[w]), 0.0)
        if chosen >= 0:
            new = max(new, q - flow[chosen])
            flow[chosen] = max(flow[chosen] + (new - q), 0.0)
            for k in range(option_start[chosen], option_start[chosen + 1]):
                add_flow(state, mode, option_arcs[k], new - q)
        for k in range(start[w], start[w + 1]):
            add_flow(state, mode, arcs[k], new - q)
        served[w] = new
