"""The coordinates that lie beside a TNTP network. They only draw maps, so a bad file is a warning."""

import json
from pathlib import Path

import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Floats
from wardrop.formats.text import files_in, read_text
from wardrop.problem.reading import warn
from wardrop.problem.survey import fact


def coordinates_beside(network: Path, nodes: pd.Index) -> dict[str, Floats]:
    """The columns `x` and `y` for these nodes, from a node file in TNTP or GeoJSON whose name begins as the network's."""
    files = files_in(network.parent, ".tntp", ".geojson")
    stem = network.name.lower().rpartition("net")[0]
    if not (found := [file for name, file in files.items() if name.startswith(f"{stem}node")]):
        return {}
    try:
        text = read_text(file := found[-1])
        points = pd.DataFrame(_features(text) if file.suffix.lower() == ".geojson" else _lines(text))
        points = points.rename(columns={0: "node", 1: "x", 2: "y"}).set_index("node").astype(float).reindex(nodes)
        if not (points.abs().max(axis=None) < float("inf")):
            raise ValueError
    except (InputError, ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        warn("%s is not read, so there is no map. Give each node one line with its id, x and y.", found[-1])
        return {}
    fact(str(file), f"The coordinates of {counted(points['x'].count(), 'node')}.")
    return {"x": points["x"].to_numpy(), "y": points["y"].to_numpy()}


def _lines(text: str) -> list[list[str]]:
    rows = (line.replace(";", " ").split()[:3] for line in text.split("\n") if not line.lstrip().startswith(("~", "<")))
    return [row for row in rows if len(row) == 3 and row[1][-1].isdigit()]


def _features(text: str) -> list[list[object]]:
    return [[str(f["properties"]["id"]), *f["geometry"]["coordinates"][:2]] for f in json.loads(text)["features"]]
