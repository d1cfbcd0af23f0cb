"""Finds what a user changed in a model, and evaluates the optimality conditions of those changes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import Constraint, Var

from wardrop.core.certificate import RESIDUAL_TOLERANCE
from wardrop.core.edit import Edit
from wardrop.core.errors import InputError, some
from wardrop.core.frozen import Floats
from wardrop.formulations.bridge.program import Program
from wardrop.formulations.editing.curvature import Curvature, curvature


class Original:
    """A model as it was built. `handles` are the variables that an edit may refer to, all nonnegative, by kind."""

    def __init__(self, model: Any, handles: Mapping[str, list[Any]], is_convex: bool) -> None:
        self.model, self.handles, self.is_convex = model, handles, is_convex
        self.constraints = [(c, c.expr) for c in model.component_data_objects(Constraint)]
        self.variables = [(v, v.bounds, v.fixed) for v in model.component_data_objects(Var)]

    def edited_by(self, edit: Callable[[Any], object] | None) -> "Changes":
        if edit is not None:
            try:
                edit(self.model)
            except KeyError as error:
                raise InputError(
                    f"The edit failed: {error.args[0]}. Use the ids as the problem's tables give them."
                ) from error
        return Changes(self)


class Changes:
    """The constraints and variables that were added, with the objective as it is now."""

    def __init__(self, original: Original) -> None:
        self.model, self._original = original.model, original
        self._handled = {id(v) for handle in original.handles.values() for v in handle}
        for constraint, expression in original.constraints:
            if not constraint.active or constraint.expr is not expression or constraint.model() is not self.model:
                raise InputError(f"{constraint.name} is the model's own constraint. Leave it as it is, and add others.")
        self._restate_bounds()
        own = {id(c) for c, _ in original.constraints}
        self.constraints = [c for c in self.model.component_data_objects(Constraint, active=True) if id(c) not in own]
        self._program = Program(self.model, self.constraints)
        inner = {id(v) for v, *_ in original.variables} - self._handled
        for variable in self._program.variables:
            if id(variable) in inner:
                raise self._out_of_reach(variable)
        self._added = np.array([id(v) not in self._handled for v in self._program.variables], dtype=bool)
        for variable, start in zip(self._program.variables, self._program.point().tolist(), strict=True):
            variable.set_value(start, skip_validation=True)

    def _out_of_reach(self, variable: Any) -> InputError:
        names = ", ".join(
            f"model.{handle[0].parent_component().name}" for handle in self._original.handles.values() if handle
        )
        return InputError(f"An edit cannot use {variable.name}. State it on {names}, or on variables of your own.")

    def _restate_bounds(self) -> None:
        """Turn the bounds and fixings put on the model's own variables into constraints, which have duals."""
        for variable, bounds, fixed in self._original.variables:
            if (variable.bounds, variable.fixed) != (bounds, fixed):
                if id(variable) not in self._handled:
                    raise self._out_of_reach(variable)
                lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
                variable.bounds, variable.fixed = bounds, fixed
                if lower is not None or upper is not None:
                    name = f"bound on {variable.name}"
                    self.model.del_component(name)
                    self.model.add_component(name, Constraint(expr=(lower, variable, upper)))

    def sizes(self) -> Floats:
        """How much each added constraint changes, at most, per unit of one variable."""
        program = self._program
        sizes = np.zeros(len(self.constraints) + 1)
        np.maximum.at(
            sizes, program.jacobian_pattern.rows, np.nan_to_num(np.abs(program.jacobian(program.point())), posinf=0.0)
        )
        return np.where(sizes > 0, sizes, 1.0)[:-1]

    def is_convex(self) -> bool:
        def known(node: Any) -> Curvature | None:
            if node is self.model.base_objective:
                return Curvature(convex=self._original.is_convex)
            return Curvature(True, True, True, id(node)) if id(node) in self._handled else None

        program = self._program
        shapes = [curvature(constraint.body, known) for constraint in self.constraints]
        return curvature(program.objective.expr, known).times(program.sign).convex and all(
            (shape.convex or upper == np.inf) and (shape.concave or lower == -np.inf)
            for shape, lower, upper in zip(shapes, program.lower, program.upper, strict=True)
        )

    def evaluated(self, values: Mapping[str, Floats], total: float, price: float) -> Edit:
        """The conditions at these values of the handles, with the model's duals as the multipliers.

        `total` is the size of the objective's changes, and `price` that of a slope.
        """
        program, handles = self._program, self._original.handles
        for kind, handle in handles.items():
            for variable, number in zip(handle, values[kind].ravel().tolist(), strict=True):
                variable.set_value(number, skip_validation=True)
        x = program.point()
        multipliers = -program.sign * duals_of(self.model, self.constraints)
        multipliers = np.clip(
            multipliers, np.where(np.isinf(program.lower), 0, -np.inf), np.where(np.isinf(program.upper), 0, np.inf)
        )
        *_, objective = rows = program.values(x)
        rows, pattern = rows[:-1], program.jacobian_pattern
        size = np.bincount(
            pattern.rows,
            np.abs(np.nan_to_num(program.jacobian(x), posinf=0.0)) * np.maximum(np.abs(x), 1)[pattern.columns],
            len(rows) + 1,
        )
        excess = np.maximum(np.maximum(program.lower - rows, rows - program.upper), 0.0)
        violation = excess / np.maximum(size[:-1], 1e-300)
        bound = np.where(multipliers > 0, program.upper, np.where(multipliers < 0, program.lower, rows))
        terms, breach_terms = (program.lagrangian_terms(x, np.append(multipliers, weight)) for weight in (1.0, 0.0))
        slopes, breach_slopes = program.by_variable(terms), program.by_variable(breach_terms)
        to_bound = self._gain(x, slopes)
        pulled = self._added & (np.abs(breach_slopes) > 1e-6 * program.by_variable(np.abs(breach_terms)))
        unbalanced = np.abs(slopes) / np.maximum(program.by_variable(np.abs(terms)), price)
        at_bound = self._added & (to_bound / total < unbalanced)
        slack_value = float(np.abs(multipliers * (rows - bound)).sum() + to_bound[at_bound].sum())
        broken = np.flatnonzero(~(violation <= RESIDUAL_TOLERANCE))
        names = some((f"{self.constraints[k].name} by {excess[k]:.6g}" for k in broken), len(broken), 5)
        added = [v for v, is_added in zip(program.variables, self._added, strict=True) if is_added]
        return Edit(
            objective=float(program.sign * objective),
            prices=self._by_handle(slopes, values),
            residuals={
                "edit_constraints": float(violation.max(initial=0.0)),
                "edit_complementarity": slack_value / total,
                "edit_stationarity": float(unbalanced[self._added & ~at_bound].max(initial=0.0)),
            },
            failures=(f"The flows break {names}.",) * bool(len(broken)),
            slack_value=slack_value,
            is_convex=self.is_convex(),
            breach=float(multipliers @ (rows - bound) - self._gain(x, breach_slopes)[pulled].sum()),
            breach_prices=self._by_handle(breach_slopes, values),
            minimises=program.sign > 0,
            tables={
                "constraints": _named(
                    "constraint", self.constraints, value=rows, dual=-program.sign * multipliers + 0.0
                ),
                "variables": _named("variable", added, value=x[self._added]),
            },
        )

    def _gain(self, x: Floats, slopes: Floats) -> Floats:
        """What each variable would take off a function with these slopes, if it moved downhill to its bound."""
        with np.errstate(invalid="ignore"):
            gain = np.abs(slopes * (x - np.where(slopes > 0, self._program.least, self._program.most)))
        return np.where(slopes == 0, 0.0, gain)

    def _by_handle(self, slopes: Floats, like: Mapping[str, Floats]) -> dict[str, Floats]:
        slope_of = dict(zip(map(id, self._program.variables), slopes.tolist(), strict=True))
        return {
            kind: np.reshape([slope_of.get(id(v), 0.0) for v in handle], like[kind].shape)
            for kind, handle in self._original.handles.items()
        }


def duals_of(model: Any, constraints: Iterable[Any]) -> Floats:
    return np.array([model.dual.get(constraint, 0.0) for constraint in constraints], dtype=float)


def _named(kind: str, components: list[Any], **columns: Floats) -> pd.DataFrame:
    return pd.DataFrame({kind: pd.Series([c.name.strip("'") for c in components], dtype=object), **columns})
