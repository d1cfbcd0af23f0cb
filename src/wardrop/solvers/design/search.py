"""From one design to a stationary one: Ipopt within a trust region, on the paths that the judged designs have used."""

import math

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.run import log
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.solvers.design.program import Program, joined
from wardrop.solvers.design.stationarity import STATIONARY, steepest_descent
from wardrop.solvers.design.task import Judged, Task, expression_sizes, trip_cost
from wardrop.solvers.solver import Solver

LOCAL_PENALTY = 100.0  # a first ρ that keeps Ipopt near its start
LOCAL_RADIUS = 0.02  # of the decisions' sizes: a trust region in which few new routes appear
_MOST_ROUNDS = 60  # of column generation from one start
_MOST_PRICINGS = 8  # rounds for the planner's own paths
_CHEAPER = 1e-6  # the share of its price that a new one of those must save
_MOST_RESTARTS = 6  # from the best design, while it fails the check
_SAME = 1e-9  # of the objective's size: the noise of an equilibrium, and of Ipopt
_NARROWEST = 1e-7  # of the decisions' sizes: a trust region in which nothing more can be gained
_TRUSTED = 0.7  # of the gain that the program foresaw: a step that makes so much may be longer next time
_FEW_PATHS = 250  # in the program. With more, its factors grow dense, and it pays to forget those that are far from use
_NEARLY_TIED = 0.1  # of the radius times the cost of a trip: a path that is costlier by less is never forgotten


class Search:
    """It remembers the paths of the equilibria judged so far, so that later starts need few rounds."""

    def __init__(self, task: Task, solver: Solver) -> None:
        self.task, self.solver = task, solver
        self.notes: list[str] = []
        self._paths: Paths | None = None

    def judged(self, values: Floats, found_by: str) -> Judged:
        best = self.task.best
        judged: Judged = best if best and np.array_equal(values, best.values) else self.task.judge(values, found_by)
        if math.isfinite(judged.objective):
            self._with_paths_of(judged)
        return judged

    def add_planners_paths(self) -> None:
        """Those on which the planner would route fixed trips. No equilibrium so far may use them, yet the best design may."""
        task, design = self.task, self.task.best
        if task.instance.logit or task.instance.is_elastic or task.decisions.is_trips.any() or design.solution is None:
            return
        instance = design.flows.instance
        for _ in range(_MOST_PRICINGS):
            known = self._with_paths_of(design)
            if known is None or task.run.stopped:
                break
            program = Program(task, task.formulation.build_relaxation, design.values, design.flows, known)
            program.solve(self.solver, math.inf, 0.0)
            prices = instance.barred(np.maximum(program.planners_prices(), 0.0))
            bar = known.least(known.costs(instance.pairs.mode, prices)) * (1 - _CHEAPER)
            cheaper = shortest_paths(instance.graph, instance.pairs, prices, bar)
            if not len(cheaper.arcs):
                break
            self._paths = known.merged(np.ones(len(known.flow), dtype=bool), cheaper)

    def descend(self, design: Judged, radius: float, penalty: float, found_by: str) -> Judged:
        """Until the program's design is borne out by its equilibrium. Where that is worse, the trust region shrinks."""
        task = self.task
        for _ in range(_MOST_ROUNDS):
            if task.run.stopped or radius < _NARROWEST:
                break
            program = Program(task, task.formulation.build, design.values, design.flows, self._with_paths_of(design))
            values, known = program.solve(self.solver, radius, penalty), self._count
            trial, noise = self.judged(values, found_by), _SAME * program.objective_size
            step = float(np.max(np.abs(values - design.values) / program.sizes))
            log.debug(
                "%s: a step of %.1e at penalty %g, from %.10g to %.10g, foreseen as %.10g",
                found_by, step, program.penalty, design.objective, trial.objective, program.objective,
            )  # fmt: skip
            penalty = max(penalty, program.penalty / (10 if math.isinf(radius) else 1))
            gained, foreseen = design.objective - trial.objective, design.objective - program.objective
            is_borne_out = trial.is_feasible and abs(gained - foreseen) <= noise
            if trial.rank < design.rank or (trial.is_feasible and gained >= -noise):
                is_stuck = design.is_feasible and gained <= noise and foreseen <= noise
                design, is_inside = trial, step < 0.99 * radius
                if is_stuck or (is_borne_out and is_inside):
                    break
                if gained <= noise and trial.is_feasible and not is_borne_out:
                    radius = min(step, radius) / 2
                elif gained >= _TRUSTED * foreseen and not is_inside:
                    radius *= 2
                if program.paths > _FEW_PATHS and math.isfinite(radius):
                    self._forget(design, _NEARLY_TIED * min(step, radius))
            elif is_borne_out and math.isinf(radius):  # Ipopt went to a worse local optimum
                radius, penalty = min(step, 1.0) / 4, max(penalty, LOCAL_PENALTY)
            elif math.isfinite(radius) or self._count == known or program.paths > _FEW_PATHS:
                radius = min(step, radius) / 2  # otherwise the same step is tried again with the new paths
        return design

    def finish(self) -> float:
        """What the best design could still gain. While that is too much, Ipopt starts again along the steepest descent."""
        task, radius, least = self.task, LOCAL_RADIUS, math.inf
        design: Judged = task.best
        for restarts in range(_MOST_RESTARTS + 1):
            if task.run.stopped or not math.isfinite(design.objective):
                break
            try:
                gain, step = steepest_descent(task, design)
            except InputError as error:
                self.notes.append(f"The design could not be checked for stationarity. {error}")
                break
            log.debug("To first order, the design can gain %.1e", gain)
            if gain <= STATIONARY:
                task.best = design
                return gain
            least = gain if design is task.best else least
            if restarts < _MOST_RESTARTS:
                moved = self.judged(design.values + radius * step / 10, "a step of steepest descent")
                start, before = moved if moved.rank <= design.rank else design, task.best
                design = self.descend(
                    start, radius, LOCAL_PENALTY * 10 ** (restarts // 2), "Ipopt from the best design"
                )
                design, radius = design if self._is_as_good_as_best(design) else task.best, radius / 5
                least = least if task.best is before else math.inf
        return least

    def _is_as_good_as_best(self, design: Judged) -> bool:
        """The lowest of several designs that differ by noise need not be the most exact."""
        best = self.task.best
        noise = _SAME * expression_sizes(self.task, best.values, best.flows)[0]
        return design.is_feasible and design.objective <= best.objective + noise

    @property
    def _count(self) -> int:
        return 0 if self._paths is None else len(self._paths.flow)

    def _with_paths_of(self, judged: Judged) -> Paths | None:
        if judged.flows.paths is not None:
            self._paths = joined(self._paths, judged.flows.paths)
        return self._paths

    def _forget(self, design: Judged, share: float) -> None:
        """Keep the design's own paths, and those that are costlier by less than this share of an average trip's cost."""
        flows = design.flows
        if (paths := self._with_paths_of(design)) is not None:
            extra = paths.costs(flows.instance.pairs.mode, flows.search_prices) - flows.least_prices[paths.pair]
            self._paths = paths.keeping((paths.flow > 0) | (extra <= share * trip_cost(flows)))
