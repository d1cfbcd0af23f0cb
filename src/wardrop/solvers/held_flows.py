"""An edit at flows that no solve of it produced: its values and slopes there, with the flows held."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from pyomo.core import Constraint, Var

from wardrop.basics.frozen import Floats
from wardrop.basics.run import Run
from wardrop.modelling.formulation import Formulation
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.edit import TOLERANCE, Edit
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.dynamic import held as dynamic
from wardrop.solvers.editing.statement import Statement
from wardrop.solvers.solver import DEFAULT, Solver
from wardrop.solvers.static import edited as static
from wardrop.solvers.tuning import DAMPING, FULL_PRECISION, tuning

FlowsT = TypeVar("FlowsT", StaticFlows, DynamicFlows)
_ReadFlows = TypeVar("_ReadFlows", contravariant=True)
# For breaking a constraint, in units of the steepest slope. The second is for added variables that are costly to move.
_PENALTIES = (1e3, 1e7)
_DISTANCE = 1e-2  # the added variables start at the reference's values, which are near their best ones


class _Stated(Protocol[_ReadFlows]):
    """A model to which the edit has been applied."""

    statement: Statement

    def edit_at(self, flows: _ReadFlows) -> Edit: ...


class HeldEdit(Generic[FlowsT]):
    """`reference` solves the edited model. It lends its duals, and the first values of the edit's own variables."""

    def __init__(self, formulation: Formulation, reference: FlowsT, edit: Callable[[Any], object]) -> None:
        assert reference.edit is not None
        self._reference = reference.edit
        self._stated: _Stated[FlowsT]
        if isinstance(reference, StaticFlows):
            self._stated = static.with_edit_stated(formulation, reference, edit)
        else:
            self._stated = dynamic.with_edit_stated(formulation, reference, edit)
        self._changes = self._stated.statement.changes
        self._first_values = [variable.value for variable in self._changes.variables]

    def with_reference_values(self, flows: FlowsT) -> Edit:
        """With the reference's duals, and its values of the edit's own variables."""
        for variable, value in zip(self._changes.variables, self._first_values, strict=True):
            variable.set_value(value, skip_validation=True)
        edit = self._stated.edit_at(flows)
        return edit.with_multipliers(self._reference_multipliers(edit))

    def candidates(self, flows: FlowsT) -> list[Edit]:
        """The edit with its own variables at their best for these flows, under each set of duals worth trying.

        Any duals of the right sign give a valid certificate, so the caller may take the most favourable.
        """
        first = self.with_reference_values(flows)
        if not self._changes.variables:
            return [first]
        best = self._optimised(flows)
        lent = self._reference_multipliers(best)
        holds_variable = (best.jacobian[:, best.added] != 0).sum(axis=1) > 0
        found: list[Edit] = [
            best.with_multipliers(lent),
            best.with_multipliers(np.where(holds_variable, best.multipliers, lent)),
        ]
        if first.failures:
            return found
        rise = (first.objective - best.objective) * (1 if best.minimises else -1)
        is_as_good = bool(best.failures) or rise <= TOLERANCE * max(abs(best.objective), best.cost)
        return [first, *found] if is_as_good else found

    def _optimised(self, flows: FlowsT) -> Edit:
        """The constraints are soft, so that those which the flows break do not hinder the others."""
        statement, flow = self._stated.statement, self._stated.statement.flow
        cost, solver = flow * statement.price, Solver(DEFAULT, {}, Run())
        model = self._changes.model
        rows = {id(row.owner) for row in self._changes.rows}
        own_rows = [row for row in model.component_data_objects(Constraint, active=True) if id(row) not in rows]
        for penalty in _PENALTIES:
            with statement.in_force(penalty * statement.steepest), self._holding(own_rows):
                options = tuning(_DISTANCE, FULL_PRECISION, cost, noise=0.0)
                solver.solve(model, options, units=(flow, cost), damping=DAMPING)
            edit = self._stated.edit_at(flows)
            if not edit.failures:
                break
        return edit

    @contextmanager
    def _holding(self, own_rows: list[Any]) -> Iterator[None]:
        """Inside, the model's own variables are fixed and its own constraints are off."""
        held = [variable for handle in self._changes.handles.values() for variable in handle]
        held += [v for v in self._changes.model.component_data_objects(Var) if self._changes.is_inner(v)]
        held = [variable for variable in held if not variable.fixed]
        for variable in held:
            variable.fixed = True
        for row in own_rows:
            row.deactivate()
        try:
            yield
        finally:
            for variable in held:
                variable.fixed = False
            for row in own_rows:
                row.activate()

    def _reference_multipliers(self, edit: Edit) -> Floats:
        """By the constraints' names, and in order where a name repeats. One that the reference lacks has no price."""
        by_name = defaultdict(list)
        for name, multiplier in zip(self._reference.constraints.names, self._reference.multipliers, strict=True):
            by_name[name].append(multiplier)
        return np.array([by_name[name].pop(0) if by_name[name] else 0.0 for name in edit.constraints.names])
