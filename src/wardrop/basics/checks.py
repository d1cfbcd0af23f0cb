"""Checks of single arguments and settings. Each gives the value in its proper type, or says what to change."""

import difflib
import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

from wardrop.basics.errors import InputError


def amount(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Give a finite number, 0 or more.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Give a finite number above 0.")
    return float(value)


def bound(name: str, value: Any) -> float:
    return math.inf if value == math.inf else positive(name, value)


def whole(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    return value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} is {value!r}. Give text, in quotes.")
    return value


def one_of(*choices: Any) -> Callable[[str, Any], Any]:
    def check(name: str, value: Any) -> Any:
        if isinstance(value, bool) or value not in choices:
            raise InputError(
                f"{name} is {value!r}. Choose from: {', '.join(str(choice) for choice in choices if choice)}."
            )
        return choices[choices.index(value)]

    return check


def ids(name: str, value: Any) -> tuple[str, ...]:
    """One id, a list of them, or text with commas between them."""
    items = value.split(",") if isinstance(value, str) else [value] if isinstance(value, Integral) else value
    if not isinstance(items, Iterable) or not all(isinstance(item, str | Integral) for item in items):
        raise InputError(f"{name} is {value!r}. Give a list of zone ids.")
    return tuple(str(item).strip() for item in items)


def unknown(kind: str, name: object, known: Any) -> InputError:
    near = difflib.get_close_matches(str(name), list(known), 1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    return InputError(f"There is no {kind} '{name}'.{hint} Choose from: {', '.join(known) or 'none'}.")
