"""The files that a command reads and writes, and the end of a command that has a result."""

import json
import sys
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from typer import Exit

from wardrop.basics.run import log
from wardrop.cli.streams import working
from wardrop.formats.inputs import note_input

_WIDTH = 80  # columns


def input_tables(flows: Path, **others: Path | None) -> dict[str, Path]:
    """The files of some flows by table. They count as inputs from now on, though they are read later."""
    from wardrop.starting import tables_of

    tables = tables_of(flows) | {name: file for name, file in others.items() if file}
    for file in tables.values():
        note_input(file)
    return tables


def finish(
    result: Any, text: Callable[[Any], str], out: Path | None, as_json: bool, succeeded: bool, **saving: bool
) -> None:
    """Save the result if asked, print it, and exit."""
    from wardrop.formats.output import json_text

    if out:
        with working(as_json):
            log.info("Writing the results")
            result.save(out, **saving)
    print(json_text(result.summary()).rstrip() if as_json else text(result))
    if out:
        say_written(out, files_in(out), as_json)
    raise Exit(int(not succeeded))


def files_in(folder: Path) -> list[str]:
    """Those of the results that were just saved there, and not whatever else the folder holds."""
    from wardrop.formats.result_folder import SUMMARY

    return [SUMMARY, *json.loads((folder / SUMMARY).read_text("utf-8"))["files"]]


def say_written(folder: Path, names: Iterable[str], as_json: bool = False) -> None:
    """Beside JSON, this goes to standard error."""
    from wardrop.formats.result_folder import REPORT

    *others, last = names
    listed = textwrap.fill(
        f"{', '.join(others)} and {last}.", _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    text = f"Wrote these files in {folder.absolute() if folder == Path() else folder}:\n{listed}"
    if REPORT in (*others, last):
        text += f"\nOpen {folder / REPORT} in a browser to see the results."
    sys.stdout.flush()
    print(f"\n{text}", file=sys.stderr if as_json else sys.stdout)
