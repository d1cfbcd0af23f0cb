"""The user's objective and constraints, stated on any model that has the decisions, flows and times."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Expression, Objective, Param, Set, Var, quicksum
from pyomo.core.expr import identify_variables
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression

from wardrop.basics.blame import blaming, place_of
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.bridge.nodes import Piece
from wardrop.bridge.program import NonlinearProgram
from wardrop.problem.decisions import Decisions
from wardrop.problem.static.instance import StaticInstance
from wardrop.solvers.editing.changes import limits_of
from wardrop.solvers.editing.expressions import slopes_of, terms_of, value_of

OfModel = Callable[[Any], Any]


@dataclass(frozen=True)
class UpperLevel:
    """Under a `budget`, the investment is a constraint and no part of the default objective."""

    decisions: Decisions
    objective: OfModel | None = None
    constraints: OfModel | None = None
    budget: float | None = None

    def add_decisions(self, model: Any) -> None:
        """Add `decision[key]` with its bounds, and `present[key]`, over the set `decisions`."""
        decisions = self.decisions
        bounds = dict(
            zip(decisions.keys, zip(decisions.lower.tolist(), decisions.upper.tolist(), strict=True), strict=True)
        )
        model.decisions = Set(initialize=decisions.keys, dimen=None)
        model.decision = Var(model.decisions, bounds=bounds)
        model.present = Param(
            model.decisions, initialize=dict(zip(decisions.keys, decisions.present.tolist(), strict=True))
        )

    def add_to(self, model: Any) -> list[Any]:
        """Add `investment`, the user's constraints, which are returned, and `objective`, which is minimised.

        The model has its decisions, and `links`, `flow`, `time` and `total_time`. With several modes it has `modes` and
        `mode_flow` too, and `time` is by mode and link.
        """
        before = {id(row) for row in model.component_data_objects(Constraint)}
        model.investment = Expression(expr=quicksum(self._costs(list(model.decision.values()))))
        if self.budget is not None:
            model.budget = Constraint(expr=model.investment <= self.budget)
        if self.constraints:
            rows = _rows_of(self.constraints, model)
            with blaming(self.constraints, "The constraints"):
                model.constraint = Constraint(range(1, len(rows) + 1), rule=lambda _, k: rows[k - 1])
        given = _called(self.objective, model, "The objective") if self.objective else None
        if self.objective and (given is None or list(model.component_objects(Objective))):
            raise InputError(f"{place_of(self.objective)}: Return the expression to minimise, and add no Objective.")
        if self.objective and isinstance(given, RelationalExpression):
            raise InputError(
                f"{place_of(self.objective)}: The objective is a comparison. Return the expression to minimise, and give "
                "comparisons as the constraints."
            )
        default = model.total_time + (model.investment if self.budget is None else 0)
        with blaming(self.objective or self.add_to, "The objective"):
            model.objective = Objective(expr=default if given is None else given)
        return [row for row in model.component_data_objects(Constraint, active=True) if id(row) not in before]

    def _costs(self, variables: Sequence[Any]) -> list[Any]:
        decisions, terms = self.decisions, []
        for k in np.flatnonzero(decisions.cost).tolist():
            present, power = float(decisions.present[k]), float(decisions.cost_power[k])
            more = variables[k] - present
            if decisions.lower[k] < present:
                more = Piece((variables[k] <= present, 0.0, more))
            size = more if power == 1 else more ** int(power) if power.is_integer() else abs(more) ** power
            terms.append(float(decisions.cost[k]) * size)
        return terms


def _rows_of(constraints: OfModel, model: Any) -> list[Any]:
    given = _called(constraints, model, "The constraints")
    rows = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    for row in rows:
        if isinstance(row, Mapping):
            raise InputError(
                f"{place_of(constraints)}: The constraints are a dictionary. Return a list of them, or name each by "
                "adding it to the model, as in model.cap = Constraint(expr=...)."
            )
        if isinstance(row, NumericValue | Real | np.bool_):
            raise InputError(
                f"{place_of(constraints)}: A constraint is just a value. Return a comparison of the model's variables "
                "by <=, >= or ==, or a list of such comparisons."
            )
    return rows


def _called(function: OfModel, model: Any, subject: str) -> Any:
    with blaming(function, subject):
        try:
            given = function(model)
            return list(given) if isinstance(given, Iterator) else given
        except KeyError as error:
            message = f"{error.args[0]}. Use the ids of the case, and the keys of model.decisions."
            raise InputError(message).with_traceback(error.__traceback__) from error


class Slopes(NamedTuple):
    """The partial derivatives of an expression. Those by flows and times are indexed [mode, arc]."""

    decisions: Floats
    flows: Floats
    times: Floats


class Row(NamedTuple):
    """One of the user's constraints at a design. `breach` is relative to the size of its terms."""

    name: str
    lower: float
    value: float
    upper: float
    breach: float


class Evaluator:
    """The upper level alone, in which flows and times are plain variables that are set from an equilibrium."""

    def __init__(self, upper: UpperLevel, instance: StaticInstance) -> None:
        self._shape, self._links = instance.shape, len(instance.link_ids)
        self.model = model = ConcreteModel("design")
        model.links, model.modes = (
            Set(initialize=instance.link_ids.tolist()),
            Set(initialize=instance.modes.ids.tolist()),
        )
        upper.add_decisions(model)
        if instance.has_modes:
            pce = dict(zip(model.modes, instance.modes.pce.tolist(), strict=True))
            model.mode_flow, model.time = Var(model.modes, model.links), Var(model.modes, model.links)
            model.flow = Expression(model.links, rule=lambda _, a: sum(pce[m] * model.mode_flow[m, a] for m in pce))
        else:
            model.flow, model.time = Var(model.links), Var(model.links)
        model.total_time = Var()
        self._flows = list((model.mode_flow if instance.has_modes else model.flow).values())
        self._times, self._decisions = list(model.time.values()), list(model.decision.values())
        ours = {id(variable) for variable in model.component_data_objects(Var)}
        self.rows = upper.add_to(model)
        NonlinearProgram(model)  # refuses what Ipopt cannot take
        for expression in (model.objective.expr, *(row.body for row in self.rows)):
            for variable in identify_variables(expression, include_fixed=False):
                if id(variable) not in ours:
                    raise InputError(
                        f"The variable {variable.name} is not among the decisions. Fix it, or state the design without it."
                    )

    def set(self, values: Floats, flows: Floats, times: Floats, total_time: float) -> None:
        self._at = flows, times
        for variables, numbers in (
            (self._decisions, values),
            (self._flows, flows[:, : self._links]),
            (self._times, times[:, : self._links]),
        ):
            for variable, number in zip(variables, numbers.ravel().tolist(), strict=True):
                variable.set_value(number, skip_validation=True)
        self.model.total_time.set_value(total_time)

    def constraints(self) -> list[Row]:
        found = []
        for row in self.rows:
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            (lower, upper), number = limits_of((lower, upper)), value_of(body)
            sizes = [abs(weight * value_of(term)) for weight, term in terms_of(body)]
            size = max(sum(sizes), *(abs(end) for end in (lower, upper) if np.isfinite(end))) or 1.0
            breach = max(lower - number, number - upper, 0.0) / size if np.isfinite(number) else np.inf
            found.append(Row(row.name, lower, number, upper, breach))
        return found

    def slopes(self, expression: Any) -> Slopes:
        """With the total time resolved into flows and times."""
        by_id = slopes_of(expression)
        flows, times = (by_id.get(id(self.model.total_time), 0.0) * part for part in self._at[::-1])
        for slopes, variables in ((flows, self._flows), (times, self._times)):
            slopes[:, : self._links] += np.array([by_id.get(id(v), 0.0) for v in variables]).reshape(self._shape[0], -1)
        return Slopes(np.array([by_id.get(id(variable), 0.0) for variable in self._decisions]), flows, times)
