"""Gives each option the type that Ipopt wants for it."""

from contextlib import suppress
from functools import lru_cache
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.bridge import route

_LARGEST_INTEGER = 2**31 - 1  # Ipopt's integers are C's


def typed(name: str, value: Any) -> str | int | float:
    """The value as Ipopt takes it: 100 will do for a real option, and 100.0 for an integer one."""
    if isinstance(value, str):
        candidates: list[str | int | float] = [value]
        with suppress(ValueError):  # a number as text, as on a command line
            candidates += [float(value), int(value)] if value.isdigit() else [float(value)]
    elif isinstance(value, Real) and not isinstance(value, bool) and value == value:
        number = float(value)
        is_whole = number.is_integer() and abs(number) <= _LARGEST_INTEGER
        candidates = [number, int(number)] if is_whole else [number]
    else:
        candidates = []
    for candidate in candidates:
        try:
            _silent_problem().add_option(name, candidate)
        except TypeError:
            continue
        return candidate
    raise InputError(f"Ipopt has no option {name} that takes {value!r}. Check its name, type and range.")


@lru_cache(maxsize=1)
def _silent_problem() -> Any:
    """A problem to try options on. Ipopt prints each refusal, until a solve has put `print_level` into effect."""
    callbacks = SimpleNamespace(objective=lambda x: 0.0, gradient=np.zeros_like, intermediate=lambda *_: True)
    callbacks.jacobianstructure = callbacks.hessianstructure = lambda: (np.zeros(0, int), np.zeros(0, int))
    callbacks.constraints = callbacks.jacobian = callbacks.hessian = lambda *_: np.zeros(0)
    problem = route.Problem(1, 0, callbacks, -np.ones(1), np.ones(1), np.zeros(0), np.zeros(0))
    for name, value in {"print_level": 0, "sb": "yes", "option_file_name": "", "max_iter": 0}.items():
        problem.add_option(name, value)
    problem.solve(np.zeros(1))
    return problem
