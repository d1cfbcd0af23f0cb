"""The gap of the cheaper trips, which a very costly link or a huge delay would swamp in the relative gap of all.

Link flows do not say which pair bears an excess, and a routing within honest flows may put all of it on one small pair.
So each pair is judged together with all those whose trips cost about as much as its own, or less.
"""

from dataclasses import replace

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.graph.paths import Paths
from wardrop.problem.static.flows import StaticFlows

SPREAD = 100.0  # trips of one real network differ in cost by up to about this factor


def gap_of_cheaper_trips(flows: StaticFlows, routing: Paths, room: Floats) -> float:
    """The worst excess of such a group, over SPREAD times its cost without delays.

    Groups whose trips cost more than 1 / SPREAD of the mean are left to the relative gap. `routing` carries the trips
    within `room` of the flows.
    """
    instance, mode = flows.instance, flows.instance.pairs.mode
    routed, given = instance.load(routing), np.maximum(flows.arcs, 0.0)
    beyond = np.maximum(routed - given, 0.0) / np.where(routed > 0, routed, 1.0)
    within = routing.flow * np.maximum(1 - routing.costs(mode, beyond), 0.0)  # what only the room lets pass is no error

    def by_pair(values: Floats) -> Floats:
        return np.bincount(routing.pair, within * values, len(mode))

    base_prices = _without_duals(flows)
    own, paid = routing.costs(mode, base_prices), routing.costs(mode, flows.prices)
    least = _with_earned_delays(flows).least_prices
    round_off = np.finfo(float).eps * np.abs(paid - own)  # so much excess cannot be seen beside a delay
    excess, cost, trips = by_pair(paid - least[routing.pair] + round_off), by_pair(own), by_pair(np.ones(len(own)))
    level = cost / np.where(trips > 0, trips, 1.0)
    level = np.where(least > 0, level, -routing.least(-own * (within > 0)))  # a free trip has only its detours to go by

    reach = SPREAD * level[level > 0]
    group_cost, group_trips = _up_to(reach, level, cost), _up_to(reach, level, trips)
    circling = np.maximum(given - routed - 2 * room, 0.0) * base_prices
    group_excess = _up_to(reach, level, excess) + _up_to(reach, base_prices.ravel(), circling.ravel())
    is_swamped = SPREAD * group_cost * trips.sum() < by_pair(paid).sum() * group_trips
    is_swamped &= group_cost > 0
    return float(np.max(group_excess[is_swamped] / (SPREAD * group_cost[is_swamped]), initial=0.0))


def _without_duals(flows: StaticFlows) -> Floats:
    """The size of each arc's price, delays and the duals of an edit aside."""
    if flows.edit is None or flows.instance.scale is None:
        return flows.own_prices
    return np.abs(flows.edit.by_kind(flows.edit.gradient)["flow"]) / flows.instance.scale[:, None]


def _with_earned_delays(flows: StaticFlows) -> StaticFlows:
    """A delay counts only as far as its link is full, so that one on an idle link cannot excuse a detour."""
    if flows.delays is None:
        return flows
    return replace(flows, delays=flows.delays * np.clip(flows.volume / flows.instance.limit, 0.0, 1.0))


def _up_to(reach: Floats, levels: Floats, values: Floats) -> Floats:
    """For each reach, the sum of the values whose level is within it."""
    order = np.argsort(levels)
    return np.append(0.0, np.cumsum(values[order]))[np.searchsorted(levels[order], reach, side="right")]
