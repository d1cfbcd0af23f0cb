"""The designs from which the exact method starts: a heuristic's, or given ones."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.designing.searching import design_heuristic_for, our_design_heuristics, search
from wardrop.designing.space import checked_design
from wardrop.designing.task import DesignTask
from wardrop.formats.any_table import read_table
from wardrop.network.design_heuristic import DesignHeuristic
from wardrop.network.heuristic import Heuristic
from wardrop.problem.decisions import SCHEMA, Decisions
from wardrop.problem.headers import Column, plain
from wardrop.problem.table import Table, conform
from wardrop.solution import Solution
from wardrop.user_code.files import names_python_file

AUTO, NONE = "auto", "none"
_NAMING = [column for column in SCHEMA if column.kind == "id"]
_GIVEN = (*_NAMING, Column("value", "number", True))


def warm_starts(task: DesignTask, source: object) -> tuple[list[Floats], dict[str, Any]]:
    """The warm start's design, which is judged, and then the present values. With them come the result's details."""
    if source is None or (isinstance(source, str) and source == NONE):
        return [task.start], {}
    began, equilibria, iterations = task.run.seconds, task.equilibria, 0
    if isinstance(source, str) and source == AUTO:
        heuristic = next(iter(our_design_heuristics().values()))
        try:
            name, (values, iterations, _) = heuristic.name, search(heuristic, task, heuristic.warm_start)
        except InputError as error:  # the case has no derivatives, and the user did not ask for any
            return [task.start], {"notes": [f"There was no warm start. {error}"]}
    elif _is_heuristic(source):
        heuristic = design_heuristic_for(source, "warm start", AUTO, NONE, "the folder of a design")
        name, (values, iterations, _) = heuristic.name, search(heuristic, task, heuristic.warm_start)
    else:
        name, values = "the given values", _given(task, source)
    is_new = not np.array_equal(values, task.start)
    judged = task.judge(values, f"the warm start ({name})") if is_new or task.best is None else task.best
    reached = {"method": name, "iterations": iterations, "equilibria": task.equilibria - equilibria}
    reached |= {"seconds": task.run.seconds - began, "objective": judged.objective, "feasible": judged.is_feasible}
    return [values, task.start] if is_new else [task.start], {"warm_start": reached}


def _is_heuristic(source: object) -> bool:
    """The name of a heuristic wins over a file of the same name."""
    if isinstance(source, str) and not names_python_file(source):
        return source in our_design_heuristics() or not (Path(source).exists() or Path(source).suffix)
    return isinstance(source, DesignHeuristic | Heuristic) or callable(source) or names_python_file(source)


def _given(task: DesignTask, source: object) -> Floats:
    if isinstance(source, Solution):
        if "decisions" not in source.tables:
            raise InputError("The warm start is the solution of no design. Give a result of design, or its values.")
        source = source.table("decisions")
    if isinstance(source, pd.DataFrame):
        source = _values_in(Table("the warm start", source), task.decisions, task.start)
    elif isinstance(source, str | PathLike):
        file = Path(source) / "decisions.csv" if Path(source).is_dir() else Path(source)
        source = _values_in(read_table(file, _GIVEN), task.decisions, task.start)
    try:
        return checked_design(task.decisions, source)
    except InputError as error:
        raise InputError(f"The warm start does not fit. {error}") from None


def _values_in(cells: Table, decisions: Decisions, start: Floats) -> Floats:
    """Rows are matched by the names that both tables have. A decision without a row starts at its present value."""
    table = conform(cells, _GIVEN)
    shared = [column.name for column in _NAMING if column.name in table and column.name in decisions.table]
    ours, theirs = (_row_names(each, shared) for each in (decisions.table, table))
    if ours.has_duplicates:
        naming = ", ".join(column.name for column in _NAMING if column.name in decisions.table)
        raise InputError(f"{table.source}: the rows do not tell the decisions apart. Give the columns {naming}.")
    rows = ours.get_indexer(theirs)
    table.refuse(rows < 0, "this is none of the decisions. Remove the row, or name it as the decisions do.")
    table.refuse(theirs.duplicated(), "another row gives this value too. Keep one of the two.")
    values = start.copy()
    values[rows] = table.numbers("value")
    return values


def _row_names(table: Table, columns: list[str]) -> pd.Index:
    cells = table.frame[columns].astype("string").fillna("")
    return pd.MultiIndex.from_frame(cells.assign(column=cells["column"].map(plain)))
