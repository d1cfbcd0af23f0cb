"""The command `verify`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import wardrop
from wardrop.cli.case_options import with_case_options
from wardrop.cli.files import finish, input_tables
from wardrop.cli.help import FLOWS
from wardrop.cli.options import (
    CaseName,
    Edit,
    Json,
    Out,
    option,
)
from wardrop.cli.streams import working


@with_case_options
def verify(
    case: CaseName,
    flows: Annotated[
        Path | None,
        Argument(
            metavar="[FLOWS]", help="A file of link flows, or a folder of results. With none, CASE is such a folder."
        ),
    ] = None,
    tolerance: Annotated[float, option(FLOWS, "G", "The largest relative gap that passes.")] = 1e-6,
    od: Annotated[Path | None, option(FLOWS, "FILE", "The trips served, under elastic demand.")] = None,
    turns: Annotated[Path | None, option(FLOWS, "FILE", "The flows on the turns.")] = None,
    reference: Annotated[bool, option(FLOWS, None, "Solve exactly, to measure the errors.")] = True,
    edit: Edit = None,
    out: Out = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Judge anyone's link flows against the exact solution.

    Exits with 1 unless they are feasible and within the tolerance.
    """
    from wardrop.cli.printing import verification_text
    from wardrop.formats.result_folder import REPORT, VERIFICATION, check_results
    from wardrop.formats.saved_folder import saved_case
    from wardrop.problem.headers import mapping_columns

    with working(as_json), mapping_columns(changes.pop("columns", None)):
        if flows is None:
            flows, case = Path(case), str(saved_case(Path(case)))
        problem = wardrop.load(case, **changes)
        tables = input_tables(flows, od=od, turns=turns)
        if out:
            check_results(out, VERIFICATION, ["links.csv", REPORT])
        verification = wardrop.verify(problem, tables, tolerance=tolerance, reference=reference, edit=edit)
    finish(verification, verification_text, out, as_json, verification.passed)
