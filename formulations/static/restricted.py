"""One static model over the routes known so far: built, edited, solved and read back as flows."""

from dataclasses import replace
from typing import Any

from wardrop.core.static.flows import Flows
from wardrop.formulations.bridge import ipopt
from wardrop.formulations.editing.changes import Original
from wardrop.formulations.editing.softening import softened
from wardrop.formulations.request import Request
from wardrop.formulations.static import beckmann
from wardrop.formulations.static.origin_flows import OriginRouting
from wardrop.formulations.static.path_flows import PathRouting

_ROUGH = 1e-5  # above this gap, paths are still missing, and a restricted model is not worth solving exactly


class Restricted:
    def __init__(self, start: Flows, formulation: str, editable: bool) -> None:
        self.formulation = formulation
        self.routing = OriginRouting(start) if formulation == "origin" else PathRouting(start)
        self.model = beckmann.build(self.routing)
        self._original = Original(self.model, {"flow": self.model.flow}, True) if editable else None
        self._trips = float(start.instance.trips.sum())
        self._total = float((start.arcs * start.instance.prices(start.arcs)).sum()) or 1.0

    def solve(self, request: Request, distance: float, penalty: float) -> Flows:
        """`distance` is the start's relative error. `penalty` prices a vehicle too many, in costs of an average trip."""
        changes = self._original and self._original.edited_by(request.edit)
        price, size = self._total / self._trips, max(self.routing.size, 1)
        soft, sizes = (changes.constraints, changes.sizes().tolist()) if changes else ([], [])
        flow, cost = self._trips / size, self._total / size
        rough = isinstance(self.routing, PathRouting) and request.gap < _ROUGH < distance
        with softened(self.model, soft, sizes, penalty * price):
            tuning = _tuning(distance, distance * 1e-2 if rough else 1e-17, flow, cost)
            request.solver.solve(self.model, tuning, units=(flow, cost), damping=1e-8 * cost / flow**2)
        flows = self.routing.read(self.model)
        return replace(flows, edit=changes.evaluated({"flow": flows.arcs}, self._total, price)) if changes else flows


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
