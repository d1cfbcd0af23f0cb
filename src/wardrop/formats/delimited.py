"""CSV files, as spreadsheets and people write them."""

import csv
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.formats.text import read_text, unguarded
from wardrop.problem.headers import Schema, match_headers
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

_DELIMITERS = ",;\t|"
TITLE_LINES = 30
_LINE = re.compile(r".*\n|.+")
_COMMA_NUMBER = re.compile(r"\s*[-+]?\d*,\d+([eE][-+]?\d+)?\s*")
_NUMBER_OR_BLANK = re.compile(rf"\s*(-?\d+\s*)?|{_COMMA_NUMBER.pattern}")
_THOUSANDS = re.compile(r"\s*[1-9]\d{0,2},\d{3}\s*")
csv.field_size_limit(max(csv.field_size_limit(), 2**24))  # a geometry column can be long


def read_csv(path: Path, schema: Schema, text: str | None = None) -> Table:
    """The file's cells as text, from the line that looks most like the schema's header."""
    text = read_text(path) if text is None else text
    skipped, delimiter = _find_header(path, text, schema)
    found = list(rows_of(path, text, skipped, delimiter))
    lines, rows = [line for line, _ in found], [row for _, row in found]
    header, rows = without_trailing_blanks(rows[0]), rows[1:]
    for index, row in enumerate(rows):
        if len(row) != len(header):
            if len(row) < len(header) or len(without_trailing_blanks(row)) > len(header):
                raise InputError(
                    f"{path}, line {lines[index + 1]}: {counted(len(row), 'value stands', 'values stand')} under "
                    f"{counted(len(header), 'header')}. Give each column one value, and quote any value that holds {delimiter!r}."
                )
            rows[index] = row[: len(header)]
    _refuse_swallowed_rows(path, found, delimiter)
    rows = [list(map(unguarded, row)) for row in rows] if "'" in text else rows
    table = Table(str(path), pd.DataFrame(rows, columns=header, dtype=object), np.array(lines[1:], dtype=int))
    if delimiter == ";" or (delimiter != "," and "," in text):
        read_decimal_commas(table, schema, delimiter)
    return table


def rows_of(path: Path, text: str, skipped: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither empty nor a comment, with the line on which it starts."""
    lines = (found[0] for found in _LINE.finditer(text.split("\n", skipped)[-1]))  # StringIO would hold it four times
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for row in reader:
            if "".join(row).strip() and not row[0].startswith("# "):
                yield line, row
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Look for a quotation mark that is never closed.") from None


def _refuse_swallowed_rows(path: Path, rows: list[tuple[int, list[str]]], delimiter: str) -> None:
    """A quotation mark that is left open in the last column takes in the rows below, and the count still fits."""
    for line, row in rows:
        if "\n" in row[-1] and row[-1].partition("\n")[2].count(delimiter) >= len(row) - 1:
            raise InputError(f"{path}, line {line}: a quotation mark here takes in the next rows. Close or remove it.")


def headed_columns(text: str, schema: Schema) -> set[str]:
    """The columns of the schema that the file's header names."""
    best = max(_headers(text, schema).values(), key=len)
    return set(best)


def _headers(text: str, schema: Schema) -> dict[tuple[int, str], Mapping[str, list[int]]]:
    """What each of the first lines would name as a header, under each delimiter."""
    lines = ["" if line.startswith("# ") else line[:20_000] for line in text[:600_000].split("\n")[:TITLE_LINES]]
    return {
        (number, mark): match_headers(next(csv.reader([line], delimiter=mark, skipinitialspace=True), []), schema)
        for number, line in enumerate(lines)
        for mark in _DELIMITERS
    }


def without_trailing_blanks(row: list[str]) -> list[str]:
    return row[: max(i for i, cell in enumerate(row) if cell.strip()) + 1]


def _find_header(path: Path, text: str, schema: Schema) -> tuple[int, str]:
    headers = _headers(text, schema)
    if not headers[best := max(headers, key=lambda place: len(headers[place]))]:
        wanted = [column.name for column in schema if column.required] or [column.name for column in schema[:3]]
        raise InputError(f"{path}, line 1: no header was found. Start the file with one, such as {','.join(wanted)}.")
    return best


def read_decimal_commas(table: Table, schema: Schema, delimiter: str) -> None:
    """Turn 1,5 into 1.5 in place, unless the comma might as well separate thousands."""
    frame = table.frame
    taken = match_headers(list(frame.columns), schema)
    numeric = [taken[c.name][0] for c in schema if c.name in taken and c.kind not in ("id", "flag")]
    cells = [(row, place, cell) for place in numeric for row, cell in enumerate(frame.iloc[:, place])]
    commas = [(row, cell) for row, _, cell in cells if _COMMA_NUMBER.fullmatch(cell)]
    if not commas:
        points = [(row, cell) for row, _, cell in cells if "." in cell]
        if delimiter == ";" and points and all(_THOUSANDS.fullmatch(cell.replace(".", ",")) for _, cell in points):
            where, cell = table.where(points[0][0]), points[0][1]
            warn("%s: the point in '%s' is taken to mark decimals. If it marks thousands, remove it.", where, cell)
        return
    row, cell = commas[0]
    if point := next(((r, c) for r, _, c in cells if "." in c), None):
        raise InputError(
            f"{table.where(point[0])}: '{point[1]}' has a point, while '{cell}' has a comma, so either may separate "
            "thousands. Use one decimal mark, and no thousands separator."
        )
    if delimiter != ";" and all(_THOUSANDS.fullmatch(c) for _, c in commas):
        raise InputError(
            f"{table.where(row)}: the comma in '{cell}' may mark decimals or thousands. Write decimals with a point, "
            "and no thousands separator."
        )
    others = set(range(frame.shape[1])) - {place for places in taken.values() for place in places}
    own_numbers = [place for place in others if all(map(_NUMBER_OR_BLANK.fullmatch, frame.iloc[:, place]))]
    for place in (*numeric, *own_numbers):
        frame.iloc[:, place] = [c.replace(",", ".") if _COMMA_NUMBER.fullmatch(c) else c for c in frame.iloc[:, place]]
