"""A solution's links for other libraries: as a GeoDataFrame, a GeoPackage and a networkx graph.

In each function, `links` is the table of results without the user's own columns.
"""

import importlib
import tempfile
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.case import Problem
from wardrop.formats.graphs import UNREAD
from wardrop.formats.layers import GEOMETRY, crs_name
from wardrop.problem.named import as_text
from wardrop.report.exports import geometry_column, link_shapes, results_by_link
from wardrop.report.own_columns import own_columns

GEOPACKAGE = "links.gpkg"
_KEYS = ["link", "from_node", "to_node"]
_RENAMED = {"toll": "marginal_cost_toll"}  # a result of the system optimum, which must not pass for the input `toll`
_GIS = '"wardrop[gis]"'


def geodataframe(problem: Problem, links: pd.DataFrame) -> Any:
    """The rows of the results, each with its link's inputs, own columns and geometry."""
    geopandas = _library("geopandas", "A GeoDataFrame", _GIS)
    shapes, given = _shapes(problem), _given(problem).drop(columns=_KEYS)
    rows = np.arange(len(given)).repeat(len(links) // len(shapes))
    results = links.iloc[: len(rows)].rename(columns=_RENAMED)  # without the links for waiting at an origin
    given = given.set_axis(_distinct(given.columns, [*results.columns, GEOMETRY]), axis=1)
    frame = pd.concat((results.infer_objects(), given.iloc[rows].reset_index(drop=True)), axis=1)
    return geopandas.GeoDataFrame(frame, geometry=shapes[rows], crs=_crs(problem))


def check_geopackage(problem: Problem) -> None:
    """Refuse a case whose results could not be written as a GeoPackage."""
    for name in ("geopandas", "pyogrio"):
        _library(name, "A GeoPackage", _GIS)
    _shapes(problem)
    _crs(problem)


def geopackage_bytes(problem: Problem, links: pd.DataFrame) -> bytes:
    """A file with the one layer `links`."""
    check_geopackage(problem)
    frame = geodataframe(problem, links)
    names = _distinct(frame.columns, [], ignore_case=True)  # as SQLite does
    frame = frame.set_axis(names, axis=1)
    key, shape = _distinct(["fid", "geom"], names, ignore_case=True, prefix="gpkg_")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        file = Path(folder, GEOPACKAGE)
        frame.to_file(file, layer="links", engine="pyogrio", index=False, FID=key, GEOMETRY_NAME=shape)
        return file.read_bytes()


def networkx_graph(problem: Problem, links: pd.DataFrame) -> Any:
    """An edge for each link, under its id as the key. An input that is blank is left out."""
    networkx = _library("networkx", "A graph", "networkx")
    given, results = _given(problem), results_by_link(problem, links.rename(columns=_RENAMED))
    given = given.set_axis(_distinct(given.columns, [*results, GEOMETRY]), axis=1)
    if geometry_column(problem) is not None:
        given[GEOMETRY] = link_shapes(problem)[: len(given)]
    graph = networkx.MultiDiGraph(name=problem.name)
    graph.graph[UNREAD] = [*results, *sorted(problem._tables["links"].declared_own)]
    if crs := _crs(problem):
        graph.graph["crs"] = crs
    node_ids = problem._instance.node_ids
    graph.add_nodes_from(node_ids.tolist())
    if "nodes" in problem._tables:
        nodes = problem.table("nodes")
        places = as_text(node_ids).get_indexer(as_text(nodes.pop("node")))
        graph.add_nodes_from(zip(node_ids[places[places >= 0]].tolist(), _filled(nodes[places >= 0]), strict=True))
    for row, edge in enumerate(_filled(given)):
        edge |= {name: values[row] for name, values in results.items()}
        graph.add_edges_from([(edge.pop("from_node"), edge.pop("to_node"), edge["link"], edge)])
    return graph


def _given(problem: Problem) -> pd.DataFrame:
    """The links' inputs and then their own columns, named as in the results, without the geometry."""
    table, own = problem.links, problem._tables["links"].own
    if own is None:
        return table
    inputs = table.shape[1] - own.shape[1]
    # `problem.links` renames the own columns that would pass for inputs, and `own_columns` those that would for results.
    names = zip(own.columns, table.columns[inputs:], own_columns(problem).columns, strict=True)
    chosen = [as_result if as_input == header else as_input for header, as_input, as_result in names]
    table = table.set_axis([*table.columns[:inputs], *chosen], axis=1)
    if (geometry := geometry_column(problem)) is None:
        return table
    return table.iloc[:, np.arange(table.shape[1]) != inputs + list(own.columns).index(geometry.name)]


def _distinct(names: Any, taken: list[str], ignore_case: bool = False, prefix: str = "own_") -> list[str]:
    """A name that is empty, taken or repeated gets a prefix."""
    fold = str.lower if ignore_case else str
    seen, distinct = {"", *map(fold, taken)}, []
    for name in map(str, names):
        while fold(name) in seen:
            name = prefix + name
        seen.add(fold(name))
        distinct.append(name)
    return distinct


def _filled(table: pd.DataFrame) -> list[dict[str, Any]]:
    columns = {name: (cells.tolist(), cells.notna().tolist()) for name, cells in table.items()}
    return [
        {name: cells[row] for name, (cells, is_filled) in columns.items() if is_filled[row]}
        for row in range(len(table))
    ]


def _shapes(problem: Problem) -> Any:
    shapes = link_shapes(problem)
    if all(shape is None for shape in shapes):
        raise InputError(
            "The case has no coordinates, so its links cannot be placed on a map. Give a table of nodes with node, x "
            "and y (--nodes FILE), or give the links a column geometry with their lines as WKT."
        )
    return shapes


def _crs(problem: Problem) -> str | None:
    return crs_name("The case", problem.settings["crs"]) or None


def _library(name: str, purpose: str, requirement: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"{purpose} needs {name}. Install that with: pip install {requirement}") from None
