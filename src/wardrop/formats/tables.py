"""The one way from a table's file, of whatever kind, to a checked table."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from wardrop.formats import matrix, omx, tntp
from wardrop.formats.any_table import is_text, one_table, read_table, read_typed, with_index_as_columns
from wardrop.formats.arrays import unpivoted
from wardrop.formats.delimited import headed_columns, read_csv
from wardrop.formats.excel import read_sheet
from wardrop.formats.kinds import EXCEL, suffix_of
from wardrop.formats.layers import Layer
from wardrop.formats.text import read_text
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import each
from wardrop.problem.table import Table, conform

_TNTP_TRIPS = re.compile(r"\s*(<[\w ]+>[ \t]+\d|~|origin[ \t]+\d+\s)", re.IGNORECASE)


def read_tables(parts: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a `Problem`, with each table that is named by its file read from there."""
    files = {name: Path(part) for name, part in parts.items() if name in SCHEMAS and isinstance(part, str | PathLike)}
    return {**parts, **each(_read, files)}


def _read(name: str, file: Path) -> Table:
    """A layer of links or nodes is checked later, since its geometry may stand in for columns."""
    table = _read_demand(file) if name == "demand" else read_table(file, SCHEMAS[name])
    return table if isinstance(table, Layer) and name in ("links", "nodes") else conform(table, SCHEMAS[name])


def _read_demand(file: Path) -> Table:
    if omx.is_omx(file):
        return omx.read_omx(file)
    schema, file = SCHEMAS["demand"], one_table(file)
    if suffix_of(file) in EXCEL:
        sheet = read_sheet(file)
        is_long = {"origin", "destination"} <= sheet.header(schema)[1]
        square = None if is_long else matrix.read_matrix(file, sheet.as_csv())
        return sheet.table(schema) if square is None else square
    if not is_text(file):
        return with_index_as_columns(unpivoted(read_typed(file, schema)))
    text = read_text(file)
    if suffix_of(file) == ".tntp" or _TNTP_TRIPS.match(text):
        return tntp.read_trips(file, text)
    is_long = {"origin", "destination"} <= headed_columns(text, schema)
    square = None if is_long else matrix.read_matrix(file, text)
    return read_csv(file, schema, text) if square is None else square
