"""The command `diff`."""

from typing import Annotated, Any

from typer import Argument

import wardrop
from wardrop.cli.case_options import with_case_options
from wardrop.cli.files import finish
from wardrop.cli.options import (
    Json,
    Out,
)
from wardrop.cli.streams import working


@with_case_options
def diff(
    base: Annotated[str, Argument(metavar="BASE", help="A folder of results, or a case to solve.")],
    other: Annotated[str, Argument(metavar="OTHER", help="A second folder or case. Every change is OTHER less BASE.")],
    out: Out = None,
    as_json: Json = False,
    *,
    changes: dict[str, Any],
) -> None:
    """Compare two scenarios, and say which changes are real."""
    from wardrop.cli.printing import difference_text
    from wardrop.formats.result_folder import DIFFERENCE, REPORT, check_results

    with working(as_json):
        if out:
            check_results(out, DIFFERENCE, ["links.csv", "od.csv", "totals.csv", REPORT])
        difference = wardrop.diff(base, other, **changes)
    finish(difference, difference_text, out, as_json, True)
