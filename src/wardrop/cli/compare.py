"""The command `compare`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import wardrop
from wardrop.cli.case_options import with_case_options
from wardrop.cli.files import finish
from wardrop.cli.help import DESIGN, METHOD
from wardrop.cli.options import (
    NAME_OR_FILE,
    Budget,
    Constraints,
    Edit,
    Json,
    Objective,
    Out,
    Seed,
    option,
)
from wardrop.cli.streams import working


@with_case_options
def compare(
    case: Annotated[
        str | None, Argument(metavar="[CASE]", help="A case, as for `wardrop solve`. With none, a tour of five models.")
    ] = None,
    method: Annotated[
        list[str] | None, option(METHOD, NAME_OR_FILE, "Run only this heuristic. It may be given several times.")
    ] = None,
    own: Annotated[
        list[str] | None,
        option(METHOD, "FILE.py:NAME|FILE.csv", "Run this function of yours too, or judge these timed iterates."),
    ] = None,
    formulation: Annotated[
        list[str] | None, option(METHOD, NAME_OR_FILE, "The exact model. The first of several is the reference.")
    ] = None,
    edit: Edit = None,
    decisions: Annotated[
        Path | None, option(DESIGN, "FILE", "Rank heuristics of design on these decisions instead.")
    ] = None,
    of_design: Annotated[
        bool, option(DESIGN, None, "Rank heuristics of design on the case's own decisions.csv.", "--design")
    ] = False,
    objective: Objective = None,
    constraints: Constraints = None,
    budget: Budget = None,
    gap: Annotated[float | None, option(METHOD, "G", "Stop each heuristic at this relative gap.")] = None,
    time_limit: Annotated[float | None, option(METHOD, "S", "Stop each heuristic after this many seconds.")] = 60.0,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Measure heuristics against the exact solution.

    With a case, it runs every heuristic that fits. With none, it solves five published models, each beside the heuristic
    of its paper.
    """
    from wardrop.cli.printing import comparison_text
    from wardrop.formats.result_folder import COMPARISON, REPORT, check_results
    from wardrop.touring import is_cut_short

    with working(as_json):
        table = decisions or of_design or None
        is_design = any(each is not None for each in (table, objective, constraints, budget))
        problem: Any = case
        if case is not None and not is_design:  # decisions may add columns to the case as it is read
            problem, changes = wardrop.load(case, **changes), {}
        if out:
            names = ["methods.csv", "history.csv", REPORT, *(["designs.csv"] if is_design else [])]
            check_results(out, COMPARISON, names, [decisions] if decisions else [])
        comparison = wardrop.compare(
            problem, methods=method, own=own, formulation=formulation, edit=edit, gap=gap, time_limit=time_limit,
            seed=seed, decisions=table, objective=objective, constraints=constraints, budget=budget, **changes,
        )  # fmt: skip
    solutions = comparison.solutions.values()
    was_interrupted = any(solution.details.get("stopped") == "interrupted" for solution in solutions)
    is_solved = all(solution.status != "not_converged" for solution in solutions if solution.method == "exact")
    finish(
        comparison, comparison_text, out, as_json, is_solved and not was_interrupted and not is_cut_short(comparison)
    )
