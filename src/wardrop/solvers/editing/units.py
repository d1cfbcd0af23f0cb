"""The natural unit of each variable and constraint that an edit adds. The user's own units may be anything."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from pyomo.core.expr import identify_variables

from wardrop.solvers.editing.changes import Changes, Term, limits_of
from wardrop.solvers.editing.expressions import slopes_of, terms_of, value_of

_DECADES = 30  # on either side of 1, within which a unit is looked for


class Units(NamedTuple):
    """What is worth as much as `flow` vehicles: of each added variable, by its id, and of each row."""

    flow: float
    variables: dict[int, float]
    rows: list[float]


def units_of(changes: Changes, flow: float, cost: float) -> Units:
    """A variable's unit is the step that does as much as `flow` vehicles do in a constraint that it shares with them.

    Failing that, it is the step that changes the objective by `cost`, or a constraint by its distance from its bound.
    """
    added = {id(variable): variable for variable in changes.variables}
    known = dict.fromkeys(changes.flows, flow)
    rows = [_Sum(list(terms_of(row.body))) for row in changes.rows]
    distances = [min(abs(value_of(row.body) - end) for end in (row.lower, row.upper)) for row in changes.rows]
    objective = _Sum(changes.terms)
    while unknown := {key: variable for key, variable in added.items() if key not in known}:
        found = (
            _steps([(row, row.size(known)) for row in rows], unknown)
            or _steps([(objective, cost), *zip(rows, distances, strict=True)], unknown)
            or {key: _size_of_bounds(variable) for key, variable in unknown.items()}
        )
        known |= {key: min(step, _range(added[key])) for key, step in found.items()}
    return Units(flow, {key: known[key] for key in added}, [row.size(known) or 1.0 for row in rows])


class _Sum:
    """An expression's terms, by the id of each variable in them."""

    def __init__(self, terms: list[Term]) -> None:
        self.terms: dict[int, list[Term]] = defaultdict(list)
        self._variables: dict[int, Any] = {}
        self._slopes: dict[int, float] = defaultdict(float)
        for weight, term in terms:
            for variable in identify_variables(term):
                self.terms[id(variable)].append((weight, term))
                self._variables[id(variable)] = variable
            for key, slope in slopes_of(term).items():
                self._slopes[key] += weight * slope

    def size(self, units: dict[int, float]) -> float:
        """The most that one unit of one variable changes the sum, among the variables that have a unit."""
        keys = [key for key in self.terms if key in units]
        sizes = [abs(self._slopes[key]) * units[key] for key in keys]
        if not any(0 < size < math.inf for size in sizes):  # a square at zero has no slope, and a root no finite one
            sizes = [self.change(self._variables[key], units[key]) for key in keys]
        return max((size for size in sizes if size < math.inf), default=0.0)

    def step_for(self, variable: Any, target: float) -> float | None:
        """About the least step of the variable that changes the sum by the target, if any does."""
        if all(term is variable for _, term in self.terms[id(variable)]):
            slope = abs(self._slopes[id(variable)])
            return target / slope if slope else None
        low, high = -_DECADES, _DECADES
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.change(variable, 10.0**middle) >= target else (middle, high)
        return 10.0**low if low > -_DECADES and high < _DECADES else None

    def change(self, variable: Any, step: float) -> float:
        """By how much the sum changes if the variable moves by `step`, away from its nearer bound."""
        start, terms = variable.value, self.terms[id(variable)]
        lower, upper = limits_of(variable.bounds)
        before = [value_of(term) for _, term in terms]
        variable.set_value(start + (step if upper - start >= start - lower else -step), skip_validation=True)
        change = sum(abs(weight * (value_of(term) - old)) for (weight, term), old in zip(terms, before, strict=True))
        variable.set_value(start, skip_validation=True)
        return math.inf if math.isnan(change) else change


def _steps(targets: list[tuple[_Sum, float]], variables: dict[int, Any]) -> dict[int, float]:
    """For each variable, the least step by which it changes one of the sums by that sum's target."""
    steps: dict[int, float] = {}
    for total, target in targets:
        for key in (key for key in total.terms if key in variables and 0 < target < math.inf):
            if (step := total.step_for(variables[key], target)) is not None:
                steps[key] = min(steps.get(key, math.inf), step)
    return steps


def _range(variable: Any) -> float:
    lower, upper = limits_of(variable.bounds)
    return upper - lower if upper > lower else math.inf


def _size_of_bounds(variable: Any) -> float:
    sizes = (abs(number) for number in (variable.value, *limits_of(variable.bounds)))
    return max((size for size in sizes if 0 < size < math.inf), default=1.0)
