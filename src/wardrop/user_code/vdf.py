"""The user's own volume-delay function."""

from collections.abc import Callable
from os import PathLike
from typing import Any

from wardrop.problem.delay.definitions import key_of
from wardrop.problem.settings import (
    NAMED_VDFS,
)
from wardrop.user_code import files


def own_vdf(given: object) -> Callable[..., Any] | None:
    """The user's volume-delay function, if `vdf` is one or names its file."""
    if isinstance(given, PathLike) or files.names_python_file(given):
        return files.function_in(files.read(given))
    return given if callable(given) else None


def name_of_vdf(function: Callable[..., Any]) -> str:
    """By which the column vdf and a saved case know it. It never takes the name of one of ours."""
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    if not name.isidentifier():
        return "own"
    return f"own_{name}" if key_of(name) in NAMED_VDFS else name
