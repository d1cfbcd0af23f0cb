"""The point of the toll set with the least revenue, or the least largest toll."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wardrop.basics.frozen import Floats, Ints
from wardrop.basics.run import Run
from wardrop.solvers.tolls.linear import LinearProgram, NoPointError, Vertex
from wardrop.solvers.tolls.stating import TollCase

NO_TOLL = 1e-8  # of a link's mean marginal cost: a toll below this is the linear program's round-off
_EMPTY = 1e-6  # of the mean flow: the weight of a link without flow, so that it gets no needless toll


class Tolls(NamedTuple):
    """The best tolls found, if any, a lower bound on the objective, and whether the search came to its end."""

    values: Floats | None
    bound: float
    is_complete: bool = False


def program_of(model: Any) -> tuple[LinearProgram, Ints]:
    """With the columns of the tolls."""
    program = LinearProgram.of(model, model.toll.values())
    return program, program.columns(model.toll.values())


def in_own_units(case: TollCase, scaled: Floats) -> Floats:
    return np.clip(np.where(np.abs(scaled) > NO_TOLL, scaled, 0.0) * case.toll_unit, case.lower, case.upper)


def weighing(program: LinearProgram, columns: Ints, weights: Floats) -> LinearProgram:
    """The same program, for the least weighted sum of the tolls."""
    objective = np.zeros(len(program.objective))
    objective[columns] = weights
    return replace(program, objective=objective)


def least_revenue(case: TollCase, model: Any, run: Run) -> Tolls:
    program, columns = program_of(model)
    at_least = float(case.flows @ case.lower)
    if (found := program.solve(run)) is None:
        return Tolls(None, at_least)
    bound = found.bound * case.toll_unit * case.flow_unit
    return Tolls(in_own_units(case, found.values[columns]), max(bound, at_least), True)


def least_largest_toll(case: TollCase, model: Any, run: Run) -> Tolls:
    program, columns = program_of(model)
    at_least = float(case.lower.max())
    if (found := program.solve(run)) is None:
        return Tolls(None, at_least)
    chosen = _cheapest_below(case, program, columns, found, run) or found
    return Tolls(in_own_units(case, chosen.values[columns]), max(found.bound * case.toll_unit, at_least), True)


def _cheapest_below(case: TollCase, program: LinearProgram, columns: Ints, found: Vertex, run: Run) -> Vertex | None:
    """Many tolls share the least largest one. Of those, the ones with the least revenue."""
    upper = program.upper.copy()
    upper[columns] = np.minimum(upper[columns], found.values[columns].max())
    try:
        return replace(weighing(program, columns, np.maximum(case.flows / case.flow_unit, _EMPTY)), upper=upper).solve(
            run
        )
    except NoPointError:  # by round-off
        return None
