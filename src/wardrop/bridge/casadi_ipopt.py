"""The Ipopt library in CasADi's wheel, behind as much of cyipopt's `Problem` as the bridge uses.

It is called through Ipopt's C interface, since CasADi's `nlpsol` passes on no scaling factors.
"""

import ctypes
import re
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from numpy.ctypeslib import as_array, ndpointer

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats

_FOLDER = Path(casadi.__file__).parent
_REALS, _INTEGERS, _ARRAY = POINTER(c_double), POINTER(c_int), ndpointer(float, flags="C")
_AT_POINT = (c_bool, c_int, _REALS, c_bool)  # returns success; takes the size of x, x, and whether x is new
_ENTRIES = (c_int, _INTEGERS, _INTEGERS, _REALS)  # of a sparse matrix: their number, rows, columns and values
_OBJECTIVE = CFUNCTYPE(*_AT_POINT, _REALS, c_void_p)
_CONSTRAINTS = CFUNCTYPE(*_AT_POINT, c_int, _REALS, c_void_p)
_JACOBIAN = CFUNCTYPE(*_AT_POINT, c_int, *_ENTRIES, c_void_p)
_HESSIAN = CFUNCTYPE(*_AT_POINT, c_double, c_int, _REALS, c_bool, *_ENTRIES, c_void_p)
_ITERATION = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)
_BOUNDS = (c_int, _ARRAY, _ARRAY)
_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "CreateIpoptProblem": (c_void_p, [*_BOUNDS, *_BOUNDS, *[c_int] * 3, *[c_void_p] * 5]),
    "FreeIpoptProblem": (None, [c_void_p]),
    "AddIpoptStrOption": (c_bool, [c_void_p, c_char_p, c_char_p]),
    "AddIpoptIntOption": (c_bool, [c_void_p, c_char_p, c_int]),
    "AddIpoptNumOption": (c_bool, [c_void_p, c_char_p, c_double]),
    "SetIpoptProblemScaling": (c_bool, [c_void_p, c_double, _ARRAY, _ARRAY]),
    "SetIntermediateCallback": (c_bool, [c_void_p, c_void_p]),
    "IpoptSolve": (c_int, [c_void_p, *[_ARRAY] * 6, c_void_p]),
}


class EvaluationError(Exception):
    """Tells Ipopt that a function has no value at this point, so that it tries a shorter step."""


@cache
def library() -> ctypes.CDLL:
    casadi.has_nlpsol("ipopt")  # has CasADi load it, with the libraries that it needs
    for name in ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll"):
        if (_FOLDER / name).exists():
            found = ctypes.CDLL(str(_FOLDER / name))
            for function, (result, arguments) in _SIGNATURES.items():
                getattr(found, function).restype = result
                getattr(found, function).argtypes = arguments
            return found
    raise InputError(f"There is no cyipopt, and no Ipopt in {_FOLDER}. Install cyipopt, or CasADi's wheel by pip.")


def version() -> tuple[int, ...]:
    header = next(_FOLDER.glob("include/coin*/IpoptConfig.h")).read_text("utf-8")
    return tuple(int(part) for part in re.findall(r"define IPOPT_VERSION_[A-Z]+ (\d+)", header))


class Problem:
    def __init__(self, n: int, m: int, callbacks: Any, *bounds: Floats) -> None:
        """`bounds` are the lower and upper ones of the n variables, and then those of the m constraints."""
        self._n, self._m, self._callbacks = n, m, callbacks
        self._error: BaseException | None = None
        least, most, lower, upper = (np.array(bound, dtype=float) for bound in bounds)
        self._jacobian_places = callbacks.jacobianstructure()
        self._hessian_places = callbacks.hessianstructure()
        self._functions = [  # kept, since Ipopt holds only their addresses
            _OBJECTIVE(self._guarded(self._objective)),
            _CONSTRAINTS(self._guarded(self._constraints)),
            _OBJECTIVE(self._guarded(self._gradient)),
            _JACOBIAN(self._guarded(self._jacobian)),
            _HESSIAN(self._guarded(self._hessian)),
        ]
        self._on_iteration = _ITERATION(self._iteration)
        counts = len(self._jacobian_places[0]), len(self._hessian_places[0])
        self._handle = library().CreateIpoptProblem(n, least, most, m, lower, upper, *counts, 0, *self._functions)
        if not self._handle:
            raise RuntimeError("Ipopt refused the sizes of the problem.")
        library().SetIntermediateCallback(self._handle, self._on_iteration)

    def add_option(self, name: str, value: str | int | float) -> None:
        if isinstance(value, str):
            is_taken = library().AddIpoptStrOption(self._handle, name.encode(), value.encode())
        elif isinstance(value, int):
            is_taken = library().AddIpoptIntOption(self._handle, name.encode(), value)
        else:
            is_taken = library().AddIpoptNumOption(self._handle, name.encode(), value)
        if not is_taken:
            raise TypeError(f"Ipopt refused the option {name}.")

    def set_problem_scaling(self, objective: float, variables: Floats, constraints: Floats) -> None:
        library().SetIpoptProblemScaling(self._handle, objective, variables, constraints)

    def solve(self, x: Floats, **start: Floats) -> tuple[Floats, dict[str, Any]]:
        """`start` may hold the multipliers `lagrange`, `zl` and `zu`."""
        x = np.array(x, dtype=float)
        sizes = {"lagrange": self._m, "zl": self._n, "zu": self._n}
        duals, lower, upper = (np.array(start.get(name, np.zeros(size)), dtype=float) for name, size in sizes.items())
        status = library().IpoptSolve(self._handle, x, np.zeros(self._m), np.zeros(1), duals, lower, upper, None)
        if self._error is not None:
            raise self._error
        return x, {"status": status, "mult_g": duals}

    def close(self) -> None:
        library().FreeIpoptProblem(self._handle)
        self._handle = None
        del self._functions, self._on_iteration

    def _guarded(self, evaluate: Callable[..., None]) -> Callable[..., bool]:
        """No exception can pass through Ipopt. One is kept, and raised once Ipopt has stopped."""

        def callback(n: int, x: Any, _is_new: bool, *arguments: Any) -> bool:
            try:
                evaluate(as_array(x, (n,)) if x else None, *arguments[:-1])
            except EvaluationError:
                return False
            except BaseException as error:
                self._error = self._error or error
                return False
            return True

        return callback

    def _objective(self, x: Floats, result: Any) -> None:
        result[0] = self._callbacks.objective(x)

    def _gradient(self, x: Floats, result: Any) -> None:
        _write(result, self._callbacks.gradient(x))

    def _constraints(self, x: Floats, _m: int, result: Any) -> None:
        _write(result, self._callbacks.constraints(x))

    def _jacobian(self, x: Floats, _m: int, _count: int, rows: Any, columns: Any, values: Any) -> None:
        if values:
            _write(values, self._callbacks.jacobian(x))
        else:
            _write_places(rows, columns, self._jacobian_places)

    def _hessian(self, x: Floats, factor: float, m: int, duals: Any, _is_new: bool, _count: int, *entries: Any) -> None:
        rows, columns, values = entries
        if values:
            _write(values, self._callbacks.hessian(x, as_array(duals, (m,)) if m else np.zeros(0), factor))
        else:
            _write_places(rows, columns, self._hessian_places)

    def _iteration(self, mode: int, iteration: int, *_: Any) -> bool:
        try:
            return self._callbacks.intermediate(mode, iteration) and self._error is None
        except BaseException as error:
            self._error = error
            return False


def _write(pointer: Any, values: Any) -> None:
    if pointer and len(values):
        as_array(pointer, (len(values),))[:] = values


def _write_places(rows: Any, columns: Any, places: Any) -> None:
    for pointer, indices in zip((rows, columns), places, strict=True):
        _write(pointer, indices)
