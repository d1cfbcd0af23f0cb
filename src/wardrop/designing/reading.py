"""From a case and a table of decisions to a problem that can take them."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.case import Problem
from wardrop.formats.any_table import read_table
from wardrop.loading import Case, load
from wardrop.problem.decisions import SCHEMA, TRIPS, are_shared, are_trips, check_bounds
from wardrop.problem.headers import plain
from wardrop.problem.reading import not_repeating
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table, conform
from wardrop.problem.unread import warn_of_unread


def decisions_table(source: Any) -> Table:
    """From a DataFrame, a file, or a list or dictionary that makes a DataFrame."""
    if isinstance(source, str | PathLike):
        cells = read_table(Path(source), SCHEMA)
    else:
        try:
            is_one_row = isinstance(source, dict) and all(map(np.isscalar, source.values()))
            cells = Table("the decisions table", pd.DataFrame([source] if is_one_row else source))
        except (TypeError, ValueError):
            raise InputError("The decisions are no table. Give one with link, column, lower and upper.") from None
    table = conform(cells, SCHEMA)
    warn_of_unread(table, SCHEMA, harmless=("value", "present"))
    check_bounds(table)
    return table


def problem_for(case: Case, table: Table, changes: dict[str, Any]) -> Problem:
    """The case, with a column for each variable of the user's own, and for tolls, and with a row for each pair."""
    names, is_shared = table.frame["column"].tolist(), are_shared(table)
    middle = _inside(table.numbers("lower"), table.numbers("upper"))
    added = {name: float(middle[row]) for row, name in enumerate(names) if is_shared[row]}
    has_tolls = "toll" in map(plain, names)
    if has_tolls:
        added["toll"] = 0.0
    changes = {**changes, "_further_columns": added or None}
    problem = load(case, **changes)
    if not isinstance(problem._instance, StaticInstance) or problem._settings.system_optimum:
        raise InputError(
            "A design is judged by its static equilibrium. Leave out the dynamic model or the system optimum."
        )
    tolls = [found.numbers("toll", 0.0).any() for found in problem._tables.values()]
    if has_tolls and "toll_factor" not in changes and not problem._instance.modes.toll_factor.any() and not any(tolls):
        problem = problem.replace(toll_factor=1.0)  # no toll has a unit yet, so it is that of time
    return _with_pairs(problem, table, middle) if are_trips(table).any() else problem


def _inside(lower: Floats, upper: Floats) -> Floats:
    return np.where(np.isfinite(upper), (lower + upper) / 2, lower + np.maximum(np.abs(lower), 1.0))


def pair_keys(table: Table) -> list[tuple[Any, ...]]:
    """Each row's origin, destination and mode, which are None where they are blank."""
    cells = table.frame.reindex(columns=["origin", "destination", "mode"]).astype(object)
    return list(cells.where(cells.notna(), None).itertuples(index=False, name=None))


def _with_pairs(problem: Problem, table: Table, middle: Floats) -> Problem:
    """Each decided pair gets one row of the demand table, with some trips. `present` keeps what it had."""
    instance, is_trips, keys = problem._instance, are_trips(table), pair_keys(table)
    assert isinstance(instance, StaticInstance)
    table.refuse(is_trips & np.array([None in key[:2] for key in keys]), "trips need an origin and a destination.")
    chosen = table.select(is_trips)
    is_within = instance.zones_in(chosen, "origin") == instance.zones_in(chosen, "destination")
    chosen.refuse(is_within, "trips within a zone use no link, so they enter no cost. Remove the row.")
    instance.modes.named_in(chosen)
    demand, rows_of = problem._tables["demand"], dict[tuple[Any, ...], list[int]]()
    for row, key in enumerate(pair_keys(demand)):
        rows_of.setdefault(key, []).append(row)
    frame, trips, new = demand.frame.astype(object), demand.numbers(TRIPS), []
    for row in np.flatnonzero(is_trips).tolist():
        rows = rows_of.get(keys[row], [])
        total = trips[rows].sum()
        trips[rows] = 0.0
        if rows:
            trips[rows[0]] = total or middle[row]
        else:
            new.append({"origin": keys[row][0], "destination": keys[row][1], "mode": keys[row][2], TRIPS: middle[row]})
    frame = pd.concat([frame.assign(trips=trips), pd.DataFrame(new).dropna(axis=1, how="all")], ignore_index=True)
    with not_repeating(problem._warnings):
        changed = problem.replace(demand=conform(Table(demand.source, frame, is_derived=True), SCHEMAS["demand"]))
    vars(changed).update(_demand_as_given=demand)
    return changed
