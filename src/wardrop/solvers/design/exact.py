"""The exact solve of a design: its Pyomo program from several starts, each under column generation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.memory import TooLargeError
from wardrop.graph.paths import Paths
from wardrop.solvers.design.bound import lower_bound
from wardrop.solvers.design.found import CLOSED, Found
from wardrop.solvers.design.program import Program, joined
from wardrop.solvers.design.stationarity import STATIONARY, steepest_descent
from wardrop.solvers.design.task import Judged, Task, decision_sizes
from wardrop.solvers.solver import DEFAULT, Solver

_MOST_STARTS, _WORK_OF_STARTS = 12, 12_000  # their number times the arcs and pairs is about the same at any size
_MOST_ROUNDS = 40  # of column generation from one start
_MOST_RESTARTS = 6  # from the best design, while it fails the check
# The first ρ of each start, in turn. A low one lets the flows begin near the system optimum, and a high one stays local.
_FIRST_PENALTIES = (0.1, 10.0, 1.0)
_LOCAL_PENALTY = 100.0
_SAME = 1e-9  # of the objective's size: the noise of an equilibrium, and of Ipopt
_NARROWEST = 1e-7  # of the decisions' sizes: a trust region in which nothing more can be gained


def solve(task: Task, warm_starts: Sequence[Floats], starts: int | None, options: Mapping[str, Any]) -> Found:
    """Has `task` judge each design that it finds. `starts` is the number of further ones, and `options` are Ipopt's."""
    _refuse_unstated(task)
    search, gain, bound, notes = _Search(task, Solver(DEFAULT, options, task.run)), math.inf, None, []
    begun = 0
    try:
        for name, values in _starts(task, warm_starts, starts):
            if task.run.stopped or _closes(task, bound):
                break
            first = search.judged(values, name)
            if math.isfinite(first.objective):
                search.descend(first, math.inf, _FIRST_PENALTIES[begun % len(_FIRST_PENALTIES)], f"Ipopt from {name}")
                begun += 1
                if begun == 1:
                    bound = lower_bound(task, search.solver)
        gain = search.finish()
    except TooLargeError as error:
        notes.append(f"{error} This is the best design found before that.")
    details = {"starts": begun, "solver": search.solver.summary(), "notes": notes}
    return Found(gain <= STATIONARY, bound, {"stationarity": gain} if math.isfinite(gain) else {}, details)


class _Search:
    """`paths` are those of every equilibrium judged so far, so that later starts need few rounds."""

    def __init__(self, task: Task, solver: Solver) -> None:
        self.task, self.solver = task, solver
        self.paths: Paths | None = None

    def judged(self, values: Floats, found_by: str) -> Judged:
        best = self.task.best
        judged: Judged = best if best and np.array_equal(values, best.values) else self.task.judge(values, found_by)
        if math.isfinite(judged.objective):
            self._with_paths_of(judged)
        return judged

    def descend(self, design: Judged, radius: float, penalty: float, found_by: str) -> Judged:
        """Until the program's design is borne out by its equilibrium. Where that is worse, the trust region shrinks."""
        task = self.task
        for _ in range(_MOST_ROUNDS):
            if task.run.stopped or radius < _NARROWEST:
                break
            program = Program(task, task.formulation.build, design.values, design.flows, self._with_paths_of(design))
            values = program.solve(self.solver, radius, penalty)
            trial, noise = self.judged(values, found_by), _SAME * program.objective_size
            step = float(np.max(np.abs(values - design.values) / program.sizes))
            is_borne_out = trial.is_feasible and abs(trial.objective - program.objective) <= noise
            is_better = trial.rank < design.rank or (trial.is_feasible and trial.objective <= design.objective + noise)
            penalty = max(penalty, program.penalty / 10)
            if is_better:
                has_gained, design = (
                    trial.rank < (False, 0.0, design.objective - noise) or not design.is_feasible,
                    trial,
                )
                if (is_borne_out and step < 0.99 * radius) or not has_gained:
                    break
                radius = 2 * radius if is_borne_out else radius
            elif is_borne_out and math.isinf(radius):  # Ipopt went to a worse local optimum
                radius, penalty = min(step, 1.0) / 4, max(penalty, _LOCAL_PENALTY)
            else:
                radius = min(step, radius) / 2
        return design

    def finish(self) -> float:
        """The check of the best design. While that fails, Ipopt starts again from a step along its steepest descent."""
        task, radius = self.task, 1e-2
        design: Judged = task.best
        for restarts in range(_MOST_RESTARTS + 1):
            if task.run.stopped or not math.isfinite(design.objective):
                return math.inf
            gain, step = steepest_descent(task, design)
            is_best = design is task.best or abs(design.objective / task.best.objective - 1) <= _SAME
            if gain <= STATIONARY and is_best:
                task.best = design
                return gain
            if restarts < _MOST_RESTARTS:
                moved = self.judged(design.values + radius * step / 10, "a step of steepest descent")
                start = moved if moved.rank < task.best.rank or moved is task.best else task.best
                design = self.descend(start, radius, _LOCAL_PENALTY, "Ipopt from the best design")
                radius /= 5
        return gain if design is task.best else steepest_descent(task, task.best).gain

    def _with_paths_of(self, judged: Judged) -> Paths | None:
        if judged.flows.paths is not None:
            self.paths = joined(self.paths, judged.flows.paths)
        return self.paths


def _starts(task: Task, warm_starts: Sequence[Floats], count: int | None) -> Iterator[tuple[str, Floats]]:
    """The further ones are a Latin hypercube, within the bounds and within a few sizes of the present values."""
    distinct = {values.tobytes(): values for values in warm_starts}
    yield from ((f"warm start {k}", values) for k, values in enumerate(distinct.values(), 1))
    decisions, instance, rng = task.decisions, task.instance, np.random.default_rng(task.run.seed)
    if count is None:
        count = min(_MOST_STARTS, _WORK_OF_STARTS // (instance.closed.size + 8 * len(instance.trips)))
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
    instance, decisions, remedy = task.instance, task.decisions, "or use a heuristic of design as the method."
    if instance.jumps:
        raise InputError(f"The exact design needs link times without jumps. Make them continuous, {remedy}")
    has_both_limits = math.isfinite(task.problem._settings.capacity_limit) and math.isinf(instance.capacity_limit)
    if has_both_limits and "capacity" in task.times.columns:
        raise InputError(
            f"The exact design cannot decide capacities under both capacity_limit and a column limit. Keep one, {remedy}"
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
                    f"are anchored at them. Give linear curves by demand_slope, {remedy}"
                )
