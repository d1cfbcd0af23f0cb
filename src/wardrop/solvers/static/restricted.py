"""One static model over the routes known so far: stated, solved and read back as flows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Suffix

from wardrop.basics.frozen import Floats
from wardrop.bridge import ipopt
from wardrop.modelling import Formulation
from wardrop.modelling.routing.generated import GeneratedPaths, Nearness
from wardrop.problem.static.demand import TINY
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.editing.changes import duals_of
from wardrop.solvers.editing.softening import softened
from wardrop.solvers.request import Request
from wardrop.solvers.static.aim import Aim
from wardrop.solvers.static.corners import Corners
from wardrop.solvers.static.routing_back import routed
from wardrop.solvers.static.stating import stated
from wardrop.solvers.tuning import DAMPING, FULL_PRECISION, relief_after, tuning

_ROUGH = 1e-5  # above this gap, paths are still missing, and a restricted model is not worth solving exactly
_NEAR = 1e-7  # below this, the start's prices are good duals to start from
_ROUND_OFF = 1e-13  # of a link's flow, which may be the sum of many thousands of paths
_PAIR_PRECISION = 1e-12  # of the cost of a pair in focus: a thousand paths' residue stays within its tolerance
_FINEST = 1e-30  # a barrier below this moves no flow that floating point can add to the others
_NO_TRIPS = 1e-14  # of a pair's trips: fewer on a linear demand curve are what the barrier leaves
_NO_DELAY = 1e-13  # of a trip's cost: the same for a delay
# Limits in a row depend on one another, so a model with limits is solved less finely and with more damping.
_PRECISION_WITH_LIMITS, _DAMPING_WITH_LIMITS = 1e-14, 1e-6
_FOR_LIMITS: dict[str, Any] = {**ipopt.DAMPED_DUALS, "acceptable_tol": 1e-10, "acceptable_iter": 2}
_DAMPING_IN_A_BASIS = 1e-12  # independent options need little, and more would slow Ipopt on nearly empty links
_FOR_ELASTIC_DEMAND = {"mumps_pivot_order": 6}  # QAMD, since every pair on a link is a term of its equation
_USUAL_PENALTY = 1e3  # up to which the damping of the duals is as `_FOR_LIMITS` has it


class Restricted:
    """A program with one objective, such as Beckmann's."""

    options: Mapping[str, Any] = {}  # Ipopt's, where there are no limits

    def __init__(self, formulation: Formulation, start: StaticFlows, nearness: Nearness = Nearness.UNKNOWN) -> None:
        self.formulation, self.instance = formulation, start.instance
        self.stated = stated(formulation, start, nearness)
        self.model, self.aim = self.stated.model, Aim()
        self._corners = Corners(self.stated)
        self._take_units_from(start)
        self._start()

    @property
    def is_complete(self) -> bool:
        """Whether it needs no further paths, and its variables are not those of the paths that it started from."""
        return self.formulation.routing is None or not isinstance(self.formulation.routing, str)

    def solve(self, request: Request, distance: float, penalty: float) -> StaticFlows:
        """`distance` is the start's relative error. `penalty` prices a vehicle too many, in costs of an average trip."""
        limits, pce = self.stated.limits, self.stated.case._pce_of_flow
        with softened(self.model, limits, [1 / pce] * len(limits), penalty * self._price), self._corners.split():
            has_duals = distance < _NEAR and self._start_duals()
            self._run(request, distance, penalty, warm_duals=has_duals)
        return self._read(-duals_of(self.model, limits) / pce)

    def completed(self, flows: StaticFlows) -> StaticFlows:
        """Flows near to those that `solve` gave, with all that their certificate needs."""
        return flows

    def _start(self) -> None:
        self.stated.start_the_rest()

    def _take_units_from(self, flows: StaticFlows) -> None:
        """The cost of an average trip, and the flow of an average variable."""
        total = float((flows.arcs * flows.own_prices).sum()) or 1.0
        trips = max(float(flows.trips.sum()), 1e-6 * float(self.instance.trips.sum()))
        self._price, self._flow = total / trips, trips / self.stated.size

    @property
    def _unit_price(self) -> float:
        return min(self._price, self.aim.focus.price) if self.aim.focus else self._price

    def _start_duals(self) -> bool:
        """Set the duals that the start's prices stand for, if the model has no other constraints than these."""
        model, start, routes = self.model, self.stated.start, self.stated.routes
        if not isinstance(routes, GeneratedPaths) or self.stated.has_other_constraints:
            return False
        prices, links = np.asarray(self.instance.scale)[:, None] * start.prices, len(model.links)
        options = routes.options
        duals = [
            (model.link_flow.values(), prices[:, :links]),
            (model.turn_load.values(), prices[:, links:]),
            (model.conservation.values(), options.least(options.costs(routes.mode, prices))),
            (self.stated.limits, -start.queues[self.instance.limited] * self.stated.case._pce_of_flow),
            *self._corners.starting_duals(),
        ]
        model.del_component("dual")
        model.dual = Suffix(direction=Suffix.IMPORT_EXPORT)
        for rows, values in duals:
            model.dual.update(zip(rows, values.ravel().tolist(), strict=True))
        return True

    def _run(self, request: Request, distance: float, penalty: float, **arguments: Any) -> None:
        flow, cost, relief = self._flow, self._flow * self._unit_price, relief_after(self.aim.stalls)
        precision, damping, options = FULL_PRECISION, DAMPING, self.options
        if isinstance(self.stated.routes, GeneratedPaths) and self.stated.routes.is_basis:
            damping = _DAMPING_IN_A_BASIS
        if self.instance.has_limits:
            # Under their full damping, the duals could not rise to a very high penalty.
            of_duals = min(relief, _USUAL_PENALTY * self._unit_price / (penalty * self._price))
            precision, damping = _PRECISION_WITH_LIMITS, _DAMPING_WITH_LIMITS
            options = {
                **_FOR_LIMITS,
                "jacobian_regularization_value": of_duals * _FOR_LIMITS["jacobian_regularization_value"],
            }
        if self.instance.is_elastic:
            options = {**options, **_FOR_ELASTIC_DEMAND}
        lacks_paths = isinstance(self.stated.routes, GeneratedPaths) and self.aim.lacks_paths
        if focus := self.aim.focus:
            distance = focus.excess / cost
            precision = max(min(precision, _PAIR_PRECISION * focus.cost / cost), _FINEST)
        elif lacks_paths and request.gap < _ROUGH < distance:
            precision = 0.01 * distance
        noise = _ROUND_OFF * float(self.stated.start.arcs.max()) / flow
        options = {**tuning(distance, precision, cost, noise), **options}
        request.solver.solve(self.model, options, units=(flow, cost), damping=relief * damping, **arguments)

    def _read(self, delays: Floats) -> StaticFlows:
        instance, routes, trips = self.instance, self.stated.routes, self.stated.read_trips()
        if instance.is_elastic:
            on_line = np.where(trips > _NO_TRIPS * instance.trips, trips, 0.0)
            trips = np.where(instance.demand.elasticity > 0, np.maximum(trips, TINY), on_line)
        if routes is None:
            flows = routed(self.stated.read_arcs(), trips, self.stated.start)
        else:
            flows = StaticFlows.on_paths(instance, routes.read(self.model, trips))
        queues = np.zeros(instance.graph.arcs)
        queues[instance.limited] = np.where(delays > _NO_DELAY * self._unit_price, delays, 0.0)
        return replace(flows, delays=queues, shares=self._corners.shares_at(flows))
