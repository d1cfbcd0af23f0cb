"""Finds what a user changed in a model. The model itself stays as they wrote it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Reals, Var, value
from pyomo.core.expr import identify_variables

from wardrop.basics.blame import blaming
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.bridge.program import NonlinearProgram
from wardrop.solvers.editing.curvature import Curvature, curvature
from wardrop.solvers.editing.expressions import is_number, terms_of
from wardrop.solvers.editing.kinks import Kinks

Term = tuple[float, Any]  # a weight, and a number, a variable or a nonlinear expression
_ROUND_OFF = 1e-15  # of a weight: what is left when it is taken from itself


class Row(NamedTuple):
    """lower ≤ body ≤ upper. Its `owner` is the user's constraint or bounded variable, or None if it is one of ours."""

    name: str
    lower: float
    body: Any
    upper: float
    owner: Any


class _State(NamedTuple):
    """All that an edit can set on a variable. `value` is None unless it is fixed."""

    bounds: tuple[float | None, float | None]
    is_continuous: bool
    value: float | None

    @classmethod
    def of(cls, variable: Any) -> "_State":
        if variable.fixed and variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value. Fix it at one.")
        return cls(variable.bounds, variable.is_continuous(), variable.value if variable.fixed else None)


@dataclass(frozen=True)
class Known:
    """What the blocks can vouch for in a model, and its own expressions do not show.

    `flows` are variables that count vehicles, and that the constraints keep nonnegative. Each of `convex` is an
    expression that is convex when multiplied by its weight. `ours` are the variables and constraints that are never
    soft, and that the result's tables leave out.
    """

    flows: Sequence[Any] = ()
    convex: Sequence[Term] = ()
    ours: Sequence[Any] = ()


class Original:
    """A model as it was built. `handles` are the variables that an edit may refer to, all nonnegative, by kind."""

    def __init__(self, model: Any, handles: Mapping[str, list[Any]], is_convex: bool) -> None:
        self.model, self.handles, self.is_convex = model, handles, is_convex
        self.constraints = [(c, c.expr) for c in model.component_data_objects(Constraint)]
        self.variables = [(v, _State.of(v)) for v in model.component_data_objects(Var)]
        self.terms = _collected(terms_of(next(model.component_data_objects(Objective, active=True)).expr))
        self.known = Known()

    @classmethod
    def of_nothing(cls, model: Any, known: Known) -> "Original":
        """The empty model, of which all of this one is an edit."""
        empty = ConcreteModel()
        empty.objective = Objective(expr=0)
        original = cls(empty, {}, is_convex=True)
        original.model, original.known = model, known
        return original

    def edited_by(self, edit: Callable[[Any], object] | None) -> "Changes":
        if edit is not None:
            with blaming(edit, "The edit"):
                try:
                    edit(self.model)
                except KeyError as error:
                    raise InputError(
                        f"The edit failed: {error.args[0]}. Use the ids as the problem's tables give them."
                    ).with_traceback(error.__traceback__) from error
        return Changes(self)


class _Restated(NamedTuple):
    """One of the model's own variables that the user bounded or fixed, with what it was before."""

    variable: Any
    before: _State


class Changes:
    """What an edit adds to a model: `rows`, `variables`, and terms of the objective.

    `smooth_objective` is the objective as it is to be minimised. It equals `weight` times the model's own, plus `terms`.
    """

    def __init__(self, original: Original) -> None:
        self.model, self.handles, self._original = original.model, original.handles, original
        self._handled = {id(v) for handle in original.handles.values() for v in handle}
        self.flows = self._handled | {id(variable) for variable in original.known.flows}
        self._ours = {id(component) for component in original.known.ours}
        self._inner = {id(v) for v, _ in original.variables} - self._handled
        constraints = self._added_constraints()
        self._restated = self._restated_variables()
        program = NonlinearProgram(self.model, constraints)  # refuses what Ipopt cannot take
        self.objective, self.sign = program.objective, program.sign
        self.weight, self.terms = self._split(self.sign * self.objective.expr)
        self.rows = [*map(_row_of, constraints), *(row for r in self._restated if (row := _bound_row(r)))]
        self.has_convex_constraints = all(map(self._is_convex_row, self.rows))
        self.is_convex = self.has_convex_constraints and self._has_convex_objective()
        self.variables = self._added_variables()
        for variable in self.variables:
            if variable.value is None:
                lower, upper = limits_of(variable.bounds)
                variable.set_value(min(max(0.0, lower), upper), skip_validation=True)
        self.kinks = Kinks(original.terms, lambda node: self._curvature(node).nonnegative)
        self._smooth()

    def again(self) -> "Changes":
        """For another solve of the same model."""
        return Changes(self._original)

    def is_ours(self, component: Any) -> bool:
        """Whether a variable, or the owner of a row, is none of the user's."""
        return component is None or id(component) in self._ours or component.parent_block() is self.kinks.block

    def is_inner(self, variable: Any) -> bool:
        """Whether a variable is one of the model's own that an edit may not refer to."""
        return id(variable) in self._inner

    @contextmanager
    def own_bounds(self) -> Iterator[None]:
        """Inside, the model's own variables are as they were built, since `rows` states their new bounds."""
        saved = []
        for variable, before in self._restated:
            domain, variable.domain = variable.domain, Reals
            saved.append((variable, domain, variable.lower, variable.upper, variable.fixed, variable.value))
            variable.bounds, variable.fixed = before.bounds, before.value is not None
            if variable.fixed:
                variable.set_value(before.value, skip_validation=True)
        try:
            yield
        finally:
            for variable, domain, lower, upper, fixed, number in saved:
                variable.bounds, variable.domain, variable.fixed = (lower, upper), domain, fixed
                if fixed:
                    variable.set_value(number, skip_validation=True)

    def _added_constraints(self) -> list[Any]:
        for constraint, expression in self._original.constraints:
            if not constraint.active or constraint.expr is not expression or constraint.model() is not self.model:
                raise InputError(f"{constraint.name} is the model's own constraint. Leave it as it is, and add others.")
        own = {id(c) for c, _ in self._original.constraints}
        return [c for c in self.model.component_data_objects(Constraint, active=True) if id(c) not in own]

    def _restated_variables(self) -> list[_Restated]:
        restated = [_Restated(v, before) for v, before in self._original.variables if _State.of(v) != before]
        for variable, _ in restated:
            if id(variable) in self._inner:
                raise self._out_of_reach(variable)
            if not variable.is_continuous():
                raise InputError(f"{variable.name} is discrete, which Ipopt cannot take. Leave its domain as it was.")
        return restated

    def _added_variables(self) -> list[Any]:
        found = {}
        for expression in (*(row.body for row in self.rows), *(term for _, term in self.terms)):
            for variable in identify_variables(expression):
                if id(variable) in self._inner and not variable.fixed:
                    raise self._out_of_reach(variable)
                if id(variable) not in self._handled and not variable.fixed:
                    found[id(variable)] = variable
        return list(found.values())

    def _out_of_reach(self, variable: Any) -> InputError:
        names = ", ".join(f"model.{handle[0].parent_component().name}" for handle in self.handles.values() if handle)
        return InputError(f"An edit cannot use {variable.name}. State it on {names}, or on variables of your own.")

    def _split(self, objective: Any) -> tuple[float, list[Term]]:
        """How much of the model's own objective is in this one, and the rest.

        The model's own terms are known by their identity, so it does not matter by which name or operator the user
        reached them, and a term that was added to `base_objective` is never taken for one of them.
        """
        share, rest = _without(_collected(terms_of(objective)), self._original.terms)
        return share if self.handles else 0.0, [(weight, term) for weight, term in rest.values() if weight]

    def _curvature(self, node: Any) -> Curvature:
        def known(variable: Any) -> Curvature | None:
            return Curvature(True, True, True, id(variable)) if id(variable) in self.flows else None

        return curvature(node, known)

    def _has_convex_objective(self) -> bool:
        own_is_linear = not any(_is_nonlinear(term) for _, term in self._original.terms.values())
        if self.weight and not (self._original.is_convex and (self.weight > 0 or own_is_linear)):
            return False
        terms = _collected(self.terms)
        for weight, expression in self._original.known.convex:
            share, rest = _without(terms, _collected(terms_of(expression, weight)))
            terms = rest if share > 0 else terms
        return all(self._curvature(term).times(weight).convex for weight, term in terms.values() if weight)

    def _is_convex_row(self, row: Row) -> bool:
        shape = self._curvature(row.body)
        return (shape.convex or row.upper == math.inf) and (shape.concave or row.lower == -math.inf)

    def _smooth(self) -> None:
        """Restate each abs that could hold the optimum at its kink."""
        self.smooth_objective = self.kinks.smoothed(self.sign * self.objective.expr, 1)
        if self.kinks.has_changed:
            self.weight, self.terms = self._split(self.smooth_objective)
        self.rows = [
            row._replace(body=self.kinks.smoothed(row.body, (row.upper < math.inf) - (row.lower > -math.inf)))
            for row in self.rows
        ]
        self.rows += [Row("the argument of abs", 0.0, body, 0.0, None) for body in self.kinks.equations]
        self.variables += self.kinks.block.part.values()
        self.kinks.settle()


def limits_of(bounds: tuple[float | None, float | None]) -> tuple[float, float]:
    lower, upper = bounds
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def duals_of(model: Any, constraints: Iterable[Any]) -> Floats:
    return np.array([model.dual.get(constraint, 0.0) for constraint in constraints], dtype=float)


def _collected(terms: Iterable[Term]) -> dict[int, Term]:
    """Each term once, by its id. The numbers are added up, as the weight of the number 1."""
    collected: dict[int, Term] = {}
    for weight, term in terms:
        key = id(term)
        if is_number(term):
            key, weight, term = 0, weight * value(term), 1.0
        collected[key] = (weight + collected[key][0] if key in collected else weight, term)
    return collected


def _without(terms: dict[int, Term], part: dict[int, Term]) -> tuple[float, dict[int, Term]]:
    """The share of `part` that is among the terms, judging by its nonlinear ones, and what is left of the terms."""
    nonlinear = [key for key, (weight, term) in part.items() if weight and _is_nonlinear(term)]
    share = min((terms.get(key, (0.0, None))[0] / part[key][0] for key in nonlinear), key=abs, default=1.0)
    rest = dict(terms)
    for key, (weight, term) in part.items():
        left = terms.get(key, (0.0, term))[0] - share * weight
        rest[key] = (0.0 if abs(left) <= _ROUND_OFF * abs(share * weight) else left, term)
    return share, rest


def _is_nonlinear(term: Any) -> bool:
    return not (is_number(term) or term.is_variable_type())


def _row_of(constraint: Any) -> Row:
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    lower, upper = limits_of((lower, upper))
    return Row(constraint.name.strip("'"), lower, body, upper, constraint)


def _bound_row(restated: _Restated) -> Row | None:
    """The bounds or the fixing as a constraint, which has a dual and can be softened. None if nothing is left of them."""
    variable = restated.variable
    lower, upper = limits_of(variable.bounds)
    own_lower, own_upper = limits_of(restated.before.bounds)
    if variable.fixed and variable.value != restated.before.value:
        if not (lower <= variable.value <= upper):
            raise InputError(f"{variable.name} is fixed at {variable.value:g}, outside its bounds. Change one of them.")
        lower = upper = float(variable.value)
    else:
        lower, upper = lower if lower > own_lower else -math.inf, upper if upper < own_upper else math.inf
    if (lower, upper) == (-math.inf, math.inf):
        return None
    return Row(f"bound on {variable.name}", lower, variable, upper, variable)
