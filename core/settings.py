"""The options that belong to a case: the keys of `case.toml`, and the keywords and flags that alter it."""

import difflib
import math
from collections.abc import Callable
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


def unknown(kind: str, name: object, known: Any) -> InputError:
    near = difflib.get_close_matches(str(name), list(known), 1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    return InputError(f"There is no {kind} '{name}'.{hint} Choose from: {', '.join(known) or 'none'}.")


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


def check_setting(name: str, value: Any) -> Any:
    """The value in its proper type. None stands for the default."""
    known = {f.name: f for f in fields(Settings)}
    if name not in known:
        raise unknown("setting", name, known)
    return known[name].default if value is None else known[name].metadata["check"](name, value)
