"""A Pyomo model as functions of a vector, with exact sparse derivatives."""

from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.bridge.components import refuse_unstated
from wardrop.bridge.derivatives import Terms
from wardrop.bridge.nodes import IntegralTerm
from wardrop.bridge.terms import DiscreteError, Splitter, UnsupportedError
from wardrop.graph.graph import owners


class Pattern:
    """The distinct places among a list of sparse entries, and how to add the entries up on them."""

    def __init__(self, rows: list[Ints], columns: list[Ints], width: int) -> None:
        keys = _joined(rows, np.int64) * width + _joined(columns, np.int64)
        distinct, self._place = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(distinct, max(width, 1))

    def add_up(self, entries: list[Floats]) -> Floats:
        return np.bincount(self._place, _joined(entries, float), len(self.rows)).astype(float, copy=False)


def _joined(arrays: list[Any], dtype: type) -> Any:
    return np.concatenate([np.empty(0, dtype), *(array.ravel() for array in arrays)])


class NonlinearProgram:
    """Minimise the last row, subject to `lower` ≤ the other rows ≤ `upper`. A maximised objective is negated."""

    def __init__(self, model: Any, constraints: list[Any] | None = None, *, is_general: bool = False) -> None:
        """All the model's active constraints, or only those given.

        With `is_general`, the model may have steps, branches and no objective, none of which a certificate can judge.
        """
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1 or not (objectives or is_general):
            raise InputError(f"The model has {len(objectives) or 'no'} active objectives. Leave exactly one active.")
        refuse_unstated(model)
        self.objective: Any = objectives[0] if objectives else None
        self.sign = 1.0 if self.objective is None or self.objective.is_minimizing() else -1.0
        self.constraints = (
            list(model.component_data_objects(Constraint, active=True)) if constraints is None else constraints
        )
        splitter, limits = Splitter(is_general), []
        for component in (*self.constraints, self.objective):
            try:
                if component is None:
                    splitter.add_row(0.0)
                elif component.ctype is Objective:
                    splitter.add_row(component.expr if self.sign > 0 else -component.expr)
                else:
                    lower, body, upper = component.to_bounded_expression(evaluate_bounds=True)
                    limits.append((lower, upper))
                    splitter.add_row(body)
            except (UnsupportedError, ValueError, TypeError, ArithmeticError, RecursionError) as error:
                raise _refusal(component, error) from None
        self.variables = splitter.variables
        self.lower, self.upper = _bounds(limits)
        self.least, self.most = _bounds([variable.bounds for variable in self.variables])
        self._offsets = np.array(splitter.offsets, dtype=float)
        self._rows, self._columns = owners(np.array(splitter.row_starts)), np.array(splitter.columns, dtype=int)
        self._coefficients = np.array(splitter.coefficients, dtype=float)
        self._terms: list[Terms | IntegralTerm] = [Terms(shape, group) for shape, group in splitter.groups.items()]
        self._terms += splitter.integrals
        self.is_linear = np.ones(len(self._offsets), dtype=bool)
        for terms in self._terms:
            self.is_linear[terms.rows] = False
        self.jacobian_pattern = Pattern(
            [self._rows, *(np.repeat(terms.rows, terms.variables.shape[1]) for terms in self._terms)],
            [self._columns, *(terms.variables for terms in self._terms)],
            len(self.variables),
        )
        self.hessian_pattern = Pattern(
            [terms.hessian_rows for terms in self._terms],
            [terms.hessian_columns for terms in self._terms],
            len(self.variables),
        )

    def point(self) -> Floats:
        """The variables' values now. One without a value is as near to zero as its bounds allow."""
        x = np.array([variable.value for variable in self.variables], dtype=float)
        return np.where(np.isnan(x), np.clip(0.0, self.least, self.most), x)

    def values(self, x: Floats) -> Floats:
        values = self._offsets + np.bincount(self._rows, self._coefficients * x[self._columns], len(self._offsets))
        for terms in self._terms:
            values += np.bincount(terms.rows, terms.evaluate(0, x)[:, 0], len(values))
        return values

    def jacobian(self, x: Floats) -> Floats:
        return self.jacobian_pattern.add_up([self._coefficients, *(terms.evaluate(1, x) for terms in self._terms)])

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        """The lower triangle of the rows' Hessians, weighted by `multipliers`."""
        with np.errstate(invalid="ignore"):
            entries = [terms.evaluate(2, x) * multipliers[terms.rows, None] for terms in self._terms]
        return self.hessian_pattern.add_up(entries)

    def lagrangian_terms(self, x: Floats, multipliers: Floats) -> Floats:
        """Each Jacobian entry times its row's multiplier. A row without one adds nothing, even an infinite slope."""
        weights = multipliers[self.jacobian_pattern.rows]
        return np.where(weights != 0, self.jacobian(x), 0.0) * weights

    def by_variable(self, entries: Floats) -> Floats:
        return np.bincount(self.jacobian_pattern.columns, entries, len(self.variables)).astype(float)


def _bounds(pairs: list[tuple[Any, Any]]) -> tuple[Floats, Floats]:
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _refusal(component: Any, error: Exception) -> InputError:
    name = f"{component.ctype.__name__} {component.name}"
    if isinstance(error, DiscreteError):
        return InputError(f"{name} uses {error}, which Ipopt cannot take. Fix it, or give it a continuous domain.")
    if isinstance(error, UnsupportedError):
        return InputError(f"{name} uses {error}, which Ipopt cannot differentiate. Restate it with smooth functions.")
    if isinstance(error, RecursionError):
        return InputError(f"{name} is nested too deeply. Give its inner parts variables of their own.")
    return InputError(f"{name} cannot be evaluated: {error}. Give every parameter and fixed variable a valid value.")
