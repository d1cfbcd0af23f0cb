"""Signals, from their table: for a whole node as in the paper, or for one approach as at real junctions."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.dynamic.clock import Clock
from wardrop.problem.named import NamedGraph
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

_TIMES = ("cycle", "green_start", "green_end", "offset")
_MOST_STEPS = 1e9  # in a cycle: one that is longer has the wrong unit
_LONG_CYCLE = 0.5  # hours, so that a cycle of 30 s or more is noticed if it is read as minutes
_ROUND_OFF = 1e-6  # of a step
_FINEST = 3600  # parts of the unit of time, so that a suggested step can be a second where times are in hours


class Signal(NamedTuple):
    """In red, nothing enters the links `entered` or leaves the links `left`. `cycle` numbers the cycle of each step.

    `share` is the part of the cycle that is green.
    """

    entered: Ints
    left: Ints
    green: Flags
    cycle: Ints
    share: float


def read_plans(table: Table, network: NamedGraph) -> tuple[Ints, Ints, Floats]:
    """Each row's node or link, with -1 for the other, and as four rows the cycles, starts, ends and offsets."""
    node, link = network.nodes_in(table, "node"), network.links_in(table)
    table.refuse(
        (node < 0) == (link < 0), "a signal belongs to a node, or to the end of one link. Give one of the two."
    )
    table.refuse_repeats("node", "link")
    cycle, start, end, _ = times = np.array([table.numbers(name, 0.0) for name in _TIMES])
    table.refuse(
        end <= start, "this signal is never green. Put green_end after green_start, and shift both with offset."
    )
    table.refuse(end > cycle, "green_end lies beyond the cycle. Keep the green within it, and shift it with offset.")
    return node, link, times


def warn_of_long_cycles(table: Table | None, clock: Clock) -> None:
    """Plans in seconds that are read as minutes make every capacity 60 times too large, and nothing else shows it."""
    if table is None or clock.unit == "second":
        return
    cycle = table.numbers("cycle", 0.0)
    if (is_long := cycle >= _LONG_CYCLE * clock.hour).any():
        row = int(is_long.argmax())
        warn(
            "%s: this signal's cycle lasts %g %ss. If the case's times are in seconds, give --time-unit second.",
            table.where(row),
            cycle[row],
            clock.unit,
        )


def signals_of(table: Table | None, network: NamedGraph, clock: Clock) -> tuple[Signal, ...]:
    if table is None:
        return ()
    node, link, times = read_plans(table, network)
    graph, cycle = network.graph, times[0]
    table.refuse(cycle > _MOST_STEPS * clock.step, "the cycle is far longer than the horizon. Check its unit.")
    fractions = [Fraction(time).limit_denominator(_FINEST) for time in times.ravel().tolist()]
    fitting = math.gcd(*(f.numerator for f in fractions)) / math.lcm(*(f.denominator for f in fractions))
    in_steps = times / clock.step
    table.refuse(
        (np.abs(in_steps - in_steps.round()) > _ROUND_OFF).any(axis=0) | (in_steps[0] < 0.5),
        f"this plan does not fit the step of {clock.step:g}. Make its times whole steps, or use --step {fitting:.12g}.",
    )
    warn_of_long_cycles(table, clock)
    signals = []
    for row, (length, first, last, shift) in enumerate(in_steps.round().T.tolist()):
        number, within = np.divmod(np.arange(clock.steps) - int(shift % length), int(length))
        left = np.flatnonzero(graph.head == node[row]) if link[row] < 0 else link[row : row + 1]
        entered, green = np.flatnonzero(graph.tail == node[row]), (within >= first) & (within < last)
        signals.append(Signal(entered, left, green, number, (last - first) / length))
    ever: Any = open_steps(tuple(signals), clock, graph.arcs)[1].any(axis=0)
    table.refuse(
        np.array([not ever[signal.left].all() for signal in signals], dtype=bool),
        lambda row: (
            f"link {network.name_link(min(signals[row].left, key=ever.__getitem__))} is never green within the "
            "horizon. Make the greens of the link and its node overlap, or lengthen --horizon."
        ),
    )
    return tuple(signals)


def green_shares(signals: tuple[Signal, ...], links: int) -> Floats:
    """For each link, that of the signal at its end which is green the least."""
    shares = np.ones(links)
    for signal in signals:
        shares[signal.left] = np.minimum(shares[signal.left], signal.share)
    return shares


def open_steps(signals: tuple[Signal, ...], clock: Clock, links: int) -> tuple[Flags, Flags]:
    """When each link may be entered, and when it may be left, as [step, link]."""
    may_enter, may_leave = np.ones((2, clock.steps, links), dtype=bool)
    for signal in signals:
        may_enter[:, signal.entered] &= signal.green[:, None]
        may_leave[:, signal.left] &= signal.green[:, None]
    return may_enter, may_leave
