"""Keeps standard output for the result alone."""

import atexit
import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout

from wardrop.cli.progress import clear_progress

_OUTPUT, _ERROR = 1, 2  # file descriptors


@contextmanager
def working(as_json: bool) -> Iterator[None]:
    """Around a command's work. It leaves standard output clear for the result."""
    if as_json and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # as RFC 8259 demands, under any code page
    with _printing_aside() if as_json else nullcontext():
        try:
            yield
        finally:
            clear_progress()


@contextmanager
def _printing_aside() -> Iterator[None]:
    """Send to standard error whatever is printed meanwhile: by Python, by compiled code, or by a child process."""
    output = os.dup(_OUTPUT)
    _divert()
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(output, _OUTPUT)
        os.close(output)
        atexit.register(_divert)  # Fortran, in which Ipopt's linear solver is written, empties its buffers at the exit


def _divert() -> None:
    _flush()
    os.dup2(_ERROR, _OUTPUT)


def _flush() -> None:
    for stream in (sys.stdout, sys.__stdout__):
        if stream and not stream.closed:
            stream.flush()
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
