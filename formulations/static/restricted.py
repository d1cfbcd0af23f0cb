"""One static model over the routes known so far: built, solved and read back as flows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Suffix

from wardrop.core.frozen import Floats
from wardrop.core.static.demand import TINY
from wardrop.core.static.flows import Flows
from wardrop.formulations.bridge import ipopt
from wardrop.formulations.editing.changes import duals_of
from wardrop.formulations.editing.softening import softened
from wardrop.formulations.request import Request
from wardrop.formulations.static import beckmann, blocks, complementarity, diagonalisation, excess_demand
from wardrop.formulations.static.aim import Aim
from wardrop.formulations.static.origin_flows import OriginRouting
from wardrop.formulations.static.path_flows import PathRouting

_ROUGH = 1e-5  # above this gap, paths are still missing, and a restricted model is not worth solving exactly
_NEAR = 1e-7  # below this, the start's prices are good duals to start from
_ROUND_OFF = 1e-13  # of a link's flow, which may be the sum of many thousands of paths
_PAIR_PRECISION = 1e-12  # of the cost of a pair in focus: a thousand paths' residue stays within its tolerance
# Damping slows Ipopt wherever a curve is flatter than it, so a round that gains nothing is followed by one with less.
_DAMPING_AFTER_STALLS = (1.0, 1e-3, 1e-6, 1e-9)
_DUAL_RANGE = 100.0  # in units of price: duals up to this size converge quickly under the full damping
_FINEST = 1e-30  # a barrier below this moves no flow that floating point can add to the others
# Ipopt applies these in the user's units. They are turned off, which leaves `tol` to judge the same errors in ours.
_UNSCALED_TOLERANCES = ("constr_viol_tol", "dual_inf_tol", "acceptable_constr_viol_tol", "acceptable_dual_inf_tol")
_FOR_LIMITS = {**ipopt.DAMPED_DUALS, "acceptable_tol": 1e-10, "acceptable_iter": 2}


class Restricted:
    """A program whose objective is the potential. `penalty` prices a vehicle too many, in costs of an average trip."""

    options: Mapping[str, Any] = {}  # Ipopt's, where there are no limits

    def __init__(self, start: Flows, formulation: str, penalty: float = 1.0) -> None:
        self.formulation, self.instance = formulation, start.instance
        self.routing: Any = OriginRouting(start) if formulation == "origin" else PathRouting(start)
        self._elastic = blocks.elastic_pairs(self.instance)
        self._total = float((start.arcs * start.own_prices).sum()) or 1.0
        trips = max(float(start.trips.sum()), 1e-6 * float(self.instance.trips.sum()))
        self._price, self._flow = self._total / trips, trips / max(self.routing.size + len(self._elastic), 1)
        self.aim = Aim()
        self.model = self._build(penalty)

    @property
    def _unit_price(self) -> float:
        return min(self._price, self.aim.focus.price) if self.aim.focus else self._price

    def _build(self, penalty: float) -> Any:
        return (excess_demand if self.formulation == "excess-demand" else beckmann).build(self.routing)

    def solve(self, request: Request, distance: float, penalty: float) -> Flows:
        """`distance` is the start's relative error."""
        limits = list(self.model.capacity.values())
        with softened(self.model, limits, [1.0] * len(limits), penalty * self._price):
            is_near = distance < _NEAR and self.formulation == "path"
            if is_near:
                self._start_duals()
            self._run(request, distance, warm_duals=is_near)
        return self._read(-duals_of(self.model, limits))

    def _start_duals(self) -> None:
        """The duals that the start's prices stand for."""
        model, start, choices, links = self.model, self.routing.start, self.routing.choices, len(self.model.links)
        prices = np.asarray(self.instance.scale)[:, None] * start.prices
        least = choices.options.least(choices.options.costs(choices.mode, prices))
        model.dual = Suffix(direction=Suffix.IMPORT_EXPORT)
        for rows, values in (
            (model.link_flow, prices[:, :links]),
            (model.turn_load, prices[:, links:]),
            (model.conservation, least),
            (model.capacity, -start.queues[self.instance.limited]),
        ):
            model.dual.update(zip(rows.values(), values.ravel().tolist(), strict=True))

    def _run(self, request: Request, distance: float, **arguments: Any) -> None:
        rough = isinstance(self.routing, PathRouting) and self.aim.lacks_paths and request.gap < _ROUGH < distance
        flow, cost = self._flow, self._flow * self._unit_price
        precision, damping, extra = (
            (1e-14, 1e-6, _FOR_LIMITS) if self.instance.has_limits else (1e-17, 1e-8, self.options)
        )
        if self.aim.focus:
            rough, distance = False, self.aim.focus.excess / cost
            precision = max(min(precision, _PAIR_PRECISION * self.aim.focus.cost / cost), _FINEST)
        damping *= _DAMPING_AFTER_STALLS[self.aim.stalls % len(_DAMPING_AFTER_STALLS)]
        noise = _ROUND_OFF * float(self.routing.start.arcs.max()) / flow
        tuning = {**_tuning(distance, distance * 1e-2 if rough else precision, cost, noise), **extra}
        if self.instance.has_limits:
            tuning["jacobian_regularization_value"] *= self._share_of_dual_damping()
        request.solver.solve(self.model, tuning, units=(flow, cost), damping=damping, **arguments)

    def _share_of_dual_damping(self) -> float:
        """Damping limits each step of the duals, so it must fall where some of them lie far above the unit of price."""
        start = self.routing.start
        dearest = max(float(start.prices[start.arcs > 0].max(initial=0.0)), self._price)
        return min(1.0, _DUAL_RANGE * self._unit_price / dearest)

    def _read(self, delays: Floats) -> Flows:
        instance, trips = self.instance, self.instance.trips.copy()
        served = np.array([variable.value for variable in self.model.demand.values()], dtype=float)
        least = np.where(instance.elasticity[self._elastic] > 0, TINY, 0.0)
        trips[self._elastic] = np.where(
            (least > 0) | (served > 1e-14 * trips[self._elastic]), np.maximum(served, least), 0.0
        )
        flows = Flows.on_paths(instance, self.routing.read(self.model, trips))
        queues = np.zeros(instance.graph.arcs)
        queues[instance.limited] = np.where(delays > 1e-13 * self._unit_price, delays, 0.0)  # less is the barrier's
        return replace(flows, delays=queues)


class Complementarity(Restricted):
    options = ipopt.UNPIVOTED  # the cost conditions of the used paths depend on one another

    def _build(self, penalty: float) -> Any:
        return complementarity.build(self.routing, penalty * self._price)

    def solve(self, request: Request, distance: float, penalty: float) -> Flows:
        self._run(request, distance, sizes=dict.fromkeys(complementarity.IN_COST_UNITS, self._unit_price))
        return self._read(complementarity.delays_in(self.model))


class Diagonalisation(Restricted):
    def _build(self, penalty: float) -> Any:
        return diagonalisation.build(self.routing)

    def solve(self, request: Request, distance: float, penalty: float) -> Flows:
        for _ in diagonalisation.each_mode(self.model, self.routing):
            self._run(request, distance)
        return self._read(np.empty(0))


def _tuning(distance: float, precision: float, cost: float, noise: float) -> dict[str, Any]:
    """Ipopt's options, in units of an average variable and its cost.

    It starts as near as the distance deserves, and does not wait for residuals to fall below their `noise`.
    """
    distance = min(max(distance, 1e-16), 1.0)
    barrier = min(0.1 * distance**0.5, 1e8 * distance**2) + 0.1 * distance
    return {
        **ipopt.warm_options(barrier, push=distance**0.5),
        **ipopt.DAMPED_PIVOTING,
        "mu_strategy": "adaptive",
        "mu_oracle": "probing",
        "mu_min": min(1e-3 * precision, 1e-11),
        "tol": max(precision, 1e-13),
        "compl_inf_tol": precision * cost,
        "acceptable_tol": max(1e-11, noise),
        "acceptable_compl_inf_tol": 100 * precision * cost,
        "acceptable_iter": 4,
        **dict.fromkeys(_UNSCALED_TOLERANCES, 1e100),
        "max_iter": 200,
    }
