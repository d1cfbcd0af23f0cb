"""Static flows that come from outside: anyone's link flows, or a saved solution."""

import csv
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.files import flow_file
from wardrop.core.files.flow_file import FLOW, LINK_KEYS, Links
from wardrop.core.files.schema import SCHEMAS
from wardrop.core.files.table import Column, Table
from wardrop.core.frozen import Ints
from wardrop.core.network.paths import Paths, collect
from wardrop.core.network.shortest_paths import Found
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import Instance

_PAIR = SCHEMAS["demand"][:2]
_PATHS = (*_PAIR, FLOW, Column("links", "id", True))


def as_text(ids: pd.Index) -> pd.Index:
    return pd.Index([str(id_) for id_ in ids.tolist()], dtype=object)


def links_of(instance: Instance) -> Links:
    nodes = as_text(instance.node_ids)
    return Links(as_text(instance.link_ids), *(nodes[ends] for ends in instance.link_ends))


def read(instance: Instance, tables: dict[str, Any]) -> Flows:
    """Flows from the sources of a result's tables, of which `links` is needed."""
    arcs = flow_file.as_array(tables["links"], instance.shape)
    if arcs is None:
        links = links_of(instance)
        table = flow_file.read_flows(tables["links"], (*LINK_KEYS, FLOW), links)
        arcs = np.zeros(instance.shape)
        arcs[flow_file.places(table, links, np.zeros(len(table), dtype=int), 1)] = table.numbers("flow")
    return Flows(instance, arcs)


def read_paths(instance: Instance, source: Any) -> Paths:
    """Those paths of a `paths` table that this problem still has, and a free-flow path for each pair without one."""
    table = flow_file.read_table(source, _PATHS, "paths")
    arc_of = {link: arc for arc, link in enumerate(as_text(instance.link_ids))}
    routes = csv.reader(table.frame["links"].astype(str).tolist(), delimiter=" ")
    rows = [
        (pair, [arc_of[link] for link in route], flow)
        for pair, route, flow in zip(
            _pairs_in(instance, table).tolist(), routes, table.numbers("flow").tolist(), strict=True
        )
        if pair >= 0 and flow > 0 and all(link in arc_of for link in route)
    ]
    return usable(instance, collect(rows, len(instance.trips)))


def usable(instance: Instance, paths: Paths) -> Paths:
    is_open = np.isfinite(paths.costs(instance.pairs, instance.barred(np.zeros(instance.shape))))
    free = instance.free_flow_paths
    paths = paths.merged(
        is_open & ~paths.broken(instance.graph, instance.pairs), Found(free.flow, free.start, free.arcs)
    )
    paths = paths.scaled_to(instance.trips)
    return paths.keeping(paths.flow > 0)


def _pairs_in(instance: Instance, table: Table) -> Ints:
    """Each row's pair, or -1."""
    nodes, pairs = as_text(instance.node_ids), instance.pairs
    known = pd.MultiIndex.from_arrays([nodes[pairs.origin], nodes[pairs.destination]])
    return known.get_indexer(pd.MultiIndex.from_arrays([table.frame[end.name].astype(object) for end in _PAIR]))
