"""Reads static flows that come from outside: anyone's link flows, or a saved solution."""

import csv
from itertools import pairwise

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Floats, Ints
from wardrop.formats import flow_file
from wardrop.formats.flow_columns import FLOW
from wardrop.graph.paths import Paths, collect
from wardrop.graph.shortest_paths import Found
from wardrop.problem.headers import Column
from wardrop.problem.named import as_text
from wardrop.problem.schema import MODE, SCHEMAS, TURN
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table

_PAIR = SCHEMAS["demand"][:2]
_LARGEST_COST = 1e200  # leaves room for sums and products


def _with_mode(instance: StaticInstance, *columns: Column) -> tuple[Column, ...]:
    return (*columns, Column(MODE.name, "id", True)) if instance.has_modes else columns


def read_links(instance: StaticInstance, source: object) -> tuple[Floats, Floats | None]:
    """The flows, which are zero on the turns, and the delays if the source has any."""
    arcs, count = np.zeros(instance.shape), len(instance.link_ids)
    if (plain := flow_file.as_array(source, (len(arcs), count))) is not None:
        arcs[:, :count] = plain
        return arcs, None
    links = flow_file.links_of(instance)
    delay = [Column("delay", "amount")] if instance.has_limits else []
    modes = as_text(instance.modes.ids).tolist() if instance.has_modes else []
    table = flow_file.read_static_flows(source, delay, links, modes)
    mode, link = np.maximum(instance.modes.named_in(table), 0), flow_file.places(table, links, len(arcs), "mode")
    arcs[mode, link], delays = table.numbers("flow"), np.zeros(instance.graph.arcs)
    table.refuse(
        (table.numbers("delay") > 0) & np.isinf(instance.limit[link]), "this link has a delay, but no limit. Write 0."
    )
    np.maximum.at(delays, link, table.numbers("delay", 0.0))
    return arcs, delays if "delay" in table else None


def check_size(instance: StaticInstance, arcs: Floats) -> None:
    """Refuses flows so large that their cost is no number."""
    with np.errstate(over="ignore", invalid="ignore"):
        paid = np.abs(arcs) * instance.prices(np.maximum(arcs, 0.0))
    if len(huge := np.flatnonzero(~(paid < _LARGEST_COST).all(axis=0))):
        names = some(map(instance.name_arc, huge), len(huge))
        raise InputError(f"The cost of link {names} overflows under these flows. Check them and their units.")


def with_turns(instance: StaticInstance, arcs: Floats, source: object) -> Floats:
    """A turn without a row is empty. What the turns leave of a link's flow starts or ends at the junction."""
    table, turns = flow_file.read_table(source, _with_mode(instance, *TURN, FLOW), "turns"), instance.turns
    table.refuse_repeats("from_link", "to_link", "mode")
    turn = turns.find(instance.links_in(table, "from_link"), instance.links_in(table, "to_link"))
    table.refuse(turn < 0, "the case has no such turn. Remove the row.")
    links = len(instance.link_ids)
    on_turns = np.zeros((len(arcs), len(turns.before)))
    on_turns[np.maximum(instance.modes.named_in(table), 0), turn] = table.numbers("flow")
    for mode, moved in enumerate(on_turns.copy()):
        for own, other in (turns, turns[::-1]):
            left = arcs[mode, :links] - np.bincount(own + 1, moved, links + 1)[1:]
            on_turns[mode, other < 0] = left[own[other < 0]]
    return np.hstack((arcs[:, :links], on_turns))


def read_served(instance: StaticInstance, source: object) -> Floats:
    """The trips of each pair in an `od` table. A pair without a row makes none."""
    served = Column("demand", "amount", True, ("served", "trips", "volume", "flow"))
    table = flow_file.read_table(source, _with_mode(instance, *_PAIR, served), "od")
    table.refuse_repeats("origin", "destination", "mode")
    pair, trips = _pairs_in(instance, table), table.numbers("demand")
    table.refuse((pair < 0) & (trips > 0), "the case assigns no trips to this pair. Remove the row.")
    return np.bincount(pair + 1, trips, len(instance.trips) + 1)[1:].astype(float)


def read_paths(instance: StaticInstance, source: object, trips: Floats) -> Paths:
    """Those paths of a `paths` table that this problem still has, and a free-flow path for each pair without one."""
    table = flow_file.read_table(source, _with_mode(instance, *_PAIR, FLOW, Column("links", "id", True)), "paths")
    arc_of = {link: arc for arc, link in enumerate(as_text(instance.link_ids))}
    turn_of = {
        ends: len(arc_of) + k for k, ends in enumerate(zip(*(links.tolist() for links in instance.turns), strict=True))
    }

    def arcs(route: list[str]) -> list[int]:
        links = [arc_of[link] for link in route]
        if not turn_of:
            return links
        return [arc for ends in pairwise([-1, *links, -1]) for arc in (turn_of.get(ends, -1), ends[1]) if arc >= 0]

    routes = csv.reader(table.frame["links"].astype(str).tolist(), delimiter=" ")
    rows = zip(_pairs_in(instance, table).tolist(), routes, table.numbers("flow").tolist(), strict=True)
    known = [(w, arcs(route), flow) for w, route, flow in rows if w >= 0 and flow > 0 and arc_of.keys() >= set(route)]
    return usable(instance, collect(known, len(trips)), trips)


def usable(instance: StaticInstance, paths: Paths, trips: Floats) -> Paths:
    """Without the paths that are broken or closed, and with a free-flow path for each pair that this leaves none."""
    is_open = np.isfinite(paths.costs(instance.pairs.mode, instance.barred(np.zeros(instance.shape))))
    free = instance.free_flow_paths()
    kept = is_open & ~paths.broken(instance.graph, instance.pairs)
    paths = paths.merged(kept, Found(free.flow, free.start, free.arcs)).scaled_to(instance.trips)
    return paths.keeping(paths.flow > 0).scaled_to(trips)


def _pairs_in(instance: StaticInstance, table: Table) -> Ints:
    """Each row's pair, or -1."""
    pairs = instance.pairs
    known = {end: as_text(ids) for end, ids in instance.pair_keys(pairs, np.arange(len(pairs.mode))).items()}
    if instance.has_modes:
        known["mode"] = as_text(instance.modes.ids)[pairs.mode]
    given = pd.MultiIndex.from_arrays([table.frame[name].astype(object) for name in known])
    return pd.MultiIndex.from_arrays(list(known.values())).get_indexer(given)
