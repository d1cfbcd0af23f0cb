"""Pairs, their trips and their demand curves, from the demand table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import Pairs, make_pairs
from wardrop.problem.named import NamedGraph
from wardrop.problem.reading import warn
from wardrop.problem.settings import Settings
from wardrop.problem.static.modes import Modes
from wardrop.problem.table import Table


class Trips(NamedTuple):
    pairs: Pairs
    trips: Floats
    elasticity: Floats
    slope: Floats
    intrazonal: float


def trips_of(table: Table, network: NamedGraph, modes: Modes, settings: Settings) -> Trips:
    """A row without a mode is split by the modes' shares. A pair that is listed again is added up."""
    table = table.select(table.numbers("trips") > 0)
    origin, destination = (network.zones_in(table, end) for end in ("origin", "destination"))
    named, scaled = modes.named_in(table), table.numbers("trips") * settings.demand_scale
    table.refuse(
        (named < 0) & np.isnan(modes.share[0]), "mode is missing. Fill it in, or give each mode a share of such trips."
    )
    share = np.where(named < 0, modes.share[:, None], named == np.arange(len(modes.ids))[:, None])
    mode, row = np.nonzero(share * are_apart(origin, destination))
    if not len(row):
        raise InputError(f"{table.source}: there are no trips between different nodes. Add some.")
    first, pair = distinct_pairs(mode * network.graph.nodes + origin[row], destination[row])
    elasticity, slope = _demand_curves(table, settings)
    if len(again := np.unique(row[first[pair] != np.arange(len(row))])):
        differs = np.zeros(len(table), dtype=bool)
        differs[row] = (elasticity[row] != elasticity[row[first[pair]]]) | (
            (slope[row] > 0) != (slope[row[first[pair]]] > 0)
        )
        table.refuse(differs, "this O-D pair is listed again, with another demand curve. Keep one of the rows.")
        more = f" That holds for {counted(len(again) - 1, 'more row')}." if len(again) > 1 else ""
        warn("%s: this O-D pair is listed again, and its trips are added up.%s", table.where(again[0]), more)
    return Trips(
        make_pairs(mode[first], origin[row[first]], destination[row[first]]),
        np.bincount(pair, share[mode, row] * scaled[row]).astype(float),
        elasticity[row[first]],
        np.bincount(pair, share[mode, row] * slope[row] * settings.demand_scale).astype(float),
        float(scaled[origin == destination].sum()),
    )


def _demand_curves(table: Table, settings: Settings) -> tuple[Floats, Floats]:
    """The setting `elasticity` is for the rows with no demand curve of their own."""
    elasticity, slope = table.numbers("elasticity", 0.0), table.numbers("slope", 0.0)
    table.refuse((elasticity > 0) & (slope > 0), "there is an elasticity and a slope. Leave one of them empty.")
    blank = np.isnan(table.numbers("elasticity")) & np.isnan(table.numbers("slope"))
    if settings.elasticity and not blank.all():
        rows = counted((~blank).sum(), "row keeps its", "rows keep their")
        warn("%s: %s own demand curve in place of the elasticity.", table.source, rows)
    return np.where(blank, settings.elasticity, elasticity), slope


def are_apart(origin: Ints, destination: Ints) -> Flags:
    """The rows that travel on the network. A survey of the input goes on past an unknown zone, which is -1."""
    return (origin != destination) & (np.minimum(origin, destination) >= 0)


def distinct_pairs(origin: Ints, destination: Ints) -> tuple[Ints, Ints]:
    """The first row of each pair, by origin in order of appearance, and each row's pair."""
    group = pd.factorize(origin)[0]
    code = pd.factorize(group * (int(destination.max()) + 1) + destination)[0]
    first = np.unique(code, return_index=True)[1]
    order = np.argsort(group[first], kind="stable")
    return first[order], np.argsort(order)[code]
