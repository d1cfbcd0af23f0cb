"""Restates abs(e) as a smooth program, since Newton's method cannot end on its kink."""

from collections.abc import Callable, Container
from typing import Any

from pyomo.core import Block, NonNegativeReals, VarList, value
from pyomo.core.expr import numeric_expr as nodes

from wardrop.solvers.editing.expressions import is_number, value_of

_RISING = ("exp", "log", "log10", "sqrt", "atan", "sinh", "tanh", "asinh")


class Kinks:
    """abs(e) becomes above + below, where e = above − below and both are nonnegative.

    That is the same program wherever a larger abs(e) can only do harm. Elsewhere abs stays as it is. `own` holds the ids
    of the model's own terms, which are passed over.
    """

    def __init__(self, own: Container[int], is_nonnegative: Callable[[Any], bool]) -> None:
        self._own, self._is_nonnegative = own, is_nonnegative
        self.block = Block(concrete=True)
        self.block.part = VarList(domain=NonNegativeReals)
        self._splits: list[tuple[Any, Any, Any]] = []
        self.has_changed = False

    @property
    def equations(self) -> list[Any]:
        """Expressions that must be zero."""
        return [argument - above + below for argument, above, below in self._splits]

    def settle(self) -> None:
        """Give the parts the values at which they add up to abs(e) exactly."""
        for argument, above, below in self._splits:
            number = value_of(argument)
            above.set_value(max(number, 0.0), skip_validation=True)
            below.set_value(max(-number, 0.0), skip_validation=True)

    def smoothed(self, node: Any, harm: int) -> Any:
        """`harm` is 1 if a larger value of the node can only do harm, -1 if a smaller one, and 0 if either may."""
        if not harm or id(node) in self._own or is_number(node) or node.is_variable_type():
            return node
        if node.is_named_expression_type():
            inner = self.smoothed(node.expr, harm)
            return node if inner is node.expr else inner
        if isinstance(node, nodes.AbsExpression) and not node.is_fixed():
            self.has_changed = True
            if self._is_nonnegative(node.args[0]):
                return self.smoothed(node.args[0], harm)
            if harm > 0:
                above, below = self.block.part.add(), self.block.part.add()
                self._splits.append((node.args[0], above, below))
                return above + below
        arguments = [
            self.smoothed(argument, harm * trend) for argument, trend in zip(node.args, self._trends(node), strict=True)
        ]
        if all(new is old for new, old in zip(arguments, node.args, strict=True)):
            return node
        return node.create_node_with_local_data(tuple(arguments))

    def _trends(self, node: Any) -> list[int]:
        """For each argument, 1 if the node rises with it, -1 if it falls, and 0 if that is not known."""
        if isinstance(node, nodes.SumExpression):
            return [1] * node.nargs()
        if isinstance(node, nodes.NegationExpression):
            return [-1]
        if isinstance(node, nodes.ProductExpression):
            return [self._sign(node.args[1]), self._sign(node.args[0])]
        if isinstance(node, nodes.DivisionExpression):
            return [self._sign(node.args[1]), 0]
        is_power_of_abs = isinstance(node, nodes.PowExpression) and isinstance(node.args[0], nodes.AbsExpression)
        if is_power_of_abs and is_number(node.args[1]) and value(node.args[1]) > 1:  # smooth as it is
            return [0, 0]
        if isinstance(node, nodes.PowExpression) and self._is_nonnegative(node.args[0]):
            return [self._sign(node.args[1]), 0]
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _RISING:
            return [1]
        return [0] * node.nargs()

    def _sign(self, node: Any) -> int:
        if is_number(node) or node.is_fixed():
            return 1 if value(node) >= 0 else -1
        return int(self._is_nonnegative(node))
