"""The first-in-first-out loading of route flows through sharp signals. It shares no code with any formulation.

Each link's queue is followed in continuous time, from the cumulative count of what has entered it. The counts are handed
from link to link at the end of each tick, a small part of a step, and are straight in between.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints, Position
from wardrop.graph.graph import Graph, offsets, owners
from wardrop.graph.paths import Paths
from wardrop.problem.queues.greens import green_time, next_green, time_of_green
from wardrop.problem.queues.instance import QueueInstance, Roads

_TICKS = (60, 30, 20, 10, 5, 2, 1)  # per step: the first that fits is taken. Round times fall on such ticks.
_MOST_COUNTS = 30_000_000  # ticks × links of all routes, which is 240 MB
_MOST_PASSES = 200  # within a tick, over the links that take less than a tick
_SAMPLES = 10  # departure times per step, at which the routes are timed
_ROUND_OFF = 1e-13


@compiled
def count_at(counts: Floats, place: float) -> float:
    """A cumulative count, so many ticks after time 0."""
    if place <= 0:
        return 0.0
    tick = min(int(place), len(counts) - 2)
    return counts[tick] + (counts[tick + 1] - counts[tick]) * min(place - tick, 1.0)


@compiled
def left_by(roads: Roads, link: Position, entered: Floats, left: float, tick: int, length: float) -> float:
    """How many have left the link by the end of this tick, counted from 1, when `left` had by its start."""
    lag, rate = roads.free_flow[link] / length, roads.capacity[link]
    time, finish = (tick - 1) * length, tick * length
    bend = (tick - 1 + lag - np.floor(lag)) * length  # here the rate of arrival at the queue changes
    while True:
        start, end = next_green(roads.greens, link, time)
        if start >= finish * (1 - 10 * _ROUND_OFF):
            return left
        time = min(end, finish)
        most = min(left + rate * (time - start), count_at(entered, (tick if end >= finish else time / length) - lag))
        if start < bend < time:
            most = min(most, count_at(entered, bend / length - lag) + rate * (time - bend))
        left = max(left, most)


@compiled
def place_of(entered: Floats, left: float, front: int, tick: int) -> tuple[int, float]:
    """After which tick the first vehicle still on the link entered it, and how much of the next tick's inflow has left."""
    while front + 1 < tick and entered[front + 1] <= left:
        front += 1
    size = entered[front + 1] - entered[front]
    return front, min(max((left - entered[front]) / size, 0.0), 1.0) if size > 0 else 1.0


@compiled
def _load(
    roads: Roads, first: Ints, columns: Ints, counts: Floats, entered: Floats, left: Floats, length: float
) -> int:
    """A column of `counts` is one route on one link, and link a has `columns[first[a]:first[a + 1]]`.

    The vehicles `counts[tick, column]` have entered that link, and go on to the next column.

    Returns the tick by which all have arrived, or 0 if the arrays end before that.
    """
    used = np.flatnonzero(first[1:] > first[:-1])
    short = used[roads.free_flow[used] < length]
    fronts = np.zeros(len(entered), np.int64)
    for tick in range(1, len(counts)):
        for column in columns:
            counts[tick, column + 1] = counts[tick - 1, column + 1]
        for link in used:
            entered[link, tick] = entered[link, tick - 1]
        for turn in range(_MOST_PASSES):
            has_changed = False
            for link in short if turn else used:
                own = columns[first[link] : first[link + 1]]
                if turn:
                    entered[link, tick] = _total(counts[tick], own)
                left[link, tick] = left_by(roads, link, entered[link], left[link, tick - 1], tick, length)
                front, share = place_of(entered[link], left[link, tick], fronts[link], tick)
                if front + 1 == tick and not turn:
                    share = 0.0  # this tick's own inflow is not known yet
                for column in own:
                    count = counts[front, column] + share * (counts[front + 1, column] - counts[front, column])
                    has_changed |= abs(count - counts[tick, column + 1]) > _ROUND_OFF * count
                    counts[tick, column + 1] = count
            if turn and not has_changed:
                break
        for link in used:
            entered[link, tick] = _total(counts[tick], columns[first[link] : first[link + 1]])
            fronts[link] = place_of(entered[link], left[link, tick], fronts[link], tick)[0]
        if _have_arrived(counts, columns, tick):
            return tick
    return 0


@compiled
def _total(counts: Floats, columns: Ints) -> float:
    total = 0.0
    for column in columns:
        total += counts[column]
    return total


@compiled
def _have_arrived(counts: Floats, columns: Ints, tick: int) -> bool:
    """The last row holds the trips of each route, in the column of its first link."""
    for column in columns:  # noqa: SIM110  (Numba compiles no generator)
        if counts[tick, column + 1] < max(counts[-1, column], counts[tick, column]) * (1 - 1e-10):
            return False
    return True


@compiled
def _exit_time(roads: Roads, link: Position, entered: Floats, left: Floats, length: float, time: float) -> float:
    """When one more vehicle that enters the link at this time would leave it."""
    arrival = time + roads.free_flow[link]
    if arrival == np.inf:
        return arrival
    green = green_time(roads.greens, link, arrival)
    tick = int(arrival / length)
    if tick < len(left):
        waiting = count_at(entered, time / length) - left[tick]
        green = max(green, green_time(roads.greens, link, tick * length) + waiting / roads.capacity[link])
    leaving = max(arrival, time_of_green(roads.greens, link, green))
    if roads.capacity[link] == np.inf and leaving > arrival + 1e-6 * length:
        tick = int(leaving / length + 1e-6)  # all that waited leave within this tick, and must keep their order
        if tick + 1 < len(left) and left[tick + 1] > left[tick]:
            share = (count_at(entered, time / length) - left[tick]) / (left[tick + 1] - left[tick])
            return max(arrival, (tick + min(max(share, 0.0), 1.0)) * length)
    return leaving


@compiled
def _route_times(roads: Roads, routes: Paths, entered: Floats, left: Floats, length: float, starts: Floats) -> Floats:
    times = np.zeros((len(routes.flow), len(starts)))
    for route in range(len(times)):
        for step in range(len(starts)):
            for start in starts[step]:
                time = start
                for link in routes.arcs[routes.start[route] : routes.start[route + 1]]:
                    time = _exit_time(roads, link, entered[link], left[link], length, time)
                times[route, step] += (time - start) / starts.shape[1]
    return times


@compiled
def _mean_link_times(roads: Roads, entered: Floats, left: Floats, length: float, ticks: int, times: Floats) -> None:
    """Set `times[step, link]` to the mean over those who enter, who seldom do so evenly. Where none do, it is kept."""
    parts = -(-_SAMPLES // ticks)  # of a tick
    for link in range(len(entered)):
        counts = entered[link]
        for step in range(len(times)):
            vehicles = waiting = 0.0
            for tick in range(step * ticks, (step + 1) * ticks):
                size = (counts[tick + 1] - counts[tick]) / parts
                for part in range(parts if size > _ROUND_OFF * counts[-1] else 0):
                    start = (tick + (part + 0.5) / parts) * length
                    arrival = start + roads.free_flow[link]
                    waiting += size * (_exit_time(roads, link, counts, left[link], length, start) - arrival)
                    vehicles += size
            if vehicles:
                times[step, link] = roads.free_flow[link] + waiting / vehicles


@compiled
def _least_times(
    roads: Roads, graph: Graph, origin: int, entered: Floats, left: Floats, length: float, starts: Floats
) -> Floats:
    """The mean, over these departure times, of the least time to each node."""
    nodes = len(graph.through)
    mean, waiting, is_waiting = np.zeros(nodes), np.empty(nodes, np.int64), np.zeros(nodes, np.bool_)
    for start in starts:
        arrival = np.full(nodes, np.inf)
        arrival[origin], waiting[0], taken, added = start, origin, 0, 1
        while taken < added:
            node = waiting[taken % nodes]
            taken, is_waiting[node] = taken + 1, False
            for link in graph.out[graph.first[node] : graph.first[node + 1]]:
                head, time = graph.head[link], _exit_time(roads, link, entered[link], left[link], length, arrival[node])
                if time < arrival[head]:
                    arrival[head] = time
                    if graph.through[head] and not is_waiting[head]:
                        waiting[added % nodes], is_waiting[head] = head, True
                        added += 1
        mean += (arrival - start) / len(starts)
    return mean


@dataclass(frozen=True, eq=False)
class Loading:
    """`entered[link, tick]` and `left[link, tick]` are cumulative counts from time 0, with `ticks` in each step.

    They go on until the horizon or until all have arrived, at `last_arrival`, whichever is later.
    """

    instance: QueueInstance
    ticks: int
    entered: Floats
    left: Floats
    last_arrival: float

    @property
    def tick(self) -> float:
        return self.instance.clock.step / self.ticks

    @cached_property
    def total_time(self) -> float:
        return float((self.entered - self.left).sum() * self.tick)

    @cached_property
    def total_delay(self) -> float:
        """The time spent in queues, at red or in green."""
        is_used = self.entered[:, -1] > 0
        delay = self.total_time - float(self.entered[is_used, -1] @ self.instance.roads.free_flow[is_used])
        return delay if delay > 1e-9 * self.total_time else 0.0

    @property
    def vehicles_left(self) -> float:
        """On the road at the horizon."""
        end = self.instance.clock.steps * self.ticks
        return float((self.entered[:, end] - self.left[:, end]).sum())

    def route_times(self, routes: Paths) -> Floats:
        """[route, step]: the mean time of one more vehicle that leaves within the step."""
        return _route_times(self.instance.roads, routes, self.entered, self.left, self.tick, self._starts)

    def least_times(self) -> Floats:
        """[pair, step]: the mean time if each vehicle took the route that is quickest for its own moment of departure."""
        instance, pairs = self.instance, self.instance.pairs
        times = np.empty(instance.entering.T.shape)
        for origin in np.unique(pairs.origin):
            own = pairs.origin == origin
            for step, starts in enumerate(self._starts):
                least = _least_times(instance.roads, instance.graph, origin, self.entered, self.left, self.tick, starts)
                times[own, step] = least[pairs.destination[own]]
        return times

    def link_times(self) -> Floats:
        """[step, link]: the mean time on the link of the vehicles that enter it in the step, or else of one that would."""
        each = np.arange(self.instance.graph.arcs + 1)
        times = self.route_times(Paths(each, each, each[:-1].astype(np.int32), np.zeros(len(each) - 1))).T.copy()
        _mean_link_times(self.instance.roads, self.entered, self.left, self.tick, self.ticks, times)
        return times

    @cached_property
    def _starts(self) -> Floats:
        clock = self.instance.clock
        return clock.step * (np.arange(clock.steps)[:, None] + (np.arange(_SAMPLES) + 0.5) / _SAMPLES)


class _Loaded(NamedTuple):
    """The tick by which all have arrived, or 0, and the cumulative counts: by route and link, into each link and out of it."""

    last: int
    counts: Floats
    entered: Floats
    left: Floats


class _UsedRoutes:
    """The used routes as columns of counts: one for each link of a route, and one more for its arrivals."""

    def __init__(self, instance: QueueInstance, routes: Paths, flow: Floats) -> None:
        is_used = flow.max(axis=1) > 0
        self.instance, self.routes, self.flow = instance, routes.keeping(is_used), np.maximum(flow[is_used], 0.0)
        self.route = owners(self.routes.start)
        self.columns = np.arange(len(self.route)) + self.route
        self.width = len(self.columns) + len(self.flow)

    def load(self, steps: int, ticks: int) -> _Loaded:
        instance, arcs, links = self.instance, self.routes.arcs, self.instance.graph.arcs
        counts, firsts = np.zeros((steps * ticks + 1, self.width)), self.columns[self.routes.start[:-1]]
        departed = np.cumsum(np.repeat(self.flow.T / ticks, ticks, axis=0), axis=0)
        counts[1 : len(departed) + 1, firsts] = departed
        counts[len(departed) :, firsts] = departed[-1]
        entered, left = np.zeros((2, links, len(counts)))
        first, columns = offsets(np.bincount(arcs, minlength=links)), self.columns[np.argsort(arcs, kind="stable")]
        last = _load(instance.roads, first, columns, counts, entered, left, instance.clock.step / ticks)
        return _Loaded(last, counts, entered, left)


def load_routes(instance: QueueInstance, routes: Paths, flow: Floats) -> Loading:
    """Load `flow[route, step]`, which leaves evenly within its step, until all have arrived."""
    clock, used = instance.clock, _UsedRoutes(instance, routes, flow)
    steps, last, width = clock.steps, 0, used.width + 2 * instance.graph.arcs
    while not last:
        ticks = next((n for n in _TICKS if n * steps * width <= _MOST_COUNTS), 1)
        if steps > clock.steps and steps * width > _MOST_COUNTS:
            raise InputError(
                f"The queues last beyond {steps // 2 * clock.step:g} {clock.unit}s, which is too many steps to follow. "
                "Check the units of the times, capacities and trips, or lengthen --step and --horizon."
            )
        loaded = used.load(steps, ticks)
        last, entered, left = loaded.last, loaded.entered, loaded.left
        del loaded  # its counts are by far the largest array
        steps *= 2
    end = max(last, clock.steps * ticks) + 1
    entered[:, last:] = left[:, last:] = entered[:, [last]]
    return Loading(instance, ticks, entered[:, :end].copy(), left[:, :end].copy(), last * clock.step / ticks)


def inflows_by_destination(instance: QueueInstance, routes: Paths, flow: Floats) -> Floats:
    """[step, link, destination], when what enters a link in a step is spread evenly over it."""
    used, steps = _UsedRoutes(instance, routes, flow), instance.clock.steps
    by_column = np.maximum(np.diff(used.load(steps, 1).counts[:, used.columns], axis=0), 0.0)
    inflow = np.zeros((steps, instance.graph.arcs, len(instance.destinations)))
    destination = instance.pair_destination[used.routes.pair[used.route]]
    np.add.at(inflow.reshape(steps, -1).T, used.routes.arcs * inflow.shape[2] + destination, by_column.T)
    return inflow
