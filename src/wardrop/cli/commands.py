"""The commands. Each imports what it needs when it runs, which keeps `--help` fast."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

import wardrop
from wardrop.basics.errors import InputError, counted
from wardrop.cli.design import design
from wardrop.cli.diff import diff
from wardrop.cli.options import (
    NAME_OR_FILE,
    Budget,
    CaseName,
    Constraints,
    Edit,
    FormulationName,
    Gap,
    Json,
    Objective,
    Out,
    Seed,
    TimeLimit,
    assignments,
    literal,
    with_case_options,
)
from wardrop.cli.select_link import SelectedLinks, Selecting, SelectMatch
from wardrop.cli.streams import finish, working
from wardrop.formats.inputs import note_input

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
    from wardrop.cli.tables import table_text

    print(table_text(wardrop.cases()[["name", "description"]].to_numpy().tolist()))


@app.command()
@with_case_options
def check(case: CaseName, as_json: Json = False, *, changes: dict[str, Any]) -> None:
    """Say what was read and assumed, and list every problem at once."""
    from wardrop.cli.printing import findings_text
    from wardrop.formats.output import json_text

    with working(as_json):
        findings = wardrop.check(case, **changes)
    print(json_text(findings.to_dict("records")).rstrip() if as_json else findings_text(findings))
    if errors := findings.text[findings.kind == "error"].tolist():
        raise InputError(f"{case} has {counted(len(errors), 'problem')}. The first: {errors[0]}")
    raise Exit(3 if findings.kind.eq("infeasible").any() else 0)


@app.command()
@with_case_options
def solve(
    case: CaseName,
    out: Out = None,
    paths: Annotated[bool, Option(help="Write a static model's paths.csv, the largest of the results.")] = True,
    skims: Annotated[bool, Option("--skims", help="Write skims.csv and skims.omx, for all pairs of zones.")] = False,
    geopackage: Annotated[bool, Option("--geopackage", help="Write links.gpkg, for a GIS.")] = False,
    select_link: SelectedLinks = None,
    select_match: SelectMatch = None,
    method: Annotated[
        str, Option(metavar=NAME_OR_FILE, help="exact, or a heuristic: one of ours, or your own.")
    ] = "exact",
    formulation: FormulationName = None,
    warm_start: Annotated[
        str, Option(metavar=NAME_OR_FILE, help="A heuristic, auto, none, or saved results.")
    ] = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    edit: Edit = None,
    solver: Annotated[str | None, Option(metavar="NAME", help="A Pyomo solver to use in place of Ipopt.")] = None,
    seed: Seed = 0,
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="An option of the heuristic or solver.")
    ] = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Solve a case, and certify the result."""
    from wardrop.cli.printing import solution_text
    from wardrop.solution import check_solution_folder
    from wardrop.starting import names_files
    from wardrop.user_code import files

    options = {name: literal(text) for name, text in assignments(option, "--option").items()}
    saving = {"paths": paths, "skims": skims, "geopackage": geopackage}
    if (skims or geopackage) and not out:
        raise InputError(f"--{'skims' if skims else 'geopackage'} writes into the folder of results. Add --out DIR.")
    with working(as_json):
        function = files.function_in(files.read(edit)) if edit else None
        problem = wardrop.load(case, **changes)
        selecting = Selecting(problem, select_link, select_match)
        if names_files(problem, warm_start):
            _input_tables(Path(warm_start))
        if out:
            check_solution_folder(out, problem, is_edited=bool(edit), further=selecting.files, **saving)
        solution = wardrop.solve(
            problem, method=method, formulation=formulation, warm_start=warm_start, gap=gap, time_limit=time_limit,
            edit=function, solver=solver, seed=seed, options=options,
        )  # fmt: skip
        solution = selecting.added_to(solution)
    finish(solution, solution_text, out, as_json, solution.status != "not_converged", **saving)


@app.command()
@with_case_options
def verify(
    case: CaseName,
    flows: Annotated[
        Path | None,
        Argument(
            metavar="[FLOWS]", help="A file of link flows, or a folder of results. With none, CASE is such a folder."
        ),
    ] = None,
    tolerance: Annotated[float, Option(metavar="G", help="The largest relative gap that passes.")] = 1e-6,
    od: Annotated[Path | None, Option(metavar="FILE", help="The trips served, under elastic demand.")] = None,
    turns: Annotated[Path | None, Option(metavar="FILE", help="The flows on the turns.")] = None,
    reference: Annotated[bool, Option(help="Solve exactly, to measure the errors.")] = True,
    edit: Edit = None,
    out: Out = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Judge anyone's flows. Exits with 1 unless they are feasible and within the tolerance."""
    from wardrop.cli.printing import verification_text
    from wardrop.formats.result_folder import REPORT, VERIFICATION, check_results
    from wardrop.formats.saved_folder import saved_case
    from wardrop.problem.headers import mapping_columns

    with working(as_json), mapping_columns(changes.pop("columns", None)):
        if flows is None:
            flows, case = Path(case), str(saved_case(Path(case)))
        problem = wardrop.load(case, **changes)
        tables = _input_tables(flows, od=od, turns=turns)
        if out:
            check_results(out, VERIFICATION, ["links.csv", REPORT])
        verification = wardrop.verify(problem, tables, tolerance=tolerance, reference=reference, edit=edit)
    finish(verification, verification_text, out, as_json, verification.passed)


@app.command()
@with_case_options
def compare(
    case: Annotated[str | None, Argument(metavar="[CASE]", help="With none, one case for each model.")] = None,
    method: Annotated[list[str] | None, Option(metavar=NAME_OR_FILE, help="Run only these heuristics.")] = None,
    own: Annotated[
        list[str] | None,
        Option(metavar="FILE.py:NAME|FILE.csv", help="Run this function of yours too, or judge these timed iterates."),
    ] = None,
    formulation: Annotated[
        list[str] | None, Option(metavar=NAME_OR_FILE, help="The exact model. The first of several is the reference.")
    ] = None,
    edit: Edit = None,
    decisions: Annotated[
        Path | None, Option(metavar="FILE", help="Rank heuristics of design on these decisions instead.")
    ] = None,
    of_design: Annotated[bool, Option("--design", help="The same, on the case's own decisions.csv.")] = False,
    objective: Objective = None,
    constraints: Constraints = None,
    budget: Budget = None,
    gap: Gap = None,
    time_limit: TimeLimit = 60.0,
    seed: Seed = 0,
    out: Out = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Set every heuristic that fits beside the exact solution."""
    from wardrop.cli.printing import comparison_text
    from wardrop.formats.result_folder import COMPARISON, REPORT, check_results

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
    finish(comparison, comparison_text, out, as_json, is_solved and not was_interrupted)


@app.command()
@with_case_options
def sweep(
    cases: Annotated[list[str], Argument(metavar="CASE...", help="One case or several.")],
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=A,B,...", help="A setting, method, seed or option.NAME, and its values.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Store each point here, and skip those stored.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Local processes; by default one per core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")] = None,
    method: Annotated[str | None, Option(metavar=NAME_OR_FILE, help="exact, or a heuristic, for every point.")] = None,
    formulation: FormulationName = None,
    warm_start: Annotated[str | None, Option(metavar=NAME_OR_FILE, help="A heuristic, auto or none.")] = None,
    edit: Edit = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Solve every combination of cases and values into one table. Exits with 1 if a point failed."""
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
    raise Exit(int(table["status"].isin(["error", "not_converged"]).any()))


app.command()(design)
app.command()(diff)


@app.command()
@with_case_options
def build(
    case: CaseName,
    file: Annotated[Path, Argument(metavar="FILE.nl", help="Where to write it.")],
    formulation: FormulationName = None,
    *,
    changes: dict[str, Any],
) -> None:
    """Write the complete model as an .nl file, for any other solver."""
    from wardrop.formats.model_files import check_model, write_model
    from wardrop.solvers.solver import nl_texts

    if file.suffix != ".nl":
        raise InputError(f"{file} does not end in .nl. Name it so, such as model.nl.")
    problem = wardrop.load(case, **changes)
    check_model(file, problem._inputs)
    write_model(file, nl_texts(wardrop.build(problem, formulation=formulation)), problem._inputs)


def _input_tables(flows: Path, **others: Path | None) -> dict[str, Path]:
    """The files of some flows by table. They count as inputs from now on, though they are read later."""
    from wardrop.starting import tables_of

    tables = tables_of(flows) | {name: file for name, file in others.items() if file}
    for file in tables.values():
        note_input(file)
    return tables
