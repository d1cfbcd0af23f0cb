"""The commands. Each imports what it needs when it runs, which keeps `--help` fast."""

from typing import Annotated, Any

from typer import Exit, Option, Typer

import wardrop
from wardrop.cli.options import CaseName, Gap, Json, Out, Seed, TimeLimit, assignments, literal, with_case_options

app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"wardrop {version('wardrop')}")
        raise Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Traffic assignment, solved to certified precision.

    Exit status: 0 done, 1 tolerance not met, 2 bad input, 3 the problem is infeasible.
    """


@app.command()
def cases() -> None:
    """List the bundled cases."""
    from wardrop.describing import aligned

    print(aligned(wardrop.cases()[["name", "description"]].to_numpy().tolist()))


@app.command()
@with_case_options
def solve(
    case: CaseName,
    out: Out = None,
    method: Annotated[str, Option(metavar="NAME", help="exact, or the name of a heuristic.")] = "exact",
    formulation: Annotated[str | None, Option(metavar="NAME", help="The form of the exact model.")] = None,
    warm_start: Annotated[str, Option(metavar="NAME", help="A heuristic, auto or none.")] = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    option: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An option of the method.")] = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Solve a case, and certify the result."""
    from wardrop.core.files.output import check_results_folder, json_text
    from wardrop.describing import aligned, solution_rows

    if out:
        check_results_folder(out)
    options = {name: literal(text) for name, text in assignments(option, "--option").items()}
    solution = wardrop.solve(
        case, method=method, formulation=formulation, warm_start=warm_start, gap=gap, time_limit=time_limit,
        seed=seed, options=options, **changes,
    )  # fmt: skip
    if out:
        solution.save(out)
    print(json_text(solution.summary()) if as_json else aligned(solution_rows(solution)))
    raise Exit(int(solution.status == "not_converged"))
