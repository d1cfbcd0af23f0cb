"""The one way from a table's file, of whatever kind, to a checked table."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from wardrop.formats import matrix, omx, tntp
from wardrop.formats.any_table import read_table
from wardrop.formats.delimited import headed_columns, read_csv
from wardrop.formats.text import read_text
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import each
from wardrop.problem.table import Table, conform

_TNTP_TRIPS = re.compile(r"\s*(<[\w ]+>[ \t]+\d|~|origin[ \t]+\d+\s)", re.IGNORECASE)


def read_tables(parts: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a `Problem`, with each table that is named by its file read from there."""
    files = {name: Path(part) for name, part in parts.items() if name in SCHEMAS and isinstance(part, str | PathLike)}
    return {**parts, **each(lambda name, file: conform(_read(name, file), SCHEMAS[name]), files)}


def _read(name: str, file: Path) -> Table:
    if name != "demand":
        return read_table(file, SCHEMAS[name])
    if omx.is_omx(file):
        return omx.read_omx(file)
    text = read_text(file)
    if file.suffix.lower() == ".tntp" or _TNTP_TRIPS.match(text):
        return tntp.read_trips(file, text)
    is_long = {"origin", "destination"} <= headed_columns(text, SCHEMAS[name])
    square = None if is_long else matrix.read_matrix(file, text)
    return read_csv(file, SCHEMAS[name], text) if square is None else square
