"""Demand as a CSV matrix: origins down the first column and destinations along the header, unless its corner differs."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.formats.delimited import TITLE_LINES, read_decimal_commas, rows_of, without_trailing_blanks
from wardrop.formats.matrix_corner import names_an_end, rows_are_destinations
from wardrop.problem.reading import note_matrix, warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import fact
from wardrop.problem.table import Table, location

_ZEROS = {"0", "0.0", "0.00", "0,0"}
_ADVICE = "Give the zones' ids in the first row and column, or list the trips under origin,destination,trips."


class _Row(NamedTuple):
    """`filled` has the cells that are not zero, by their column, since most of a large matrix is zero."""

    line: int
    label: str
    length: int
    filled: dict[int, str]


def read_matrix(path: Path, text: str) -> Table | None:
    """The cells that are not zero, as a table of pairs. None if the file is no matrix."""
    last = text.rstrip().rpartition("\n")[2]
    delimiter = next((mark for mark in ";\t|" if mark in last), ",")
    head, rows = list[list[str]](), list[_Row]()
    for line, row in rows_of(path, text, 0, delimiter):
        if len(head) < TITLE_LINES:
            head.append(without_trailing_blanks(row))
        filled = {column: cell for column, cell in enumerate(row) if column and cell not in _ZEROS}
        rows.append(_Row(line, row[0].strip(), len(row), filled))
    if (top := _header(path, head, [row.label for row in rows])) is None:
        return None
    header, rows = head[top], rows[top + 1 :]
    if rows[0].length == len(header) + 1 and rows[0].filled.get(len(header), "0").strip():  # R leaves out the corner
        header = ["", *header]
    corner = header[0]
    if len(rows) > 1 and names_an_end(rows[0].label) and _is_empty(rows[0]):  # a pivot table names its rows below
        corner, rows = f"{rows[0].label}/{corner}", rows[1:]
    is_transposed = rows_are_destinations(str(path), corner)
    cells, blanks = [], []
    for line, origin, length, filled in rows:
        if length < len(header) or any(cell.strip() for k, cell in filled.items() if k >= len(header)):
            raise InputError(
                f"{location(path, line)}: {counted(length - 1, 'value stands', 'values stand')} under "
                f"{counted(len(header) - 1, 'zone')}. Give one each."
            )
        cells += [(line, origin, header[k], cell) for k, cell in filled.items() if cell.strip()]
        blanks += [line for k, cell in filled.items() if k < len(header) and not cell.strip()]
    if blanks:
        others = len(blanks) - 1
        more = f", as {'does' if others == 1 else 'do'} {others:,} more" if others else ""
        warn("%s: an empty cell counts as no trips%s.", location(path, blanks[0]), more)
    down, across = ("destination", "origin") if is_transposed else ("origin", "destination")
    size = f"{counted(len(rows), down)} in its rows and {counted(len(header) - 1, across)} in its columns"
    fact(str(path), f"A matrix of {size}.")
    note_matrix(str(path), [*(row.label for row in rows), *header[1:]])
    frame = pd.DataFrame(cells, columns=["line", down, across, "trips"], dtype=object)
    table = Table(str(path), frame.drop(columns="line"), np.array(frame["line"], dtype=int))
    if delimiter != ",":
        read_decimal_commas(table, SCHEMAS["demand"], delimiter)
    return table


def _is_empty(row: _Row) -> bool:
    return len(row.filled) == row.length - 1 and not "".join(row.filled.values()).strip()


def _header(path: Path, head: list[list[str]], labels: list[str]) -> int | None:
    """The first full row with distinct cells that label most of the rows below it, or with an empty corner."""
    for top, row in enumerate(head[:-1]):
        zones, below = [_id(cell) for cell in row[1:]], set(map(_id, labels[top + 1 :]))
        is_distinct = len(set(zones)) == len(zones) > 0 and len(below) == len(labels) - top - 1
        is_labelled = not row[0].strip() or 2 * sum(zone in below for zone in zones) > len(zones)
        is_labelled = is_labelled or (names_an_end(row[0]) and all(zone.isdigit() for zone in zones))
        if is_distinct and is_labelled and len(row) >= len(head[-1]) - 1:
            return top
        if len(row) > 2 or (len(row) == 2 and row[1].strip()[:1].isdigit()):  # too much for a title
            break
    if head and all(cell.strip()[:1].isdigit() for cell in head[0]):
        raise InputError(f"{location(path, 1)}: nothing says which zones these numbers belong to. {_ADVICE}")
    return None


def _id(cell: str) -> str:
    return cell.strip().removesuffix(".0")
