"""The verb `design`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from wardrop.basics.checks import amount, positive, whole
from wardrop.basics.errors import InputError
from wardrop.basics.run import Run
from wardrop.choosing import EditChoice, names_exact
from wardrop.designing.reading import decisions_table, problem_for
from wardrop.designing.ready_made import is_ready_made, ready_made
from wardrop.designing.result import solution_of
from wardrop.designing.searching import DesignChoice, design_heuristic_for, solve_by
from wardrop.designing.task import DesignTask
from wardrop.designing.toll_sets import TOLL_SETS
from wardrop.designing.warm_starts import AUTO, NONE, warm_starts
from wardrop.formats.inputs import recording
from wardrop.loading import Case, bundled
from wardrop.network.design_heuristic import DesignHeuristic
from wardrop.problem.keywords import CaseKeywords, refuse_unknown_keywords, showing_keywords
from wardrop.registry import EXACT
from wardrop.solution import Solution
from wardrop.solvers.design.upper_level import OfModel
from wardrop.user_code import files


@showing_keywords
def design(
    case: Case,
    decisions: Any = None,
    objective: EditChoice | None = None,
    *,
    constraints: EditChoice | None = None,
    budget: float | None = None,
    counts: Any = None,
    prior_weight: float | None = None,
    method: DesignChoice = EXACT,
    warm_start: object = AUTO,
    starts: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    **changes: Unpack[CaseKeywords],
) -> Solution:
    """Choose tolls, capacities, other link attributes or trips, so that the user equilibrium that follows is best.

    Args:
        case: Any static case that `load` takes.
        decisions: A table or its file, with `link`, `column`, `lower` and `upper`, and perhaps a `cost` per unit above
            the present value. By default, the `decisions.csv` in the case's folder. Toll sets and `counts` need none.
        objective: A function of the Pyomo model that returns what to minimise, or its file as "FILE.py[:NAME]". The
            default is the total travel time plus the decisions' cost. "least-revenue", "least-largest-toll" and
            "fewest-links" choose among the toll sets that bring about the system optimum.
        constraints: A function of the Pyomo model that adds or returns constraints, or its file.
        budget: The most that the decisions may cost. The default objective is then the total travel time alone.
        counts: Traffic counts, as a table with `link` and `count`. The O-D matrix is then estimated from them, with the
            case's own trips as the prior.
        prior_weight: How strongly the estimated trips are held to the prior.
        method: "exact", or a heuristic: "gradient-descent", "genetic", a `DesignHeuristic`, a function, or their file.
        warm_start: Where the exact method starts, besides the present values: "auto" for a short descent, a heuristic,
            "none", or given values, such as an earlier design or its table or folder.
        starts: The number of further, random starts of the exact method.
        time_limit: After this many seconds, or on Ctrl-C, the best design so far comes back.
        seed: Seeds every random choice.
        options: The options of the heuristic, or else of Ipopt.
        **changes: Settings and tables that replace the case's own, such as `system_optimum=True`. `load` lists them.

    Returns:
        The exact equilibrium under the design. Its `objective` is the design's, and its table `decisions` has the
        `present` and the chosen `value` of each decision.

    Raises:
        InputError: If the input is wrong, or the case is dynamic.
    """
    refuse_unknown_keywords(design, CaseKeywords(**changes))
    method = EXACT if names_exact(method) else method
    run = Run(math.inf if time_limit is None else positive("time_limit", time_limit), whole("seed", seed, 0))
    starts = None if starts is None else whole("starts", starts, 0)
    if is_ready_made(objective, counts, prior_weight):
        further = {"budget": budget, "method": method, "warm_start": warm_start, "starts": starts, "options": options}
        return ready_made(
            case, decisions, objective, _function(constraints, "constraints"), counts, prior_weight, run, changes, **further
        )  # fmt: skip
    with run.catching_interrupts(), recording() as inputs:
        heuristic = _heuristic(method, warm_start, starts)
        task = task_of(case, decisions, run, objective, constraints, budget, changes)
        if heuristic:
            solution = solve_by(heuristic, task, options or {})
        else:
            solution = solve_exactly(task, warm_start, starts, options or {})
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
    folder = None
    if isinstance(case, str | PathLike) and Path(case).is_dir():
        folder = Path(case)
    elif isinstance(case, str) and case in bundled():
        folder = bundled()[case].parent
    if folder is None or not (folder / "decisions.csv").is_file():
        raise InputError("There are no decisions. Give a table with link, column, lower and upper.")
    return folder / "decisions.csv"


def _function(given: EditChoice | None, role: str) -> OfModel | None:
    if isinstance(given, PathLike) or files.names_python_file(given):
        return files.function_in(files.read(given))
    if given is not None and not callable(given):
        names = f", or one of {', '.join(TOLL_SETS)}" if role == "objective" else ""
        raise InputError(
            f"{role} is {given!r}. Give a function of the Pyomo model, or its file as FILE.py:NAME{names}."
        )
    return given


def _heuristic(method: DesignChoice, warm_start: object, starts: int | None) -> DesignHeuristic | None:
    if isinstance(method, str) and method == EXACT:
        return None
    if starts is not None or not (warm_start is None or (isinstance(warm_start, str) and warm_start in (AUTO, NONE))):
        raise InputError("Only the exact method takes a warm start or further starts. Leave them out, or the method.")
    return design_heuristic_for(method, "method", EXACT)


def solve_exactly(task: DesignTask, warm_start: object, starts: int | None, options: Mapping[str, Any]) -> Solution:
    from wardrop.solvers.design import exact

    task.judge(task.start, "the present values")
    designs, details = warm_starts(task, warm_start)
    found = exact.solve(task, designs, starts, dict(options))
    notes = [*details.get("notes", ()), *found.details.get("notes", ())]
    assert task.best is not None
    return solution_of(task, task.best, replace(found, details={**details, **found.details, "notes": notes}), EXACT)
