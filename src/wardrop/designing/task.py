"""One design problem, and the judge of its designs: a fresh exact equilibrium."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wardrop.basics.errors import InfeasibleError, InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Run, quietly
from wardrop.case import Problem
from wardrop.choosing import our_heuristics
from wardrop.designing.finding import find_decisions
from wardrop.formulations import design
from wardrop.network.running import run_as_warm_start
from wardrop.problem.delay.parametric import Parametric, parametric
from wardrop.problem.reading import not_repeating, reading
from wardrop.problem.static.charges import unit_charges
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table
from wardrop.registry import FAMILIES
from wardrop.solution import Solution
from wardrop.solvers.design.upper_level import Evaluator, OfModel, Row, UpperLevel
from wardrop.solvers.editing.expressions import value_of
from wardrop.solving import solve

BREACH = 1e-9  # of a constraint's size: a design that misses it by less is feasible
ESTIMATE_GAP = 1e-10  # of the equilibria that only guide a search
_NEAR_ENOUGH = 1e3  # an estimate still counts if its gap is within this factor of the one that was asked for
_LEAST_SECONDS, _MOST_SECONDS = 1e-3, 1e9  # a solve's time limit must be positive and finite
_UNCERTIFIED = "Its equilibrium could not be certified."


@dataclass(frozen=True, eq=False)
class Judged:
    """A design with its equilibrium. Where none was certified, `solution` may be None, and `objective` is infinite."""

    values: Floats
    objective: float
    constraints: list[Row]
    solution: Solution | None
    found_by: str
    failure: str = ""

    @property
    def breach(self) -> float:
        return max((row.breach for row in self.constraints), default=0.0)

    @property
    def is_feasible(self) -> bool:
        return math.isfinite(self.objective) and self.breach <= BREACH

    @property
    def rank(self) -> tuple[bool, float, float]:
        """A key by which the better of two designs is the smaller."""
        return not math.isfinite(self.objective), 0.0 if self.is_feasible else self.breach, self.objective

    @property
    def flows(self) -> StaticFlows:
        assert self.solution is not None
        assert isinstance(self.solution._flows, StaticFlows)
        return self.solution._flows


def least_time_case(problem: Problem) -> Problem:
    """The case whose solution is the system optimum of the total time, without the cost of tolls and distance."""
    changes: dict[str, Any] = {"toll_factor": 0.0, "distance_factor": 0.0}
    if (modes := problem._tables.get("modes")) is not None:
        changes["modes"] = replace(modes, frame=modes.frame.assign(**changes))
    return problem.replace(system_optimum=True, logit=None, routes=None, **changes)


class DesignTask:
    """`decisions` has the bounds, and `upper` states the user's objective and constraints on a model.

    `times` are the links' times with the decided columns as parameters. `best` is the best design judged so far.
    """

    def __init__(
        self, problem: Problem, table: Table, run: Run, objective: OfModel | None = None,
        constraints: OfModel | None = None, budget: float | None = None,
    ) -> None:  # fmt: skip
        assert isinstance(problem._instance, StaticInstance)
        self.problem, self.instance, self.run = problem, problem._instance, run
        self.decisions, self.times = find_decisions(problem, table)
        self.upper = UpperLevel(self.decisions, objective, constraints, budget)
        self.evaluator = Evaluator(self.upper, self.instance)
        self.formulation: Any = design
        self.best: Judged | None = None
        self.equilibria = 0  # that have been solved
        self._last: StaticFlows | None = None
        self._check_bounds()

    @property
    def start(self) -> Floats:
        """The present values, as far as the bounds allow."""
        return np.clip(self.decisions.present, self.decisions.lower, self.decisions.upper)

    @cached_property
    def charges(self) -> Floats:
        """By [column of `times`, mode, arc], what a unit of it adds to the cost besides the time: for tolls and lengths."""
        found = [unit_charges(self.instance, self.problem._tables, column) for column in self.times.columns]
        return np.array(found).reshape(-1, *self.instance.shape)

    def problem_at(self, values: Floats) -> Problem:
        problem = self.problem
        with quietly(), reading(problem._reading), not_repeating(problem._warnings):
            tables = self.decisions.applied(problem._tables, values)
            parts: dict[str, Any] = {**problem._texts(), **tables, **asdict(problem._settings)}
            changed = Problem(**parts)
        vars(changed).update(_function=problem._function)
        return changed._read_from(problem._inputs)

    def times_at(self, problem: Problem) -> Parametric:
        assert isinstance(problem._instance, StaticInstance)
        return parametric(problem._tables, problem._settings.vdf, problem._instance, self.times.columns)

    def judge(self, values: Floats, found_by: str) -> Judged:
        """By an exact equilibrium, which no time limit cuts short, since its objective is the one that is reported."""
        judged = self._solved(values, found_by)
        if self.best is None or judged.rank < self.best.rank:
            self.best = judged
            gap = judged.solution.relative_gap if judged.solution else math.nan
            self.run.record(found_by, self.equilibria, gap, judged.objective)
        return judged

    def estimate(self, values: Floats, gap: float = ESTIMATE_GAP) -> Judged:
        """By the warm start's heuristic alone, which is several times faster. It never becomes `best`.

        Where that heuristic falls short of the gap, the exact solve takes over.
        """
        judged = self._solved(values, "", gap)
        has_fallen_short = judged.solution is not None and judged.failure == _UNCERTIFIED
        return self._solved(values, "") if has_fallen_short else judged

    def system_optimum(self, values: Floats) -> StaticFlows:
        """The flows of least total time under this design, whoever would choose them."""
        with quietly():
            left = min(max(self.run.time_limit - self.run.seconds, _LEAST_SECONDS), _MOST_SECONDS)
            flows = solve(least_time_case(self.problem_at(values)), time_limit=left)._flows
        assert isinstance(flows, StaticFlows)
        return flows

    def gradient(self, judged: Judged, expression: Any = None) -> Floats:
        """The derivative of the objective, or of an expression of `evaluator.model`, as the equilibrium follows the design."""
        from wardrop.sensitivity.linearised import Linearised
        from wardrop.sensitivity.outcomes import of_flows_and_times
        from wardrop.sensitivity.parameters import Column

        assert judged.solution is not None
        problem, decisions = judged.solution.problem, self.decisions
        self.set_evaluator(judged.values, judged.flows)
        slopes = self.evaluator.slopes(self.evaluator.model.objective.expr if expression is None else expression)
        linear = Linearised(judged.flows)
        outcome = of_flows_and_times(linear, slopes.flows, slopes.times)
        by, result = linear.backward(outcome.effects), slopes.decisions.copy()
        for column in self.times.columns:
            per_link = Column(linear, problem._tables, problem._settings, column).through(by, outcome, side=0)
            decided = decisions.on_links(column, len(per_link))
            result += np.bincount(decided[decided >= 0], per_link[decided >= 0], len(result))
        by_trips = linear.trips.rises * linear.trips.along(by.flows)
        of_trips = decisions.of_trips
        return result + np.bincount(of_trips.decision, by_trips[of_trips.pair] * of_trips.per_unit, len(result))

    def set_evaluator(self, values: Floats, flows: StaticFlows) -> None:
        """On a jump of a volume-delay function, the time is the equilibrium's, which lies between the two sides."""
        self.evaluator.set(values, np.maximum(flows.arcs, 0.0), flows.times, flows.totals()["total_time"])

    def _solved(self, values: Floats, found_by: str, gap: float | None = None) -> Judged:
        values = np.clip(np.asarray(values, dtype=float), self.decisions.lower, self.decisions.upper)
        self.equilibria += 1
        try:
            with quietly():
                solution = self._equilibrium(self.problem_at(values), gap)
        except (InfeasibleError, InputError) as error:
            return Judged(values, math.inf, [], None, found_by, str(error))
        if solution.status == "not_converged" and (gap is None or not abs(solution.relative_gap) < _NEAR_ENOUGH * gap):
            return Judged(values, math.inf, [], solution, found_by, _UNCERTIFIED)
        assert isinstance(solution._flows, StaticFlows)
        self._last = solution._flows
        self.set_evaluator(values, solution._flows)
        objective = value_of(self.evaluator.model.objective.expr)
        if not math.isfinite(objective):
            return Judged(values, math.inf, [], solution, found_by, "The objective has no value there.")
        return Judged(values, objective, self.evaluator.constraints(), solution, found_by)

    def _equilibrium(self, problem: Problem, gap: float | None) -> Solution:
        """Where the equilibrium is unique, it may start from the last one's paths."""
        instance = problem._instance
        assert isinstance(instance, StaticInstance)
        is_plain = not (instance.is_elastic or instance.has_limits or instance.may_have_several_solutions)
        paths = self._last.paths if self._last and is_plain and len(self._last.trips) == len(instance.trips) else None
        if gap is None:
            return solve(problem, warm_start=paths or "auto")
        heuristic = next(iter(our_heuristics(problem).values()))
        outcome = run_as_warm_start(replace(heuristic, warm_start={"gap": gap}), problem, Run(), gap, paths)
        status = "approximate" if outcome.converged else "not_converged"
        certificate = FAMILIES["static"].certify(outcome.flows)
        return Solution(
            problem, status, instance.model, heuristic.name, 0.0, certificate, {}, _flows=outcome.flows, _history=(), _options={}
        )  # fmt: skip

    def _check_bounds(self) -> None:
        """The case must be valid, and have the same open links, with all decisions at either of their bounds."""
        decisions = self.decisions
        for name, bound in (("lower", decisions.lower), ("upper", decisions.upper)):
            try:
                instance = self.problem_at(np.where(np.isfinite(bound), bound, self.start))._instance
            except InputError as error:
                raise InputError(
                    f"{decisions.table.source}: with the decisions at their {name} bounds, {error}"
                ) from None
            assert isinstance(instance, StaticInstance)
            if len(changed := np.flatnonzero((instance.closed != self.instance.closed).any(axis=0))):
                raise InputError(
                    f"{decisions.table.source}: the {name} bounds leave link {instance.name_arc(changed[0])} with zero "
                    "capacity. Narrow them."
                )
