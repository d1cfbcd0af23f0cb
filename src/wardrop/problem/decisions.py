"""What a design may change: cells of the links table, columns that all links share, and pairs' trips."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.headers import Column, plain
from wardrop.problem.table import WHOLE_ID, Table

TRIPS = "trips"
SCHEMA = (
    Column("link", "id", aliases=("link_id", "id")),
    Column("column", "id", True, ("variable", "attribute")),
    Column("lower", "number", True, ("lower_bound", "min", "lb")),
    Column("upper", "ceiling", True, ("upper_bound", "max", "ub")),
    Column("cost", "amount", aliases=("unit_cost",)),
    Column("cost_power", "amount"),
    *(Column(name, "id") for name in ("from_node", "to_node", "origin", "destination", "mode")),
)
_NO_TRIPS = 1e-13  # of the largest cell. A pair keeps so many, so that every design has the same pairs.


class OfTrips(NamedTuple):
    """Decision `decision[k]` gives the instance's pair `pair[k]` so many trips for each of its units."""

    decision: Ints
    pair: Ints
    per_unit: Floats


@dataclass(frozen=True, eq=False)
class Decisions:
    """One entry for each row of `table`.

    A decision's key is (link, column) for one link, the column for all links, and (origin, destination) for trips,
    with the mode last if it names one. `link` is its link's position and `demand_row` its row of the demand table, each
    -1 if it has none. A value above `present` costs `cost` × (value − present)^`cost_power`.
    """

    table: Table
    keys: list[Any]
    columns: list[str]
    link: Ints
    demand_row: Ints
    of_trips: OfTrips
    lower: Floats
    upper: Floats
    present: Floats
    cost: Floats
    cost_power: Floats

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def is_trips(self) -> Flags:
        return self.demand_row >= 0

    @property
    def link_columns(self) -> list[str]:
        """The distinct columns of the links that are decided."""
        return list(dict.fromkeys(name for name, trips in zip(self.columns, self.is_trips, strict=True) if not trips))

    def on_links(self, column: str, links: int) -> Ints:
        """For each link, the decision that sets this column, or -1."""
        found = np.full(links, -1)
        for k in np.flatnonzero((np.array(self.columns) == column) & ~self.is_trips).tolist():
            found[self.link[k] if self.link[k] >= 0 else slice(None)] = k
        return found

    def name(self, k: int) -> str:
        key = self.keys[k]
        if self.is_trips[k]:
            return f"the trips from {key[0]} to {key[1]}"
        return f"{key[1]} of link {key[0]}" if self.link[k] >= 0 else str(key)

    def applied(self, tables: Mapping[str, Table], values: Floats) -> dict[str, Table]:
        """The case's tables under this design."""
        links, demand = tables["links"], tables["demand"]
        for column in self.link_columns:
            decided = self.on_links(column, len(links))
            links = with_cells(links, column, np.flatnonzero(decided >= 0), values[decided[decided >= 0]])
        if self.is_trips.any():
            trips = np.maximum(values[self.is_trips], _NO_TRIPS * demand.numbers(TRIPS).max())
            demand = with_cells(demand, TRIPS, self.demand_row[self.is_trips], trips)
        return {**tables, "links": links, "demand": demand}

    def result(self, values: Floats) -> pd.DataFrame:
        """The user's table, with each decision's `value` and what it is now."""
        frame = pd.DataFrame({name: typed_cells(cells) for name, cells in self.table.frame.items()})
        own = [] if self.table.own is None else [self.table.own.drop(columns=["value", "present"], errors="ignore")]
        return pd.concat([frame, *own], axis=1).assign(value=values, present=self.present)


def typed_cells(cells: pd.Series) -> pd.Series:
    """Ids that are all whole numbers come back as numbers."""
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        return cells
    if len(cells.cat.categories) and cells.cat.categories.str.fullmatch(WHOLE_ID).all():
        return cells.astype("string").astype("Int64" if cells.hasnans else "int64")
    return cells.astype(object)


def with_cells(table: Table, column: str, rows: Ints, values: Floats) -> Table:
    holder = table.frame if column in table else table.own
    assert holder is not None
    cells = pd.to_numeric(holder[column], errors="coerce").to_numpy(dtype=float, copy=True)
    cells[rows] = values
    changed = holder.assign(**{column: cells})
    return replace(table, frame=changed) if column in table else replace(table, own=changed)


def with_further_columns(links: Table, columns: Mapping[str, float]) -> Table:
    """Each of these that the links lack, with one value for all."""
    for name, value in columns.items():
        if name == "toll" and name not in links:
            links = replace(links, frame=links.frame.assign(toll=value))
        elif plain(name) not in map(plain, [*links.frame, *links.headers, *(() if links.own is None else links.own)]):
            own = pd.DataFrame(index=links.frame.index) if links.own is None else links.own
            links = replace(links, own=own.assign(**{name: value}), declared_own=links.declared_own | {name})
    return links


def check_bounds(table: Table) -> None:
    if not len(table):
        raise InputError(f"{table.source}: there are no decisions. Add a row for each.")
    lower, upper = table.numbers("lower"), table.numbers("upper")
    table.refuse(
        lower > upper,
        lambda row: (
            f"{_subject(table, row)} has a lower bound of {lower[row]:g} above its upper bound of {upper[row]:g}. "
            "Swap or correct them."
        ),
    )
    table.refuse(table.numbers("cost_power", 1.0) < 1, "cost_power is below 1. Give 1 or more, or leave it blank.")


def are_trips(table: Table) -> Flags:
    return np.array([plain(name) in (TRIPS, "demand") for name in table.frame["column"].tolist()], dtype=bool)


def are_shared(table: Table) -> Flags:
    """The rows that name neither a link nor a pair."""
    named = [name for name in ("link", "from_node", "to_node") if name in table]
    return ~are_trips(table) & table.frame[named].isna().all(axis=1).to_numpy()


def _subject(table: Table, row: int) -> str:
    link = table.cell("link", row) if "link" in table else None
    return f"{table.cell('column', row)} of link {link}" if isinstance(link, str) else str(table.cell("column", row))
