"""The `wardrop` command. Results go to standard output, and progress, warnings and errors to standard error."""

import atexit
import gc
import os
import sys

from wardrop.basics.errors import InfeasibleError, InputError
from wardrop.cli.commands import app
from wardrop.cli.progress import reporting
from wardrop.formats.inputs import recording


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 1 if a tolerance was not met, 2 on bad input, and 3 if the problem is infeasible."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # The libraries make a million objects as they load, and the collector would walk them all, and again at the exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with reporting(), recording():
            app(arguments, prog_name="wardrop")
    except (InputError, InfeasibleError) as error:
        infeasible = isinstance(error, InfeasibleError)
        print(f"{'Infeasible' if infeasible else 'Error'}: {error}", file=sys.stderr)
        sys.exit(3 if infeasible else 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
