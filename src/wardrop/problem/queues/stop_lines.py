"""Stop lines as experienced route choice sees them: their green and red time, and their arrivals."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled, inlined
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import offsets
from wardrop.problem.queues.instance import QueueInstance

RAMP = 0.5  # of a step: the wait for the next green is phased in over so much after a green ends
_INSTANT = 1e-9  # of a step: no vehicles arrive within less, which round-off could otherwise make nothing
_SUDDEN = 1e-4  # of a step: the time in which a signal without a capacity would let out all the trips, still in order
_MOST_GREENS = 5e6


class Curves(NamedTuple):
    """A piecewise linear function for each link. Those of link a have the corners `first[a]:first[a + 1]`."""

    first: Ints
    x: Floats
    y: Floats


class StopLines(NamedTuple):
    """A vehicle that arrives at t and is served at the green time g leaves at g + R, after the red time R.

    `green` is G, the green time so far at a time. R is the greater of `red_by_time` at t and `red_by_green` at g. Each
    rises by a whole red just after a green ends. Were it to rise just before, an equilibrium would leave the end of a full
    green unused, and at sharp signals all who turned away from it would have done better to stay, however short the step.
    The curves hold `until` some time, after which every link stays green.
    """

    step: float
    until: float
    free_flow_time: Floats
    saturation_flow: Floats
    green: Curves
    red_by_time: Curves
    red_by_green: Curves


class Arrivals(NamedTuple):
    """The `vehicles` that have reached a stop line by each `time`, and its `green` time. Both are linear in between."""

    first: Ints
    time: Floats
    vehicles: Floats
    green: Floats


def stop_lines(instance: QueueInstance, until: float) -> StopLines:
    roads, clock = instance.roads, instance.clock
    if (until / roads.greens.cycle).sum() > _MOST_GREENS:
        raise InputError(
            f"Following the queues for {until:g} {clock.unit}s takes too many cycles of the signals. Check the units of "
            "the times, capacities and trips."
        )
    green, by_time, by_green = [], [], []
    for link in range(instance.graph.arcs):
        opens, closes = _greens(roads.greens.windows(link, until + roads.greens.cycle[link]), clock.step, until)
        after = opens[0] + np.cumsum(closes - opens)
        before = np.append(opens[0], after[:-1])
        red, ramp = opens - before, RAMP * clock.step
        green.append(_in_turn((opens, before), (closes, after)))
        waits_from = closes[:-1] + np.minimum(ramp, opens[1:] - closes[:-1])
        by_time.append(_in_turn((np.append(opens[0], waits_from), red), (closes, red)))
        by_green.append(_in_turn((before + np.minimum(ramp, (after - before) / 2), red), (after, red)))
    is_sudden = np.isinf(roads.capacity) & np.isfinite(roads.greens.cycle)
    saturation_flow = np.where(is_sudden, instance.trips / (_SUDDEN * clock.step), roads.capacity)
    curves = map(_curves, (green, by_time, by_green))
    return StopLines(float(clock.step), float(until), roads.free_flow, saturation_flow, *curves)


def _greens(windows: Floats, step: float, until: float) -> tuple[Floats, Floats]:
    """The starts and ends of the greens, with one before time 0, and with those that touch joined."""
    opens, closes = np.vstack([[-2 * step, -step], windows]).T
    has_red_after = opens[1:] - closes[:-1] > _INSTANT * step
    return opens[np.append(True, has_red_after)], np.append(closes[:-1][has_red_after], 2 * max(until, opens[-1]))


def _in_turn(starts: tuple[Floats, Floats], ends: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The x and y of a curve's corners, from those at the start and at the end of each green."""
    return np.column_stack([starts[0], ends[0]]).ravel(), np.column_stack([starts[1], ends[1]]).ravel()


def _curves(corners: list[tuple[Floats, Floats]]) -> Curves:
    xs, ys = zip(*corners, strict=True)
    return Curves(offsets(np.array([len(x) for x in xs])), np.concatenate(xs), np.concatenate(ys))


@inlined
def piece_at(first: Ints, x: Floats, link: int, value: float) -> int:
    """The corner at which the link's piece that holds this value starts. The first and last pieces never end."""
    low, high = first[link], first[link + 1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if x[middle] <= value:
            low = middle
        else:
            high = middle
    return int(low)


@inlined
def along(x: Floats, y: Floats, piece: int, value: float) -> float:
    return float(y[piece] + (value - x[piece]) * ((y[piece + 1] - y[piece]) / (x[piece + 1] - x[piece])))


@inlined
def value_at(curves: Curves, link: int, value: float) -> float:
    return along(curves.x, curves.y, piece_at(curves.first, curves.x, link, value), value)


@compiled
def exit_time(by_time: Curves, by_green: Curves, link: int, arrival: float, served: float) -> float:
    return max(arrival, served + max(value_at(by_time, link, arrival), value_at(by_green, link, served)))


def arrivals(lines: StopLines, link: Ints, start: Floats, end: Floats, vehicles: Floats) -> Arrivals:
    """The sum of platoons, each of which reaches the stop line of its link evenly from its start to its end."""
    start = np.minimum(start, end - _INSTANT * lines.step)
    rate, links = vehicles / (end - start), len(lines.free_flow_time)
    link = np.concatenate([link, link, np.repeat(np.arange(links), np.diff(lines.green.first))])
    time = np.concatenate([start, end, lines.green.x])
    change = np.concatenate([rate, -rate, np.zeros(len(lines.green.x))])
    order = np.argsort(time)
    order = order[np.argsort(link[order].astype(np.min_scalar_type(links)), kind="stable")]
    into = Arrivals(np.zeros(links + 1, np.int64), *np.zeros((3, len(time))))
    _add_up(lines.green, link[order], time[order], change[order], into)
    return into


@compiled
def _add_up(green: Curves, link: Ints, time: Floats, change: Floats, into: Arrivals) -> None:
    corner, rate, vehicles, platoons = -1, 0.0, 0.0, 0
    for event in range(len(time)):
        is_first = event == 0 or link[event] != link[event - 1]
        if is_first or time[event] > time[event - 1]:
            vehicles = 0.0 if is_first else vehicles + rate * (time[event] - time[event - 1])
            corner += 1
            into.time[corner], into.vehicles[corner] = time[event], vehicles
            into.green[corner] = value_at(green, link[event], time[event])
            into.first[link[event] + 1] = corner + 1
        platoons += int(np.sign(change[event]))
        rate = rate + change[event] if platoons else 0.0
