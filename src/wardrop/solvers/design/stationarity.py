"""How much a design could still gain, to first order. This reads the judged design and its flows, and no model.

The equilibrium conditions are linearised in the decisions. Where a route is tied but empty, either its flow or its extra
cost may grow, and not both. The steepest descent over all those choices is a linear program with complementarity
constraints, and a design at which it gains nothing is B-stationary (Scheel and Scholtes, "Mathematical programs with
complementarity constraints: stationarity, optimality, and sensitivity").
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from wardrop.basics.frozen import Floats, Ints
from wardrop.solvers.design.tangent import Tangent, tangent_of
from wardrop.solvers.design.task import Judged, Task, decision_sizes, evaluate_at, expression_sizes

STATIONARY = 1e-6  # of the objective's size: the most that a change of every decision by its whole size may gain
_MOST_PROGRAMS = 40  # after which the bound of the open branches is reported, which errs on the safe side
_COMPLEMENTARY = 1e-9  # the smaller of a flow and its extra cost, in their units
_AT_PRESENT = 1e-7  # of a decision's size: so near its present value, it is on the corner of its cost
_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Descent(NamedTuple):
    """No `step` of the decisions gains more than `gain`, as a share of the objective's size. It is infinite if unknown."""

    gain: float
    step: Floats


def steepest_descent(task: Task, judged: Judged) -> Descent:
    """The variables are each decision's rise and its fall, in units of its size, and then those of the tangent."""
    decisions, values, count = task.decisions, judged.values, len(task.decisions)
    unknown = Descent(math.inf, np.zeros(count))
    if not judged.is_feasible:
        return unknown
    sizes = decision_sizes(task, values, judged.flows)
    if (tangent := tangent_of(task, judged, sizes)) is None:
        return unknown
    slopes = _slopes(task, judged, sizes, tangent) / (scales := expression_sizes(task, values, judged.flows))[:, None]
    if not np.isfinite(slopes).all():
        return unknown
    room = np.minimum(np.concatenate((decisions.upper - values, values - decisions.lower)) / np.tile(sizes, 2), 1.0)
    bounds = np.vstack((np.column_stack((np.zeros(2 * count), room)), tangent.bounds))
    below = [(slopes[k], (row.upper - row.value) / scales[k]) for k, row in enumerate(judged.constraints, 1)]
    below += [(-slopes[k], (row.value - row.lower) / scales[k]) for k, row in enumerate(judged.constraints, 1)]
    below = [(row, max(level, 0.0)) for row, level in below if math.isfinite(level)]
    equations = sparse.hstack(
        (tangent.equations[:, :count], -tangent.equations[:, :count], tangent.equations[:, count:])
    )
    program = {
        "c": slopes[0],
        "A_ub": np.array([row for row, _ in below]).reshape(-1, len(bounds)),
        "b_ub": np.array([level for _, level in below]),
        "A_eq": equations,
        "b_eq": np.zeros(equations.shape[0]),
    }
    gain, point = _branch(program, bounds, 2 * count + tangent.complements)
    return Descent(gain, sizes * (point[:count] - point[count : 2 * count]))


def _slopes(task: Task, judged: Judged, sizes: Floats, tangent: Tangent) -> Floats:
    """Of the objective and each constraint. The investment has a corner, so a rise and a fall have their own."""
    decisions, evaluator, found = task.decisions, task.evaluator, []
    is_on_corner = (decisions.cost > 0) & (np.abs(judged.values - decisions.present) <= _AT_PRESENT * sizes)
    for expression in (evaluator.model.objective.expr, *(row.body for row in evaluator.rows)):
        sides = []
        for side in (np.inf, -np.inf) if is_on_corner.any() else (np.inf,):
            evaluate_at(
                task, np.where(is_on_corner, np.nextafter(decisions.present, side), judged.values), judged.flows
            )
            sides.append(evaluator.slopes(expression))
        if tangent.flows is None:
            through = np.asarray(task.gradient(judged, expression) - evaluator.slopes(expression).decisions) * sizes
        else:
            through = sides[0].flows.ravel() @ tangent.flows + sides[0].times.ravel() @ tangent.times
        rises, falls = (through[: len(sizes)] + side.decisions * sizes for side in (sides[0], sides[-1]))
        found.append(np.concatenate((rises, -falls, through[len(sizes) :])))
    return np.array(found)


def _branch(program: dict[str, Any], bounds: Floats, complements: Ints) -> tuple[float, Floats]:
    """The greatest gain at which one variable of each row of `complements` is zero, or else a bound on it."""
    point = np.zeros(len(bounds))
    waiting: list[tuple[float, list[int]]] = [(-math.inf, [])]  # a branch's bound, and the variables that it holds at 0
    for _ in range(_MOST_PROGRAMS):
        value, held = heapq.heappop(waiting)
        if value >= -STATIONARY:
            return max(0.0, -value), point
        limits = bounds.copy()
        limits[held] = 0.0
        result = linprog(**program, bounds=limits, options=_TOLERANCES)
        if not result.success:
            result = linprog(**program, bounds=limits, options={**_TOLERANCES, "presolve": False})
        if not result.success:
            return math.inf, point
        point, overlap = result.x, result.x[complements].min(axis=1)
        if result.fun >= -STATIONARY or overlap.max(initial=0.0) <= _COMPLEMENTARY:
            if not waiting or result.fun < -STATIONARY:
                return max(0.0, -min([result.fun, *(bound for bound, _ in waiting)])), point
            heapq.heappush(waiting, (result.fun, held))
        else:
            for variable in complements[overlap.argmax()].tolist():
                heapq.heappush(waiting, (result.fun, [*held, variable]))
    return max(0.0, -waiting[0][0]), point
