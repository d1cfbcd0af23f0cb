"""One static model over the routes known so far: built, edited, solved and read back as flows."""

from dataclasses import replace
from typing import Any

import numpy as np

from wardrop.core.frozen import Floats
from wardrop.core.static.demand import TINY
from wardrop.core.static.flows import Flows
from wardrop.formulations.bridge import ipopt
from wardrop.formulations.editing.changes import Original, duals_of
from wardrop.formulations.editing.softening import softened
from wardrop.formulations.request import Request
from wardrop.formulations.static import beckmann, blocks, complementarity, diagonalisation, excess_demand
from wardrop.formulations.static.origin_flows import OriginRouting
from wardrop.formulations.static.path_flows import PathRouting

_ROUGH = 1e-5  # above this gap, paths are still missing, and a restricted model is not worth solving exactly


class Restricted:
    """A program whose objective is the potential. `penalty` prices a vehicle too many, in costs of an average trip."""

    def __init__(self, start: Flows, formulation: str, editable: bool, penalty: float = 1.0) -> None:
        self.formulation, self.instance = formulation, start.instance
        self.routing: Any = OriginRouting(start) if formulation == "origin" else PathRouting(start)
        self._elastic = blocks.elastic_pairs(self.instance)
        self._total = float((start.arcs * start.own_prices).sum()) or 1.0
        trips = max(float(start.trips.sum()), 1e-6 * float(self.instance.trips.sum()))
        self._price, self._flow = self._total / trips, trips / max(self.routing.size + len(self._elastic), 1)
        self.model = self._build(penalty)
        self._original = None
        if editable:
            flows = [variable for mode in blocks.flow_variables(self.model, self.instance) for variable in mode]
            handles = {"flow": flows, "demand": list(self.model.demand.values())}
            self._original = Original(self.model, handles, not self.instance.has_cross_marginals)

    def _build(self, penalty: float) -> Any:
        return (excess_demand if self.formulation == "excess-demand" else beckmann).build(self.routing)

    def solve(self, request: Request, distance: float, penalty: float) -> Flows:
        """`distance` is the start's relative error."""
        changes = self._original and self._original.edited_by(request.edit)
        limits = list(self.model.capacity.values())
        added, sizes = (changes.constraints, changes.sizes().tolist()) if changes else ([], [])
        with softened(self.model, limits + added, [1.0] * len(limits) + sizes, penalty * self._price):
            self._run(request, distance)
        flows = self._read(-duals_of(self.model, limits))
        if not changes:
            return flows
        values = {"flow": flows.arcs, "demand": flows.trips[self._elastic]}
        return replace(flows, edit=changes.evaluated(values, self._total, self._price))

    def _run(self, request: Request, distance: float, sizes: dict[str, float] | None = None) -> None:
        rough = isinstance(self.routing, PathRouting) and request.gap < _ROUGH < distance
        flow, cost = self._flow, self._flow * self._price
        tuning = _tuning(distance, distance * 1e-2 if rough else 1e-17, flow, cost)
        request.solver.solve(self.model, tuning, units=(flow, cost), sizes=sizes, damping=1e-8)

    def _read(self, delays: Floats) -> Flows:
        instance, trips = self.instance, self.instance.trips.copy()
        served = np.array([variable.value for variable in self.model.demand.values()], dtype=float)
        least = np.where(instance.elasticity[self._elastic] > 0, TINY, 0.0)
        trips[self._elastic] = np.where(
            (least > 0) | (served > 1e-14 * trips[self._elastic]), np.maximum(served, least), 0.0
        )
        flows = Flows.on_paths(instance, self.routing.read(self.model, trips))
        queues = np.zeros(instance.graph.arcs)
        queues[instance.limited] = np.where(delays > 1e-13 * self._price, delays, 0.0)  # less is the barrier's
        return replace(flows, delays=queues)


class Complementarity(Restricted):
    def _build(self, penalty: float) -> Any:
        return complementarity.build(self.routing, penalty * self._price)

    def solve(self, request: Request, distance: float, penalty: float) -> Flows:
        self._run(request, distance, dict.fromkeys(complementarity.IN_COST_UNITS, self._price))
        return self._read(complementarity.delays_in(self.model))


class Diagonalisation(Restricted):
    def _build(self, penalty: float) -> Any:
        return diagonalisation.build(self.routing)

    def solve(self, request: Request, distance: float, penalty: float) -> Flows:
        for _ in diagonalisation.each_mode(self.model, self.routing):
            self._run(request, distance)
        return self._read(np.empty(0))


def _tuning(distance: float, precision: float, flow: float, cost: float) -> dict[str, Any]:
    """Ipopt's options, in units of an average variable and its cost. It starts as near as the distance deserves."""
    distance = min(max(distance, 1e-16), 1.0)
    barrier = min(0.1 * distance**0.5, 1e8 * distance**2) + 0.1 * distance
    return {
        **ipopt.warm_options(barrier, push=0.01 * distance**0.5 * flow),
        **ipopt.DAMPED_PIVOTING,
        "mu_strategy": "adaptive",
        "mu_oracle": "probing",
        "mu_min": 1e-20,
        "tol": max(precision, 1e-13),
        "compl_inf_tol": precision * cost,
        "acceptable_tol": 1e-11,
        "acceptable_compl_inf_tol": 100 * precision * cost,
        "acceptable_iter": 4,
        "max_iter": 200,
    }
