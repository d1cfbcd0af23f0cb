"""GMNS nodes as ours, with one node for each zone."""

import numpy as np
import pandas as pd

from wardrop.problem.headers import Column
from wardrop.problem.reading import warn
from wardrop.problem.survey import fact
from wardrop.problem.table import Table

SCHEMA = (
    Column("node_id", "id", True, ("node", "id")),
    Column("zone_id", "id", aliases=("zone",)),
    Column("node_type", "id"),
    Column("x_coord", "number", aliases=("x",)),
    Column("y_coord", "number", aliases=("y",)),
)
_NUMBERED = 0.9  # the share of the zones that must hold the node of their own id, for that to be their centroid


def as_nodes(table: Table | None, links: Table, demand: Table) -> tuple[Table | None, pd.DataFrame]:
    """The nodes, and the links of no cost that join a zone of several nodes to a centroid of its own."""
    if table is None:
        return None, pd.DataFrame()
    assert table.lines is not None
    table.refuse_repeats("node_id")
    for end in ("from_node", "to_node"):
        links.refuse(
            ~links.frame[end].isin(table.ids("node_id")).to_numpy(),
            f"{end}_id is not in {table.source}. Correct it, or add the node.",
        )
    given = table.frame.reindex(columns=["node_id", "zone_id", "node_type"]).astype(object)
    node, is_centroid = given["node_id"], given["node_type"].map(lambda kind: "centroid" in str(kind).lower())
    is_centroid = is_centroid.astype(bool)
    zone = _zones(table, node, given["zone_id"].where(~given["zone_id"].isin(["0", "-1"])), is_centroid, demand)
    is_linked = node.isin(pd.concat((links.frame["from_node"], links.frame["to_node"])))
    fact("assumed", "Traffic may pass through a zone, unless its node_type is centroid.")
    shared = zone.notna() & zone.duplicated(keep=False)
    nodes = pd.DataFrame({"node": node, "zone": zone.mask(shared), "through": ~(is_centroid & is_linked)})
    nodes = nodes.assign(x=table.numbers("x_coord"), y=table.numbers("y_coord"))
    if not shared.any():
        return Table(table.source, nodes, table.lines, is_derived=True), pd.DataFrame()
    warn("%s: zones with several nodes each get a centroid, joined to those nodes at no cost.", table.source)
    centres = nodes[shared].groupby(zone[shared], sort=False)[["x", "y"]].mean()
    centres = centres.assign(node="zone-" + centres.index, zone=centres.index, through=False)
    ends = pd.DataFrame({"from_node": "zone-" + zone[shared], "to_node": node[shared]})[is_linked[shared]]
    ends = pd.concat((ends, ends.set_axis(["to_node", "from_node"], axis=1)), ignore_index=True)
    lines = np.append(table.lines, table.lines[shared & ~zone.duplicated()])
    nodes = pd.concat((nodes, centres), ignore_index=True)
    return Table(table.source, nodes, lines, is_derived=True), ends.assign(
        link=ends["from_node"] + "-" + ends["to_node"]
    )


def _zones(table: Table, node: pd.Series, zone: pd.Series, is_centroid: pd.Series, demand: Table) -> pd.Series:
    """The zone whose trips start at each node. All blank, if the trips name nodes.

    A zone_id can also just say where a node lies. Then a centroid is marked as one, or bears its zone's id.
    """
    zone = zone.where(is_centroid | ~zone.isin(zone[is_centroid]))
    is_shared = zone.dropna().duplicated().any()
    if zone.notna().any() and not (is_shared and (zone == node).sum() >= _NUMBERED * zone.nunique()):
        return zone
    fact("assumed", f"The origins and destinations in {demand.source} are node ids.")
    ends = demand.ids("origin").union(demand.ids("destination"))
    if is_shared:
        warn(
            "%s: zone_id is taken to say where a node lies, and each zone's trips to start at the node of the same id. "
            "For %d of those nodes, zone_id is another.",
            table.source,
            (node.isin(ends) & (zone != node)).sum(),
        )
    return zone.where(np.zeros(len(zone), dtype=bool))
