"""The sheets of an Excel workbook, read with openpyxl."""

import csv
import io
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats.delimited import TITLE_LINES
from wardrop.formats.kinds import library, refuse_other_archive, refuse_other_kind, split_part
from wardrop.formats.packed import ZIP, check_size, first_bytes, member_bytes, members_of
from wardrop.problem.headers import Schema, match_headers
from wardrop.problem.table import Table

_WORKBOOK = "xl/workbook.xml"
_CELL_BYTES = 8  # what even an empty cell takes in memory
_NOT_COMPUTED = "is a formula whose value was never saved. Open the workbook in a spreadsheet program, and save it."


class Sheet(NamedTuple):
    """`rows` has the cells as text, by row number. `faults` says why a cell at (row, column) has no value."""

    path: Path
    rows: dict[int, list[str]]
    faults: dict[tuple[int, int], str]

    def header(self, schema: Schema) -> tuple[int, set[str]]:
        """The number of the row that looks most like the schema's header, and the columns that it names."""
        named = {number: set(match_headers(row, schema)) for number, row in islice(self.rows.items(), TITLE_LINES)}
        return max(named.items(), key=lambda item: len(item[1]), default=(1, set()))

    def table(self, schema: Schema) -> Table:
        top, named = self.header(schema)
        if not named:
            wanted = [column.name for column in schema if column.required] or [column.name for column in schema[:3]]
            raise InputError(f"{self.path}, row 1: no header was found. Start with one, such as {', '.join(wanted)}.")
        rows = {number: row for number, row in self.rows.items() if number >= top and not row[0].startswith("# ")}
        header, *body = _padded(self.path, list(rows.values()))
        read = {place for places in match_headers(header, schema).values() for place in places}
        self._refuse_faults([cell for cell in self.faults if cell[0] == top or (cell[0] in rows and cell[1] in read)])
        frame = pd.DataFrame(body, columns=header, dtype=object)
        is_used = [bool(name) or any(cells) for name, cells in frame.items()]
        return Table(str(self.path), frame.loc[:, is_used], np.array(list(rows)[1:], dtype=int))

    def as_csv(self) -> str:
        """With a line for each row, and without the empty columns on the left."""
        self._refuse_faults(list(self.faults))
        rows = dict(zip(self.rows, _padded(self.path, list(self.rows.values())), strict=True))
        left = min((next(k for k, cell in enumerate(row) if cell) for row in rows.values()), default=0)
        lines = (rows.get(number, [])[left:] for number in range(1, max(rows, default=0) + 1))
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
            [cell.replace("\n", " ") for cell in line] for line in lines
        )
        return text.getvalue()

    def _refuse_faults(self, cells: list[tuple[int, int]]) -> None:
        if cells:
            from openpyxl.utils import get_column_letter

            row, column = min(cells)
            cell = f"{get_column_letter(column + 1)}{row}"
            raise InputError(f"{self.path}, row {row}: cell {cell} {self.faults[row, column]}")


def sheet_names(file: Path) -> list[str]:
    """Those of the sheets that are not empty."""
    with _workbook(file) as book:
        return [sheet.title for sheet in book.worksheets if next(_filled_rows(sheet), None)]


def read_sheet(path: Path, head_only: bool = False) -> Sheet:
    """`path` is FILE:SHEET. A formula gives the value that was saved with it."""
    file, name = split_part(path)
    found, formulas, size = Sheet(path, {}, {}), set(), 0
    with _workbook(file) as book:
        for number, cells in islice(_filled_rows(book[name]), TITLE_LINES if head_only else None):
            row = found.rows[number] = [_text(cell.value) for cell in cells]
            size += _CELL_BYTES * len(row) + sum(map(len, row))
            check_size(path, size, unpacked=True)
            for column, cell in enumerate(cells):
                if cell.data_type == "f":
                    formulas.add((number, column))
                elif cell.data_type == "e":
                    found.faults[number, column] = f"holds the error {cell.value}. Correct it."
    if formulas:
        _fill_in_values(found, formulas)
    return found._replace(rows={number: row for number, row in found.rows.items() if any(row)})


def _fill_in_values(sheet: Sheet, formulas: set[tuple[int, int]]) -> None:
    file, name = split_part(sheet.path)
    with _workbook(file, values=True) as book:
        book[name].reset_dimensions()
        for number, cells in enumerate(book[name].iter_rows(max_row=max(formulas)[0]), 1):
            for column, cell in enumerate(cells):
                if (number, column) not in formulas:
                    continue
                if cell.value is None and cell.data_type == "n":  # a formula that gives "" has the type of text
                    sheet.faults[number, column] = _NOT_COMPUTED
                    continue
                sheet.rows[number][column] = _text(cell.value)
                if cell.data_type == "e":
                    sheet.faults[number, column] = f"holds the error {cell.value}. Correct it."
    # XlsxWriter saves 0 for every formula, and asks that they be computed when the workbook is opened.
    are_zero = all(sheet.rows[number][column] == "0" for number, column in formulas)
    if are_zero and b'fullCalcOnLoad="1"' in member_bytes(file, _WORKBOOK):
        sheet.faults.update(dict.fromkeys(formulas, _NOT_COMPUTED))


def _filled_rows(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """Each row that holds something, with its number, up to its last filled cell."""
    sheet.reset_dimensions()  # the size that a sheet states can be wrong
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if width := next((k for k in range(len(cells), 0, -1) if cells[k - 1].value is not None), 0):
            yield number, cells[:width]


def _text(value: object) -> str:
    return "" if value is None else str(value).strip()


def _padded(path: Path, rows: list[list[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    check_size(path, _CELL_BYTES * width * len(rows), unpacked=True)
    return [row + [""] * (width - len(row)) for row in rows]


@contextmanager
def _workbook(file: Path, values: bool = False) -> Iterator[Any]:
    if not (head := first_bytes(file)).startswith(ZIP):
        refuse_other_kind(file, head)
        raise InputError(f"{file}: this is no Excel workbook. If it is text, end its name with .csv.")
    if _WORKBOOK not in (members := members_of(file)):
        refuse_other_archive(file, members)
        raise InputError(f"{file}: this is a zip archive, and no Excel workbook. Unpack it.")
    openpyxl = library("openpyxl", "excel", file)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and drawings that it leaves out
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)) as book:
                yield book
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{file}: this workbook is damaged ({error}). Save it again.") from None
