"""Huang's steady-costate algorithm for his optimal control model. The steps are numbered as in his paper.

A link with x vehicles passes u g(x) of them and costs c. With the costates at rest, its length is c + 1 / (u g′). At
each node, the shares of the links (the singular controls) are set so that the used routes are equally long. The
dynamics are stiff, so here that holds at the end of an implicit step, and the nodes are swept from the destination
upstream until it does. The paper makes one pass in each step, which is `sweeps=1`.
"""

import numpy as np

from wardrop.basics.checks import flag, whole
from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.basics.run import Outcome, Run
from wardrop.certificates.dynamic.conservation import choice_gap
from wardrop.graph.graph import Graph
from wardrop.graph.trees import grow_tree
from wardrop.network.heuristic import Heuristic
from wardrop.problem.costs import time_and_slope
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.control import Control, advance
from wardrop.problem.dynamic.flows import DynamicFlows

INFLOW, VEHICLES = 0, 2  # rows of a state, which has the outflow between them
IDLE = 1e-3  # a share this small, on its way to zero, is let go at once
LEAST_WAITING = 0.01  # of its steady value, so that feedback never makes a length fall below c
GROWTH, CUT, LEAST_DAMPING = 1.25, 0.5, 0.02  # of the damping after a gain and after a loss, which ends oscillation


def unfit(instance: Control) -> str | None:
    if instance.clock.stages > 1:
        return "steps by backward Euler, so under collocation it is only a warm start"
    return None


def solve(
    instance: Control, run: Run, gap: float, *, feedback: bool = False, sweeps: int = 200
) -> Outcome[DynamicFlows]:
    """`gap` is for the lengths of the used routes in each step. `feedback` adds the costates' last change to them."""
    feedback, sweeps = flag("feedback", feedback), whole("sweeps", sweeps)
    commodities, step = instance.commodities, instance.clock.step
    links, backwards = commodities.arc, commodities.backwards
    vdf, service, storage = instance.vdf[None, links], instance.service[links], instance.storage[links]
    shares = instance.free_flow_shares[0].copy()
    state = np.zeros((3, len(links)))
    state[VEHICLES] = instance.initial[links]
    waiting = np.full(len(links), step)
    states, gaps, earlier_costates, total = [], [], None, 0
    for supply, interval in zip(instance.supply, instance.intervals.tolist(), strict=True):
        before, state = state[VEHICLES], state.copy()
        costates = np.zeros(len(links))
        arrays = vdf, service, storage, waiting, before, supply, shares, state, costates
        reached, made = _control(commodities, backwards, *arrays, interval, gap, 1 if run.stopped else sweeps)
        if feedback and earlier_costates is not None:  # the length then includes the costate's rate of change
            waiting = np.maximum(step + (costates - earlier_costates) / interval, LEAST_WAITING * step)
        states.append(state)
        gaps.append(reached)
        earlier_costates = costates
        total += made
    flows = DynamicFlows(instance, commodities, *np.stack(states, axis=1))
    run.record("steady-costate", total, choice_gap(flows), instance.objective(flows.totals))
    return Outcome(flows, total, not run.stopped, {"largest_length_gap": max(gaps)})


@compiled
def _control(
    commodities: CommodityGraph, backwards: Graph, vdf: Floats, service: Floats, storage: Floats, waiting: Floats,
    before: Floats, supply: Floats, shares: Floats, state: Floats, costates: Floats, interval: float, gap: float,
    sweeps: int,
) -> tuple[float, int]:  # fmt: skip
    """One step. Leaves its `shares`, `state` and `costates`, and returns the gap in the lengths and the sweeps made."""
    tail, head = commodities.tail, commodities.head
    length, rise, passing = np.empty(len(head)), np.empty(len(head)), np.empty(len(head))
    distance, parent, stiffness = np.empty(len(supply)), np.empty(len(supply), np.int32), np.zeros(len(supply))
    longest, damping, last, sweep = np.zeros(len(supply)), 1.0, np.inf, 0
    order = _upstream_first(commodities, np.arange(len(supply) - 1), shares, np.ones(len(head)), longest)
    while True:
        advance(commodities, order, service, storage, interval, before, supply, shares, state)  # step 6
        for edge in range(len(head)):  # steps 1 and 4: each length, and its slope h = c′ − g″ / (u g′²)
            x, s = state[VEHICLES, edge], storage[edge]
            cost, slope = time_and_slope(vdf, 0, edge, x)
            speed = service[edge] * s / (s + x) ** 2
            filling = interval / (1 + interval * speed)
            length[edge], passing[edge] = cost + waiting[edge] / speed, speed * filling
            rise[edge] = (slope + 2 * waiting[edge] * (s + x) / (service[edge] * s)) * filling
        # step 2: the shortest routes to the destination
        grow_tree(backwards, length, np.int32(len(order)), distance, parent, np.empty(len(parent) + 1, np.int32))
        excess = total = 0.0
        for edge in range(len(head)):  # step 3
            costates[edge] = length[edge] + distance[head[edge]]
            excess += state[INFLOW, edge] * (costates[edge] - distance[tail[edge]])
            total += state[INFLOW, edge] * length[edge]
        if (excess <= gap * total and sweep) or sweep == sweeps:
            return excess / total if total else 0.0, sweep
        damping = min(GROWTH * damping, 1.0) if excess < last else max(CUT * damping, LEAST_DAMPING)
        last = excess
        sweep += 1
        order = _upstream_first(commodities, order, shares, length, longest)
        _split(commodities, order, length, rise, passing, state[INFLOW], longest, distance, stiffness, shares, damping)


@compiled
def _upstream_first(commodities: CommodityGraph, order: Ints, shares: Floats, length: Floats, longest: Floats) -> Ints:
    """The vertices by their `longest` used route. Flow only goes down that order, so none goes round a cycle."""
    longest[:] = 0.0
    for _ in order:
        is_settled = True
        for vertex in order[::-1]:
            for edge in range(commodities.first[vertex], commodities.first[vertex + 1]):
                beyond = longest[commodities.head[edge]]
                through = max(beyond * (1 + 1e-12), beyond + length[edge])  # longer even where round-off hides it
                if shares[edge] > 0 and through > longest[vertex]:
                    longest[vertex], is_settled = through, False
        if is_settled:
            break
    order = order.copy()
    for place in range(1, len(order)):  # sorted by insertion, since NumPy's sort takes seconds to compile
        while place and longest[order[place - 1]] < longest[order[place]]:
            order[place - 1], order[place] = order[place], order[place - 1]
            place -= 1
    return order


@compiled
def _split(
    commodities: CommodityGraph, order: Ints, length: Floats, rise: Floats, passing: Floats, inflow: Floats, longest: Floats,
    distance: Floats, stiffness: Floats, shares: Floats, damping: float,
) -> None:  # fmt: skip
    """Step 5: make the used routes from each node equally long, from the destination upstream. No share falls below 0.

    `stiffness` is the sum of h along the routes from a node: how fast its distance grows with its traffic. `empty` is the
    length of the route by an edge if that had no inflow, and `give` the inflow that makes it one unit longer.
    """
    head, first = commodities.head, commodities.first
    empty, give = np.empty(len(head)), np.empty(len(head))
    for vertex in order[::-1]:
        out, total, least = range(first[vertex], first[vertex + 1]), 0.0, np.inf
        for edge in out:
            give[edge] = 1 / (rise[edge] + passing[edge] ** 2 * stiffness[head[edge]])
            empty[edge] = length[edge] + distance[head[edge]] - inflow[edge] / give[edge]
            if longest[head[edge]] >= longest[vertex]:  # it leads upstream, so it gets no flow
                empty[edge] = 1e300
            total, least = total + inflow[edge], min(least, empty[edge])
        level, total = 1e299, max(total, 1e-100)
        for _ in out:  # the level above the least, to which the links that are below it fill
            volume, width = total, 0.0
            for edge in out:
                if empty[edge] - least <= level:
                    volume, width = volume + (empty[edge] - least) * give[edge], width + give[edge]
            level = volume / width
        distance[vertex], stiffness[vertex], volume = least + level, 1 / width, 0.0
        for edge in out:
            give[edge] *= max(level - (empty[edge] - least), 0.0)
            volume += give[edge]
        kept = 0.0
        for edge in out:
            shares[edge] += (damping if total > 1e-100 else 1.0) * (give[edge] / volume - shares[edge])
            if give[edge] <= 0 and shares[edge] <= IDLE:
                shares[edge] = 0.0
            kept += shares[edge]
        for edge in out:
            shares[edge] /= kept


STEADY_COSTATE = Heuristic("steady-costate", solve, gap=1e-5, iterations=None, models=("optimal-control",), unfit=unfit)
