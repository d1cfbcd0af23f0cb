"""Starting values for a model's variables."""

import math
from collections.abc import Iterable
from typing import Any

from pyomo.core.expr import identify_variables

from wardrop.basics.frozen import Floats
from wardrop.solvers.editing.changes import limits_of
from wardrop.solvers.editing.expressions import terms_of, value_of


def set_values(variables: Iterable[Any], values: Floats) -> None:
    """A variable that the formulation has fixed keeps its value."""
    for variable, value in zip(variables, values.ravel().tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def start_from_equations(constraints: Iterable[Any]) -> None:
    """In turn, each equation in which just one variable has no value, and appears linearly, gives it one."""
    for constraint in constraints:
        if not constraint.equality:
            continue
        body, unknown = constraint.body, []
        for variable in identify_variables(body):
            if variable.value is None:
                unknown.append(variable)
        if len(unknown) != 1:
            continue
        variable = unknown[0]
        slope = sum(weight for weight, term in terms_of(body) if term is variable)
        variable.set_value(0.0, skip_validation=True)
        number = (constraint.ub - value_of(body)) / slope if slope else math.nan
        lower, upper = limits_of(variable.bounds)
        variable.set_value(min(max(number, lower), upper) if math.isfinite(number) else None, skip_validation=True)
