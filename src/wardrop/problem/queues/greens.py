"""When the end of each link is green, in continuous time."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints, Position
from wardrop.graph.graph import offsets
from wardrop.problem.dynamic.signal_plans import read_plans
from wardrop.problem.named import NamedGraph
from wardrop.problem.table import Table

_MOST_CYCLES = 1000  # of either signal, before those of a link and of its node repeat together
_ROUND_OFF = 1e-12  # of a cycle
Windows = list[tuple[float, float]]


class Greens(NamedTuple):
    """Link a is green from `start[w]` to `end[w]` of every `cycle[a]`, for each w in `first[a]:first[a + 1]`.

    Every cycle begins at time 0, and its windows are in order and within it. A link that is always green has no window.
    """

    cycle: Floats
    first: Ints
    start: Floats
    end: Floats

    def windows(self, link: Position, until: float) -> Floats:
        """The start and the end of each of the link's greens that begins before a time, as rows."""
        own = slice(self.first[link], self.first[link + 1])
        if own.start == own.stop:
            return np.array([[0.0, np.inf]])
        cycles = self.cycle[link] * np.arange(math.ceil(until / self.cycle[link]))
        rows = (cycles[:, None, None] + np.column_stack((self.start[own], self.end[own]))).reshape(-1, 2)
        return rows[rows[:, 0] < until]


@compiled
def green_time(greens: Greens, link: Position, time: float) -> float:
    """G(t): for how long the link has been green since time 0."""
    if greens.first[link] == greens.first[link + 1]:
        return time
    cycles = np.floor(time / greens.cycle[link])
    within, total = time - cycles * greens.cycle[link], 0.0
    for w in range(greens.first[link], greens.first[link + 1]):
        length = greens.end[w] - greens.start[w]
        total += cycles * length + min(max(within - greens.start[w], 0.0), length)
    return total


@compiled
def time_of_green(greens: Greens, link: Position, green: float) -> float:
    """The inverse of G. What would leave just as a green ends waits for the next."""
    if greens.first[link] == greens.first[link + 1]:
        return green
    per_cycle, slack = 0.0, _ROUND_OFF * (greens.cycle[link] + green)
    for w in range(greens.first[link], greens.first[link + 1]):
        per_cycle += greens.end[w] - greens.start[w]
    cycles = np.floor((green + slack) / per_cycle)
    rest, w = green - cycles * per_cycle, greens.first[link]
    while w + 1 < greens.first[link + 1] and rest + slack >= greens.end[w] - greens.start[w]:
        rest -= greens.end[w] - greens.start[w]
        w += 1
    return cycles * greens.cycle[link] + greens.start[w] + rest


@compiled
def next_green(greens: Greens, link: Position, time: float) -> tuple[float, float]:
    """The start and the end of what is left of the present green, or else of the next one."""
    if greens.first[link] == greens.first[link + 1]:
        return time, np.inf
    cycle = greens.cycle[link]
    began, slack = np.floor(time / cycle) * cycle, _ROUND_OFF * (cycle + time)
    while True:
        for w in range(greens.first[link], greens.first[link + 1]):
            if began + greens.end[w] > time + slack:
                return max(began + greens.start[w], time), began + greens.end[w]
        began += cycle


def greens_of(table: Table | None, network: NamedGraph, horizon: float) -> Greens:
    """A node's signal stands at the end of every link into it. A link under two signals needs the green of both."""
    links = network.graph.arcs
    cycles, windows = np.full(links, np.inf), [Windows() for _ in range(links)]
    if table is not None:
        node, link, times = read_plans(table, network)
        for row, (cycle, start, end, offset) in enumerate(times.T.tolist()):
            if end - start >= cycle:
                continue
            is_row = np.arange(len(table)) == row
            for a in np.flatnonzero(network.graph.head == node[row]) if link[row] < 0 else link[row : row + 1]:
                name, own = network.name_link(a), _shifted(cycle, start, end, offset)
                if not windows[a]:
                    cycles[a], windows[a] = cycle, own
                elif both := _overlap(cycles[a], windows[a], cycle, own):
                    cycles[a], windows[a] = both
                else:
                    table.refuse(is_row, f"the cycles of link {name} and its node do not fit. Give both one cycle.")
                table.refuse(
                    is_row & (not windows[a] or windows[a][0][0] >= horizon),
                    f"link {name} is never green within the horizon. Make the greens of the link and its node "
                    "overlap, or lengthen --horizon.",
                )
    start, end = np.array([window for own in windows for window in own]).reshape(-1, 2).T
    return Greens(cycles, offsets(np.array([len(own) for own in windows])), start.copy(), end.copy())


def _shifted(cycle: float, start: float, end: float, offset: float) -> Windows:
    """A green that the offset moves across the cycle's end becomes two windows."""
    first = (start + offset) % cycle
    last = first + end - start
    parts = [(0.0, last - cycle), (first, min(last, cycle))]
    return [(begin, finish) for begin, finish in parts if finish - begin > _ROUND_OFF * cycle]


def _overlap(cycle: float, windows: Windows, other_cycle: float, others: Windows) -> tuple[float, Windows] | None:
    """The common cycle of two plans and the greens that they share, or None if they do not repeat together."""
    ratio = Fraction(cycle / other_cycle).limit_denominator(_MOST_CYCLES)
    if ratio.numerator > _MOST_CYCLES or not math.isclose(ratio, cycle / other_cycle, rel_tol=1e-9):
        return None
    mine = [(a + n * cycle, b + n * cycle) for n in range(ratio.denominator) for a, b in windows]
    theirs = [(a + n * other_cycle, b + n * other_cycle) for n in range(ratio.numerator) for a, b in others]
    shared = [(max(a, c), min(b, d)) for a, b in mine for c, d in theirs]
    return cycle * ratio.denominator, sorted((a, b) for a, b in shared if b - a > 1e-9 * cycle)
