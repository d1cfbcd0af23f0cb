"""Graphs of networkx and OSMnx, and the tables that OSMnx makes of them."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats.geography import as_layer
from wardrop.formats.layers import crs_name, with_lists_as_text
from wardrop.problem.cells import numbers_in
from wardrop.problem.directions import REVERSE
from wardrop.problem.headers import is_mapped, match_headers
from wardrop.problem.reading import warn
from wardrop.problem.schema import FROM_NODE, SCHEMAS, TO_NODE
from wardrop.problem.table import Table

UNREAD = "unread_attributes"  # a graph's own list of the edge attributes that are no input, such as results
_EDGES, _NODES = "the graph's edges", "the graph's nodes"
# OSMnx has already made an edge for each direction, and its speeds are in the travel times.
_SETTLED = frozenset(("oneway", "reversed", "key", "osmid", "maxspeed", "speed_kph", "travel_time"))


def is_graph(part: object) -> bool:
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(part, networkx.Graph)


def graph_tables(graph: Any) -> tuple[Table, Table | None, str]:
    """The links, the nodes if they have attributes, and the coordinate system. An undirected edge runs both ways."""
    if not (edges := list(graph.edges(data=True))):
        raise InputError("The graph has no edges. Add them, each with its free_flow_time and capacity.")
    frame = _attributes([data for _, _, data in edges], ("from_node", "to_node"))
    for place, name in enumerate(("from_node", "to_node")):
        frame.insert(place, name, [str(edge[place]) for edge in edges])
    is_osmnx = "osmid" in frame or "speed_kph" in frame or "osmnx" in str(graph.graph.get("created_with")).lower()
    if not graph.is_directed():
        frame = _both_ways(frame)
    crs = crs_name("the graph", graph.graph.get("crs"))
    links = as_layer(Table(_EDGES, frame), crs)
    ends = {*links.frame.columns} & {*FROM_NODE.aliases, *TO_NODE.aliases} - {"a", "b"}
    links = replace(links, declared_own=frozenset((*ends, *graph.graph.get(UNREAD, ()))))
    return _in_osmnx_units(links) if is_osmnx else links, _nodes(graph), crs


def with_osmnx_conventions(parts: dict[str, Any]) -> dict[str, Any]:
    """For the tables of `osmnx.graph_to_gdfs`, also after they have been saved."""
    links, nodes = parts["links"], parts.get("nodes")
    if not links.is_checked and {"u", "v", "osmid"} <= set(links.frame.columns) and links.source != _EDGES:
        links = _in_osmnx_units(replace(links, frame=with_lists_as_text(links.frame)))
    return parts | {"links": links, "nodes": nodes and with_osmnx_ids(nodes)}


def with_osmnx_ids(nodes: Table) -> Table:
    if "osmid" not in nodes or "node" in match_headers(list(nodes.frame.columns), SCHEMAS["nodes"]):
        return nodes
    return replace(nodes, frame=nodes.frame.rename(columns={"osmid": "node"}))


def _attributes(rows: list[dict[Any, Any]], ours: tuple[str, ...]) -> pd.DataFrame:
    frame = with_lists_as_text(pd.DataFrame(rows, index=range(len(rows)), dtype=object)).infer_objects()
    return frame.drop(columns=list(ours), errors="ignore").rename(columns=str)


def _both_ways(frame: pd.DataFrame) -> pd.DataFrame:
    if "oneway" in frame and frame["oneway"].isin([True, "yes", "True"]).any():
        raise InputError(
            "The graph is undirected, and has one-way edges whose direction is lost. Give the directed one."
        )
    back = frame.assign(from_node=frame["to_node"], to_node=frame["from_node"])
    for place in match_headers(list(frame.columns), SCHEMAS["links"]).get("link", []):
        back.isetitem(place, back.iloc[:, place].map(lambda id_: f"{id_}{REVERSE}", na_action="ignore"))
    return pd.concat((frame, back[frame["from_node"] != frame["to_node"]]), ignore_index=True)


def _nodes(graph: Any) -> Table | None:
    ids = [node for node, degree in graph.degree if degree]
    if len({str(node) for node in ids}) < len(ids):
        raise InputError("Two nodes of the graph are written alike, as 1 and '1' are. Merge or rename them.")
    rows = [dict(graph.nodes[node]) for node in ids]
    for row in rows:
        if "x" not in row and np.shape(row.get("pos", ())) == (2,):
            row["x"], row["y"] = row.pop("pos")
    frame = _attributes(rows, ("node", "geometry"))
    if not frame.shape[1]:
        return None
    frame.insert(0, "node", [str(node) for node in ids])
    return Table(_NODES, frame)


def _in_osmnx_units(links: Table) -> Table:
    """OSMnx gives lengths in metres, speeds in km/h and times in seconds. It knows no capacities."""
    frame = links.frame
    taken = match_headers(list(frame.columns), SCHEMAS["links"])
    time = frame.columns[taken["free_flow_time"][0]] if "free_flow_time" in taken else None
    if "a0" in taken or (time is not None and (time != "travel_time" or is_mapped(time))):
        return replace(links, declared_own=links.declared_own | _SETTLED)
    if "travel_time" in frame:
        seconds, origin = numbers_in(frame["travel_time"])[0], "travel_time, which OSMnx gives in seconds"
    elif "speed_kph" in frame and "length" in frame:
        with np.errstate(all="ignore"):
            seconds = 3.6 * numbers_in(frame["length"])[0] / numbers_in(frame["speed_kph"])[0]
        origin = "length in metres and speed_kph"
    else:
        raise InputError(
            f"{links.source}: there is no travel_time. Add it with osmnx.add_edge_speeds and "
            "osmnx.add_edge_travel_times, or give each edge a free_flow_time."
        )
    if "capacity" not in taken and "b" not in taken:
        raise InputError(
            f"{links.source}: there is no capacity, and OpenStreetMap has none. Give each edge the attribute capacity "
            "for its own direction, such as its lanes times 1800 vehicles an hour. The lanes of a two-way street count "
            "both directions."
        )
    warn("%s: the free-flow times are in minutes, from %s.", links.source, origin)
    frame = frame.assign(free_flow_time=seconds / 60)
    return replace(links, frame=frame, declared_own=links.declared_own | _SETTLED)
