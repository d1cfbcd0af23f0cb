"""Checks of single arguments and settings. Each gives the value in its proper type, or says what to change."""

import math
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import TypeVar

from wardrop.basics.errors import InputError
from wardrop.basics.names import full_name, suggestion

T = TypeVar("T")


def amount(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Give a finite number, 0 or more.")
    return float(value)


def positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Give a finite number above 0.")
    return float(value)


def bound(name: str, value: object) -> float:
    return math.inf if value == math.inf else positive(name, value)


def whole(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    return value


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} is {value!r}. Give text, in quotes.")
    return value


def one_of(*allowed: T) -> Callable[[str, object], T]:
    names = [str(option) for option in allowed if option]

    def check(name: str, value: object) -> T:
        wanted = full_name(value, names) or value
        for option in allowed:
            if wanted == option and not isinstance(value, bool):
                return option
        hint = suggestion(value, names) if all(isinstance(option, str) for option in allowed) else ""
        raise InputError(f"{name} is {value!r}.{hint} Choose from: {', '.join(names)}.")

    return check


def ids(name: str, value: object) -> tuple[str, ...]:
    """One id, a list of them, or text with commas between them."""
    items = value.split(",") if isinstance(value, str) else [value] if isinstance(value, Integral) else value
    if not isinstance(items, Iterable) or not all(isinstance(item, str | Integral) for item in items):
        raise InputError(f"{name} is {value!r}. Give a list of zone ids.")
    return tuple(str(item).strip() for item in items)


def unknown(kind: str, name: object, known: Collection[str]) -> InputError:
    choices = f"Choose from: {', '.join(known)}." if len(known) else "There are none to choose from."
    return InputError(f"There is no {kind} '{name}'.{suggestion(name, known)} {choices}")


def known_name(kind: str, given: object, known: Collection[str]) -> str:
    """The known name in full, which may be given in any letter case or by its usual short name."""
    name = full_name(given, known)
    if name is None:
        raise unknown(kind, given, known)
    return name
