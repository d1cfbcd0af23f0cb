"""States an edit for the solver, in natural units and with soft constraints, and then takes all that away again."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core import Constraint, Objective, Suffix

from wardrop.problem.edit import Edit
from wardrop.solvers.editing.changes import Changes, Row, duals_of, limits_of
from wardrop.solvers.editing.evaluation import Point, evaluated
from wardrop.solvers.editing.expressions import slopes_of
from wardrop.solvers.editing.softening import softened
from wardrop.solvers.editing.units import units_of

_ASIDE = 1e-3  # of an added variable's unit


class Statement:
    """`flow` is the size of the model's own variables, and `price` that of its own objective's slopes."""

    def __init__(self, changes: Changes, flow: float, price: float, earlier: Edit | None) -> None:
        """The added variables start where they ended in the `earlier` round, if there was one."""
        self.changes, self.flow = changes, flow
        self._units = units_of(changes, flow, flow * price * (abs(changes.weight) or 1.0))
        self._multipliers = np.zeros(len(changes.rows))
        if earlier is not None:
            self._resume(earlier)
        elif not changes.is_convex:
            self._step_aside()
        slopes = self._slopes_per_vehicle()
        self.price = abs(changes.weight) * price or float(np.median(slopes) if len(slopes) else price)
        self.steepest = float(np.max(slopes, initial=self.price))

    @contextmanager
    def in_force(self, penalty: float | None) -> Iterator[None]:
        """Inside, the model is smooth and is minimised. Breaking a constraint by one vehicle's worth costs `penalty`.

        With no penalty, none may be broken. Afterwards it is as the user wrote it, with the solver's values and duals.
        """
        changes, model, block = self.changes, self.changes.model, self.changes.kinks.block
        factors = self.flow / np.array(self._units.rows, dtype=float)
        for name in ("objective", "row"):  # from an earlier solve
            block.del_component(name)
        block.objective = Objective(expr=changes.smooth_objective)
        block.row = Constraint(range(len(factors)), rule=lambda _, k: _scaled(changes.rows[k], float(factors[k])))
        soft = [block.row[k] for k, row in enumerate(changes.rows) if penalty and not changes.is_ours(row.owner)]
        with ExitStack() as stack:
            stack.callback(_forget_removed, model)
            stack.enter_context(changes.own_bounds())
            for component in (changes.objective, *(row.owner for row in changes.rows if _is_constraint(row.owner))):
                component.deactivate()
                stack.callback(component.activate)
            model.add_component(unique_component_name(model, "edit"), block)
            stack.callback(model.del_component, block)
            stack.enter_context(_scaling(model, [(v, 1 / self._units.variables[id(v)]) for v in changes.variables]))
            with softened(model, soft, [1.0] * len(soft), penalty or 0.0):
                yield
            self._multipliers = -duals_of(model, block.row.values()) * factors
            for suffix in _dual_suffixes(model) if changes.sign < 0 else ():
                suffix.update([(component, -dual) for component, dual in suffix.items()])

    def evaluated(self, point: Point) -> Edit:
        edit = evaluated(self.changes, point, self._units).with_multipliers(self._multipliers)
        self.publish(edit)
        return edit

    def publish(self, edit: Edit) -> None:
        """Put the duals of the user's constraints in `model.dual`, and those of their bounds in `model.rc`."""
        for row, dual in zip(self.changes.rows, edit.duals.tolist(), strict=True):
            suffix = self.changes.model.component("dual" if _is_constraint(row.owner) else "rc")
            if row.owner is not None and suffix is not None:
                suffix[row.owner] = dual

    def _resume(self, earlier: Edit) -> None:
        values = dict(zip(earlier.variables.names, earlier.variables.value.tolist(), strict=True))
        for variable in self.changes.variables:
            if np.isfinite(number := values.get(variable.name.strip("'"), np.nan)):
                variable.set_value(number, skip_validation=True)
        self.changes.kinks.settle()

    def _step_aside(self) -> None:
        """A round starting value, such as 0, is often a maximum, on which Ipopt would stay and then crawl in all else."""
        for variable in (v for v in self.changes.variables if id(v) not in self.changes.flows):
            moved = variable.value + _ASIDE * self._units.variables[id(variable)]
            if moved < limits_of(variable.bounds)[1]:
                variable.set_value(moved, skip_validation=True)

    def _slopes_per_vehicle(self) -> Any:
        """The sizes of the added terms' slopes, for a step in each variable that is worth one vehicle."""
        slopes: dict[int, float] = {}
        for weight, term in self.changes.terms:
            for key, slope in slopes_of(term).items():
                unit = self._units.variables.get(key, self.flow)
                slopes[key] = slopes.get(key, 0.0) + weight * slope * unit / self.flow
        sizes = np.abs(list(slopes.values()))
        return sizes[(sizes > 0) & np.isfinite(sizes)]


def _is_constraint(owner: Any) -> bool:
    return owner is not None and owner.ctype is Constraint


def _scaled(row: Row, factor: float) -> Any:
    if row.lower == row.upper:
        return factor * row.body == factor * row.lower
    lower, upper = (factor * bound if np.isfinite(bound) else None for bound in (row.lower, row.upper))
    return lower, factor * row.body, upper


@contextmanager
def _scaling(model: Any, factors: list[tuple[Any, float]]) -> Iterator[None]:
    """Our factors stand in for any of the user's own, which know nothing of the units of the rest of the model."""
    with ExitStack() as stack:
        if (own := model.component("scaling_factor")) is not None:
            model.del_component(own)
            stack.callback(model.add_component, "scaling_factor", own)
        model.scaling_factor = Suffix(direction=Suffix.LOCAL)
        stack.callback(model.del_component, "scaling_factor")
        model.scaling_factor.update(factors)
        yield


def _dual_suffixes(model: Any) -> list[Any]:
    return [suffix for name in ("dual", "rc") if (suffix := model.component(name)) is not None]


def _forget_removed(model: Any) -> None:
    for suffix in _dual_suffixes(model):
        for component in [component for component in suffix if component.model() is not model]:
            del suffix[component]
