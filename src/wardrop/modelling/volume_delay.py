"""The volume-delay functions of `problem.costs` and `problem.delay`, as Pyomo expressions."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core

from wardrop.bridge.nodes import Piece
from wardrop.problem import costs
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.tape import Shape

_OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("lt", "le", "eq")},
    "sum": operator.add,
    "product": operator.mul,
    "division": operator.truediv,
    "power": operator.pow,
    "negation": operator.neg,
}

# Keeps the slope of a power below 1 finite at zero, and changes no flow that floating point can add up.
_NEAR_ZERO = 1e-60


def cost(row: Sequence[float], z: Any) -> Any:
    return sum(c * _power(z, s, p) if p else c for c, s, p in costs.terms(row) if c)


def integral_terms(row: Sequence[float], z: Any, weight: float = 1.0) -> list[Any]:
    return [weight * c * s / (p + 1) * _power(z, s, p + 1) for c, s, p in costs.terms(row) if c]


def formula_cost(
    formulas: Formulas, row: int, free_flow_cost: float, flows: Sequence[Any], decided: Mapping[int, Any] = {}
) -> Any:
    """`flows` are the formula's variables. What is `decided` takes the place of its constants of those numbers."""
    shape, constants = formulas.shapes[formulas.kind[row]], formulas.constants[row].tolist()
    constants = [decided.get(number, constant) for number, constant in enumerate(constants)]
    time, (own, *others) = _expression(shape, flows, constants), flows
    if math.isfinite(edge := float(formulas.edge[row])) and not isinstance(own, int | float):
        at_edge = np.pad([[edge]], ((0, 0), (0, formulas.others.shape[1])))
        slope = formulas.select(np.array([row])).evaluate(at_edge)[0, 1]
        within = _expression(shape, [Piece((own <= edge, own, edge)), *others], constants)
        time = within + max(float(slope), 0.0) * Piece((own <= edge, 0.0, own - edge))
    factor = float(formulas.factor[row])
    return factor * time + float(free_flow_cost - factor * formulas.at_zero[row])


def _expression(shape: Shape, flows: Sequence[Any], constants: Sequence[Any]) -> Any:
    """Pyomo evaluates both pieces of a formula, so roots and logarithms are taken of magnitudes."""
    kind, *arguments = shape
    if kind in ("variable", "constant"):
        return (flows if kind == "variable" else constants)[arguments[0]]
    if kind == "literal":
        return arguments[0]
    if kind == "if_else":
        test = _expression(arguments[0], flows, constants)
        if isinstance(test, bool | float):
            return _expression(arguments[1 if test else 2], flows, constants)
        return Piece((test, *(_expression(piece, flows, constants) for piece in arguments[1:])))
    first, *rest = (_expression(argument, flows, constants) for argument in arguments)
    if kind == "sqrt":
        return _power(first, 1.0, 0.5)
    if kind == "log":
        return pyomo.core.log(abs(first))
    if kind == "power" and isinstance(rest[0], float) and rest[0] >= 0:
        return _power(first, 1.0, rest[0]) if rest[0] else 1.0
    if kind == "power" and not isinstance(first, int | float) and not isinstance(rest[0], int | float):
        return (first**2 + _NEAR_ZERO**2) ** (rest[0] / 2)
    return (_OPERATORS.get(kind) or getattr(pyomo.core, kind))(first, *rest)


def _power(z: Any, scale: float, power: float) -> Any:
    """(z / scale)^power. Round-off can leave a flow just below zero, where a fractional power has no value."""
    base = z if scale == 1 else z / scale
    if power < 1:
        return (base**2 + _NEAR_ZERO**2) ** (power / 2)
    return base if power == 1 else base ** int(power) if float(power).is_integer() else abs(base) ** power
