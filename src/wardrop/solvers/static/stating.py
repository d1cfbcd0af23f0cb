"""Has a formulation state its model, checks what it gave, and sets the starting values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Objective, Var

from wardrop.basics.blame import blaming
from wardrop.basics.frozen import Floats
from wardrop.modelling import Formulation, Routing, StaticCase
from wardrop.modelling.routing.base import Routes
from wardrop.modelling.routing.by_origin import ByOrigin
from wardrop.modelling.routing.generated import GeneratedPaths, Nearness
from wardrop.modelling.routing.given import GivenPaths
from wardrop.modelling.variables import demand_variables, flow_variables, variable_pairs
from wardrop.problem import costs
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.faults import refusal
from wardrop.solvers.starts import set_values, start_from_equations

_OFF_ZERO = 1e-12  # of the largest flow: where a link starts whose power is below 1, and so too steep at zero
_OF_THE_ROUTING = ("conservation", "link_flow", "turn_load")


@dataclass(frozen=True)
class Stated:
    """A formulation's model around the flows `start`. Without `routes`, the formulation routes the trips itself."""

    formulation: Formulation
    case: StaticCase
    routes: Routes | None
    model: Any
    start: StaticFlows
    has_other_constraints: bool  # than the routing's and the limits

    @property
    def flows(self) -> list[Any]:
        """The flow variables, mode after mode."""
        return [variable for mode in flow_variables(self.model, self.start.instance) for variable in mode]

    @property
    def size(self) -> int:
        """The number of variables among which the trips are shared out."""
        routing = self.routes.size if self.routes else sum(1 for _ in self.model.component_data_objects(Var))
        return max(routing + len(demand_variables(self.model)), 1)

    @property
    def routing_equations(self) -> list[Any]:
        """The components of the constraints that the blocks added."""
        return [self.model.component(name) for name in _OF_THE_ROUTING] if self.routes else []

    @property
    def states_limits(self) -> bool:
        return _states_limits(self.model)

    @property
    def limits(self) -> list[Any]:
        return list(self.model.capacity.values()) if self.start.instance.has_limits else []

    def read_arcs(self) -> Floats:
        return np.array([variable.value for variable in self.flows], dtype=float).reshape(self.start.instance.shape)

    def read_trips(self) -> Floats:
        trips = self.start.instance.trips.copy()
        trips[variable_pairs(self.model, self.start.instance)] = [q.value for q in demand_variables(self.model)]
        return trips

    def start_the_rest(self) -> None:
        """Give the formulation's own variables the values that its equations imply."""
        routing = self.routing_equations
        components = self.model.component_objects(Constraint, active=True)
        start_from_equations(
            row for rows in components if all(rows is not own for own in routing) for row in rows.values()
        )


def stated(formulation: Formulation, start: StaticFlows, nearness: Nearness = Nearness.UNKNOWN) -> Stated:
    case = StaticCase(start.instance)
    case._start = start.arcs
    routes = _routes(formulation, case, start, nearness if formulation.form == "program" else Nearness.UNKNOWN)
    with blaming(formulation.build, f"The formulation {formulation.name}"):
        model = formulation.build(case, Routing(routes))
    if fault := _fault(formulation, model, start):
        raise refusal(formulation, fault)
    names = {rows.name for rows in model.component_objects(Constraint, active=True)}
    result = Stated(formulation, case, routes, model, start, not names <= {*_OF_THE_ROUTING, "capacity"})
    arcs = start.arcs
    if (start.instance.vdf[..., costs.POWER] < 1).any():
        arcs = np.maximum(arcs, _OFF_ZERO * arcs.max())
    if routes:
        set_values(routes.variables(model).values(), routes.starting_values())
    set_values(result.flows, arcs)
    set_values(demand_variables(model), start.trips[variable_pairs(model, start.instance)])
    return result


def _routes(formulation: Formulation, case: StaticCase, start: StaticFlows, nearness: Nearness) -> Routes | None:
    routing = formulation.routing
    if routing is None:
        return None
    if isinstance(routing, str):
        return ByOrigin(case, start) if routing == "origins" else GeneratedPaths(case, start, nearness)
    if callable(routing):
        with blaming(routing, f"The routing of {formulation.name}"):
            return GivenPaths(case, start, routing(case))
    with blaming(formulation.build, f"The routing of {formulation.name}"):
        return GivenPaths(case, start, routing)


def _states_limits(model: Any) -> bool:
    capacity = model.component("capacity")
    return capacity is not None and capacity.ctype is Constraint and list(capacity) == list(model.limited_links)


def _fault(formulation: Formulation, model: Any, start: StaticFlows) -> str | None:
    """What keeps the model from being solved, as the rest of a sentence."""
    instance = start.instance
    if not isinstance(model, Block) or not model.is_constructed():
        return f"returned {'nothing' if model is None else f'a {type(model).__name__}'}. Return its ConcreteModel."
    if model.component("turn_flow") is None:
        return "has no link flows. Call add_link_flows(model, case, routing) in it."
    objectives = list(model.component_data_objects(Objective, active=True))
    if formulation.form == "diagonalisation":
        if len(objectives) != instance.shape[0]:
            return "needs one objective for each mode. Index the Objective by model.modes."
    elif len(objectives) != 1:
        return f"has {len(objectives) or 'no'} active objectives. Leave exactly one active."
    if formulation.conditions == "own":
        return None
    if instance.is_elastic and not demand_variables(model):
        return "takes elastic demand, but its trips are fixed. Call add_elastic_demand(model, case) in it."
    if len(demand_variables(model)) > (instance.demand.is_elastic.sum() if instance.is_elastic else 0):
        return 'lets trips vary that the case fixes, so it states another problem. Declare conditions="own".'
    if instance.has_limits and not _states_limits(model):
        return "takes link limits, but has no constraint `capacity` over model.limited_links. Add it."
    if instance.has_limits and formulation.form == "complementarity" and model.component("delay") is None:
        return "takes link limits, but has no variable `delay` over model.limited_links. Add it."
    return None
