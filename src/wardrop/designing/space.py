"""What a heuristic of design is given: the classes behind `wardrop.network.DesignSpace` and `Trial`."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.designing.given import checked_design
from wardrop.designing.task import ESTIMATE_GAP, DesignTask, Judged

_GAP_UNDER_CONSTRAINTS = 1e-14  # a constraint on the flows must still hold when the design is judged exactly


class TimeIsUp(BaseException):
    """Ends a heuristic from within its call. It is no Exception, so that the heuristic's own handlers let it pass."""


def _read_only(values: Floats) -> Floats:
    values = np.array(values, dtype=float)
    values.flags.writeable = False
    return values


class Tried:
    def __init__(self, task: DesignTask, judged: Judged) -> None:
        self._task, self._judged = task, judged
        self.values, self.objective = _read_only(judged.values), judged.objective
        self.feasible, self.rank = judged.is_feasible, judged.rank
        self._sides = [
            (k, sign)
            for k, row in enumerate(task.evaluator.rows)
            for sign, is_finite in ((-1.0, row.has_lb()), (1.0, row.has_ub()))
            if is_finite
        ]
        self.constraints = _read_only(np.array([self._excess(k, sign) for k, sign in self._sides]))

    def __repr__(self) -> str:
        return f"<Trial: objective {self.objective:.12g}{'' if self.feasible else ', infeasible'}>"

    @property
    def links(self) -> pd.DataFrame:
        solution = self._with_equilibrium().solution
        assert solution is not None
        return solution.links

    def gradient(self) -> Floats:
        return self._gradient.copy()

    def jacobian(self) -> Floats:
        rows = self._task.evaluator.rows
        slopes = {k: self._task.gradient(self._with_equilibrium(), rows[k].body) for k in dict(self._sides)}
        return np.array([sign * slopes[k] for k, sign in self._sides]).reshape(-1, len(self.values))

    @cached_property
    def _gradient(self) -> Floats:
        return self._task.gradient(self._with_equilibrium())

    def _excess(self, k: int, sign: float) -> float:
        if not self._judged.constraints:
            return np.inf
        row = self._judged.constraints[k]
        return row.value - row.upper if sign > 0 else row.lower - row.value

    def _with_equilibrium(self) -> Judged:
        if not np.isfinite(self.objective):
            raise InputError(f"This design could not be evaluated. {self._judged.failure} Test its objective first.")
        return self._judged


class Space:
    """`_best` is the best design that was evaluated, whether or not the heuristic went on to yield it."""

    def __init__(self, task: DesignTask) -> None:
        self._task, decisions = task, task.decisions
        self._gap = _GAP_UNDER_CONSTRAINTS if task.upper.constraints else ESTIMATE_GAP
        self._best: Tried | None = None
        self._last: Tried | None = None
        self.problem, self.budget = task.problem, task.upper.budget
        self.keys: list[Any] = list(decisions.keys)
        self.lower, self.upper = _read_only(decisions.lower), _read_only(decisions.upper)
        self.present, self.start = _read_only(decisions.present), _read_only(task.start)
        self.scale = _read_only(_scales(task))
        table = decisions.result(task.start).drop(columns="value")
        self.decisions = table.assign(cost=decisions.cost, cost_power=decisions.cost_power)

    def evaluate(self, values: ArrayLike) -> Tried:
        checked = self._checked(values)
        if self._task.run.stopped:
            raise TimeIsUp
        return self._tried(checked)

    def investment(self, values: ArrayLike) -> float:
        decisions = self._task.decisions
        more = np.maximum(self._checked(values) - decisions.present, 0.0)
        return float(decisions.cost @ more**decisions.cost_power)

    def _checked(self, given: object) -> Floats:
        return checked_design(self._task.decisions, given.values if isinstance(given, Tried) else given)

    def _tried(self, values: Floats) -> Tried:
        for known in (self._last, self._best):
            if known is not None and np.array_equal(known.values, values):
                return known
        self._last = Tried(self._task, self._task.estimate(values, self._gap))
        if self._best is None or self._last.rank < self._best.rank:
            self._best = self._last
        return self._last


def _scales(task: DesignTask) -> Floats:
    """Without an upper bound: the present value, or else the toll of an average link's time, or the column's mean."""
    decisions = task.decisions
    width, columns = decisions.upper - decisions.lower, np.array(decisions.columns)
    typical = np.maximum(np.abs(task.start), np.abs(decisions.lower))
    for column in dict.fromkeys(decisions.columns):
        known = typical[(columns == column) & (typical > 0)]
        fallback = known.mean() if len(known) else 1.0
        if column in task.times.columns and (charge := task.charges[task.times.columns.index(column)].max()) > 0:
            times = task.instance.link_times(np.zeros(task.instance.shape))
            fallback = times[np.isfinite(times)].mean() / charge or fallback
        typical[(columns == column) & (typical == 0)] = fallback
    return np.where(np.isfinite(width) & (width > 0), width, typical)
