"""The system optimum's lower bound on the total time plus the investment, where that relaxation is convex.

A convex function lies above its tangent plane. The least of that plane, over all paths and all designs within the bounds
and the budget, is a bound whether or not the relaxation was solved exactly. The user's constraints are left out of it.
"""

import math

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.basics.errors import InfeasibleError, InputError
from wardrop.basics.frozen import Floats
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import least_costs
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.design.program import Program, joined
from wardrop.solvers.design.task import Task
from wardrop.solvers.solver import Solver

_MOST_ROUNDS = 8  # of column generation for the relaxation
_TIGHT = 1e-10  # of the relaxation's objective: a bound this near it can gain nothing more


def lower_bound(task: Task, solver: Solver) -> float | None:
    """None where no bound is proved."""
    if not _is_convex(task) or not math.isfinite(task.best.objective):
        return None
    values, best = task.best.values, -math.inf
    paths: Paths | None = None
    for _ in range(_MOST_ROUNDS):
        if task.run.stopped:
            break
        try:
            flows = task.system_optimum(values)
        except (InputError, InfeasibleError):  # as where a marginal time falls, or the limits are beyond reach
            break
        if not flows.instance.is_convex or flows.instance.jumps or flows.paths is None:
            break
        objective, bound = _below_tangent(task, values, flows)
        best = max(best, bound)
        if abs(objective - bound) <= _TIGHT * abs(objective) or "capacity" not in task.times.columns:
            break
        paths = joined(paths, flows.paths)
        values = Program(task, task.formulation.build_relaxation, values, flows, paths).solve(solver, math.inf, 0.0)
    return best if math.isfinite(best) else None


def _is_convex(task: Task) -> bool:
    """Tolls are no part of the time, and x (x / c)^p is convex in the flow x and the capacity c together."""
    instance, times = task.instance, task.times
    if task.upper.objective or instance.is_elastic or task.decisions.is_trips.any():
        return False
    timed = {column for column, follows in zip(times.columns, times.follows.T, strict=True) if follows.any()}
    if "capacity" in times.columns and math.isfinite(task.problem._settings.capacity_limit):
        return False
    return not timed or (timed == {"capacity"} and instance.formulas is None and not instance.has_modes)


def _below_tangent(task: Task, values: Floats, flows: StaticFlows) -> tuple[float, float]:
    """The objective at this design and these flows, and the bound that its tangent plane gives."""
    instance, decisions, arcs = flows.instance, task.decisions, np.maximum(flows.arcs, 0.0)
    total = exact_sum(arcs * instance.link_times(arcs))
    tolls = np.maximum(flows.queues, 0.0)  # any such prices of the limits give a bound
    prices = np.maximum(instance.prices(arcs) - instance.fixed_costs, 0.0)
    charged = instance.barred(prices + np.outer(instance.modes.pce, tolls))
    least = instance.trips * least_costs(instance.graph, instance.pairs, charged)
    by_routes = exact_sum(least, -prices * arcs, -(tolls * np.nan_to_num(instance.limit, posinf=0.0)))

    slopes, links = np.zeros(len(decisions)), len(instance.link_ids)
    if "capacity" in task.times.columns:
        by_columns = task.times_at(task.problem_at(values)).slopes(instance.felt(arcs))
        per_link = (arcs * by_columns[task.times.columns.index("capacity")]).sum(axis=0)[:links]
        decided = decisions.on_links("capacity", links)
        slopes = np.bincount(decided[decided >= 0], per_link[decided >= 0], len(decisions)).astype(float)
    more = np.maximum(values - decisions.present, 0.0)
    objective = total + (
        0.0 if task.upper.budget is not None else exact_sum(decisions.cost * more**decisions.cost_power)
    )
    return objective, total + by_routes + _by_decisions(task, values, slopes)


def _by_decisions(task: Task, values: Floats, slopes: Floats) -> float:
    """A bound on the least of slopes × (y − values) plus the investment, or within the budget."""
    decisions, budget = task.decisions, task.upper.budget
    cost, power, present = decisions.cost, decisions.cost_power, decisions.present
    with np.errstate(all="ignore"):  # a design that spends more than this is infeasible, or worse than the best
        most = present + ((task.best.objective if budget is None else budget) / cost) ** (1 / power)
        upper = np.maximum(np.where(cost > 0, np.minimum(decisions.upper, most), decisions.upper), decisions.lower)

    def least(weight: float) -> float:
        """With the investment at this weight, each decision is best at a bound, at the corner, or where it is flat."""
        with np.errstate(all="ignore"):
            flat = np.where(power > 1, (-slopes / (weight * cost * power)) ** (1 / (power - 1)), 0.0)
            y = np.clip([decisions.lower, upper, present, present + np.nan_to_num(flat)], decisions.lower, upper)
            spent = np.where(cost > 0, weight * cost * np.maximum(y - present, 0.0) ** power, 0.0)
            return exact_sum((np.where(slopes == 0, 0.0, slopes * (y - values)) + spent).min(axis=0))

    if (np.isinf(upper) & (slopes < 0)).any():
        return -math.inf
    if budget is None:
        return least(1.0)
    with np.errstate(all="ignore"):  # any price of the budget gives a bound, and the best is some decision's own
        own = -slopes / (cost * power * np.maximum(values - present, 0.0) ** (power - 1))
    return max(least(price) - price * budget for price in [0.0, *np.unique(own[np.isfinite(own) & (own > 0)])])
