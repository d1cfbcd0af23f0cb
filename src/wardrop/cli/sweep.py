"""The command `sweep`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

import wardrop
from wardrop.cli.case_options import with_case_options
from wardrop.cli.files import files_in, say_written
from wardrop.cli.help import METHOD, RESULTS
from wardrop.cli.options import (
    NAME_OR_FILE,
    Edit,
    FormulationName,
    Gap,
    Json,
    TimeLimit,
    assignments,
    literal,
    option,
)
from wardrop.cli.streams import working


@with_case_options
def sweep(
    cases: Annotated[list[str], Argument(metavar="CASE...", help="One case or several.")],
    vary: Annotated[
        list[str] | None, option(METHOD, "NAME=A,B,...", "A setting, method, seed or option.NAME, and its values.")
    ] = None,
    out: Annotated[Path | None, option(RESULTS, "DIR", "Store each point here, and skip those stored.")] = None,
    workers: Annotated[int | None, option(METHOD, "N", "Local processes; by default one per core.")] = None,
    scheduler: Annotated[str | None, option(METHOD, "ADDRESS", "Run on this Dask scheduler instead.")] = None,
    method: Annotated[str | None, option(METHOD, NAME_OR_FILE, "exact, or a heuristic, for every point.")] = None,
    formulation: FormulationName = None,
    warm_start: Annotated[str | None, option(METHOD, NAME_OR_FILE, "A heuristic, auto or none.")] = None,
    edit: Edit = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Solve every combination of cases and values into one table.

    Exits with 1 if a point failed.
    """
    from wardrop.cli.printing import sweep_text
    from wardrop.formats.output import json_text

    grid = {
        name: [literal(value.strip()) for value in text.split(",")]
        for name, text in assignments(vary, "--vary").items()
    }
    with working(as_json):
        table = wardrop.sweep(
            cases, grid, out=out, workers=workers, scheduler=scheduler, method=method, formulation=formulation,
            warm_start=warm_start, edit=edit, gap=gap, time_limit=time_limit, **changes,
        )  # fmt: skip
    print(json_text(table.to_dict("records")).rstrip() if as_json else sweep_text(table))
    if out:
        say_written(out, [*files_in(out), "a file for each point in points/"], as_json)
    raise Exit(int(table["status"].isin(["error", "not_converged"]).any()))
