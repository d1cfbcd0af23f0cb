"""Two kinds of Pyomo expression that volume-delay functions need, and that the bridge differentiates exactly."""

from typing import Any, Protocol

import numpy as np
from pyomo.core.expr.numeric_expr import Expr_ifExpression, NumericExpression

from wardrop.basics.frozen import Floats, Ints


class Piece(Expr_ifExpression):
    """An `Expr_if` within a volume-delay function, whose corners the function's survey or the certificate answers for."""

    __slots__ = ()


class OfVector(Protocol):
    """A function of a vector. Its Hessian has entries only at `places`, which list the lower triangle."""

    places: tuple[Ints, Ints]

    def value(self, x: Floats) -> float: ...
    def gradient(self, x: Floats) -> Floats: ...
    def hessian(self, x: Floats) -> Floats: ...


class Integral(NumericExpression):
    """The integral of volume-delay functions over the flows that are its arguments.

    It need have no closed form. Its value comes from quadrature, and its derivatives are the functions themselves.
    """

    __slots__ = ("_flows", "function")
    PRECEDENCE = None

    def __init__(self, flows: Any, function: OfVector) -> None:
        self._flows, self.function = tuple(flows), function

    @property
    def args(self) -> tuple[Any, ...]:
        return self._flows

    _args_ = args  # the name by which some of Pyomo's walkers ask

    def nargs(self) -> int:
        return len(self.args)

    def create_node_with_local_data(self, args: Any, classtype: Any = None) -> "Integral":
        return Integral(args, self.function)

    def getname(self, *_: Any, **__: Any) -> str:
        return "integral of the volume-delay functions"

    def _to_string(self, values: list[str], *_: Any) -> str:
        return f"integral_of_delays({', '.join(values)})"

    def _compute_polynomial_degree(self, degrees: list[int | None]) -> int | None:
        return 0 if all(degree == 0 for degree in degrees) else None

    def _apply_operation(self, values: list[float]) -> float:
        return self.function.value(np.array(values, dtype=float))


class IntegralTerm:
    """An `Integral` in a row of a program, with the members of `Terms`. `columns` has -1 for a fixed argument."""

    def __init__(self, function: OfVector, row: int, weight: float, columns: Ints, values: Floats) -> None:
        self._function, self._weight, self._values, self._is_free = function, weight, values, columns >= 0
        self.rows, self.variables = np.array([row]), columns[None, self._is_free]
        ends = [columns[places] for places in function.places]
        self._is_entry = np.minimum(*ends) >= 0
        self.hessian_rows, self.hessian_columns = np.maximum(*ends)[self._is_entry], np.minimum(*ends)[self._is_entry]

    def evaluate(self, order: int, x: Floats) -> Floats:
        self._values[self._is_free] = x[self.variables[0]]
        if order == 0:
            return np.array([[self._weight * self._function.value(self._values)]])
        if order == 1:
            return self._weight * self._function.gradient(self._values)[None, self._is_free]
        return self._weight * self._function.hessian(self._values)[None, self._is_entry]
