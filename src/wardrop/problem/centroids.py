"""Nodes that another tool's column marks as centroids."""

from dataclasses import replace

import numpy as np

from wardrop.problem.cells import flags_in
from wardrop.problem.headers import plain
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

_FLAGS = ("iscentroid", "centroid", "centroidflag", "zonecentroid", "iszonecentroid")
_KINDS = ("nodetype", "type", "kind")


def with_centroids_closed(nodes: Table, links: Table) -> Table:
    """A centroid gets `through` false, unless it has a value there. Its mark stays only if it is a node's type."""
    if nodes.own is None:
        return nodes
    own, is_centroid = nodes.own, np.zeros(len(nodes), dtype=bool)
    headers = []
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
        if marks.any():
            is_centroid |= marks
            headers.append(header)
    is_linked = nodes.frame["node"].isin(links.ids("from_node").append(links.ids("to_node"))).to_numpy()
    is_closed = is_centroid & is_linked & np.isnan(nodes.numbers("through"))
    if is_closed.sum() == len(links.ids("from_node").union(links.ids("to_node"))) > 2:
        warn(
            "%s: %s marks every node as a centroid, so no route has more than one link. If traffic may pass through "
            "them, leave that column out with --column %s=.",
            nodes.source,
            headers[0],
            headers[0],
        )
    frame = nodes.frame
    if is_closed.any():
        frame = frame.assign(through=np.where(is_closed, 0.0, nodes.numbers("through")))
    return replace(nodes, frame=frame, own=own if len(own.columns) else None)
