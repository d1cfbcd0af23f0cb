"""The list of commands. Each imports what it needs when it runs, which keeps `--help` fast."""

from typing import Annotated

from typer import Exit, Option, Typer

import wardrop
from wardrop.cli.build import build
from wardrop.cli.check import check
from wardrop.cli.compare import compare
from wardrop.cli.design import design
from wardrop.cli.diff import diff
from wardrop.cli.help import Command
from wardrop.cli.solve import solve
from wardrop.cli.sweep import sweep
from wardrop.cli.verify import verify

_WIDEST_HELP = 100  # columns, on a terminal that has them

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": _WIDEST_HELP},
)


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

    To begin, run `wardrop compare` for a tour of five published models.

    Each command has its own help, as in `wardrop solve -h`.

    Exit status: 0 done, 1 tolerance not met, 2 bad input, 3 the problem is infeasible.
    """


def cases() -> None:
    """List the bundled cases."""
    from wardrop.cli.tables import table_text

    print(table_text(wardrop.cases()[["name", "description"]].to_numpy().tolist()))


for command in (solve, compare, verify, design, diff, sweep, check, cases, build):
    summary = (command.__doc__ or "").partition("\n")[0]  # given as such, it is wrapped and not cut off
    app.command(cls=Command, short_help=summary)(command)
