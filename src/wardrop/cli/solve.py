"""The command `solve`."""

from pathlib import Path
from typing import Annotated, Any

import wardrop
from wardrop.basics.errors import InputError
from wardrop.cli.case_options import with_case_options
from wardrop.cli.files import finish, input_tables
from wardrop.cli.help import METHOD, RESULTS
from wardrop.cli.options import (
    NAME_OR_FILE,
    CaseName,
    Edit,
    FormulationName,
    Gap,
    Json,
    MethodOptions,
    Out,
    Seed,
    TimeLimit,
    method_options,
    option,
)
from wardrop.cli.select_link import SelectedLinks, Selecting, SelectMatch
from wardrop.cli.streams import working


@with_case_options
def solve(
    case: CaseName,
    out: Out = None,
    paths: Annotated[
        bool, option(RESULTS, None, "Write a static model's paths.csv, the largest of the results.")
    ] = True,
    skims: Annotated[
        bool, option(RESULTS, None, "Write skims.csv and skims.omx, for all pairs of zones.", "--skims")
    ] = False,
    geopackage: Annotated[bool, option(RESULTS, None, "Write links.gpkg, for a GIS.", "--geopackage")] = False,
    select_link: SelectedLinks = None,
    select_match: SelectMatch = None,
    method: Annotated[str, option(METHOD, NAME_OR_FILE, "exact, one of the heuristics below, or your own.")] = "exact",
    formulation: FormulationName = None,
    warm_start: Annotated[
        str, option(METHOD, NAME_OR_FILE, "Start the exact solve from a heuristic or saved results, or from none.")
    ] = "auto",
    gap: Gap = None,
    time_limit: TimeLimit = None,
    edit: Edit = None,
    solver: Annotated[str | None, option(METHOD, "NAME", "A Pyomo solver to use in place of Ipopt.")] = None,
    seed: Seed = 0,
    options: MethodOptions = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Solve a case, and certify the result."""
    from wardrop.cli.printing import solution_text
    from wardrop.saving import check_solution_folder
    from wardrop.starting import names_files
    from wardrop.user_code import files

    chosen_options = method_options(options)
    saving = {"paths": paths, "skims": skims, "geopackage": geopackage}
    if (skims or geopackage) and not out:
        raise InputError(f"--{'skims' if skims else 'geopackage'} writes into the folder of results. Add --out DIR.")
    with working(as_json):
        function = files.function_in(files.read(edit)) if edit else None
        problem = wardrop.load(case, **changes)
        selecting = Selecting(problem, select_link, select_match)
        if names_files(problem, warm_start):
            input_tables(Path(warm_start))
        if out:
            check_solution_folder(out, problem, is_edited=bool(edit), further=selecting.files, **saving)
        solution = wardrop.solve(
            problem, method=method, formulation=formulation, warm_start=warm_start, gap=gap, time_limit=time_limit,
            edit=function, solver=solver, seed=seed, options=chosen_options,
        )  # fmt: skip
        solution = selecting.added_to(solution)
    finish(solution, solution_text, out, as_json, solution.status != "not_converged", **saving)
