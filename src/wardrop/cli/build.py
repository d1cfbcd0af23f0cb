"""The command `build`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import wardrop
from wardrop.basics.errors import InputError
from wardrop.cli.case_options import with_case_options
from wardrop.cli.files import say_written
from wardrop.cli.options import (
    CaseName,
    FormulationName,
)
from wardrop.cli.progress import clear_progress


@with_case_options
def build(
    case: CaseName,
    file: Annotated[Path, Argument(metavar="FILE.nl", help="Where to write it.")],
    formulation: FormulationName = None,
    *,
    changes: dict[str, Any],
) -> None:
    """Write the complete model as an .nl file, for any other solver."""
    from wardrop.formats.model_files import SUFFIXES, check_model, write_model
    from wardrop.solvers.solver import nl_texts

    if file.suffix != ".nl":
        raise InputError(f"{file} does not end in .nl. Name it so, such as model.nl.")
    problem = wardrop.load(case, **changes)
    check_model(file, problem._inputs)
    write_model(file, nl_texts(wardrop.build(problem, formulation=formulation)), problem._inputs)
    clear_progress()
    say_written(file.parent, [file.with_suffix(suffix).name for suffix in SUFFIXES])
