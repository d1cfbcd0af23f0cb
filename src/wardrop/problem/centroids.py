"""Nodes that another tool's column marks as centroids."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Flags
from wardrop.problem.cells import flags_in
from wardrop.problem.headers import plain
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

_FLAGS = ("iscentroid", "centroid", "centroidflag", "zonecentroid", "iszonecentroid")
_KINDS = ("nodetype", "type", "kind")


def with_centroids_closed(nodes: Table, links: Table, demand: Table) -> Table:
    """A centroid gets `through` false, unless it has a value there. Its mark stays only if it is a node's type."""
    if nodes.own is None:
        return nodes
    own, is_centroid = nodes.own, np.zeros(len(nodes), dtype=bool)
    for header, cells in nodes.own.items():
        if header in nodes.declared_own or plain(header) not in (*_FLAGS, *_KINDS):
            continue
        flags, blank = flags_in(cells)
        if plain(header) in _KINDS:
            marks = cells.astype(str).str.contains("centroid", case=False, na=False).to_numpy(dtype=bool)
        elif (blank | ~np.isnan(flags)).all():
            marks, own = flags == 1, own.drop(columns=header)
        else:
            continue
        is_centroid |= closed_centroids(nodes, header, marks, links, demand)
    is_linked = nodes.frame["node"].isin(links.ids("from_node").append(links.ids("to_node"))).to_numpy()
    is_closed = is_centroid & is_linked & np.isnan(nodes.numbers("through"))
    frame = nodes.frame
    if is_closed.any():
        frame = frame.assign(through=np.where(is_closed, 0.0, nodes.numbers("through")))
    return replace(nodes, frame=frame, own=own if len(own.columns) else None)


def closed_centroids(nodes: Table, header: str, marks: Flags, links: Table, demand: Table) -> Flags:
    """The marked nodes. But if that is all of them, and trips have to pass some, the mark only says that they are zones."""
    if not len(marks) or not marks.all():
        return marks
    ends = links.frame[["from_node", "to_node"]].astype(object)
    if not ends.stack().isin(nodes.frame.iloc[:, 0]).all():
        return marks
    pairs = demand.frame.loc[demand.numbers("trips") > 0, ["origin", "destination"]].astype(object)
    pairs = pairs[pairs["origin"] != pairs["destination"]]
    if pd.MultiIndex.from_frame(pairs).isin(pd.MultiIndex.from_frame(ends)).all():
        return marks
    warn(
        "%s: %s marks every node as a centroid, and some trips have to pass one, so traffic may pass them all. To close "
        "some, give them through = false.",
        nodes.source,
        header,
    )
    return ~marks
