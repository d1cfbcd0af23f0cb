"""Tables that remember where each row came from, and the checks that every cell passes, whatever its source."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.basics.run import log
from wardrop.problem.survey import fact, raise_all

_SHOWN = 10
_TRUE, _FALSE = {"true", "yes", "y", "t", "1"}, {"false", "no", "n", "f", "0"}
_MISLEADING = {
    "lanes": "The capacity is taken as that of the whole link.",
    **dict.fromkeys(("directed", "direction", "oneway"), "Each row is one direction, so give a two-way road two."),
}
_WHOLE = re.compile(r"(-?\d+)\.0*")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


@dataclass(frozen=True)
class Column:
    """`amount` is a finite number ≥ 0, `bound` may also be infinite, and `number` may be negative."""

    name: str
    kind: Literal["id", "amount", "bound", "number", "flag"]
    required: bool = False
    aliases: tuple[str, ...] = ()


Schema = Sequence[Column]


@dataclass(frozen=True, eq=False)
class Table:
    """After `conform`, ids are categorical text, numbers and flags are floats, and a blank cell is missing."""

    source: str
    frame: pd.DataFrame
    lines: Ints | None = None
    is_checked: bool = False
    is_derived: bool = False  # from a table whose columns were already reported

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: str) -> bool:
        return name in self.frame

    def where(self, row: int) -> str:
        return f"{self.source}, row {row + 1}" if self.lines is None else f"{self.source}, line {self.lines[row]}"

    def complaints(self, bad: Flags, message: str | Callable[[int], str]) -> list[str]:
        rows = np.flatnonzero(bad)
        found = [f"{self.where(r)}: {message if isinstance(message, str) else message(r)}" for r in rows[:_SHOWN]]
        if len(rows) > _SHOWN:
            found.append(f"{self.source}: {len(rows) - _SHOWN:,} more rows like that.")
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
        return Table(self.source, self.frame[rows].reset_index(drop=True), lines, self.is_checked)


def as_table(name: str, part: object) -> Table:
    if not isinstance(part, Table | pd.DataFrame):
        raise InputError(f"{name} is a {type(part).__name__}. Give a pandas DataFrame.")
    return part if isinstance(part, Table) else Table(f"the {name} table", part)


def _key(table: Table, names: Sequence[str], row: int) -> str:
    return ", ".join(f"{name} {table.cell(name, row)}" for name in names if pd.notna(table.cell(name, row)))


def typed(ids: pd.Index) -> pd.Index:
    """Ids as users see them: integers if every one is written as a plain integer, and text otherwise."""
    return ids.astype(np.int64) if all(_INTEGER.fullmatch(text) for text in ids.tolist()) else ids


def plain(header: object) -> str:
    """A header without case, spaces, punctuation, or a unit in brackets."""
    return re.sub(r"(?<=\w)\s*[(\[][^)\]]{0,40}[)\]]|[\W_]", "", str(header).lower())


_plain_alias = cache(plain)


def match_headers(headers: Sequence[object], schema: Schema) -> Mapping[str, list[int]]:
    """For each column of the schema, the places of the headers that bear its most preferred name."""
    names = [plain(header) for header in headers]
    present = set(names)
    taken: dict[str, list[int]] = {}
    used: set[int] = set()
    for column in schema:
        for alias in (column.name, *column.aliases):
            if (wanted := _plain_alias(alias)) not in present or (alias == "b" != column.name and "a" not in present):
                continue  # B is a node only beside A
            if places := [i for i, name in enumerate(names) if name == wanted and i not in used]:
                taken[column.name] = places
                used.update(places)
                break
    return taken


def conform(table: Table, schema: Schema) -> Table:
    """Name, type and check the schema's columns, and drop the others. Reports every bad cell at once."""
    if table.is_checked:
        return table
    headers = list(table.frame.columns)
    taken = match_headers(headers, schema)
    _check_headers(table, schema, taken)
    columns, complaints = {}, []
    for column in schema:
        if column.name in taken:
            cells = table.frame.iloc[:, taken[column.name][0]]
            columns[column.name], found = _convert(table, column, cells)
            complaints += found
    raise_all(complaints)
    return replace(table, frame=pd.DataFrame(columns), is_checked=True)


def _check_headers(table: Table, schema: Schema, taken: Mapping[str, list[int]]) -> None:
    headers = [str(header) for header in table.frame.columns]
    for column in schema:
        if column.required and column.name not in taken:
            raise InputError(
                f"{table.source}: there is no column '{column.name}' among {', '.join(headers)}. Add or rename one."
            )
        if len(taken.get(column.name, ())) > 1:
            raise InputError(f"{table.source}: two columns are named '{column.name}'. Remove or rename one.")
    used = {places[0] for places in taken.values()}
    absent = {plain(column.name): column.name for column in schema if column.name not in taken}
    for place, header in enumerate(headers):
        if place not in used and (near := difflib.get_close_matches(plain(header), absent, 1, 0.8)):
            log.warning("%s: column '%s' is not read. Did you mean '%s'?", table.source, header, absent[near[0]])
        elif place not in used and plain(header) in _MISLEADING and "from_node" in taken:
            log.warning("%s: column '%s' is not read. %s", table.source, header, _MISLEADING[plain(header)])
    names = [name if name == headers[at] else f"{headers[at]} as {name}" for name, (at, *_) in taken.items()]
    unread = ", ".join(header for place, header in enumerate(headers) if place not in used)
    if not table.is_derived:
        summary = f"{len(table):,} rows. Taken: {', '.join(names)}."
        fact(table.source, f"{summary} Not read: {unread}." if unread else summary)


def _convert(table: Table, column: Column, cells: pd.Series) -> tuple[Any, list[str]]:
    name, checks = column.name, []
    if column.kind == "id":
        values: Any = _ids(cells)
        blank = values.codes < 0
    elif column.kind == "flag":
        words = _ids(cells)
        meaning = [1.0 if w.lower() in _TRUE else 0.0 if w.lower() in _FALSE else np.nan for w in words.categories]
        values, blank = np.append(meaning, np.nan)[words.codes], words.codes < 0
        checks = [(np.isnan(values) & ~blank, "Write true or false.")]
    else:
        values, blank = _numbers(cells)
        checks = [
            (np.isnan(values) & ~blank, "Write a number, such as 1234.5, with no thousands separator."),
            ((values < 0) & (column.kind != "number"), "It cannot be negative: write 0 or more."),
            ((values == np.inf) & (column.kind != "bound"), "Write a finite number."),
            ((values == -np.inf) & (column.kind == "number"), "Write a finite number."),
        ]
    complaints = table.complaints(blank & column.required, f"{name} is missing. Fill it in, or remove the row.")
    for bad, remedy in checks:

        def message(row: int, remedy: str = remedy) -> str:
            return f"{name} is '{str(cells.iloc[row]).strip()[:40]}'. {remedy}"

        complaints += table.complaints(bad, message)
        values[bad] = 1.0  # for a survey, which goes on
    return values, complaints


def _ids(cells: pd.Series) -> pd.Categorical:
    """Trimmed text, in which 1.0 is 1: spreadsheets and pandas write whole numbers either way."""
    codes, distinct = pd.factorize(cells)
    texts = [str(value).strip() for value in distinct.tolist()]
    clean = [(whole[1] if (whole := _WHOLE.fullmatch(text)) else text) or None for text in texts]
    merged, categories = pd.factorize(np.array(clean, dtype=object))
    return pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(categories, dtype=object))


def _numbers(cells: pd.Series) -> tuple[Floats, Flags]:
    """Correctly rounded values, NaN where a cell is no number, and which cells are blank."""
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_complex_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return values, np.isnan(values)
    texts = cells.to_numpy(dtype=object, na_value="")
    try:
        if "_" not in "".join(texts):  # Python reads 1_0 as 10
            return texts.astype(float), np.zeros(len(texts), dtype=bool)
    except (ValueError, TypeError):
        pass
    trimmed = [str(text).strip() for text in texts]
    return np.array([_number(text) for text in trimmed], dtype=float), np.array([not t for t in trimmed], dtype=bool)


def _number(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan
