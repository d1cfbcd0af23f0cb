"""Demand over time: trips in a window, a bell curve as in Huang's example, or an hourly rate under the case's profile."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.graph.graph import Pairs, make_pairs
from wardrop.problem.dynamic.clock import Clock
from wardrop.problem.named import NamedGraph
from wardrop.problem.settings import Settings
from wardrop.problem.static.demand_table import are_apart, distinct_pairs
from wardrop.problem.table import Table

_TWO_PEAKS = ((1.0, 11 / 24, 2 / 24), (6 / 7, 15 / 24, 1.5 / 24))  # height, time and width at Huang's node 1
_ROUND_OFF = 1e-12  # of the horizon
_NO_OVERLAP = 1e-9  # of a step: a time window that takes less of it only touches it


class Entering(NamedTuple):
    """`rates[point, pair]`, and the trips that stay within their zone."""

    pairs: Pairs
    rates: Floats
    intrazonal: float


def chosen_rows(table: Table, settings: Settings) -> Table:
    """The rows with trips to the chosen destinations."""
    table = table.select(table.numbers("trips") > 0)
    if not settings.destinations:
        return table
    destination = pd.Index(table.frame["destination"].astype(object))
    for name in settings.destinations:
        if name not in destination:
            raise InputError(f"{table.source}: no trips go to {name}, which is among the destinations. Choose another.")
    return table.select(destination.isin(settings.destinations))


def entering(table: Table, network: NamedGraph, clock: Clock, settings: Settings) -> Entering:
    """Rows of one pair add up."""
    origin, destination = (network.zones_in(table, end) for end in ("origin", "destination"))
    if not len(rows := np.flatnonzero(are_apart(origin, destination))):
        raise InputError(f"{table.source}: there are no trips between different nodes. Add some.")
    shapes, shape = np.unique(_timing(table, settings), axis=0, return_inverse=True)
    curves = np.array([_curve(clock, settings, *timing) for timing in shapes])
    trips, shape = table.numbers("trips") * settings.demand_scale, shape.ravel()
    first, pair = distinct_pairs(origin[rows], destination[rows])
    rates = sparse.csr_array((trips[rows], (pair, shape[rows])), (len(first), len(shapes))) @ curves
    if not rates.any():
        raise InputError(f"{table.source}: no trips start within the horizon. Check the peaks and the time unit.")
    pairs = make_pairs(np.zeros(len(first), dtype=int), origin[rows[first]], destination[rows[first]])
    intrazonal = (trips * (curves @ clock.weights)[shape, 0])[origin == destination].sum()
    return Entering(pairs, np.ascontiguousarray(rates.T), float(intrazonal))


def _timing(table: Table, settings: Settings) -> Floats:
    """Each row's start, end, peak and width, with -1 for a blank."""
    start, end, peak, width = (table.numbers(name, -1.0) for name in ("start", "end", "peak", "width"))
    table.refuse(
        ((start >= 0) != (end >= 0)) | ((start >= 0) & (end <= start)),
        "a time window needs a start, and an end after it. Give both.",
    )
    table.refuse(
        ((peak >= 0) != (width >= 0)) | (width == 0),
        "a bell curve of departures needs a peak, and a width above 0. Give both.",
    )
    table.refuse(
        (start >= 0) & (peak >= 0), "there is both a time window and a bell curve. Give each a row of its own."
    )
    table.refuse(
        end > settings.horizon * (1 + _ROUND_OFF),
        lambda row: (
            f"these trips go on until {end[row]:g}, after the horizon of {settings.horizon:g}. Lengthen --horizon."
        ),
    )
    if settings.duration > settings.horizon:
        raise InputError(f"The duration of {settings.duration:g} is longer than the horizon. Lengthen --horizon.")
    return np.column_stack((start, end, peak, width))


def _curve(clock: Clock, settings: Settings, start: float, end: float, peak: float, width: float) -> Floats:
    """The vehicles per step at each point, for one trip in a window or one trip per hour."""

    def overlap(start: float, end: float) -> Floats:
        steps = np.arange(clock.steps).repeat(clock.stages)
        share = np.minimum(steps + 1, end / clock.step) - np.maximum(steps, start / clock.step)
        return np.where(share > _NO_OVERLAP, share, 0.0) * clock.step

    def bell(peak: float, width: float) -> Floats:
        return np.exp(-(((clock.times - peak) / width) ** 2)) * clock.step / clock.hour

    if start >= 0:
        return overlap(start, end) / (end - start)
    if peak >= 0:
        return bell(peak, width)
    if settings.profile == "constant":
        return overlap(0.0, settings.duration or settings.horizon / 2) / clock.hour
    length = settings.duration or settings.horizon
    return np.sum([height * bell(time * length, spread * length) for height, time, spread in _TWO_PEAKS], axis=0)
