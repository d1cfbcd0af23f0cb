"""A solution's links in the formats of other tools: a TNTP flow file, and GeoJSON."""

import json
import re

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.case import Problem
from wardrop.problem.named import as_text
from wardrop.problem.static.instance import StaticInstance

_KEYS = ["link", "from_node", "to_node"]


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


def _geojson(problem: Problem, links: pd.DataFrame) -> str:
    """A feature for each link. Steps make each value a list, and modes each give it a property of their own."""
    instance, points = problem._instance, coordinates(problem)
    lines = np.stack([points[ends] for ends in instance.link_ends], axis=1)
    if not (is_placed := np.isfinite(lines).all(axis=(1, 2))).any():
        return ""
    layers = len(links) // len(lines)
    columns = {name: links[name].iloc[::layers].astype(str).tolist() for name in _KEYS}
    for name, cells in links.drop(columns=[*_KEYS, "mode", "step"], errors="ignore").items():
        values = cells.to_numpy(dtype=object, copy=True).reshape(len(lines), layers)
        values[~np.isfinite(cells.to_numpy()).reshape(values.shape)] = None
        if isinstance(instance, StaticInstance) and "mode" in links:
            columns |= {f"{name}_{mode}": values[:, k].tolist() for k, mode in enumerate(instance.modes.ids)}
        else:
            columns[name] = (values if "step" in links else values[:, 0]).tolist()
    features = [
        {
            "type": "Feature",
            "properties": dict(zip(columns, row, strict=True)),
            "geometry": {"type": "LineString", "coordinates": line} if placed else None,
        }
        for placed, line, *row in zip(is_placed.tolist(), lines.tolist(), *columns.values(), strict=True)
    ]
    collection: dict[str, object] = {"type": "FeatureCollection"}
    if crs := problem.settings["crs"]:
        collection["crs"] = {"type": "name", "properties": {"name": f"EPSG:{crs}" if crs.isdecimal() else crs}}
    collection["features"] = features
    return json.dumps(collection, ensure_ascii=False) + "\n"
