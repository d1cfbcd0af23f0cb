"""The terms, values and slopes of Pyomo expressions, for the certificate.

This shares no code with the bridge, so that a fault there cannot certify itself. Values are Pyomo's own. Slopes follow
the chain rule here, since Pyomo's differentiation knows no hyperbolic function and fails on 0 to a parameter's power.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import value
from pyomo.core.expr import numeric_expr as nodes

from wardrop.bridge.nodes import Integral, Piece

Slopes = dict[int, float]  # by the id of each variable
_Function = Callable[[Any], Any]

# Each function, with its derivative.
_FUNCTIONS: dict[str, tuple[_Function, _Function]] = {
    "abs": (np.abs, np.sign),
    "exp": (np.exp, np.exp),
    "log": (np.log, lambda x: 1 / x),
    "log10": (np.log10, lambda x: 1 / (x * math.log(10))),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda x: -np.sin(x)),
    "tan": (np.tan, lambda x: np.cos(x) ** -2),
    "asin": (np.arcsin, lambda x: 1 / np.sqrt(1 - x * x)),
    "acos": (np.arccos, lambda x: -1 / np.sqrt(1 - x * x)),
    "atan": (np.arctan, lambda x: 1 / (1 + x * x)),
    "sinh": (np.sinh, np.cosh),
    "cosh": (np.cosh, np.sinh),
    "tanh": (np.tanh, lambda x: np.cosh(x) ** -2),
    "asinh": (np.arcsinh, lambda x: 1 / np.sqrt(x * x + 1)),
    "acosh": (np.arccosh, lambda x: 1 / np.sqrt(x * x - 1)),
    "atanh": (np.arctanh, lambda x: 1 / (1 - x * x)),
}


def is_number(node: Any) -> bool:
    """Whether no variable, fixed or not, can change it. Parameters count as numbers."""
    return node.__class__ in native_types or not node.is_potentially_variable()


def terms_of(node: Any, weight: float = 1.0) -> Iterator[tuple[float, Any]]:
    """An expression as a weighted sum of numbers, variables and nonlinear terms."""
    if is_number(node) or node.is_variable_type():
        yield weight, node
    elif node.is_named_expression_type():
        yield from terms_of(node.expr, weight)
    elif isinstance(node, nodes.SumExpression):
        for term in node.args:
            yield from terms_of(term, weight)
    elif isinstance(node, nodes.NegationExpression):
        yield from terms_of(node.args[0], -weight)
    elif isinstance(node, nodes.ProductExpression) and is_number(node.args[0]):
        yield from terms_of(node.args[1], weight * value(node.args[0]))
    elif isinstance(node, nodes.ProductExpression) and is_number(node.args[1]):
        yield from terms_of(node.args[0], weight * value(node.args[1]))
    elif isinstance(node, nodes.DivisionExpression) and is_number(node.args[1]):
        yield from terms_of(node.args[0], weight / value(node.args[1]))
    else:
        yield weight, node


def value_of(node: Any) -> float:
    """NaN outside the expression's domain."""
    try:
        number = node() if not is_number(node) else value(node)
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return math.nan if number is None or isinstance(number, complex) else float(number)


def slopes_of(node: Any) -> Slopes:
    """The derivative by each variable, fixed or not."""
    with np.errstate(all="ignore"):
        return _differentiated(node)[1]


def _differentiated(node: Any) -> tuple[np.float64, Slopes]:
    if is_number(node):
        return np.float64(value(node)), {}
    if node.is_variable_type():
        return np.float64(node.value), {id(node): 1.0}
    if node.is_named_expression_type():
        return _differentiated(node.expr)
    if isinstance(node, Piece):
        test, then, otherwise = node.args
        return _differentiated(then if value(test) else otherwise)
    arguments, inner_slopes = zip(*map(_differentiated, node.args), strict=True)
    result, partials = _operation(node, arguments)
    slopes: Slopes = {}
    for partial, inner in zip(partials, inner_slopes, strict=True):
        for variable, slope in inner.items():
            slopes[variable] = slopes.get(variable, 0.0) + partial * slope
    return result, slopes


def _operation(node: Any, arguments: tuple[np.float64, ...]) -> tuple[np.float64, list[Any]]:
    """The node's value at these arguments, and its derivative by each."""
    first, last = arguments[0], arguments[-1]
    if isinstance(node, nodes.SumExpression):
        return np.sum(arguments), [1.0] * len(arguments)
    if isinstance(node, nodes.NegationExpression):
        return -first, [-1.0]
    if isinstance(node, nodes.ProductExpression):
        return first * last, [last, first]
    if isinstance(node, nodes.DivisionExpression):
        return first / last, [1 / last, -first / last**2]
    if isinstance(node, nodes.PowExpression):
        power = first**last
        return power, [last * first ** (last - 1) if last else 0.0, power * np.log(first)]
    if isinstance(node, Integral):
        flows = np.array(arguments)
        return np.float64(node.function.value(flows)), node.function.gradient(flows).tolist()
    if node.getname() in _FUNCTIONS:
        function, derivative = _FUNCTIONS[node.getname()]
        return function(first), [derivative(first)]
    return np.float64(value_of(node)), [0.0] * len(arguments)  # the bridge takes any other only if it is fixed
