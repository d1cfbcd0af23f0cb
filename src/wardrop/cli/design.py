"""The command `design`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import wardrop
from wardrop.cli.options import (
    NAME_OR_FILE,
    Budget,
    CaseName,
    Constraints,
    Json,
    Out,
    Seed,
    TimeLimit,
    assignments,
    literal,
    with_case_options,
)
from wardrop.cli.streams import finish, working


@with_case_options
def design(
    case: CaseName,
    decisions: Annotated[
        Path | None, Argument(metavar="[DECISIONS]", help="A table with link, column, lower, upper and perhaps cost.")
    ] = None,
    objective: Annotated[
        str | None, Option(metavar=NAME_OR_FILE, help="least-revenue, least-largest-toll, fewest-links, or your own.")
    ] = None,
    constraints: Constraints = None,
    budget: Budget = None,
    counts: Annotated[Path | None, Option(metavar="FILE", help="Estimate the trips from these link counts.")] = None,
    prior_weight: Annotated[
        float | None, Option(metavar="W", help="Of the case's trips, against the counts. 0.001 by default.")
    ] = None,
    method: Annotated[str, Option(metavar=NAME_OR_FILE, help="exact, or a heuristic of design.")] = "exact",
    warm_start: Annotated[
        str, Option(metavar=NAME_OR_FILE, help="A heuristic, auto, none, or an earlier design's folder or table.")
    ] = "auto",
    starts: Annotated[int | None, Option(metavar="N", help="How many further, seeded starts to try.")] = None,
    out: Out = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="An option of the heuristic or solver.")
    ] = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Choose tolls, capacities or trips, so that the equilibrium that follows is best."""
    from wardrop.cli.printing import solution_text
    from wardrop.formats.result_folder import REPORT, SOLUTION, check_results

    options = {name: literal(text) for name, text in assignments(option, "--option").items()}
    with working(as_json):
        if out:
            names = ["links.csv", "od.csv", "decisions.csv", REPORT]
            names += ["constraints.csv"] if constraints or budget is not None else []
            names += ["counts.csv", "estimated_demand.csv"] if counts else []
            check_results(out, SOLUTION, names, [file for file in (decisions, counts) if file])
        solution = wardrop.design(
            case, decisions, objective, constraints=constraints, budget=budget, counts=counts,
            prior_weight=prior_weight, method=method, warm_start=warm_start, starts=starts, time_limit=time_limit,
            seed=seed, options=options, **changes,
        )  # fmt: skip
    finish(solution, solution_text, out, as_json, solution.status != "not_converged")
