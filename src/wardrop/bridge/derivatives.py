"""Exact derivatives of a shape by CasADi, evaluated for all its terms in one call."""

import operator
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import casadi
import numpy as np

from wardrop.basics.frozen import Floats, Ints
from wardrop.bridge.terms import Group, Shape

_OPERATIONS = {
    "sum": lambda *terms: reduce(operator.add, terms, casadi.SX(0)),
    "product": operator.mul,
    "division": operator.truediv,
    "power": operator.pow,
    "negation": operator.neg,
    "abs": casadi.fabs,
    "le le": lambda low, x, high: casadi.logic_and(low <= x, x <= high),
    "le lt": lambda low, x, high: casadi.logic_and(low <= x, x < high),
    "lt le": lambda low, x, high: casadi.logic_and(low < x, x <= high),
    "lt lt": lambda low, x, high: casadi.logic_and(low < x, x < high),
}


class _Differentiated(NamedTuple):
    functions: tuple[Any, Any, Any]
    hessian_rows: Ints
    hessian_columns: Ints


def expression_of(shape: Shape, x: Any, p: Any) -> Any:
    kind, *arguments = shape
    if kind in ("variable", "constant"):
        return (x if kind == "variable" else p)[arguments[0]]
    if kind == "literal":
        return arguments[0]
    return (_OPERATIONS.get(kind) or getattr(casadi, kind))(*(expression_of(part, x, p) for part in arguments))


@lru_cache(maxsize=256)
def _differentiate(shape: Shape, variables: int, constants: int) -> _Differentiated:
    x, p = casadi.SX.sym("x", variables), casadi.SX.sym("p", constants)
    term = expression_of(shape, x, p)
    hessian, gradient = casadi.hessian(term, x)
    lower = casadi.tril(hessian)
    rows, columns = (np.array(places, dtype=int) for places in lower.sparsity().get_triplet())
    value, first, second = (
        casadi.Function("term", [x, p], [output], {"cse": True})
        for output in (casadi.densify(term), casadi.densify(gradient), lower)
    )
    return _Differentiated((value, first, second), rows, columns)


class Terms:
    """A group of terms, ready to evaluate. Entries are listed term by term."""

    def __init__(self, shape: Shape, group: Group) -> None:
        self.rows, self.weights = np.array(group.rows), np.array(group.weights, dtype=float)
        self.variables = np.array(group.variables).reshape(len(self.rows), -1)
        self._constants = np.array(group.constants, dtype=float)
        found = _differentiate(shape, self.variables.shape[1], len(self._constants) // len(self.rows))
        self._functions = [function.map(len(self.rows)) for function in found.functions]
        self._buffers = [function.buffer() for function in self._functions]
        ends = self.variables[:, found.hessian_rows], self.variables[:, found.hessian_columns]
        self.hessian_rows, self.hessian_columns = np.maximum(*ends).ravel(), np.minimum(*ends).ravel()

    def evaluate(self, order: int, x: Floats) -> Floats:
        """The weighted values (order 0), gradients (1) or Hessian entries (2), one row per term."""
        buffer, call = self._buffers[order]
        point, result = x[self.variables.ravel()], np.empty(self._functions[order].nnz_out(0))
        if result.size:
            buffer.set_arg(0, point.data)
            if self._constants.size:
                buffer.set_arg(1, self._constants.data)
            buffer.set_res(0, result.data)
            call()
        with np.errstate(invalid="ignore", over="ignore"):
            return result.reshape(len(self.rows), len(result) // len(self.rows)) * self.weights[:, None]
