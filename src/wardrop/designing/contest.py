"""Heuristics of design beside the exact method, each judged by the exact equilibrium of its design."""

import inspect
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import wraps
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from wardrop.basics.checks import positive, whole
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.run import Run, quietly
from wardrop.choosing import EditChoice
from wardrop.comparison import Comparison, pass_on_interrupt, ranked, ranks, warn_of_interrupt
from wardrop.designing.given import read_design
from wardrop.designing.searching import design_heuristic_for, our_design_heuristics, solve_by
from wardrop.designing.task import DesignTask
from wardrop.designing.toll_sets import TOLL_SETS
from wardrop.designing.verb import solve_exactly, task_of
from wardrop.designing.warm_starts import AUTO
from wardrop.formats.inputs import recording
from wardrop.loading import Case
from wardrop.network.design_heuristic import DesignHeuristic, DesignSpace
from wardrop.network.heuristic import Heuristic, positional_names
from wardrop.registry import EXACT
from wardrop.solution import Solution
from wardrop.user_code import files


def compare_designs(
    case: Case, decisions: Any, objective: EditChoice | None, constraints: EditChoice | None, budget: float | None,
    methods: list[Any] | None, own: Any, time_limit: float | None, seed: int, changes: Mapping[str, Any],
) -> Comparison:  # fmt: skip
    if isinstance(objective, str) and objective in TOLL_SETS:
        raise InputError(f"No heuristic of design seeks the toll set {objective}. Find it with design.")
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    with recording() as inputs:
        task = task_of(case, decisions, Run(seed=whole("seed", seed, 0)), objective, constraints, budget, changes)
        heuristics = [*_chosen(methods), *(_own(name, source, task) for name, source in _entries(own))]
    for name, count in Counter([EXACT, *(heuristic.name for heuristic in heuristics)]).items():
        if count > 1:
            raise InputError(f"There is already a method '{name}'. Give yours another name.")
    return replace(_Contest(task, heuristics, seconds).run(), _inputs=frozenset(inputs))


@dataclass
class _Contest:
    """Each run has a task of its own, so that none gains from another's equilibria."""

    task: DesignTask
    heuristics: list[DesignHeuristic]
    time_limit: float
    solutions: dict[str, Solution] = field(default_factory=dict, init=False)

    def run(self) -> Comparison:
        try:
            self._run_all()
        except KeyboardInterrupt:
            if not self.solutions:
                raise
            warn_of_interrupt()
        return ranked(self.solutions)

    def _run_all(self) -> None:
        self.task.estimate(self.task.start)  # loads the compiled code, for which the first method should not pay
        self._keep(EXACT, self._exact(AUTO))
        for heuristic in self.heuristics:
            task = self._fresh(self.time_limit)
            with task.run.catching_interrupts():
                self._keep(heuristic.name, solve_by(heuristic, task, {}))
        places = ranks(self.solutions)
        if places[EXACT] != 1 and 1 in places.values():
            self._restart_from(next(name for name, place in places.items() if place == 1))

    def _restart_from(self, name: str) -> None:
        """A heuristic beat the exact method's local optimum. The row then has the effort of both exact runs."""
        first, again = self.solutions[EXACT], self._exact(self.solutions[name])
        note = f"The exact method first ended at {first.objective:.12g}, and started again from the design of {name}."
        details = {**again.details, "notes": (*again.details["notes"], note)}
        details["equilibria"] += first.details["equilibria"]
        later = tuple(step._replace(seconds=step.seconds + first.seconds) for step in again._history)
        seconds = first.seconds + again.seconds
        self._keep(EXACT, replace(again, seconds=seconds, details=FrozenDict(details), _history=first._history + later))

    def _exact(self, warm_start: Solution | str) -> Solution:
        task = self._fresh(math.inf)
        with task.run.catching_interrupts():
            return solve_exactly(task, warm_start, None, {})

    def _fresh(self, time_limit: float) -> DesignTask:
        old, upper, run = self.task, self.task.upper, Run(time_limit, self.task.run.seed)
        with quietly():
            return DesignTask(old.problem, old.decisions.table, run, upper.objective, upper.constraints, upper.budget)

    def _keep(self, name: str, solution: Solution) -> None:
        self.solutions[name] = solution
        pass_on_interrupt(solution)


def _chosen(methods: list[Any] | None) -> list[DesignHeuristic]:
    if methods is None:
        return list(our_design_heuristics().values())
    return [design_heuristic_for(method, "method", EXACT) for method in methods]


def _entries(own: Any) -> list[tuple[str | None, object]]:
    """Each of the user's methods, with its name if it was given one."""
    if own is None:
        return []
    if isinstance(own, Mapping):
        return list(own.items())
    entries = list(own) if isinstance(own, Iterable) and not isinstance(own, str | pd.DataFrame) else [own]
    if entries and all(isinstance(entry, Real) for entry in entries):
        return [(None, own)]
    return [entry if isinstance(entry, tuple) and len(entry) == 2 else (None, entry) for entry in entries]


def _own(name: str | None, source: Any, task: DesignTask) -> DesignHeuristic:
    """A heuristic, a function of the problem, or a design that was found elsewhere, which is read at once."""
    if files.names_python_file(source):
        source = files.object_or_function_in(files.read(source), DesignHeuristic)
    if callable(source) and positional_names(source)[:1] != ["space"]:
        source = _of_the_space(source)
    if callable(source) or isinstance(source, DesignHeuristic | Heuristic):
        heuristic = design_heuristic_for(source, "method")
        return heuristic if name is None else replace(heuristic, name=name)
    if name is None:
        name = Path(source).stem if isinstance(source, str | PathLike) else "own"
    try:
        values = read_design(task.decisions, source)
    except InputError as error:
        raise InputError(f"The design '{name}' does not fit. {error}") from None
    return DesignHeuristic(name, lambda space: values)


def _of_the_space(function: Callable[..., object]) -> Callable[[DesignSpace], object]:
    """`function` takes the problem, and perhaps the table of decisions. Messages still point into its file."""
    takes_decisions = len(positional_names(function)) > 1

    @wraps(function)
    def solve(space: DesignSpace) -> object:
        return function(space.problem, space.decisions) if takes_decisions else function(space.problem)

    vars(solve).update(__signature__=inspect.signature(solve, follow_wrapped=False))
    return solve
