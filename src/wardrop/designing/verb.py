"""The verb `design`."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from wardrop.basics.checks import amount, positive, whole
from wardrop.basics.errors import InputError
from wardrop.basics.run import Run
from wardrop.choosing import EditChoice
from wardrop.designing.reading import decisions_table, problem_for
from wardrop.designing.result import solution_of
from wardrop.designing.task import DesignTask
from wardrop.designing.upper_level import OfModel
from wardrop.formats.inputs import recording
from wardrop.loading import Case, bundled
from wardrop.registry import EXACT
from wardrop.solution import Solution
from wardrop.solvers.design.found import Found
from wardrop.user_code import files


def design(
    case: Case,
    decisions: Any = None,
    objective: EditChoice | None = None,
    *,
    constraints: EditChoice | None = None,
    budget: float | None = None,
    method: Any = EXACT,
    starts: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    **changes: Any,
) -> Solution:
    """Choose tolls, capacities, other columns or trips, so that the equilibrium that follows is best.

    `decisions` is a table or its file, with `link`, `column`, `lower` and `upper`, and perhaps a `cost` per unit above
    the present value. The objective is the total time plus that cost, or with a `budget`, the total time within it.
    `objective(model)` returns another to minimise, and `constraints(model)` adds or returns constraints. Either may be
    given as "FILE.py[:NAME]". `starts` is the number of further, seeded starts. At `time_limit` seconds or on Ctrl-C,
    the best design so far comes back. Further keywords alter the case as in `load`.

    The result is the exact equilibrium of the design, with the design's `objective`, and the table `decisions`.
    """
    run = Run(math.inf if time_limit is None else positive("time_limit", time_limit), whole("seed", seed, 0))
    starts = None if starts is None else whole("starts", starts, 0)
    with run.catching_interrupts(), recording() as inputs:
        task = task_of(case, decisions, run, objective, constraints, budget, changes)
        task.judge(task.start, "the present values")
        found = _exact(task, starts, dict(options or {}))
        assert task.best is not None
        solution = solution_of(task, task.best, found, EXACT)
    vars(solution).update(_inputs=frozenset(inputs))
    return solution


def task_of(
    case: Case, decisions: Any, run: Run, objective: EditChoice | None, constraints: EditChoice | None,
    budget: float | None, changes: Mapping[str, Any],
) -> DesignTask:  # fmt: skip
    table = decisions_table(_beside(case) if decisions is None else decisions)
    if budget is not None and not table.numbers("cost", 0.0).any():
        raise InputError(f"{table.source}: there is a budget, but no decision has a cost. Add the column cost.")
    problem = problem_for(case, table, {key: value for key, value in changes.items() if value is not None})
    functions = _function(objective, "objective"), _function(constraints, "constraints")
    return DesignTask(problem, table, run, *functions, None if budget is None else amount("budget", budget))


def _beside(case: Case) -> Path:
    """A case folder may hold its own decisions."""
    folder = None if not isinstance(case, str | PathLike) else Path(case) if Path(case).is_dir() else None
    if folder is None and isinstance(case, str) and case in bundled():
        folder = bundled()[case].parent
    if folder is None or not (folder / "decisions.csv").is_file():
        raise InputError("There are no decisions. Give a table with link, column, lower and upper.")
    return folder / "decisions.csv"


def _function(given: EditChoice | None, role: str) -> OfModel | None:
    if isinstance(given, PathLike) or files.names_python_file(given):
        return files.function_in(files.read(given))
    if given is not None and not callable(given):
        raise InputError(f"{role} is {given!r}. Give a function of the Pyomo model, or its file as FILE.py:NAME.")
    return given


def _exact(task: DesignTask, starts: int | None, options: dict[str, Any]) -> Found:
    from wardrop.solvers.design import exact

    return exact.solve(task, [task.start], starts, options)
