"""The options that belong to a case: the keys of `case.toml`, and the keywords and flags that alter it."""

import difflib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from wardrop.core.errors import InputError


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


DYNAMIC = ("optimal-control", "dynamic-system-optimum", "dynamic-user-optimum")


def _setting(default: Any, check: Callable[[str, Any], Any]) -> Any:
    return field(default=default, metadata={"check": check})


@dataclass(frozen=True)
class Settings:
    demand_scale: float = _setting(1.0, positive)
    toll_factor: float = _setting(0.0, amount)
    distance_factor: float = _setting(0.0, amount)
    system_optimum: bool = _setting(False, flag)
    capacity_limit: float = _setting(math.inf, bound)
    elasticity: float = _setting(0.0, amount)
    drop_unroutable: bool = _setting(False, flag)
    model: str = _setting("", one_of("", "static", *DYNAMIC))
    step: float = _setting(0.0, amount)
    horizon: float = _setting(0.0, amount)
    time_unit: str = _setting("minute", one_of("second", "minute", "hour"))
    destinations: tuple[str, ...] = _setting((), ids)
    profile: str = _setting("constant", one_of("constant", "two-peaks"))
    duration: float = _setting(0.0, amount)
    crs: str = _setting("", text)
    collocation: int = _setting(1, one_of(1, 2, 3, 4, 5))


def check_setting(name: str, value: Any) -> Any:
    """The value in its proper type. None stands for the default."""
    known = {f.name: f for f in fields(Settings)}
    if name not in known:
        raise unknown("setting", name, known)
    return known[name].default if value is None else known[name].metadata["check"](name, value)
