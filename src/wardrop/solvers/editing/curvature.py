"""Proves expressions convex or concave by rules of composition. What the rules do not cover counts as neither."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pyomo.core import value

from wardrop.bridge.terms import kind_of
from wardrop.solvers.editing.expressions import is_number, terms_of

_CONSTANT, _SEVERAL = 0, -1


class Curvature(NamedTuple):
    """`rises_in` is the id of the one variable in which the expression does not fall, where there is such a one."""

    convex: bool = False
    concave: bool = False
    nonnegative: bool = False
    rises_in: int = _SEVERAL

    def times(self, factor: float) -> "Curvature":
        return self if factor >= 0 else Curvature(self.concave, self.convex)


def curvature(node: Any, known: Callable[[Any], Curvature | None]) -> Curvature:
    """`known` speaks for the variables and named expressions about which the caller knows more than their bounds."""
    kind = kind_of(node)
    if kind in ("number", "constant") or (kind == "variable" and node.fixed):
        return Curvature(True, True, value(node) >= 0, _CONSTANT)
    if kind == "variable":
        return known(node) or Curvature(True, True, node.lb is not None and node.lb >= 0, id(node))
    if kind == "named":
        return known(node) or curvature(node.expr, known)
    parts = [curvature(argument, known) for argument in node.args]
    fixed = [part.rises_in == _CONSTANT for part in parts]
    if all(fixed):
        return curvature(value(node), known)
    first = parts[0]
    if kind == "sum":
        convex, concave, nonnegative, rises_in = zip(*parts, strict=True)
        return Curvature(all(convex), all(concave), all(nonnegative), _shared(rises_in))
    if kind == "negation":
        return first.times(-1)
    if kind in ("product", "division") and fixed[1]:
        return first.times(value(node.args[1]))
    if kind == "product" and fixed[0]:
        return parts[1].times(value(node.args[0]))
    if kind == "product":
        left, right = node.args
        if _is_entropy(left, right, known) or _is_entropy(right, left, known):
            return Curvature(convex=True)
        variable = _shared([part.rises_in for part in parts])
        if variable != _SEVERAL and all(part.convex and part.nonnegative for part in parts):
            return Curvature(True, False, True, variable)
    if kind == "division" and fixed[0]:
        return _power(parts[1], -1.0).times(value(node.args[0]))
    if kind == "power" and fixed[1]:
        return _power(first, value(node.args[1]))
    return _function(node.getname(), first) if kind == "function" else Curvature()


def _is_entropy(factor: Any, other: Any, known: Callable[[Any], Curvature | None]) -> bool:
    """Whether these are u and c + log(u / v), but for positive multiples, with u linear and v constant or concave."""
    logarithms = [(weight, term) for weight, term in terms_of(other) if not is_number(term)]
    if len(logarithms) != 1 or logarithms[0][0] <= 0 or not _is_logarithm(logarithms[0][1]):
        return False
    argument = logarithms[0][1].args[0]
    if kind_of(argument) == "division" and not is_number(argument.args[1]):
        if not curvature(argument.args[1], known).concave:
            return False
        argument = argument.args[0]
    outer, inner = list(terms_of(factor)), list(terms_of(argument))
    if len(outer) != len(inner) or not all(a is b for (_, a), (_, b) in zip(outer, inner, strict=True)):
        return False
    ratios = {a / b if b else 0.0 for (a, _), (b, _) in zip(outer, inner, strict=True)}
    shape = curvature(factor, known)
    return len(ratios) == 1 and ratios.pop() > 0 and shape.convex and shape.concave and shape.nonnegative


def _is_logarithm(node: Any) -> bool:
    return kind_of(node) == "function" and node.getname() in ("log", "log10")


def _shared(variables: Any) -> int:
    distinct = set(variables) - {_CONSTANT}
    return distinct.pop() if len(distinct) == 1 else _SEVERAL


def _power(base: Curvature, exponent: float) -> Curvature:
    if exponent == 1:
        return base
    if not base.nonnegative:
        even = exponent > 0 and exponent % 2 == 0
        return Curvature(even and base.convex and base.concave, False, even)
    if exponent < 0:
        return Curvature(base.concave, False, True)
    return Curvature(exponent > 1 and base.convex, exponent < 1 and base.concave, True, base.rises_in)


def _function(name: str, argument: Curvature) -> Curvature:
    if name == "exp":
        return Curvature(argument.convex, False, True, argument.rises_in)
    if name == "abs":
        return argument if argument.nonnegative else Curvature(argument.convex and argument.concave, False, True)
    return Curvature(False, name in ("log", "log10", "sqrt") and argument.concave, name == "sqrt")
