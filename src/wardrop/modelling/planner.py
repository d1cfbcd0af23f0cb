"""The upper level of a design, as its formulation sees it: decisions, and the times, costs and trips that they set."""

from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, NonNegativeReals, Set, Var, quicksum

from wardrop.basics.frozen import Floats
from wardrop.modelling.case import StaticCase
from wardrop.modelling.terms import felt_flow, link_cost
from wardrop.modelling.variables import flow_variables
from wardrop.modelling.volume_delay import formula_cost
from wardrop.problem.decisions import Decisions
from wardrop.problem.delay.parametric import Parametric


class Planner:
    """`case` and `times` are those of the design `values`. `upper` states the user's objective and constraints.

    `charges[column, mode, arc]` is what a unit of each column of `times` adds to a cost, besides the time.
    """

    def __init__(self, case: StaticCase, upper: Any, values: Floats, times: Parametric, charges: Floats) -> None:
        self._case, self._instance, self._upper, self._values = case, case._instance, upper, values.tolist()
        self._times, self._charges = times, charges
        self._decisions: Decisions = upper.decisions
        arcs, links = self._instance.graph.arcs, len(self._instance.link_ids)
        self._decided = np.full((len(times.columns), arcs), -1)  # by [column, arc]
        for number, column in enumerate(times.columns):
            self._decided[number, :links] = self._decisions.on_links(column, links)
        self._row_of = dict(zip(times.formulas.place.tolist(), range(len(times.formulas)), strict=True))
        self.decides_trips = bool(self._decisions.is_trips.any())
        self.rows: list[Any] = []  # the user's constraints, once they are added

    def add_decisions(self, model: Any) -> None:
        """Add `decision[key]`, and the expressions `trips[pair]` and `limit[link]`."""
        instance, case, of_trips = self._instance, self._case, self._decisions.of_trips
        self._upper.add_decisions(model)
        self._y = y = list(model.decision.values())
        trips = instance.trips.tolist()
        for k, pair, per_unit in zip(*(column.tolist() for column in of_trips), strict=True):
            trips[pair] = trips[pair] + per_unit * (y[k] - self._values[k])
        pairs = case._pair_keys(np.arange(len(trips))) if self.decides_trips or instance.is_elastic else []
        model.trips = Expression(pairs, initialize=dict(zip(pairs, trips, strict=False)))
        follows = self._decisions.on_links("capacity", len(instance.link_ids))
        limits = {}
        for arc in instance.limited.tolist():
            is_decided = follows[arc] >= 0 and np.isfinite(instance.capacity_limit)
            limit = instance.capacity_limit * y[follows[arc]] if is_decided else float(instance.limit[arc])
            limits[case._arc_names[arc]] = limit / case._pce_of_flow
        model.limit = Expression(list(limits), initialize=limits)

    def cost(self, model: Any, link: Any, mode: Any) -> Any:
        """As `link_cost`, in the decisions too."""
        number, arc = self._case._mode_number(mode), self._case._arc_numbers[link]
        cost = self._time(model, number, arc) + float(self._instance.fixed_costs[number, arc])
        for k, charge in zip(self._decided[:, arc].tolist(), self._charges[:, number, arc].tolist(), strict=True):
            if k >= 0 and charge:
                cost = cost + charge * (self._y[k] - self._values[k])
        return cost

    def add_upper_level(self, model: Any) -> Any:
        """Add `time`, `total_time`, `investment` and the user's constraints, and return the objective F."""
        instance, links = self._instance, len(self._instance.link_ids)
        modes, arcs = instance.shape
        times = [[self._time(model, mode, arc) for arc in range(arcs)] for mode in range(modes)]
        model.time = Expression(model.modes, model.links) if instance.has_modes else Expression(model.links)
        for key, time in zip(model.time.index_set(), (time for row in times for time in row[:links]), strict=True):
            model.time[key] = time
        x = flow_variables(model, instance)
        model.total_time = Expression(
            expr=quicksum(x[mode][arc] * times[mode][arc] for mode, arc in np.argwhere(~instance.closed).tolist())
        )
        self.rows = self._upper.add_to(model)
        self._smooth_investment(model)
        objective = model.objective.expr
        model.del_component("objective")
        return objective

    def _time(self, model: Any, mode: int, arc: int) -> Any:
        instance, case, formulas = self._instance, self._case, self._times.formulas
        arcs = instance.graph.arcs
        if (row := self._row_of.get(mode * arcs + arc)) is not None:
            columns = np.flatnonzero(self._times.follows[row] & (self._decided[:, arc] >= 0)).tolist()
            if columns:
                read = [arc, *(place % arcs for place in formulas.others[row].tolist() if place >= 0)]
                flows = [felt_flow(model, case, mode, each) for each in read]
                return formula_cost(formulas, row, 0.0, flows, {c: self._y[self._decided[c, arc]] for c in columns})
        whole = link_cost(model, case, case._arc_names[arc], instance.modes.ids[mode])
        return whole - float(instance.fixed_costs[mode, arc])

    def _smooth_investment(self, model: Any) -> None:
        """Only what is above the present value costs. Optima lie on that corner, so a variable takes its place."""
        decisions, y = self._decisions, self._y
        costed = np.flatnonzero(decisions.cost).tolist()
        model.cornered = Set(initialize=[k for k in costed if decisions.lower[k] < decisions.present[k]])
        more = {k: y[k] - float(decisions.present[k]) for k in costed}
        model.above_present = Var(model.cornered, within=NonNegativeReals)
        model.covers = Constraint(model.cornered, rule=lambda _, k: model.above_present[k] >= more[k])
        if len(model.cornered):
            amounts = more | dict(model.above_present.items())
            model.investment.expr = quicksum(
                float(decisions.cost[k]) * amounts[k] ** float(decisions.cost_power[k]) for k in costed
            )
