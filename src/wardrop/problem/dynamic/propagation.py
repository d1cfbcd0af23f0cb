"""Flow propagation (13) at given link times, and the cheapest ways through the time-expanded network that it makes."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.instance import Totals


class Schedule(NamedTuple):
    """What enters link a in step k leaves in a green step from `earliest[k, a]` to `latest[k, a]`.

    Steps with the same `latest` form a cohort, which leaves after the cohort before it. `latest` is the number of steps
    where that lies beyond the horizon, and such a step is closed like a red one.
    """

    earliest: Ints
    latest: Ints
    may_enter: Flags
    may_leave: Flags


def schedule_of(lags: Ints, least_lags: Ints, may_enter: Flags, may_leave: Flags) -> Schedule:
    """`lags` are the link times in whole steps. Exits are made nondecreasing (FIFO), and moved on to the next green."""
    steps, now = len(lags), np.arange(len(lags))[:, None]
    latest = next_green(may_leave, np.maximum.accumulate(now + lags))
    previous = np.vstack((np.full(lags.shape[1], -1), latest[:-1]))
    cohort_before = np.maximum.accumulate(np.where(previous < latest, previous, -1))
    return Schedule(np.maximum(cohort_before + 1, now + least_lags), latest, may_enter & (latest < steps), may_leave)


def next_green(may_leave: Flags, due: Ints) -> Ints:
    """For each step of `due[row, link]`, the first green one from then on, or the number of steps if there is none."""
    steps, links = may_leave.shape
    greens = np.vstack((np.where(may_leave, np.arange(steps)[:, None], steps), np.full(links, steps)))
    return np.take_along_axis(np.minimum.accumulate(greens[::-1])[::-1], np.minimum(due, steps), axis=0)


class Ways(NamedTuple):
    """The least cost from entering each edge and from each vertex, with the step to leave in and the edge to take."""

    edges: Floats
    vertices: Floats
    exit: Ints
    next_edge: Ints


def cheapest_ways(commodities: CommodityGraph, schedule: Schedule, slopes: Totals) -> Ways:
    waited = np.cumsum(slopes.vehicles, axis=0) - slopes.vehicles
    return Ways(*_backwards(commodities, schedule, slopes.inflow - waited, slopes.outflow + waited))


@compiled
def _backwards(
    commodities: CommodityGraph, schedule: Schedule, entry: Floats, exit_: Floats
) -> tuple[Floats, Floats, Ints, Ints]:
    arc, _, tail, head, first, _ = commodities
    earliest, latest, may_enter, may_leave = schedule
    cost, at_vertex = np.full((len(entry), len(arc)), np.inf), np.full((len(entry), len(first)), np.inf)
    leave, next_edge = np.full(cost.shape, -1), np.full(at_vertex.shape, -1)
    at_vertex[:, -1] = 0.0
    for k in range(len(entry) - 1, -1, -1):
        for edge in range(len(arc)):
            a = arc[edge]
            for t in range(earliest[k, a], latest[k, a] + 1 if may_enter[k, a] else 0):
                if may_leave[t, a] and entry[k, a] + exit_[t, a] + at_vertex[t, head[edge]] < cost[k, edge]:
                    cost[k, edge], leave[k, edge] = entry[k, a] + exit_[t, a] + at_vertex[t, head[edge]], t
            if cost[k, edge] < at_vertex[k, tail[edge]]:
                at_vertex[k, tail[edge]], next_edge[k, tail[edge]] = cost[k, edge], edge
    return cost, at_vertex, leave, next_edge


@compiled
def load_all_or_nothing(commodities: CommodityGraph, ways: Ways, supply: Floats) -> Floats:
    """The inflow and outflow of each edge when every trip that can takes its cheapest way."""
    flows, waiting = np.zeros((2, len(supply), len(commodities.arc))), supply.copy()
    for k in range(len(supply)):
        for vertex in range(supply.shape[1] - 1):
            edge = ways.next_edge[k, vertex]
            if waiting[k, vertex] > 0 and edge >= 0:
                flows[0, k, edge] += waiting[k, vertex]
                flows[1, ways.exit[k, edge], edge] += waiting[k, vertex]
                waiting[ways.exit[k, edge], commodities.head[edge]] += waiting[k, vertex]
    return flows
