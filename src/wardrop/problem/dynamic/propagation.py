"""Flow propagation (13) at given link times, and the cheapest ways through the time-expanded network that it makes."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.dynamic.instance import Totals
from wardrop.problem.dynamic.legs import Legs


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
    greens = np.vstack((np.where(may_leave, now, steps), np.full(lags.shape[1], steps)))
    next_green = np.minimum.accumulate(greens[::-1])[::-1]
    latest = np.take_along_axis(next_green, np.minimum(np.maximum.accumulate(now + lags), steps), axis=0)
    previous = np.vstack((np.full(lags.shape[1], -1), latest[:-1]))
    cohort_before = np.maximum.accumulate(np.where(previous < latest, previous, -1))
    return Schedule(np.maximum(cohort_before + 1, now + least_lags), latest, may_enter & (latest < steps), may_leave)


class Ways(NamedTuple):
    """The least cost from entering each leg and from each slot, with the step to leave in and the leg to take."""

    legs: Floats
    slots: Floats
    exit: Ints
    choice: Ints


def cheapest_ways(legs: Legs, schedule: Schedule, slopes: Totals) -> Ways:
    waited = np.cumsum(slopes.vehicles, axis=0) - slopes.vehicles
    return Ways(*_backwards(legs, schedule, slopes.inflow - waited, slopes.outflow + waited))


@compiled
def _backwards(legs: Legs, schedule: Schedule, entry: Floats, exit_: Floats) -> tuple[Floats, Floats, Ints, Ints]:
    arc, _, tail, head, first, _ = legs
    earliest, latest, may_enter, may_leave = schedule
    cost, at_slot = np.full((len(entry), len(arc)), np.inf), np.full((len(entry), len(first)), np.inf)
    leave, choice = np.full(cost.shape, -1), np.full(at_slot.shape, -1)
    at_slot[:, -1] = 0.0
    for k in range(len(entry) - 1, -1, -1):
        for leg in range(len(arc)):
            a = arc[leg]
            for t in range(earliest[k, a], latest[k, a] + 1 if may_enter[k, a] else 0):
                if may_leave[t, a] and entry[k, a] + exit_[t, a] + at_slot[t, head[leg]] < cost[k, leg]:
                    cost[k, leg], leave[k, leg] = entry[k, a] + exit_[t, a] + at_slot[t, head[leg]], t
            if cost[k, leg] < at_slot[k, tail[leg]]:
                at_slot[k, tail[leg]], choice[k, tail[leg]] = cost[k, leg], leg
    return cost, at_slot, leave, choice


@compiled
def load(legs: Legs, ways: Ways, supply: Floats) -> Floats:
    """All or nothing: the inflow and outflow of each leg when every trip that can takes its cheapest way."""
    flows, waiting = np.zeros((2, len(supply), len(legs.arc))), supply.copy()
    for k in range(len(supply)):
        for slot in range(supply.shape[1] - 1):
            leg = ways.choice[k, slot]
            if waiting[k, slot] > 0 and leg >= 0:
                flows[0, k, leg] += waiting[k, slot]
                flows[1, ways.exit[k, leg], leg] += waiting[k, slot]
                waiting[ways.exit[k, leg], legs.head[leg]] += waiting[k, slot]
    return flows
