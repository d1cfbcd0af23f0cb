"""The command `check`."""

from typing import Any

from typer import Exit

import wardrop
from wardrop.basics.errors import InputError, counted
from wardrop.cli.case_options import with_case_options
from wardrop.cli.options import CaseName, Json
from wardrop.cli.streams import working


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
