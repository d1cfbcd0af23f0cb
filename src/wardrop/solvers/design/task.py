"""What the exact method needs of a design problem, and the sizes in which it measures one."""

from typing import Any, Protocol

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.basics.run import Run
from wardrop.case import Problem
from wardrop.problem.decisions import Decisions
from wardrop.problem.delay.parametric import Parametric
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.solvers.editing.expressions import value_of

_PROBE = 0.01  # the relative change by which the size of an expression is felt


class Judged(Protocol):
    """A design with its exact equilibrium."""

    @property
    def values(self) -> Floats: ...
    @property
    def objective(self) -> float: ...
    @property
    def constraints(self) -> list[Any]: ...
    @property
    def solution(self) -> Any: ...
    @property
    def flows(self) -> StaticFlows: ...
    @property
    def is_feasible(self) -> bool: ...
    @property
    def rank(self) -> tuple[bool, float, float]: ...


class Task(Protocol):
    """`formulation` has `build` and `build_relaxation`. `judge` keeps the `best` design."""

    problem: Problem
    instance: StaticInstance
    decisions: Decisions
    times: Parametric
    run: Run
    best: Any
    upper: Any
    evaluator: Any

    @property
    def formulation(self) -> Any: ...
    @property
    def start(self) -> Floats: ...
    @property
    def charges(self) -> Floats: ...
    def problem_at(self, values: Floats) -> Problem: ...
    def times_at(self, problem: Problem) -> Parametric: ...
    def judge(self, values: Floats, found_by: str) -> Judged: ...
    def system_optimum(self, values: Floats) -> StaticFlows: ...
    def gradient(self, judged: Any, expression: Any = None) -> Floats: ...


def trip_cost(flows: StaticFlows) -> float:
    """The price of an average trip."""
    trips = flows.trips if flows.trips.any() else flows.instance.trips
    return float(np.average(np.abs(flows.least_prices), weights=trips)) or 1.0


def decision_sizes(task: Task, values: Floats, flows: StaticFlows) -> Floats:
    """A large change of each decision, in its own unit. It is never more than its bounds allow."""
    decisions = task.decisions
    span, columns = decisions.upper - decisions.lower, np.array(decisions.columns)
    known = np.max(np.abs([values, decisions.present, decisions.lower]), axis=0)
    sizes = np.where(np.isfinite(span), span, np.where(known > 0, known, 1.0))
    sizes[columns == "capacity"] = values[columns == "capacity"]
    if decisions.is_trips.any():
        sizes[decisions.is_trips] = np.maximum(values[decisions.is_trips], known[decisions.is_trips].mean() or np.inf)
    for column, charge in zip(task.times.columns, task.charges, strict=True):
        if charge.any():
            sizes[columns == column] = trip_cost(flows) / charge.max()
    sizes = np.minimum(sizes, span)
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)


def evaluate_at(task: Task, values: Floats, flows: StaticFlows, stretch: Floats | None = None) -> None:
    """Set the upper level's model to this design. `stretch` multiplies the flows and the times."""
    arcs = np.maximum(flows.arcs, 0.0)
    on_flows, on_times = (1.0, 1.0) if stretch is None else stretch
    arcs, times = on_flows * arcs, on_times * flows.instance.link_times(arcs)
    task.evaluator.set(values, arcs, times, float((arcs * times).sum()))


def expression_sizes(task: Task, values: Floats, flows: StaticFlows) -> Floats:
    """Of the objective and then of each constraint: how fast it changes with all flows, all times or all decisions.

    Unlike its value, this does not vanish at a perfect fit, and is the same whatever constant is added.
    """
    expressions = [task.evaluator.model.objective.expr, *(row.body for row in task.evaluator.rows)]
    decisions, steps, found = task.decisions, _PROBE * decision_sizes(task, values, flows), []
    moved = np.where(values + steps <= decisions.upper, values + steps, values - steps)
    uneven = values + (moved - values) * np.linspace(1.0, 0.0, len(values))  # for differences between decisions
    for design, *stretch in (
        (values, 1 + _PROBE, 1),
        (values, 1, 1 + _PROBE),
        (moved, 1, 1),
        (uneven, 1, 1),
        (values, 1, 1),
    ):
        evaluate_at(task, design, flows, np.array(stretch))
        found.append([value_of(expression) for expression in expressions])
    of_flows, of_times, *of_decisions = np.nan_to_num(np.abs(np.array(found[:-1]) - found[-1])) / _PROBE
    sizes = np.max([of_flows, of_times, *of_decisions], axis=0)
    return np.asarray(np.where(sizes > 0, sizes, 1.0))
