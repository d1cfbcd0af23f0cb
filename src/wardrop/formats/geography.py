"""What a case takes from its layers' geometry: its coordinate system, its nodes' coordinates, and its links' ends."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.formats.layers import GEOMETRY, Layer, crs_name, layer_of, shapes_in, with_coordinates
from wardrop.problem.cells import ids_in
from wardrop.problem.headers import match_headers
from wardrop.problem.reading import warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.table import Table, conform

_NEAR = 1e-3  # of a line's length: an end that is closer to a node is taken to lie on it


def as_layer(table: Table, crs: object = None) -> Table:
    """A GeoDataFrame, or a frame with Shapely's objects under `geometry`, as a layer. Other tables stay as they are."""
    frame, shapely, geopandas = table.frame, sys.modules.get("shapely"), sys.modules.get("geopandas")
    if geopandas and isinstance(frame, geopandas.GeoDataFrame) and frame.active_geometry_name in frame:
        others = pd.DataFrame(frame).drop(columns=frame.active_geometry_name)
        return layer_of(table.source, others, frame.geometry.to_numpy(), frame.crs, is_file=False)
    if shapely and list(frame.columns).count(GEOMETRY) == 1:
        cells = frame[GEOMETRY].to_numpy(dtype=object)
        if (is_shape := shapely.is_geometry(cells)).any():
            return layer_of(table.source, pd.DataFrame(frame), np.where(is_shape, cells, None), crs, is_file=False)
    return table


def with_geography(parts: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Problem`, with what the layers of links and nodes add to them."""
    links, nodes = parts["links"], parts.get("nodes")
    layers = [table for table in (links, nodes) if isinstance(table, Layer)]
    if not layers:
        return dict(parts)
    stated = next((layer for layer in layers if layer.crs), layers[0])
    if parts.get("crs") and stated.crs and crs_name("crs", parts["crs"]) != stated.crs:
        warn("%s: its coordinate system is set aside for the setting crs, %s.", stated.source, parts["crs"])
    if isinstance(nodes, Layer):
        nodes = _plain(with_coordinates(nodes, SCHEMAS["nodes"], stated.crs))
    if isinstance(links, Layer):
        ends = _line_ends(links)
        if not {"from_node", "to_node"} & set(match_headers(list(links.frame.columns), SCHEMAS["links"])):
            links = _with_nodes_at_ends(links, ends, nodes)
        links = conform(_plain(links), SCHEMAS["links"])
        nodes = _nodes_at(links, ends) if nodes is None else nodes
    return {**parts, "links": links, "nodes": nodes, "crs": parts.get("crs") or stated.crs}


def _plain(layer: Table) -> Table:
    return Table(**{name: value for name, value in vars(layer).items() if name != "crs"})


def _line_ends(links: Layer) -> Floats:
    """[link, first or last point, x or y], and NaN where a link has no line."""
    import shapely

    shapes = shapes_in(links.frame[GEOMETRY])
    points, owner = shapely.get_coordinates(
        np.where(shapely.get_dimensions(shapes) == 1, shapes, None), return_index=True
    )
    ends, drawn = np.full((len(shapes), 2, 2), np.nan), np.unique(owner)
    ends[drawn, 0] = points[np.searchsorted(owner, drawn)]
    ends[drawn, 1] = points[np.searchsorted(owner, drawn, "right") - 1]
    return ends


def _with_nodes_at_ends(links: Layer, ends: Floats, nodes: Table | None) -> Layer:
    from scipy.spatial import KDTree

    if nodes is not None:
        nodes = conform(nodes, SCHEMAS["nodes"])
        nodes = nodes.select(np.isfinite(nodes.numbers("x") + nodes.numbers("y")))
    if not nodes:
        raise InputError(
            f"{links.source}: there are no columns from_node and to_node among {', '.join(map(str, links.frame))}, so "
            "the trips cannot be placed. Say which they are with --column NAME=from_node, or give the nodes with their "
            "ids and positions with --nodes, and the lines' ends will be matched to them."
        )
    if len(bare := np.flatnonzero(~np.isfinite(ends).all(axis=(1, 2)))):
        raise InputError(
            f"{links.where(bare[0])}: this link has neither a line nor node ids. Give it one or the other."
        )
    distance, nearest = KDTree(np.column_stack([nodes.numbers(axis) for axis in "xy"])).query(ends, k=2)
    reach = _NEAR * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)[:, None]
    for is_bad, trouble in (
        (distance[..., 0] > reach, "no node"),
        (distance[..., 1] <= 2 * distance[..., 0], "two nodes"),
    ):
        if len(bad := np.argwhere(is_bad)):
            x, y = ends[tuple(bad[0])]
            raise InputError(
                f"{links.where(bad[0, 0])}: this line ends at ({x:.10g}, {y:.10g}), where {nodes.source} has {trouble}. "
                "Snap each end to one node, or add the columns from_node and to_node."
            )
    warn(
        "%s has no from_node and to_node, so each line is taken as a one-way link, from the node at its first point to "
        "the node at its last.",
        links.source,
    )
    ids = nodes.frame["node"].to_numpy(dtype=object)[nearest[..., 0]]
    return replace(links, frame=links.frame.assign(from_node=ids[:, 0], to_node=ids[:, 1]))


def _nodes_at(links: Table, ends: Floats) -> Table | None:
    """A line may be drawn against its link's direction, so a node is put where most of its lines have an end."""
    ids = np.column_stack([links.frame[name].to_numpy(dtype=object) for name in ("from_node", "to_node")]).ravel()
    points = np.vstack((ends.reshape(-1, 2), ends[:, ::-1].reshape(-1, 2)))
    votes = pd.DataFrame({"node": ids_in(pd.Series(np.tile(ids, 2))), "x": points[:, 0], "y": points[:, 1]}).dropna()
    counts = votes.groupby(["node", "x", "y"], observed=True)["x"].transform("size").to_numpy()
    nodes = votes.iloc[np.argsort(-counts, kind="stable")].drop_duplicates("node").sort_index()
    return Table(links.source, nodes.reset_index(drop=True), is_derived=True) if len(nodes) else None
