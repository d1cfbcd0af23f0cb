"""The exact solve of a design: its Pyomo program from several starts, each under column generation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.memory import TooLargeError
from wardrop.solvers.design.bound import lower_bound
from wardrop.solvers.design.found import CLOSED, Found
from wardrop.solvers.design.search import LOCAL_PENALTY, LOCAL_RADIUS, Search
from wardrop.solvers.design.stationarity import STATIONARY
from wardrop.solvers.design.task import Task, decision_sizes
from wardrop.solvers.solver import DEFAULT, Solver

_MOST_STARTS, _WORK_OF_STARTS = 12, 12_000  # their number times the arcs and pairs is about the same at any size
# The first ρ of each start, in turn. A low one lets the flows begin near the system optimum, and a high one stays local.
_FIRST_PENALTIES = (1e-3, 10.0, 1.0, 0.1)


def solve(task: Task, warm_starts: Sequence[Floats], starts: int | None, options: Mapping[str, Any]) -> Found:
    """Has `task` judge each design that it finds. `starts` is the number of further ones, and `options` are Ipopt's.

    On a network too large for any further start by default, a free step would bring in more routes than Ipopt can
    take. There it begins in a trust region, and only from the first warm start.
    """
    _refuse_unstated(task)
    search, gain, bound, begun = Search(task, Solver(DEFAULT, options, task.run)), math.inf, None, 0
    affordable = min(_MOST_STARTS, _WORK_OF_STARTS // (task.instance.closed.size + 8 * len(task.instance.trips)))
    try:
        bound = lower_bound(task, search.solver)
        if affordable and starts != 0 and not _closes(task, bound):
            search.add_planners_paths()
        for name, values in _starts(
            task, warm_starts if affordable else warm_starts[:1], affordable if starts is None else starts
        ):
            if task.run.stopped or (begun and _closes(task, bound)):
                break
            first = search.judged(values, name)
            if math.isfinite(first.objective):
                free = math.inf, _FIRST_PENALTIES[begun % len(_FIRST_PENALTIES)]
                radius, penalty = free if affordable else (LOCAL_RADIUS, LOCAL_PENALTY)
                search.descend(first, radius, penalty, f"Ipopt from {name}")
                begun += 1
        gain = math.inf if _closes(task, bound) else search.finish()
    except TooLargeError as error:
        search.notes.append(f"{error} This is the best design found before that.")
    details = {"starts": begun, "solver": search.solver.summary(), "notes": search.notes}
    return Found(gain <= STATIONARY, bound, {"stationarity": gain} if math.isfinite(gain) else {}, details)


def _starts(task: Task, warm_starts: Sequence[Floats], count: int) -> Iterator[tuple[str, Floats]]:
    """The further ones are a Latin hypercube, within the bounds and within a few sizes of the present values."""
    distinct = {values.tobytes(): values for values in warm_starts}
    yield from ((f"warm start {k}", values) for k, values in enumerate(distinct.values(), 1))
    decisions, rng = task.decisions, np.random.default_rng(task.run.seed)
    reach = np.where(np.isfinite(decisions.upper), np.inf, np.maximum(np.abs(task.start), 1.0))
    if math.isfinite(task.best.objective):
        reach = decision_sizes(task, task.start, task.best.flows) * np.where(task.charges.any(), 1.0, 10.0)
    lower, upper = np.maximum(decisions.lower, task.start - reach), np.minimum(decisions.upper, task.start + reach)
    strata = rng.permuted(np.tile(np.arange(count), (len(decisions), 1)), axis=1).T
    for k, stratum in enumerate(strata, 1):
        yield f"start {k}", lower + (upper - lower) * (stratum + rng.random(len(decisions))) / count


def _closes(task: Task, bound: float | None) -> bool:
    best = task.best
    return bound is not None and best.is_feasible and best.objective - bound <= CLOSED * abs(best.objective)


def _refuse_unstated(task: Task) -> None:
    """What the program cannot state. The heuristics only judge designs, and take all of it."""
    instance, decisions, remedy = task.instance, task.decisions, "or use a design heuristic as the method."
    if instance.jumps:
        raise InputError(f"The exact design needs link times without jumps. Make them continuous, {remedy}")
    has_both_limits = math.isfinite(task.problem._settings.capacity_limit) and math.isinf(instance.capacity_limit)
    if has_both_limits and "capacity" in task.times.columns:
        raise InputError(
            f"The exact design cannot decide capacities under both the setting capacity_limit and the column limit. "
            f"Keep one, {remedy}"
        )
    if instance.elasticity.any() and task.times.columns:
        for bound in (
            decisions.lower,
            np.where(np.isfinite(decisions.upper), decisions.upper, 2 * abs(task.start) + 1),
        ):
            changed: Any = task.problem_at(bound)._instance
            if ((changed.free_flow_costs != instance.free_flow_costs) & (instance.elasticity > 0)).any():
                raise InputError(
                    "These decisions change free-flow costs, and so would move the exponential demand curves, which "
                    f"are anchored at them. Give linear demand curves by the column slope, {remedy}"
                )
