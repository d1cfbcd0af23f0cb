"""The rows of a table of costs as a volume-delay function sees them: with every column, ours and the user's own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.cells import ids_in, is_blank, numbers_in
from wardrop.problem.headers import plain
from wardrop.problem.named import NamedGraph
from wardrop.problem.schema import POLYNOMIAL, SCHEMAS
from wardrop.problem.settings import BPR
from wardrop.problem.table import Table, typed

T = TypeVar("T")
_OTHER_NAMES = {
    plain(name): column.name for column in SCHEMAS["links"] for name in (*column.aliases, column.name) if len(name) > 1
}


@dataclass(frozen=True, eq=False)
class Rows:
    """`cells` has a row for each of `table`'s. `label` is a template for a row's name in messages."""

    table: Table
    cells: pd.DataFrame
    label: str
    functions: list[str]  # the name of each row's
    _kept: dict[tuple[str, str], Any] = field(default_factory=dict)

    def find(self, name: str) -> str | None:
        """The column that goes by this name. One of ours also goes by the header that it had, and by its usual names."""
        if name in self.cells:
            return name
        ours = self.table.headers.get(name) or _OTHER_NAMES.get(plain(name))
        alike = (header for header in self.cells if plain(header) == plain(name))
        return next(alike, ours if ours in self.cells else None)

    def column(self, name: str) -> pd.Series:
        if (found := self.find(name)) is None:
            raise unknown("column", name, list(self.cells))
        return self.cells[found]

    def numbers(self, name: str, rows: Ints) -> Floats:
        values, is_text = self._made("numbers", name, _numbers)
        if len(faulty := rows[is_text[rows]]):
            row = faulty[0]
            raise InputError(
                f"{self.table.where(row)}: {name} is '{self.column(name).iloc[row]}'. Write a number, such as 0.25."
            )
        return values[rows]

    def number(self, name: str, row: int) -> float:
        return float(self._made("numbers", name, _numbers)[0][row])

    def blank(self, name: str) -> Flags:
        return self._made("blank", name, is_blank)

    def values(self, name: str) -> list[Any]:
        """Numbers, truth values and text as Python's own, with None for a blank cell."""
        return self._made("values", name, lambda cells: cells.astype(object).where(~is_blank(cells), None).tolist())

    def texts(self, name: str) -> list[str | None]:
        """The cells as ids."""
        return self._made("texts", name, lambda cells: [None if pd.isna(text) else text for text in ids_in(cells)])

    def cell(self, row: int, name: str) -> tuple[str, Any]:
        """The name that the column has here, and its value in this row."""
        values = self.values(name)
        return self._made("name", name, lambda cells: str(cells.name)), values[row]

    def name(self, row: int) -> str:
        return self.label.format_map({name: cells.iloc[row] for name, cells in self.cells.items()})

    def describe(self, row: int) -> str:
        """Where a row stands and what it is, as the start of a message."""
        return f"{self.table.where(row)}: the time of {self.name(row)}"

    def _made(self, kind: str, name: str, make: Callable[[pd.Series], T]) -> T:
        if (kind, name) not in self._kept:
            self._kept[kind, name] = make(self.column(name))
        return self._kept[kind, name]


def _numbers(cells: pd.Series) -> tuple[Floats, Flags]:
    values, blank = numbers_in(cells.map(lambda cell: float(cell) if isinstance(cell, bool) else cell))
    return values, np.isnan(values) & ~blank


def link_rows(links: Table, network: NamedGraph, functions: list[str]) -> Rows:
    cells = cells_of(links).assign(**{name: ids.to_numpy() for name, ids in network.link_keys().items()})
    return Rows(links, cells, "link {link} ({from_node} → {to_node})", functions)


def mode_rows(table: Table, links: Rows, link: Ints) -> Rows:
    """Blank cells, and columns that the table lacks, take the link's values. A row with a polynomial keeps that."""
    cells = links.cells.iloc[link].reset_index(drop=True)
    for name, own in cells_of(table).drop(columns="link").items():
        target = name if name in table else links.find(name) or name
        cells[target] = own.where(~is_blank(own), cells[target]) if target in cells else own
    is_quartic = np.any([~np.isnan(table.numbers(name)) for name in POLYNOMIAL], axis=0)
    inherited = [BPR if quartic else links.functions[at] for at, quartic in zip(link.tolist(), is_quartic, strict=True)]
    functions = [own or other for own, other in zip(named_in(table), inherited, strict=True)]
    return Rows(
        replace(table, headers={**links.table.headers, **table.headers}),
        cells,
        links.label + " for mode {mode}",
        functions,
    )


def turn_rows(table: Table) -> Rows:
    return Rows(
        table, cells_of(table), "the turn from {from_link} to {to_link}", [own or BPR for own in named_in(table)]
    )


def named_in(table: Table) -> list[str | None]:
    """The cells of the column vdf."""
    return [text if isinstance(text, str) else None for text in table.frame.get("vdf", [None] * len(table))]


def cells_of(table: Table) -> pd.DataFrame:
    ours = {}
    for name, cells in table.frame.items():
        if isinstance(cells.dtype, pd.CategoricalDtype):
            ids = [*typed(cells.cat.categories).tolist(), None]
            cells = pd.Series([ids[code] for code in cells.cat.codes.tolist()], dtype=object)
        ours[name] = cells.reset_index(drop=True)
    own = (
        {} if table.own is None else {name: _with_truth(cells) for name, cells in table.own.items() if name not in ours}
    )
    return pd.DataFrame(ours | own)


def _with_truth(cells: pd.Series) -> pd.Series:
    """A file holds truth values as text, and Python would take the text 'False' to be true."""
    if pd.api.types.infer_dtype(cells, skipna=True) != "string":
        return cells
    truths = cells.str.strip().str.lower().astype(object).map({"true": True, "false": False})
    return truths if (truths.notna() | is_blank(cells)).all() else cells
