"""Python's objects as the tables of a case: DataFrames, GeoDataFrames, graphs and matrices."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from wardrop.formats.any_table import with_index_as_columns
from wardrop.formats.arrays import is_array, unpivoted
from wardrop.formats.geography import as_layer, with_geography
from wardrop.formats.graphs import graph_tables, is_graph, with_osmnx_conventions
from wardrop.problem.headers import match_headers
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.table import Table, as_table


def is_network(case: object) -> bool:
    return isinstance(case, pd.DataFrame) or is_graph(case)


def as_tables(parts: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Problem` with each table as a `Table`, except a matrix that waits for the network's zones."""
    parts = dict(parts)
    if is_graph(parts["links"]):
        parts["links"], nodes, crs = graph_tables(parts["links"])
        parts["nodes"] = nodes if parts.get("nodes") is None else parts["nodes"]
        parts["crs"] = parts.get("crs") or crs
    for name in SCHEMAS:
        part = parts.get(name)
        if (part is not None or name in ("links", "demand")) and not (name == "demand" and is_array(part)):
            parts[name] = table_of(name, part)
    return with_geography(with_osmnx_conventions(parts))


def table_of(name: str, part: object) -> Table:
    if isinstance(part, Table):
        return part
    if name == "demand" and isinstance(part, pd.Series) and part.index.nlevels == 2 and all(part.index.names):
        part = part.to_frame("trips")
    table = as_layer(as_table(name, part))
    if name == "demand":
        table = unpivoted(table)
    found = match_headers(list(table.frame.columns), SCHEMAS[name])
    is_whole = all(column.name in found for column in SCHEMAS[name] if column.required)
    return table if is_whole else with_index_as_columns(table)
