"""Splits Pyomo expressions into a linear part and nonlinear terms, and groups the terms by shape.

A shape is a term's tree in which its variables and constants are replaced by numbers. A large model has many terms
but few shapes, so each shape is differentiated once.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import relational_expr as relations
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression

from wardrop.bridge.nodes import Integral, IntegralTerm, Piece

Shape = tuple[Any, ...]
FUNCTIONS = {"exp", "log", "log10", "sqrt", "abs"} | {
    f"{a}{name}{h}" for a in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")
}
_OPERATORS = (
    (nodes.SumExpression, "sum"),
    (nodes.ProductExpression, "product"),
    (nodes.DivisionExpression, "division"),
    (nodes.PowExpression, "power"),
    (nodes.NegationExpression, "negation"),
    (nodes.UnaryFunctionExpression, "function"),
)
_KINDS: dict[type, str] = dict.fromkeys(native_numeric_types, "number")


class UnsupportedError(Exception):
    """Holds the words for the part of an expression that is not smooth."""


class DiscreteError(UnsupportedError):
    """Holds the words for a variable that is not continuous."""


@dataclass
class Group:
    """The terms of one shape: term k adds `weights[k]` times the shape to row `rows[k]`."""

    rows: list[int] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    variables: list[int] = field(default_factory=list)
    constants: list[float] = field(default_factory=list)


def kind_of(node: Any) -> str:
    kind = _KINDS.get(node.__class__)
    if kind is None:
        kind = _KINDS[node.__class__] = _classify(node)
    return kind


def _classify(node: Any) -> str:
    if not hasattr(node, "is_potentially_variable"):
        return "constant"
    if node.is_variable_type():
        return "variable"
    if node.is_named_expression_type():
        return "named"
    if not node.is_potentially_variable():
        return "constant"
    return next((kind for cls, kind in _OPERATORS if isinstance(node, cls)), "other")


def _branching(node: Any) -> str | None:
    """The operation of a node that is smooth only piece by piece, if it is one."""
    if isinstance(node, nodes.Expr_ifExpression):
        return "if_else"
    if isinstance(node, relations.EqualityExpression):
        return "eq"
    if isinstance(node, relations.InequalityExpression):
        return "lt" if node.strict else "le"
    if isinstance(node, relations.RangedExpression):
        return " ".join("lt" if strict else "le" for strict in node.strict)
    if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in ("floor", "ceil"):
        return node.getname()
    return None


def _is_constant(node: Any) -> bool:
    kind = kind_of(node)
    return kind == "number" or kind == "constant" or (kind == "variable" and node.fixed)


class Splitter:
    """Collects rows. Fixed variables and mutable parameters count with the values that they have now."""

    def __init__(self, takes_branches: bool = False) -> None:
        self._takes_branches = takes_branches
        self.variables: list[Any] = []
        self.offsets: list[float] = []
        self.row_starts: list[int] = [0]
        self.columns: list[int] = []
        self.coefficients: list[float] = []
        self.groups: dict[Shape, Group] = {}
        self.integrals: list[IntegralTerm] = []
        self._places: dict[int, int] = {}

    def add_row(self, expression: Any) -> None:
        self.offsets.append(0.0)
        self._add(expression, 1.0)
        self.row_starts.append(len(self.columns))

    def _place(self, variable: Any) -> int:
        place = self._places.get(id(variable))
        if place is None:
            if not variable.is_continuous():
                raise DiscreteError(f"the discrete variable {variable.name}")
            place = self._places[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return place

    def _add(self, node: Any, weight: float) -> None:
        kind = kind_of(node)
        if kind == "variable" and not node.fixed:
            self.columns.append(self._place(node))
            self.coefficients.append(weight)
        elif kind == "sum":
            places, columns, coefficients = self._places, self.columns, self.coefficients
            for term in node.args:
                place = places.get(id(term))
                if place is None:
                    self._add(term, weight)
                else:
                    columns.append(place)
                    coefficients.append(weight)
        elif kind == "product" and _is_constant(node.args[0]):
            self._add(node.args[1], weight * value(node.args[0]))
        elif kind == "product" and _is_constant(node.args[1]):
            self._add(node.args[0], weight * value(node.args[1]))
        elif kind == "division" and _is_constant(node.args[1]):
            self._add(node.args[0], weight / value(node.args[1]))
        elif kind == "negation":
            self._add(node.args[0], -weight)
        elif kind == "named":
            self._add(node.expr, weight)
        elif _is_constant(node):
            self.offsets[-1] += weight * value(node)
        elif isinstance(node, Integral) and all(kind_of(flow) == "variable" for flow in node.args):
            free = np.array([-1 if flow.fixed else self._place(flow) for flow in node.args])
            values = np.array([flow.value if flow.fixed else 0.0 for flow in node.args], dtype=float)
            self.integrals.append(IntegralTerm(node.function, len(self.offsets) - 1, weight, free, values))
        elif weight:
            self._add_term(node, weight)

    def _add_term(self, node: Any, weight: float) -> None:
        numbering: dict[int, int] = {}
        constants: list[float] = []
        shape = self._shape(node, numbering, constants)
        if not numbering:
            self.offsets[-1] += weight * value(node)
            return
        group = self.groups.get(shape)
        if group is None:
            group = self.groups[shape] = Group()
        group.rows.append(len(self.offsets) - 1)
        group.weights.append(weight)
        group.variables += numbering
        group.constants += constants

    def _shape(self, node: Any, numbering: dict[int, int], constants: list[float]) -> Shape:
        kind = kind_of(node)
        if kind == "variable" and not node.fixed:
            return ("variable", numbering.setdefault(self._place(node), len(numbering)))
        if kind == "named":
            return self._shape(node.expr, numbering, constants)
        if kind in ("number", "constant", "variable"):
            constants.append(node if kind == "number" else value(node))
            return ("constant", len(constants) - 1)
        if kind == "power" and _is_constant(node.args[1]) and float(exponent := value(node.args[1])).is_integer():
            # Part of the shape, or the derivatives of x¹ and x⁰ at zero would be 0 × ∞.
            return ("power", self._shape(node.args[0], numbering, constants), ("literal", float(exponent)))
        if kind == "function" and node.getname() in FUNCTIONS:
            kind = node.getname()
        elif kind in ("function", "other"):
            if not node.is_fixed():
                if isinstance(node, Piece):
                    test, *pieces = node.args
                    sides = [self._shape(side, numbering, constants) for side in test.args]
                    return (
                        "if_else",
                        (_branching(test), *sides),
                        *[self._shape(piece, numbering, constants) for piece in pieces],
                    )
                if isinstance(node, Integral):
                    raise UnsupportedError("the integral of a volume-delay function within another function")
                if self._takes_branches and (operation := _branching(node)):
                    return (operation, *[self._shape(argument, numbering, constants) for argument in node.args])
                if isinstance(node, ExternalFunctionExpression):
                    raise UnsupportedError(f"the ExternalFunction {node.getname()}")
                raise UnsupportedError(f"'{node.getname()}'")
            return self._shape(value(node), numbering, constants)
        return (kind, *[self._shape(argument, numbering, constants) for argument in node.args])
