"""GMNS nodes as ours, with one node for each zone."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.basics.errors import counted
from wardrop.formats.any_table import columns_of
from wardrop.formats.gmns.conventions import Conventions, Zones
from wardrop.formats.gmns.files import Folder
from wardrop.problem.cells import ids_in
from wardrop.problem.centroids import closed_centroids
from wardrop.problem.headers import Column
from wardrop.problem.reading import current_reading, warn
from wardrop.problem.survey import fact
from wardrop.problem.table import Table, typed

SCHEMA = (
    Column("node_id", "id", True, ("node", "id")),
    Column("zone_id", "id", aliases=("zone",)),
    Column("node_type", "id"),
    Column("is_centroid", "flag"),
    Column("through", "flag"),
    Column("x_coord", "number", aliases=("x", "lon", "longitude")),
    Column("y_coord", "number", aliases=("y", "lat", "latitude")),
)
HARMLESS = ("production", "attraction", "is_boundary", "boundary", "bin_index", "activity_location_tab", "modes")
_ZONE_FILE = (
    Column("zone_id", "id", True),
    Column("activity_nodes", "id", aliases=("access_node_vector", "activity_node_vector", "node_ids", "node_id")),
)
_NUMBERED = 0.9  # the share of the zones that must hold the node of their own id, for that to be their centroid


def as_nodes(
    table: Table, roads: Table, demand: Table, folder: Folder, conventions: Conventions
) -> tuple[Table, pd.DataFrame]:
    """The nodes, and the links of no cost that join a zone of several nodes to a centroid of its own."""
    table.refuse_repeats("node_id")
    for end in ("from_node", "to_node"):
        roads.refuse(
            ~roads.frame[end].isin(table.ids("node_id")).to_numpy(),
            f"{end}_id is not in {table.source}. Correct it, or add the node.",
        )
    given = table.frame.reindex(columns=["node_id", "zone_id", "node_type"]).astype(object)
    node = given["node_id"]
    is_marked = given["node_type"].map(lambda kind: "centroid" in str(kind).lower()).astype(bool)
    is_marked |= closed_centroids(table, "is_centroid", table.numbers("is_centroid") == 1, roads, demand)
    zone = given["zone_id"].where(~given["zone_id"].isin(_no_zone(demand, conventions)))
    zone = zone.mask(np.full(len(zone), conventions.zones_are_node_ids))
    members = _from_zone_file(folder, table, demand, zone.notna().any())
    if members is None:
        members = _zones(table, node, zone, is_marked, demand, conventions).dropna()

    is_closed = is_marked.to_numpy() & conventions.marked_centroids_are_closed
    if conventions.centroids:
        is_closed = is_closed | conventions.centroids(Zones(table, zone, roads))
    is_linked = node.isin(pd.concat((roads.frame["from_node"], roads.frame["to_node"]))).to_numpy()
    through = np.where(is_closed & is_linked, 0.0, np.nan)
    through = np.where(np.isnan(table.numbers("through")), through, table.numbers("through"))
    centroids = counted((through == 0).sum(), "centroid is", "centroids are")
    fact("assumed", f"{centroids} closed to through traffic. Any other zone may be passed.")

    is_shared = members.duplicated(keep=False).to_numpy() | members.index.duplicated(keep=False)
    nodes = pd.DataFrame({"node": node, "zone": members[~is_shared], "through": through}, index=node.index)
    nodes = nodes.assign(x=table.numbers("x_coord"), y=table.numbers("y_coord"))
    current_reading().zones_are_open = conventions.other_zones_are_open
    if not is_shared.any():
        return Table(table.source, nodes, table.lines, is_derived=True), pd.DataFrame()
    if not conventions.trips_use_every_node_of_a_zone:
        warn("%s: zones with several nodes each get a centroid, joined to those nodes at no cost.", table.source)
    shared = members[is_shared]
    nodes.loc[shared.index, "through"] = table.numbers("through")[shared.index]  # the trips must pass these
    centres = nodes.loc[shared.index, ["x", "y"]].groupby(shared.to_numpy(), sort=False).mean()
    centres = centres.assign(node="zone-" + centres.index, zone=centres.index, through=0.0)
    ends = pd.DataFrame({"from_node": "zone-" + shared.to_numpy(), "to_node": node.to_numpy()[shared.index]})
    ends = ends[is_linked[shared.index]]
    ends = pd.concat((ends, ends.set_axis(["to_node", "from_node"], axis=1)), ignore_index=True)
    lines = table.lines_at(np.append(np.arange(len(table)), shared.drop_duplicates().index))
    nodes = pd.concat((nodes, centres), ignore_index=True)
    connectors = ends.assign(link=ends["from_node"] + "-" + ends["to_node"])
    return Table(table.source, nodes, lines, is_derived=True), connectors


def by_numbering(roads: Table, demand: Table) -> Table | None:
    """The nodes up to the highest that has trips, as centroids. None unless they are the lesser part of the nodes."""
    nodes = pd.Index(pd.concat((roads.frame["from_node"], roads.frame["to_node"])).dropna().unique(), dtype=object)
    numbers, ends = typed(nodes), typed(demand.ids("origin").union(demand.ids("destination")))
    if numbers.dtype.kind != "i" or ends.dtype.kind != "i" or not len(ends):
        return None
    if 2 * (is_zone := numbers <= ends.max()).sum() >= len(nodes):
        return None
    warn(
        "%s: there is no node.csv beside it, so the nodes up to %d, the highest with trips, are taken as centroids that "
        "no route may pass. If that is wrong, give the nodes with --nodes.",
        roads.source,
        ends.max(),
    )
    return Table(roads.source, pd.DataFrame({"node": nodes[is_zone], "through": 0.0}), is_derived=True)


def _no_zone(demand: Table, conventions: Conventions) -> list[str]:
    """The ids that stand for no zone. Tools whose zones are sets of nodes may count them from 0."""
    has_trips = "0" in demand.ids("origin") or "0" in demand.ids("destination")
    return ["-1"] if has_trips and conventions.trips_use_every_node_of_a_zone else ["0", "-1"]


def _from_zone_file(folder: Folder, nodes: Table, demand: Table, nodes_have_zones: bool) -> pd.Series | None:
    """Each zone under the rows of its nodes. Path4GMNS's synthetic trips come with zones that replace the nodes' own."""
    is_synthetic = Path(demand.source).stem.lower().startswith("syn_") and folder.find("syn_zone")
    stem = "syn_zone" if is_synthetic or not folder.find("zone") else "zone"
    if nodes_have_zones and not is_synthetic:
        if (file := folder.find("zone")) and "activity_nodes" in columns_of(file, _ZONE_FILE):
            warn("%s: its lists of nodes are not read, since %s gives each node its zone_id.", file, nodes.source)
        return None
    if (table := folder.table(stem, _ZONE_FILE, (*HARMLESS, "super_zone"))) is None or not len(table):
        return None
    if "activity_nodes" not in table or not len(table.ids("activity_nodes")):
        warn(
            "%s does not say which nodes its zones have, so the trips' origins and destinations are taken as node ids. "
            "If they are zones, fill in zone_id in %s.",
            table.source,
            nodes.source,
        )
        return None
    lists = table.frame["activity_nodes"].astype(object).dropna().map(lambda ids: re.findall(r"[^;,\s]+", ids))
    listed = lists.explode().dropna()
    rows = pd.Index(nodes.frame["node_id"].astype(object)).drop_duplicates().get_indexer(ids_in(listed).astype(object))
    table.refuse(
        np.isin(np.arange(len(table)), listed.index[rows < 0]),
        f"one of this zone's nodes is not in {nodes.source}. Correct it, or add the node.",
    )
    fact("assumed", f"The zones and their nodes are those of {table.source}.")
    pairs = pd.DataFrame({"zone": table.frame["zone_id"].to_numpy(dtype=object)[listed.index], "row": rows})
    return pairs[rows >= 0].drop_duplicates().set_index("row")["zone"]


def _zones(
    table: Table, node: pd.Series, zone: pd.Series, is_centroid: pd.Series, demand: Table, conventions: Conventions
) -> pd.Series:
    """The zone whose trips start at each node. All blank, if the trips name nodes.

    A zone_id can also just say where a node lies. Then a centroid is marked as one, or bears its zone's id.
    """
    central = zone.where(is_centroid | ~zone.isin(zone[is_centroid]))
    if conventions.trips_use_every_node_of_a_zone and zone.notna().any():
        if central.count() < zone.count():
            warn(
                "%s: node_type marks centroids, but in this dialect a zone's trips start at any node with its zone_id. "
                "To start them at the centroids, give --dialect gmns.",
                table.source,
            )
        return zone
    zone = central
    is_shared = zone.dropna().duplicated().any()
    is_numbered = is_shared and (zone == node).sum() >= _NUMBERED * zone.nunique()
    if zone.notna().any() and not is_numbered:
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
