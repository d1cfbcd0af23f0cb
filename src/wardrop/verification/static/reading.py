"""Reads static flows that come from outside: anyone's link flows, or a saved solution."""

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Floats, Ints
from wardrop.formats import flow_file
from wardrop.formats.flow_columns import FLOW
from wardrop.graph.graph import offsets
from wardrop.graph.paths import Paths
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
    table.refuse((pair < 0) & (trips > 0), "the case assigns no trips to this O-D pair. Remove the row.")
    return np.bincount(pair + 1, trips, len(instance.trips) + 1)[1:].astype(float)


def read_paths(instance: StaticInstance, source: object, trips: Floats) -> Paths:
    """Those paths of a `paths` table that this problem still has, and a free-flow path for each pair without one."""
    table = flow_file.read_table(source, _with_mode(instance, *_PAIR, FLOW, Column("links", "id", True)), "paths")
    pair, flow = _pairs_in(instance, table), table.numbers("flow")
    rows = np.flatnonzero((pair >= 0) & (flow > 0))
    rows = rows[np.argsort(pair[rows], kind="stable")]
    routes = table.frame["links"].to_numpy(dtype=object)[rows].tolist()
    start, arcs = instance.spelling.read(routes)
    paths = Paths(offsets(np.bincount(pair[rows], minlength=len(trips))), start, arcs, flow[rows])
    if (is_gone := arcs < 0).any():
        paths = paths.keeping(~np.logical_or.reduceat(is_gone, start[:-1]))
    return usable(instance, _through_turns(instance, paths) if len(instance.turns.before) else paths, trips)


def _through_turns(instance: StaticInstance, paths: Paths) -> Paths:
    """Paths of links, with the arcs that lead through the expanded junctions before, between and after them."""
    before, after = np.insert(paths.arcs, paths.start[:-1], -1), np.insert(paths.arcs, paths.start[1:], -1)
    turn = instance.turns.find(before, after)
    steps = np.column_stack((np.where(turn < 0, -1, len(instance.link_ids) + turn), after))
    is_arc = steps >= 0
    start = offsets(is_arc.sum(axis=1))[paths.start + np.arange(len(paths.start))]
    return paths._replace(start=start, arcs=steps[is_arc].astype(np.int32))


def usable(instance: StaticInstance, paths: Paths, trips: Floats) -> Paths:
    """Without the paths that are broken or closed, and with a free-flow path for each pair that this leaves none."""
    is_open = np.isfinite(paths.costs(instance.pairs.mode, instance.barred(np.zeros(instance.shape))))
    free = instance.free_flow_paths()
    kept = is_open & ~paths.broken(instance.graph, instance.pairs)
    paths = paths.merged(kept, Found(free.flow, free.start, free.arcs)).scaled_to(instance.trips)
    return paths.keeping(paths.flow > 0).scaled_to(trips)


def _pairs_in(instance: StaticInstance, table: Table) -> Ints:
    """Each row's pair, or -1."""
    pairs, nodes = instance.pairs, np.append(instance.zone_nodes, -1)
    known = [pairs.origin, pairs.destination]
    given = [nodes[_places(table, end, instance.zone_ids)] for end in ("origin", "destination")]
    if instance.has_modes:
        known.append(pairs.mode)
        given.append(_places(table, "mode", instance.modes.ids))
    return pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(given))


def _places(table: Table, column: str, ids: pd.Index) -> Ints:
    """Where each row's id stands among these, or -1."""
    return np.append(as_text(ids).get_indexer(table.ids(column)), -1)[table.frame[column].cat.codes.to_numpy()]
