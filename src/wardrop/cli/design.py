"""The command `design`."""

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
    CaseName,
    Constraints,
    Json,
    MethodOptions,
    Out,
    Seed,
    TimeLimit,
    method_options,
    option,
)
from wardrop.cli.streams import working


@with_case_options
def design(
    case: CaseName,
    decisions: Annotated[
        Path | None, Argument(metavar="[DECISIONS]", help="A table with link, column, lower, upper and perhaps cost.")
    ] = None,
    objective: Annotated[
        str | None, option(DESIGN, NAME_OR_FILE, "least-revenue, least-largest-toll, fewest-links, or your own.")
    ] = None,
    constraints: Constraints = None,
    budget: Budget = None,
    counts: Annotated[Path | None, option(DESIGN, "FILE", "Estimate the trips from these link counts.")] = None,
    prior_weight: Annotated[
        float | None, option(DESIGN, "W", "The weight of the case's trips, against the counts. 0.001 by default.")
    ] = None,
    method: Annotated[str, option(METHOD, NAME_OR_FILE, "exact, or a heuristic of design.")] = "exact",
    warm_start: Annotated[
        str, option(METHOD, NAME_OR_FILE, "A heuristic, auto, none, or an earlier design's folder or table.")
    ] = "auto",
    starts: Annotated[int | None, option(METHOD, "N", "How many further, seeded starts to try.")] = None,
    out: Out = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    options: MethodOptions = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Choose the tolls, capacities or trips whose equilibrium is best."""
    from wardrop.cli.printing import solution_text
    from wardrop.formats.result_folder import REPORT, SOLUTION, check_results

    chosen_options = method_options(options)
    with working(as_json):
        if out:
            names = ["links.csv", "od.csv", "decisions.csv", REPORT]
            names += ["constraints.csv"] if constraints or budget is not None else []
            names += ["counts.csv", "estimated_demand.csv"] if counts else []
            check_results(out, SOLUTION, names, [file for file in (decisions, counts) if file])
        solution = wardrop.design(
            case, decisions, objective, constraints=constraints, budget=budget, counts=counts,
            prior_weight=prior_weight, method=method, warm_start=warm_start, starts=starts, time_limit=time_limit,
            seed=seed, options=chosen_options, **changes,
        )  # fmt: skip
    finish(solution, solution_text, out, as_json, solution.status != "not_converged")
