"""The object that FILE.py[:NAME] stands for."""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard, TypeVar

from wardrop.basics.errors import InputError
from wardrop.basics.run import CLOCK
from wardrop.user_code.sources import Namespace, Sources

T = TypeVar("T")
File = str | PathLike[str]

# Only a colon after ".py" sets off a name, so that of a Windows drive does not.
_FILE_AND_NAME = re.compile(r"(.+?\.py)(?::(.*))?", re.IGNORECASE)


class Place(NamedTuple):
    """A file as it was read, and the name of the object that is wanted from it, if one was given."""

    sources: Sources
    name: str | None


def names_python_file(value: object) -> TypeGuard[File]:
    return isinstance(value, str | PathLike) and _FILE_AND_NAME.fullmatch(os.fspath(value)) is not None


def split(text: File) -> tuple[Path, str | None]:
    text = os.fspath(text)
    if match := _FILE_AND_NAME.fullmatch(text):
        return Path(match[1]), match[2] or None
    file, _, name = text.rpartition(":")
    return (Path(file), name) if file and name.isidentifier() else (Path(text), None)


def read(text: File) -> Place:
    file, name = split(text)
    return Place(Sources.read(file), name)


def object_in(place: Place, kind: type[T]) -> T:
    """The file's Formulation or Heuristic, by the name of its variable or by its own. This runs the file."""
    return _object_among(_run(place), place, kind)


def object_or_function_in(place: Place, kind: type[T]) -> T | Callable[..., Any]:
    """The object, unless the name is that of a function or the file holds no such object. This runs the file."""
    namespace = _run(place)
    has_object = any(isinstance(item, kind) for item in namespace.variables.values())
    if has_object and not inspect.isfunction(namespace.variables.get(place.name or "")):
        return _object_among(namespace, place, kind)
    return _function_among(namespace, place)


def _object_among(namespace: Namespace, place: Place, kind: type[T]) -> T:
    file, noun = place.sources.file, kind.__name__
    held = {variable: item for variable, item in namespace.variables.items() if isinstance(item, kind)}
    defined = {variable: item for variable, item in held.items() if variable in namespace.defined}
    if place.name and place.name in held:
        return held[place.name]
    for among in (defined, held):
        if fitting := {v: item for v, item in among.items() if place.name in (None, getattr(item, "name", None))}:
            return _only(fitting, file, noun)
    remedy = f"Choose from: {_listed(defined or held)}." if held else f'Add one, as in MINE = {noun}("mine", function).'
    if place.name and place.name in namespace.variables:
        found = type(namespace.variables[place.name]).__name__
        raise InputError(f"{_line_of(place)}: {place.name} is a {found}, not a {noun}. {remedy}")
    named = f" '{place.name}'" if place.name else ""
    raise InputError(f"{file} defines no {noun}{named}. {remedy}")


def function_in(place: Place) -> Callable[..., Any]:
    """The function of that name, or else the only public one that the file defines. This runs the file."""
    return _function_among(_run(place), place)


def _function_among(namespace: Namespace, place: Place) -> Callable[..., Any]:
    file = place.sources.file
    if place.name and callable(function := namespace.variables.get(place.name)):
        return function
    defined = {
        variable: item
        for variable in namespace.defined
        if inspect.isfunction(item := namespace.variables[variable]) and not variable.startswith("_")
    }
    if defined and place.name is None:
        return _only(defined, file, "function")
    named = f" '{place.name}'" if place.name else ""
    remedy = f"Check the name after the colon, and choose from: {_listed(defined)}." if defined else "Add one."
    raise InputError(f"{file} defines no function{named}. {remedy}")


def _run(place: Place) -> Namespace:
    with CLOCK.paused():  # like the loading of our own modules, this is no part of a method's time
        return place.sources.run()


def _only(found: Mapping[str, T], file: Path, noun: str) -> T:
    first = next(iter(found))
    if any(item is not found[first] for item in found.values()):
        raise InputError(f"{file} defines several {noun}s: {_listed(found)}. Name one, as in {file}:{first}.")
    return found[first]


def _listed(found: Mapping[str, object]) -> str:
    return ", ".join(
        f"{variable} ('{name}')" if (name := getattr(item, "name", None)) else variable
        for variable, item in found.items()
    )


def _line_of(place: Place) -> str:
    """Where the file defines the name, as 'FILE, line N'."""
    source = place.sources.modules[place.sources.main]
    definition = re.compile(rf"(def |class )?{re.escape(place.name or '')}\b".encode())
    lines = [number for number, line in enumerate(source.code.splitlines(), 1) if definition.match(line)]
    return f"{source.file}, line {lines[-1]}" if lines else str(source.file)
