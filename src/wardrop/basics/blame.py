"""Turns a failure in a user's own code into one message that points into their file."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from wardrop.basics.errors import InfeasibleError, InputError


def place_of(function: Callable[..., object]) -> str:
    """Where a function is defined, as 'FILE, line N'."""
    code = getattr(_unwrapped(function), "__code__", None)
    return f"{_short(code.co_filename)}, line {code.co_firstlineno}" if code else repr(function)


def is_ours(function: Callable[..., object]) -> bool:
    return (getattr(_unwrapped(function), "__module__", None) or "").startswith("wardrop.")


@contextmanager
def blaming(function: Callable[..., object], subject: str) -> Iterator[None]:
    """Around a call of a user's function. `subject` names it, as in 'The formulation mine'.

    The message gives the last line of their file that was reached. A failure of our own code passes as it is.
    """
    try:
        yield
    except InfeasibleError:
        raise
    except Exception as error:
        if is_ours(function):
            raise
        file = getattr(getattr(_unwrapped(function), "__code__", None), "co_filename", None)
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        place = f"{_short(file)}, line {lines[-1]}" if file and lines else place_of(function)
        if isinstance(error, InputError):
            raise InputError(f"{place}: {error}") from error
        reason = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"{place}: {subject} raised {type(error).__name__}: {reason}. Correct that line.") from error


def _unwrapped(function: Callable[..., object]) -> object:
    while isinstance(function, partial):
        function = function.func
    function = inspect.unwrap(function)
    return function if inspect.isroutine(function) else type(function).__call__


def _short(file: str) -> str:
    """Relative to the working folder, if it lies there."""
    path, here = Path(file), Path.cwd()
    return str(path.relative_to(here)) if path.is_relative_to(here) else file
