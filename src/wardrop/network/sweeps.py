"""The compiled sweeps of the gradient projection over the choices of route, and their order within a round."""

from typing import Any

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.bundles import bundles_in
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import Found
from wardrop.network import side_constraints as side
from wardrop.network.arc_state import (
    CROSS,
    DELAY,
    FLOW,
    MULTIPLIER,
    PRICE,
    SLOPE,
    STIFFNESS,
    add_flow,
    arc_state,
    refresh,
)
from wardrop.network.demand_sweeps import shift_demand
from wardrop.network.ramps import Ramps
from wardrop.problem.costs import FREE_FLOW, LINEAR, WIDTH
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

_STIFFNESS = 1.0  # the delay on a link at twice its limit, in costs of an average trip
_PASSES = 10  # of demand sweeps and multiplier updates in a round
_SWEEPS_IN_A_PASS = 4  # after which times that depend on other links are brought up to date
_DAMPING = 0.5
_SEARCH_WORK = 8  # what an arc costs a search from one origin, in visits to an arc of a path
_FEWEST_SWEEPS, _MOST_SWEEPS = 8, 400  # between these, the sweeps of a round get as much work as the rest of it


def equilibrate(
    flows: StaticFlows, further: Found | None, enough: float, sides: side.SideConstraints | None = None
) -> tuple[Paths, Floats, Floats | None]:
    """Sweep over the flows' paths and the `further` ones, until their excess cost is `enough`.

    Returns the paths, the delays and the shares of jumps. The rows of `sides` are brought up to date in place.
    """
    paths = flows.paths
    assert paths is not None
    instance, trips = flows.instance, flows.trips.copy()
    state = arc_state(instance)
    state[..., FLOW], state[0, :, DELAY] = flows.arcs, flows.queues
    sides = sides or side.SideConstraints.none(instance.shape)
    state[..., FREE_FLOW] += sides.charges
    if instance.has_limits:
        state[0, :, STIFFNESS] = _STIFFNESS * _mean_trip_cost(instance) / instance.limit
    bundles = bundles_in(instance.graph, instance.pairs.mode, paths, further)
    work = len(paths.arcs) + _SEARCH_WORK * (len(instance.pairs.trees) - 1) * instance.graph.arcs
    sweeps = int(np.clip(work / (1 + 3 * len(bundles.options.arcs)), _FEWEST_SWEEPS, _MOST_SWEEPS))
    ramps = Ramps(flows, _mean_trip_cost(instance)) if instance.jumps else None
    has_duals, weights = instance.has_limits or len(sides.rows) > 0 or ramps is not None, sides.by_option(bundles)
    passes = _PASSES if instance.is_elastic or has_duals else 1
    common = bundles.common()._replace(flow=trips) if instance.is_elastic else None
    if instance.has_other_links:
        passes = max(passes, sweeps // _SWEEPS_IN_A_PASS)
    rows = state[..., :WIDTH].copy()
    for _ in range(passes):
        tape = instance.price_functions.tape(instance.felt(state[..., FLOW])) if instance.formulas else None
        if ramps and tape:
            tape = ramps.on(tape)
        if instance.has_other_links:
            state[..., :WIDTH] = rows + _for_other_links(instance, state[..., FLOW])
        state[0, :, MULTIPLIER] = state[0, :, DELAY]
        sides.rows[:, side.MULTIPLIER] = sides.rows[:, side.PRICE]
        refresh(state, tape, 0)
        for _ in range(2 if common else 1):
            if common:
                modes = instance.pairs.mode
                shift_demand(common, bundles.options, bundles.stages, modes, instance.demand, state, tape)
            shift_routes(
                bundles.options,
                bundles.mode,
                state,
                tape,
                max(sweeps // passes, _SWEEPS_IN_A_PASS),
                enough,
                sides.rows,
                weights,
                sides.scale,
            )
        if ramps:
            ramps.move_to(state[..., FLOW])
    # Duals need not be unique, and it is the empty paths that confine them.
    paths = bundles.spread(bundles.options.flow, trips, keep_unused=has_duals)
    return paths, state[0, :, DELAY].copy(), ramps.shares if ramps else None


def _for_other_links(instance: StaticInstance, flows: Floats) -> Floats:
    """A pass holds the other links' flows as they are. This is what it adds to each cost to make up for that.

    The cost gets as much steeper about the present flow as it reacts to those links and they to it, so that they do
    not swing against one another. The system optimum also charges what a vehicle costs those on other links.
    """
    felt, added = instance.felt(flows), np.zeros((*instance.shape, WIDTH))
    whose, by, slopes = instance.functions.cross_slopes(felt)
    steeper = _DAMPING * np.bincount(np.append(whose, by), np.tile(np.abs(slopes), 2), flows.size).reshape(flows.shape)
    added[..., FREE_FLOW], added[..., LINEAR] = -steeper * felt, steeper
    if instance.has_cross_marginals:
        to_others = instance.costs_to_other_links(flows) - flows * steeper
        added[..., FREE_FLOW] += np.einsum("ja,jia->ia", to_others, instance.weights)
    return added


def _mean_trip_cost(instance: StaticInstance) -> float:
    """At free flow, or 1 if that is nothing."""
    return float(np.average(instance.free_flow_costs, weights=instance.trips)) or 1.0


@compiled
def shift_routes(
    options: Paths,
    modes: Ints,
    state: Floats,
    tape: Any,
    sweeps: int,
    enough: float,
    rows: Floats,
    weights: Floats,
    scale: Floats,
) -> float:
    """Sweep over the bundles until their excess cost is down to `enough`, and return that excess.

    A vehicle on option p adds `weights[p]` to the side constraints `rows`.
    """
    for row in range(len(rows)):
        side.add_to_row(rows, row, 0.0)
    first, start, arcs, flow = options
    moved, signs, net = (
        np.empty(state.shape[1], np.int32),
        np.empty(state.shape[1]),
        np.empty(state.shape[1], np.int32),
    )
    for arc in range(len(net)):
        net[arc] = 0
    excess = 0.0
    for _ in range(sweeps):
        excess = 0.0
        for w in range(len(modes)):
            mode, best, least = modes[w], -1, np.inf
            if state[0, 0, CROSS] and (w == 0 or mode != modes[w - 1]):
                refresh(state, tape, np.int64(mode))
            paid = trips = 0.0
            for p in range(first[w], first[w + 1]):
                cost = 0.0
                for k in range(start[p], start[p + 1]):
                    cost += state[mode, arcs[k], PRICE]
                for row in range(len(rows)):
                    cost += weights[p, row] * rows[row, side.PRICE] / scale[mode]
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
                        net[arcs[k]] += sign
                for q in (p, best):
                    for k in range(start[q], start[q + 1]):
                        arc = arcs[k]
                        if net[arc] != 0:
                            moved[count], signs[count] = arc, net[arc]
                            saving -= net[arc] * state[mode, arc, PRICE]
                            slope += state[mode, arc, SLOPE]
                            count += 1
                            net[arc] = 0
                for row in range(len(rows)):
                    weight = weights[best, row] - weights[p, row]
                    saving -= weight * rows[row, side.PRICE] / scale[mode]
                    slope += weight**2 * rows[row, side.STIFFNESS] * (rows[row, side.PRICE] != 0) / scale[mode]
                if saving <= 0:
                    continue
                step, taken = min(flow[p], saving / slope), 0.0
                for _ in range(20):  # a steep or concave function can make Newton's step overshoot: go back by secants
                    left = 0.0
                    for i in range(count):
                        left -= signs[i] * add_flow(state, tape, mode, moved[i], signs[i] * (step - taken))
                    for row in range(len(rows)):
                        weight = weights[best, row] - weights[p, row]
                        left -= weight * side.add_to_row(rows, row, weight * (step - taken)) / scale[mode]
                    taken = step
                    if left >= -0.5 * saving - 1e-14 * abs(least):
                        break
                    step *= max(saving / (saving - left), 0.1)
                flow[p] -= taken
                flow[best] += taken
        if excess <= enough:
            break
    return excess
