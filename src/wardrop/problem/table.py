"""Tables that remember where each row came from, and the checks that every cell passes, whatever its source."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.cells import as_written, flags_in, ids_in, numbers_in
from wardrop.problem.headers import Column, Schema, match_headers, use_mapping
from wardrop.problem.reading import warn
from wardrop.problem.survey import fact, raise_all

_SHOWN = 10
_HAS_ROWS = re.compile(r"\.(xls[xm]|(geo)?parquet|pq|gpkg|shp|(geo)?json)(:|$)", re.IGNORECASE)
WHOLE_ID = r"0|-?[1-9][0-9]{0,17}"  # an id that is written as an integer, and fits one
_INTEGER = re.compile(WHOLE_ID)


@dataclass(frozen=True, eq=False)
class Table:
    """After `conform`, ids are categorical text, numbers and flags are floats, and a blank cell is missing.

    `own` then holds the columns that were not read, of which the user has `declared_own` some.
    """

    source: str
    frame: pd.DataFrame
    lines: Ints | None = None
    is_checked: bool = False
    is_derived: bool = False  # from a table whose columns were already reported
    own: pd.DataFrame | None = None
    declared_own: frozenset[str] = frozenset()
    headers: Mapping[str, str] = field(default_factory=dict)  # the column that each header was taken for
    first_rows: Ints | None = None  # where the rows stood before some were selected
    awaits_function: bool = False  # a derived table whose own columns were not reported, since a formula may read them

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: str) -> bool:
        return name in self.frame

    def where(self, row: int) -> str:
        if self.lines is None:
            return f"{self.source}, row {(row if self.first_rows is None else self.first_rows[row]) + 1}"
        return location(self.source, self.lines[row])

    def lines_at(self, rows: Ints) -> Ints | None:
        return None if self.lines is None else self.lines[rows]

    def complaints(self, bad: Flags, message: str | Callable[[int], str]) -> list[str]:
        rows = np.flatnonzero(bad)
        found = [f"{self.where(r)}: {message if isinstance(message, str) else message(r)}" for r in rows[:_SHOWN]]
        if len(rows) > _SHOWN:
            found.append(f"{self.source}: {counted(len(rows) - _SHOWN, 'more row')} like that.")
        return found

    def refuse(self, bad: Flags, message: str | Callable[[int], str]) -> None:
        raise_all(self.complaints(bad, message))

    def numbers(self, name: str, blank: float = np.nan, absent: float | None = None) -> Floats:
        """A column, with `blank` in its empty cells. Without that column, `absent`, or else `blank`."""
        if name not in self:
            return np.full(len(self), blank if absent is None else absent, dtype=float)
        values = self.frame[name].to_numpy(dtype=float)
        return np.where(np.isnan(values), blank, values)

    def ids(self, name: str) -> pd.Index:
        """The distinct ids of a column, in order of appearance."""
        return self.frame[name].cat.categories

    def cell(self, name: str, row: int) -> Any:
        return self.frame[name].iloc[row]

    def positions(self, name: str, known: pd.Index, remedy: str) -> Ints:
        """Where each row's id stands among the `known`, or -1 for a blank. An unknown id is refused."""
        if name not in self:
            return np.full(len(self), -1)
        codes = self.frame[name].cat.codes.to_numpy()
        found = np.append(known.get_indexer(self.ids(name)), -1)[codes]
        self.refuse((found < 0) & (codes >= 0), lambda row: f"{name} {self.cell(name, row)} {remedy}")
        return found

    def refuse_repeats(self, *names: str) -> None:
        present = [name for name in names if name in self]
        self.refuse(
            self.frame.duplicated(present).to_numpy(),
            lambda row: f"{_key(self, present, row)} stands in an earlier row too. Keep one of the two.",
        )

    def select(self, rows: Flags) -> "Table":
        lines = None if self.lines is None else self.lines[rows]
        own = None if self.own is None else self.own[rows].reset_index(drop=True)
        first_rows = (np.arange(len(self)) if self.first_rows is None else self.first_rows)[rows]
        return replace(self, frame=self.frame[rows].reset_index(drop=True), lines=lines, own=own, first_rows=first_rows)


def location(source: object, number: int) -> str:
    """A text file has lines, and a sheet or a layer has rows."""
    return f"{source}, {'row' if _HAS_ROWS.search(str(source)) else 'line'} {number}"


def as_table(name: str, part: object) -> Table:
    if not isinstance(part, Table | pd.DataFrame):
        raise InputError(f"{name} is a {type(part).__name__}. Give a pandas DataFrame, or the path of a file.")
    return part if isinstance(part, Table) else Table(f"the {name} table", part)


def _key(table: Table, names: Sequence[str], row: int) -> str:
    return ", ".join(f"{name} {table.cell(name, row)}" for name in names if pd.notna(table.cell(name, row)))


def typed(ids: pd.Index) -> pd.Index:
    """Ids as users see them: integers if every one is written as a plain integer, and text otherwise."""
    return ids.astype(np.int64) if all(_INTEGER.fullmatch(text) for text in ids.tolist()) else ids


def conform(table: Table, schema: Schema) -> Table:
    """Name, type and check the schema's columns, and set the others aside. Reports every bad cell at once."""
    if table.is_checked:
        return table
    headers = list(table.frame.columns)
    taken = match_headers(headers, schema)
    _check_headers(table, schema, taken)
    columns, complaints = {}, []
    for column in schema:
        if column.name in taken:
            columns[column.name], found = _convert(table, column, _one_of_twins(table, column, taken[column.name]))
            complaints += found
    raise_all(complaints)
    declared = table.declared_own | use_mapping(headers, schema)
    own = _own_columns(table, {place for places in taken.values() for place in places})
    names = {str(headers[place]).strip(): name for name, places in taken.items() for place in places}
    names |= table.headers
    return replace(table, frame=pd.DataFrame(columns), is_checked=True, own=own, declared_own=declared, headers=names)


def _own_columns(table: Table, read: set[int]) -> pd.DataFrame | None:
    """Those that the table brought, and those that are not read. A name that stands again gets a number."""
    unread = [cells for place, (_, cells) in enumerate(table.frame.items()) if place not in read]
    columns: dict[str, pd.Series] = {}
    for cells in [*(() if table.own is None else (cells for _, cells in table.own.items())), *unread]:
        name = header = str(cells.name)
        number = 1
        while name in columns:
            number += 1
            name = f"{header}_{number}"
        columns[name] = as_written(cells.reset_index(drop=True))
    return pd.DataFrame(columns) if columns else None


def _one_of_twins(table: Table, column: Column, places: list[int]) -> pd.Series:
    """Several columns of one name must agree wherever they are filled in."""
    cells, *twins = (table.frame.iloc[:, place].reset_index(drop=True) for place in places)
    for twin in twins:
        first, second = (_comparable(column, twin) for twin in (cells, twin))
        if (differs := first.notna() & second.notna() & (first != second)).any():
            row = int(differs.argmax())
            raise InputError(
                f"{table.where(row)}: two columns are named '{column.name}', and hold {cells[row]} and {twin[row]}. "
                "Remove or rename one."
            )
        cells = cells.astype(object).where(first.notna(), twin)
    return cells


def _comparable(column: Column, cells: pd.Series) -> pd.Series:
    """Numbers where the cells hold them, and otherwise text."""
    texts = pd.Series(ids_in(cells)).astype(object)
    if column.kind == "id":
        return texts
    values, blank = flags_in(cells) if column.kind == "flag" else numbers_in(cells)
    return texts.where(np.isnan(values) & ~blank, values)


def _check_headers(table: Table, schema: Schema, taken: Mapping[str, list[int]]) -> None:
    headers = [str(header) for header in table.frame.columns]
    for column in schema:
        if column.required and column.name not in taken:
            raise InputError(
                f"{table.source}: there is no column '{column.name}' among {', '.join(headers)}. Add or rename one, or "
                f"say which it is with --column NAME={column.name}."
            )
    used = {place for places in taken.values() for place in places}
    names = [name if name == headers[at] else f"{headers[at]} as {name}" for name, (at, *_) in taken.items()]
    unread = ", ".join(header for place, header in enumerate(headers) if place not in used)
    if not table.is_derived:
        summary = f"{counted(len(table), 'row')}. Taken: {', '.join(names)}."
        fact(table.source, f"{summary} Not read: {unread}." if unread else summary)


def _convert(table: Table, column: Column, cells: pd.Series) -> tuple[Any, list[str]]:
    name, checks = column.name, []
    if column.kind == "id":
        values: Any = ids_in(cells)
        blank = values.codes < 0
    elif column.kind == "flag":
        values, blank = flags_in(cells)
        checks = [(np.isnan(values) & ~blank, "Write true or false.")]
    else:
        values, blank = numbers_in(cells)
        checks = [
            (np.isnan(values) & ~blank, "Write a number, such as 1234.5, with no thousands separator."),
            ((values < 0) & (column.kind not in ("number", "ceiling")), "It cannot be negative: write 0 or more."),
            ((values == np.inf) & (column.kind not in ("bound", "ceiling")), "Write a finite number."),
            ((values == -np.inf) & (column.kind in ("number", "ceiling")), "Write a finite number."),
        ]
    if column.blank_is_zero and blank.any():
        rows = counted(int(blank.sum()), "row")
        warn("%s: %s is blank, and is taken as 0 in %s.", table.where(int(blank.argmax())), name, rows)
        values[blank], blank = 0.0, np.zeros_like(blank)
    complaints = table.complaints(blank & column.required, f"{name} is missing. Fill it in, or remove the row.")
    for bad, remedy in checks:

        def message(row: int, remedy: str = remedy) -> str:
            return f"{name} is '{str(cells.iloc[row]).strip()[:40]}'. {remedy}"

        complaints += table.complaints(bad, message)
        values[bad] = 1.0  # for a survey, which goes on
    return values, complaints
