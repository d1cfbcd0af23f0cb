"""The Pyomo program of a design over the paths known so far: stated around one design, and solved by Ipopt."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Constraint, Suffix

from wardrop.basics.frozen import Floats
from wardrop.basics.run import without_collecting
from wardrop.bridge import ipopt
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import Found
from wardrop.modelling import Routing, StaticCase
from wardrop.modelling.destinations import nodes_with_exits
from wardrop.modelling.planner import Planner
from wardrop.modelling.routing.generated import GeneratedPaths
from wardrop.modelling.variables import demand_variables, flow_variables, variable_pairs
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.design.task import Task, decision_sizes, expression_sizes, trip_cost
from wardrop.solvers.editing.expressions import value_of
from wardrop.solvers.logit.size import check_memory
from wardrop.solvers.solver import Solver
from wardrop.solvers.starts import set_values, start_from_equations
from wardrop.solvers.tuning import DAMPING

# The components that are costs. The decisions and the user's constraints have their own sizes, and the rest are flows.
_IN_COST_UNITS = (
    "cost", "least", "extra", "delay", "loss", "expected_cost", "cost_of_arc", "path_cost", "marginal_trip", "shares_add_up",
)  # fmt: skip
_GROWTH, _HIGHEST_PENALTY = 10.0, 1e6  # ρ is in units of the objective's size over the total cost
_NO_GAP = 1e-10  # of the total cost
_TETHER = 1e-7  # of the objective's size: keeps a decision without effect from drifting to where unknown routes wait
_AT_BOUND = 1e-9  # of a decision's size: what the barrier leaves
_OPTIONS = {
    "tol": 1e-11,
    "mu_min": 1e-14,
    "acceptable_tol": 1e-8,
    "acceptable_iter": 5,
    "max_iter": 200,
    **ipopt.DAMPED_PIVOTING,
    "mumps_pivtol": 1e-6,  # Ipopt's own, since this program is not convex
    # Ipopt applies these in the user's units. Without them, `tol` judges the same errors in ours.
    **dict.fromkeys(("constr_viol_tol", "dual_inf_tol", "compl_inf_tol"), 1e100),
    **dict.fromkeys(("acceptable_constr_viol_tol", "acceptable_dual_inf_tol", "acceptable_compl_inf_tol"), 1e100),
}
_BARRIER = 1e-4  # at the start, in units of an average path's share of the objective


def joined(known: Paths | None, paths: Paths) -> Paths:
    """These paths with their flows, and the `known` ones without any."""
    if known is None:
        return paths
    known, lengths = known.with_flow(np.zeros(len(known.flow))), np.diff(paths.start)
    rank = np.arange(len(paths.flow)) - paths.first[paths.pair]
    for turn in range(int(rank.max()) + 1):
        is_taken, count = rank == turn, len(paths.first) - 1
        taken = paths.keeping(is_taken)
        start = np.append(0, np.cumsum(np.bincount(paths.pair[is_taken], lengths[is_taken], count))).astype(np.int64)
        found = Found(np.empty(0), start, taken.arcs)
        known = known.merged(np.ones(len(known.flow), dtype=bool), found, taken.pair_flows())
    return known


class Program:
    """`build` is a function of the design's formulation. `flows` belong to the design `values`, and are the start."""

    def __init__(self, task: Task, build: Any, values: Floats, flows: StaticFlows, paths: Paths | None) -> None:
        self.task, self._values, instance = task, values, flows.instance
        case = StaticCase(instance)
        if isinstance(flows, LogitFlows):
            check_memory(flows.logit)
        self._routes = None if paths is None else GeneratedPaths(case, replace(flows, paths=paths))
        times = task.times_at(task.problem_at(values)) if task.times.columns else task.times
        self._planner = Planner(case, task.upper, values, times, task.charges)
        with without_collecting():
            self.model = build(case, Routing(self._routes), self._planner)
        self.paths = self._routes.size if self._routes else 0
        self._decisions = list(self.model.decision.values())
        self.sizes, self._price = decision_sizes(task, values, flows), trip_cost(flows)
        self._start(flows)
        self._scale(flows)

    def solve(self, solver: Solver, radius: float, penalty: float) -> Floats:
        """The design that Ipopt finds within `radius` sizes of the start. ρ rises from `penalty` until no gap is left."""
        decisions, model = self.task.decisions, self.model
        lower = np.maximum(decisions.lower, self._values - radius * self.sizes)
        upper = np.minimum(decisions.upper, self._values + radius * self.sizes)
        for variable, *bounds in zip(self._decisions, lower.tolist(), upper.tolist(), strict=True):
            variable.bounds = bounds
        self._objective = model.objective.expr
        if math.isfinite(radius):
            moves = zip(self._decisions, self._values.tolist(), self.sizes.tolist(), strict=True)
            distance = sum(((y - start) / size) ** 2 for y, start, size in moves)
            model.objective.expr = self._objective + _TETHER * self.objective_size * distance
        has_gap, barrier = model.component("gap") is not None, _BARRIER * min(radius, 1.0)
        while True:
            if has_gap:
                model.penalty = penalty * self.objective_size / self._total_cost
            with np.errstate(invalid="ignore", over="ignore"):  # a step that overflows is shortened
                solver.solve(
                    model, {**_OPTIONS, **ipopt.warm_options(barrier, 0.1 * barrier)}, damping=DAMPING,
                    units=(self._flow, self.objective_size / self._count), sizes=dict.fromkeys(_IN_COST_UNITS, self._price),
                )  # fmt: skip
            is_closed = not has_gap or value_of(model.gap) <= _NO_GAP * self._total_cost
            if is_closed or penalty >= _HIGHEST_PENALTY or self.task.run.stopped:
                break
            penalty *= _GROWTH
        self.penalty = penalty
        found = np.array([variable.value for variable in self._decisions], dtype=float)
        if not self._planner.rows:
            for bound in (decisions.lower, decisions.upper):
                found = np.where(np.abs(found - bound) <= _AT_BOUND * self.sizes, bound, found)
        return found

    @property
    def objective(self) -> float:
        return value_of(self._objective)

    def planners_prices(self) -> Floats:
        """By [mode, arc], what one more vehicle adds to the objective of the solved program."""
        model, modes = self.model, self.task.instance.shape[0]
        duals = ([model.dual.get(row, 0.0) for row in rows.values()] for rows in (model.link_flow, model.turn_load))
        return np.nan_to_num(np.hstack([np.reshape(each, (modes, len(each) // modes)) for each in duals]))

    def _start(self, flows: StaticFlows) -> None:
        model, instance, routes, decisions = self.model, flows.instance, self._routes, self.task.decisions
        set_values(self._decisions, self._values)
        set_values(
            model.above_present.values(), np.maximum(self._values - decisions.present, 0.0)[list(model.cornered)]
        )
        set_values((x for of_mode in flow_variables(model, instance) for x in of_mode), flows.arcs)
        set_values(demand_variables(model), flows.trips[variable_pairs(model, instance)])
        if routes is not None:
            set_values(model.path_flow.values(), routes.options.flow)
        if isinstance(flows, LogitFlows):
            loading = flows.loading()
            set_values(model.destination_flow.values(), loading.by_destination[flows.logit.usable])
            set_values(model.expected_cost.values(), loading.values[nodes_with_exits(flows.logit)])
        elif routes is not None and model.component("least") is not None:
            set_values(model.least.values(), routes.options.least(routes.options.costs(routes.mode, flows.prices)))
            set_values(model.delay.values(), flows.queues[instance.limited])
        names = ("cost_of_arc", "path_cost", "capacity", "marginal_trip")
        stated = (rows for rows in model.component_objects(Constraint, active=True) if rows.name in names)
        start_from_equations(row for rows in stated for row in rows.values())

    def _scale(self, flows: StaticFlows) -> None:
        model, instance = self.model, flows.instance
        trips = max(float(flows.trips.sum()), 1e-6 * float(instance.trips.sum()))
        self._count = max(self.paths, len(instance.trips))
        self._flow, self._total_cost = trips / self._count, trips * self._price
        self.objective_size, *of_rows = expression_sizes(self.task, self._values, flows).tolist()
        model.scaling_factor = factors = Suffix(direction=Suffix.EXPORT)
        factors.update(zip(self._decisions, (1 / self.sizes).tolist(), strict=True))
        factors.update((row, 1 / size) for row, size in zip(self._planner.rows, of_rows, strict=True))
        for k in model.cornered:
            factors[model.above_present[k]] = factors[model.covers[k]] = 1 / float(self.sizes[k])
