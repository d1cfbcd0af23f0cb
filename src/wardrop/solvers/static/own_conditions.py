"""The exact solve of a static formulation that is certified by its own optimality conditions."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from wardrop.basics.errors import InputError, some
from wardrop.basics.run import Outcome, without_collecting
from wardrop.certificates.static.own import certify_own
from wardrop.modelling import Formulation
from wardrop.modelling.routing.generated import GeneratedPaths
from wardrop.modelling.routing.given import GivenPaths
from wardrop.modelling.variables import demand_variables
from wardrop.problem.edit import Edit
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.own_flows import OwnFlows
from wardrop.solvers.editing.changes import Known, duals_of
from wardrop.solvers.own import Whole
from wardrop.solvers.request import Request
from wardrop.solvers.static.corners import Corners
from wardrop.solvers.static.edited import small_part_of
from wardrop.solvers.static.stating import stated

_MOST_ROUNDS = 200
_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e7  # for a vehicle too many, in costs of an average trip


class OwnModel:
    """One such model. On generated paths its own constraints are soft, since they may need paths that it lacks."""

    def __init__(self, formulation: Formulation, start: StaticFlows) -> None:
        self.formulation, self.stated = formulation, stated(formulation, start)
        self.model = self.stated.model
        self.stated.start_the_rest()

    def solve(self, request: Request, penalty: float | None = None) -> Outcome[OwnFlows]:
        start, trips = self.stated.start, float(self.stated.start.instance.trips.sum())
        flow, cost = small_part_of(start, 1.0)
        corners, known = Corners(self.stated), self._known()
        with corners.split() if request.edit is None and corners.are_minimised() else nullcontext():
            known = replace(known, ours=[*known.ours, *corners.parts])
            outcome = Whole(self.model, trips / self.stated.size, cost / flow, known, penalty).solve(request)
        flows = self._read(outcome.flows)
        flows = replace(flows, shares=corners.shares_at(flows))
        return Outcome(flows, outcome.iterations, outcome.converged, outcome.details)

    def _known(self) -> Known:
        model, routes = self.model, self.stated.routes
        flows = [*self.stated.flows, *demand_variables(model)]
        if routes is None:  # a flow cannot be negative, so a formulation that routes the trips itself is held to that
            for variable in self.stated.flows:
                variable.setlb(max(variable.lb or 0.0, 0.0))
            return Known(flows, self.stated.case._convex_parts, flows)
        routing = list(routes.variables(model).values())
        equations = [row for rows in self.stated.routing_equations for row in rows.values()]
        ours = [*flows, *equations] if isinstance(routes, GivenPaths) else [*flows, *routing, *equations]
        return Known([*flows, *routing], self.stated.case._convex_parts, ours)

    def _read(self, conditions: Edit) -> OwnFlows:
        model, routes, instance = self.model, self.stated.routes, self.stated.start.instance
        trips, duals, delays = np.maximum(self.stated.read_trips(), 0.0), None, None
        sign = 1 if conditions.minimises else -1
        if isinstance(routes, GeneratedPaths):
            parts = (duals_of(model, rows.values()) for rows in (model.link_flow, model.turn_load))
            duals = sign * np.hstack([part.reshape(instance.shape[0], -1) for part in parts])
        if instance.has_limits and self.stated.states_limits:
            delays = np.zeros(instance.graph.arcs)
            delays[instance.limited] = -sign * duals_of(model, self.stated.limits) / self.stated.case._pce_of_flow
        return OwnFlows(
            instance,
            self.stated.read_arcs(),
            paths=None if routes is None else routes.read(model, trips),
            served=trips if demand_variables(model) else None,
            delays=None if delays is None else np.maximum(delays, 0.0),
            conditions=conditions,
            duals=duals,
        )


def solve(formulation: Formulation, start: StaticFlows, request: Request) -> Outcome[OwnFlows]:
    """On generated paths, add those that are cheaper at the duals until there are none. No path is ever dropped."""
    if not isinstance(formulation.routing, str) or formulation.routing != "paths":
        return OwnModel(formulation, start).solve(request)
    penalty = _FIRST_PENALTY
    for _ in range(_MOST_ROUNDS):
        with without_collecting():
            model = OwnModel(formulation, start)
        outcome = model.solve(request, penalty)
        flows, certificate = outcome.flows, certify_own(outcome.flows)
        if certificate.meets(request.gap) or request.run.stopped:
            break
        if not len(flows.missing.arcs):
            if certificate.feasible or penalty >= _LAST_PENALTY:
                break
            penalty *= 10
        assert flows.paths is not None
        paths = flows.paths.merged(np.ones(len(flows.paths.flow), dtype=bool), flows.missing)
        start = replace(StaticFlows.on_paths(flows.instance, paths), served=flows.served)
    if len(cycle := flows.paying_cycle) and not request.run.stopped:
        raise InputError(
            f"The formulation {formulation.name} makes it pay to drive round links "
            f"{some(map(flows.instance.name_arc, cycle), len(cycle))}, so there is no shortest path to generate. Give it "
            'routing="origins", or paths of your own.'
        )
    return replace(outcome, converged=outcome.converged and certificate.meets(request.gap))
