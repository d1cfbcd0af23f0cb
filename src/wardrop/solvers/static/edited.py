"""A restricted static model with a user's edit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wardrop.modelling import Formulation
from wardrop.modelling.routing.generated import Nearness
from wardrop.modelling.variables import demand_variables, elastic_pairs
from wardrop.problem.edit import Edit
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.editing.changes import Original
from wardrop.solvers.editing.evaluation import Point
from wardrop.solvers.editing.statement import Statement
from wardrop.solvers.request import Request
from wardrop.solvers.static.restricted import Restricted

_SMALL = 0.1  # the quantile of the pairs by whose trips and cost an edit's errors are measured
_WIDEST_RANGE = 1e12  # of slopes that Ipopt can take. A start that is steeper than this is solved in coarser units.


class Edited(Restricted):
    """It can be solved again and again if it is a model that the user holds, and changes directly."""

    def __init__(self, formulation: Formulation, start: StaticFlows, nearness: Nearness = Nearness.UNKNOWN) -> None:
        super().__init__(formulation, start, nearness)
        handles = {"flow": self.stated.flows, "demand": demand_variables(self.model)}
        self._original = Original(self.model, handles, self.instance.is_convex)
        self._latest, self._has_been_edited = start, False

    def solve(self, request: Request, distance: float, penalty: float) -> StaticFlows:
        self.state(request.edit)
        penalty *= self.statement.steepest
        self._price = max(self.statement.price, self.statement.steepest / _WIDEST_RANGE)
        with self.statement.in_force(penalty):
            flows = super().solve(request, distance, penalty / self._price)
        if np.isfinite(flows.own_prices).all():
            self._latest = flows
        return self.completed(flows)

    def state(self, edit: Callable[[Any], object] | None) -> None:
        """Apply the edit, the first time, and find out what has been changed."""
        changes = self._original.edited_by(None if self._has_been_edited else edit)
        # A built model begins far from its optimum, where costs are of another order.
        self._take_units_from(self._latest)
        self._own_price, self._has_been_edited = self._price, True
        self.statement = Statement(changes, self._flow, self._own_price, self.stated.start.edit)

    def completed(self, flows: StaticFlows) -> StaticFlows:
        return replace(flows, edit=self.edit_at(flows))

    def edit_at(self, flows: StaticFlows) -> Edit:
        return self.statement.evaluated(self.point(flows))

    def publish(self, flows: StaticFlows) -> None:
        """Leave the duals of these flows in the model, for the user who holds it."""
        if flows.edit:
            self.statement.publish(flows.edit)
            sign = -1 if flows.edit.minimises else 1
            duals = sign * flows.queues[self.instance.limited] * self.stated.case._pce_of_flow
            self.model.dual.update(zip(self.stated.limits, duals.tolist(), strict=True))

    def point(self, flows: StaticFlows) -> Point:
        instance, elastic = self.instance, elastic_pairs(self.instance)
        scale, worth = np.asarray(instance.scale), np.empty(0)
        if len(elastic):
            worth = scale[instance.pairs.mode[elastic]] * instance.demand.inverse(flows.trips)[elastic]
        flow, cost = small_part_of(flows, self._own_price)
        return Point(
            values={"flow": flows.arcs, "demand": flows.trips[elastic]},
            objective=instance.objective(flows.arcs, flows.served),
            slopes={"flow": scale[:, None] * flows.own_prices, "demand": -worth},
            flow=flow,
            cost=cost * self.statement.price / self._own_price,
        )


def small_part_of(flows: StaticFlows, price: float) -> tuple[float, float]:
    """The trips and the free-flow cost of a small pair. If no trip costs anything, each counts at `price`."""
    instance = flows.instance
    costs = instance.trips * instance.free_flow_costs
    flow = float(np.quantile(instance.trips, _SMALL, method="lower"))
    return flow, float(np.quantile(costs[costs > 0], _SMALL, method="lower")) if costs.any() else flow * price


def with_edit_stated(formulation: Formulation, reference: StaticFlows, edit: Callable[[Any], object]) -> Edited:
    """A model that serves only to evaluate the edit at any flows. Its own routing plays no part in that."""
    instance = reference.instance
    start = StaticFlows.on_paths(instance, instance.free_flow_paths().scaled_to(reference.trips))
    edited = Edited(formulation, replace(start, edit=reference.edit))
    edited._latest = reference
    edited.state(edit)
    return edited
