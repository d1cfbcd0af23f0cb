"""CSV files, as spreadsheets and people write them."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.core.errors import InputError
from wardrop.core.files.table import Schema, Table, match_headers
from wardrop.core.files.text import read_text

_DELIMITERS = ",;\t|"
_TITLE_LINES = 30
_COMMA_NUMBER = re.compile(r"\s*[-+]?\d*,\d+([eE][-+]?\d+)?\s*")
_THOUSANDS = re.compile(r"\s*[1-9]\d{0,2},\d{3}\s*")
csv.field_size_limit(max(csv.field_size_limit(), 2**24))  # a geometry column can be long


def read_csv(path: Path, schema: Schema, text: str | None = None) -> Table:
    """The file's cells as text, from the line that looks most like the schema's header."""
    text = read_text(path) if text is None else text
    skipped, delimiter = _find_header(path, text.split("\n", _TITLE_LINES)[:_TITLE_LINES], schema)
    reader = csv.reader(
        io.StringIO(text.split("\n", skipped)[-1]), delimiter=delimiter, skipinitialspace=True, strict=False
    )
    rows, lines, line = [], [], skipped + 1
    try:
        for row in reader:
            if "".join(row).strip() and not row[0].startswith("# "):
                rows.append(row)
                lines.append(line)
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Look for a quotation mark that is never closed.") from None
    header, rows = _without_trailing_blanks(rows[0]), rows[1:]
    for index, row in enumerate(rows):
        if len(row) != len(header):
            if len(row) < len(header) or len(_without_trailing_blanks(row)) > len(header):
                raise InputError(
                    f"{path}, line {lines[index + 1]}: {len(row)} values stand under {len(header)} headers. Give each "
                    f"column one value, and quote any value that holds {delimiter!r}."
                )
            rows[index] = row[: len(header)]
    table = Table(str(path), pd.DataFrame(rows, columns=header, dtype=object), np.array(lines[1:], dtype=int))
    if delimiter != "," and "," in text:
        _read_decimal_commas(table, schema, delimiter)
    return table


def _without_trailing_blanks(row: list[str]) -> list[str]:
    return row[: max(i for i, cell in enumerate(row) if cell.strip()) + 1]


def _find_header(path: Path, lines: list[str], schema: Schema) -> tuple[int, str]:
    def matches(place: tuple[int, str]) -> int:
        line = lines[place[0]][:100_000]
        cells = [] if line.startswith("# ") else next(csv.reader([line], delimiter=place[1]), [])
        return len(match_headers(cells, schema))

    best = max(((number, delimiter) for number in range(len(lines)) for delimiter in _DELIMITERS), key=matches)
    if not matches(best):
        wanted = [column.name for column in schema if column.required] or [column.name for column in schema[:3]]
        raise InputError(f"{path}, line 1: no header was found. Start the file with one, such as {','.join(wanted)}.")
    return best


def _read_decimal_commas(table: Table, schema: Schema, delimiter: str) -> None:
    """Turn 1,5 into 1.5 in place, unless the comma might as well separate thousands."""
    frame = table.frame
    taken = match_headers(list(frame.columns), schema)
    numeric = [taken[c.name][0] for c in schema if c.name in taken and c.kind not in ("id", "flag")]
    cells = [(row, place, cell) for place in numeric for row, cell in enumerate(frame.iloc[:, place])]
    commas = [(row, cell) for row, _, cell in cells if _COMMA_NUMBER.fullmatch(cell)]
    if not commas:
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
    for place in numeric:
        frame.iloc[:, place] = [c.replace(",", ".") if _COMMA_NUMBER.fullmatch(c) else c for c in frame.iloc[:, place]]
