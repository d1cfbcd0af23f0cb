"""A solution's links in the formats of other tools: a TNTP flow file, and GeoJSON."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.basics.run import log
from wardrop.case import Problem
from wardrop.formats.layers import LONGITUDE_LATITUDE, are_degrees, reprojected, shapes_in
from wardrop.formats.output import jsonable
from wardrop.problem.headers import plain
from wardrop.problem.named import as_text
from wardrop.problem.static.instance import StaticInstance

_KEYS = ["link", "from_node", "to_node"]
_GEOMETRY = ("geometry", "wkt", "geom")


def exports(problem: Problem, links: pd.DataFrame) -> dict[str, str]:
    """The files that these results fit, by name."""
    files = {"flow.tntp": _tntp(links), "links.geojson": _geojson(problem, links)}
    return {name: text for name, text in files.items() if text}


def coordinates(problem: Problem) -> Floats:
    """[node, x or y], and NaN where the case gives none."""
    nodes = as_text(problem._instance.node_ids)
    if (table := problem._tables.get("nodes")) is None:
        return np.full((len(nodes), 2), np.nan)
    points = pd.DataFrame({axis: table.numbers(axis) for axis in "xy"}, table.frame["node"].astype(object))
    return points.reindex(nodes).to_numpy()


def _tntp(links: pd.DataFrame) -> str:
    """The format holds one flow for each link, and ids that are single words."""
    ids = pd.concat((links["from_node"], links["to_node"])).unique()
    if "step" in links or "mode" in links or not all(re.fullmatch(r"\w[\w.-]*", str(id_)) for id_ in ids):
        return ""
    table = links[["from_node", "to_node", "flow", "cost"]].set_axis(["From", "To", "Volume", "Cost"], axis=1)
    return table.to_csv(sep="\t", index=False, lineterminator="\n")


def has_map(problem: Problem) -> bool:
    """Whether the case may have a `links.geojson`."""
    return geometry_column(problem) is not None or bool(np.isfinite(coordinates(problem)).any())


def geometry_column(problem: Problem) -> pd.Series | None:
    return next((cells for name, cells in _own(problem).items() if plain(name) in _GEOMETRY), None)


def _own(problem: Problem) -> pd.DataFrame:
    """The links' own columns. They are blank on the links for waiting at an origin, which come last."""
    own = problem._tables["links"].own
    return (pd.DataFrame() if own is None else own.reset_index(drop=True)).reindex(
        range(len(problem._instance.link_ids))
    )


def _ends(problem: Problem) -> Floats:
    """[link, from or to, x or y]."""
    points = coordinates(problem)
    return np.stack([points[nodes] for nodes in problem._instance.link_ends], axis=1)


def link_shapes(problem: Problem) -> Any:
    """Each link's own geometry, or else the straight line between its nodes, and None where there is neither.

    They are Shapely's objects, in the case's coordinate system.
    """
    import shapely

    ends, texts = _ends(problem), geometry_column(problem)
    shapes = np.full(len(ends), None) if texts is None else shapes_in(texts)
    is_drawn = (shapely.get_dimensions(shapes) == 1) & np.isfinite(shapely.bounds(shapes)).all(axis=1)
    is_straight = np.isfinite(ends).all(axis=(1, 2)) & ~is_drawn
    shapes[~is_drawn] = None
    shapes[is_straight] = shapely.linestrings(ends[is_straight])
    return shapes


def _lines(problem: Problem) -> list[dict[str, Any] | None]:
    """The links' shapes as GeoJSON."""
    crs = problem.settings["crs"]
    if geometry_column(problem) is None and not crs:
        ends = _ends(problem)
        is_placed = np.asarray(np.isfinite(ends).all(axis=(1, 2)))
        if not are_degrees(ends[is_placed]):
            _warn_of_place("the case names no coordinate system")
        straight = zip(ends.tolist(), is_placed.tolist(), strict=True)
        return [{"type": "LineString", "coordinates": line} if placed else None for line, placed in straight]
    import shapely

    shapes = _in_degrees(shapely.force_2d(link_shapes(problem)), crs)
    return [text and json.loads(text) for text in shapely.to_geojson(shapes)]


def _in_degrees(shapes: Any, crs: str) -> Any:
    """In WGS 84 longitude and latitude, as RFC 7946 demands. Where that cannot be, as they are, with a warning."""
    import pyproj
    import shapely

    try:
        moved = reprojected(shapes, crs, LONGITUDE_LATITUDE) if crs else shapes
    except pyproj.exceptions.ProjError:
        moved, trouble = shapes, f"the coordinate system '{crs[:60]}' is unknown"
    else:
        trouble = f"they do not fit the system '{crs[:60]}'" if crs else "the case names no coordinate system"
    if are_degrees(shapely.get_coordinates(moved)):
        return moved
    _warn_of_place(trouble)
    return shapes


def _warn_of_place(trouble: str) -> None:
    log.warning(
        "links.geojson: the coordinates are no longitudes and latitudes, and %s. They are written as they stand, so a "
        "map will misplace them. Name their system with --crs, such as EPSG:32619.",
        trouble,
    )


def results_by_link(problem: Problem, links: pd.DataFrame, not_finite_as_none: bool = False) -> dict[str, list[Any]]:
    """A value for each link. Steps make each value a list, and modes each give it a name of their own."""
    instance, count = problem._instance, len(problem._instance.link_ids)
    columns: dict[str, list[Any]] = {}
    for name, cells in links.drop(columns=[*_KEYS, "mode", "step"], errors="ignore").items():
        values = cells.to_numpy(dtype=object, copy=True).reshape(count, -1)
        if not_finite_as_none:
            values[~np.isfinite(cells.to_numpy()).reshape(values.shape)] = None
        if isinstance(instance, StaticInstance) and "mode" in links:
            columns |= {f"{name}_{mode}": values[:, k].tolist() for k, mode in enumerate(instance.modes.ids)}
        else:
            columns[name] = (values if "step" in links else values[:, 0]).tolist()
    return columns


def _geojson(problem: Problem, links: pd.DataFrame) -> str:
    """A feature for each link."""
    if not has_map(problem) or not any(lines := _lines(problem)):
        return ""
    columns = {name: links[name].iloc[:: len(links) // len(lines)].tolist() for name in _KEYS}
    columns |= results_by_link(problem, links, not_finite_as_none=True)
    for name, cells in _own(problem).items():
        if name and name not in columns and plain(name) not in _GEOMETRY:
            columns[name] = jsonable(cells.astype(object).where(cells.notna(), None).tolist())
    features = [
        {"type": "Feature", "properties": dict(zip(columns, row, strict=True)), "geometry": line}
        for line, *row in zip(lines, *columns.values(), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False, default=str) + "\n"
