"""A restricted static model with a user's edit."""

from dataclasses import replace

import numpy as np

from wardrop.modelling import blocks
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.editing.changes import Original
from wardrop.solvers.editing.evaluation import Point
from wardrop.solvers.editing.statement import Statement
from wardrop.solvers.request import Request
from wardrop.solvers.static.restricted import Restricted

_SMALL = 0.1  # the quantile of the pairs by whose trips and cost an edit's errors are measured


class Edited(Restricted):
    def __init__(self, start: StaticFlows, formulation: str, penalty: float = 1.0) -> None:
        super().__init__(start, formulation, penalty)
        flows = [variable for mode in blocks.flow_variables(self.model, self.instance) for variable in mode]
        handles = {"flow": flows, "demand": list(self.model.demand.values())}
        self._original = Original(self.model, handles, not self.instance.has_cross_marginals)
        self._earlier, self._latest = start.edit, start

    def solve(self, request: Request, distance: float, penalty: float) -> StaticFlows:
        changes = self._original.edited_by(request.edit)
        self._take_units_from(
            self._latest
        )  # a built model begins far from its optimum, where prices are of another order
        self._own_price = self._price
        self.statement = Statement(changes, self._flow, self._own_price, self._earlier)
        self._price, penalty = self.statement.price, penalty * self.statement.steepest
        with self.statement.in_force(penalty):
            flows = super().solve(request, distance, penalty / self._price)
        if np.isfinite(flows.own_prices).all():
            self._latest = flows
        return self.completed(flows)

    def completed(self, flows: StaticFlows) -> StaticFlows:
        return replace(flows, edit=self.statement.evaluated(self._point(flows)))

    def publish(self, flows: StaticFlows) -> None:
        """Leave the duals of these flows in the model, for the user who holds it."""
        if flows.edit:
            self.statement.publish(flows.edit)
            delays = flows.queues[self.instance.limited] * (-1 if flows.edit.minimises else 1)
            self.model.dual.update(zip(self.model.capacity.values(), delays.tolist(), strict=True))

    def _point(self, flows: StaticFlows) -> Point:
        instance, elastic = self.instance, self._elastic
        scale = np.asarray(instance.scale)
        worth = scale[instance.pairs.mode[elastic]] * instance.demand.inverse(flows.trips)[elastic] if elastic else []
        free_flow = instance.free_flow_paths.costs(instance.pairs.mode, instance.curves[..., 0])
        costs = (instance.trips * free_flow)[free_flow > 0] / self._own_price
        flow = float(np.quantile(instance.trips, _SMALL, method="lower"))
        return Point(
            values={"flow": flows.arcs, "demand": flows.trips[elastic]},
            objective=instance.objective(flows.arcs, flows.served),
            slopes={"flow": scale[:, None] * flows.own_prices, "demand": -np.asarray(worth)},
            flow=flow,
            cost=self._price * (float(np.quantile(costs, _SMALL, method="lower")) if len(costs) else flow),
        )
