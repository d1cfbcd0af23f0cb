"""A design that comes from a user or a heuristic, in whatever form, as a checked vector."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Floats
from wardrop.formats.any_table import read_table
from wardrop.problem.decisions import SCHEMA, Decisions
from wardrop.problem.headers import Column, plain
from wardrop.problem.table import Table, conform
from wardrop.solution import Solution

_ROUND_OFF = 1e-9  # of a bound: a design that passes it by less is taken to lie on it
_NAMING = [column for column in SCHEMA if column.kind == "id"]
_GIVEN = (*(replace(column, required=False) for column in _NAMING), Column("value", "number", True))


def read_design(decisions: Decisions, source: object) -> Floats:
    """As `checked_design`, or from a table's file or a result's folder."""
    if isinstance(source, str | PathLike):
        file = Path(source) / "decisions.csv" if Path(source).is_dir() else Path(source)
        source = _values_in(read_table(file, _GIVEN), decisions)
    return checked_design(decisions, source)


def checked_design(decisions: Decisions, given: object) -> Floats:
    """From a vector, a dictionary or Series by key or by link, a table with the column `value`, or a design's Solution."""
    if isinstance(given, Solution):
        if "decisions" not in given.tables:
            raise InputError("This is the solution of no design. Give a result of design, or its values.")
        given = given.table("decisions")
    if isinstance(given, pd.DataFrame):
        given = _values_in(Table("the design's table", given), decisions)
    if isinstance(given, pd.Series):
        is_by_row = given.index.name != "link" and set(given.index) == set(range(len(given)))
        given = given.sort_index().to_numpy() if is_by_row else _as_dictionary(given)
    if isinstance(given, Mapping):
        given = _in_order(decisions, given)
    remedy = f"Give {counted(len(decisions), 'number')}, one for each row of the decisions."
    try:
        if given is None or np.iscomplexobj(given):  # type: ignore[arg-type]
            raise TypeError
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"The design is a {type(given).__name__}, and not a vector of numbers. {remedy}") from None
    if values.shape != (len(decisions),):
        found = counted(len(values), "value") if values.ndim == 1 else f"the shape {values.shape}"
        raise InputError(f"The design has {found}. {remedy}")
    if not np.isfinite(values).all():
        k = int(np.isfinite(values).argmin())
        raise InputError(f"The design has {values[k]} for {decisions.name(k)}. Give a finite number.")
    within = np.clip(values, decisions.lower, decisions.upper)
    width = np.nan_to_num(decisions.upper - decisions.lower, posinf=0.0)
    is_outside = np.abs(values - within) > _ROUND_OFF * np.maximum(np.abs(within), width)
    if is_outside.any():
        k = int(is_outside.argmax())
        raise InputError(
            f"The design has {values[k]:.12g} for {decisions.name(k)}, outside its bounds of {decisions.lower[k]:.12g} "
            f"and {decisions.upper[k]:.12g}. Keep it within them."
        )
    return within


def _as_dictionary(series: pd.Series) -> dict[Any, Any]:
    if series.index.has_duplicates:
        key = series.index[series.index.duplicated()].tolist()[0]
        raise InputError(f"The design has two values for {key!r}. Keep one of them.")
    return series.to_dict()


def _in_order(decisions: Decisions, given: Mapping[Any, Any]) -> list[Any]:
    """A link's id is enough where each decision is on a link of its own."""
    keys = list(decisions.keys)
    if (decisions.link >= 0).all() and not any(isinstance(key, tuple) for key in given):
        links = [key[0] for key in keys]
        keys = links if len(set(links)) == len(links) else keys
    known = set(keys)
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"There is no decision {unknown[0]!r}. Use keys such as {decisions.keys[0]!r}.")
    if missing := [key for key in keys if key not in given]:
        raise InputError(f"The design lacks the decision {missing[0]!r}. Give a value for each.")
    return [given[key] for key in keys]


def _values_in(cells: Table, decisions: Decisions) -> Floats:
    """Rows are matched by the names that both tables have. A decision without a row keeps its present value."""
    table = conform(cells, _GIVEN)
    shared = [column.name for column in _NAMING if column.name in table and column.name in decisions.table]
    if not shared or (ours := _row_names(decisions.table, shared)).has_duplicates:
        naming = ", ".join(column.name for column in _NAMING if column.name in decisions.table)
        raise InputError(f"{table.source}: the rows do not tell the decisions apart. Give the columns {naming}.")
    theirs = _row_names(table, shared)
    rows = ours.get_indexer(theirs)
    table.refuse(rows < 0, "this is none of the decisions. Remove the row, or name it as the decisions do.")
    table.refuse(theirs.duplicated(), "another row gives this value too. Keep one of the two.")
    values = np.clip(decisions.present, decisions.lower, decisions.upper)
    values[rows] = table.numbers("value")
    return values


def _row_names(table: Table, columns: list[str]) -> pd.Index:
    cells = table.frame[columns].astype("string").fillna("")
    return pd.MultiIndex.from_frame(cells.assign(column=cells["column"].map(plain)) if "column" in cells else cells)
