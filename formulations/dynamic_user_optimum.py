"""Ran, Boyce and LeBlanc's route-based dynamic user optimum with signals, at fixed link times.

    min  Σ_k Σ_a Δt (∫₀ᵘ g1 + ∫₀ᵛ g2),  where g1 = C(x) / 2 + α u² and g2 = C(x) / 2 + β v²

over the inflows u and outflows v of each route p, link a and step k. x is a link's vehicles at the start of the step,
C its volume-delay function, and α and β its inflow and outflow factors. Nothing passes a red signal, because the routing
has no variable for such a flow.
"""

from typing import Any

from pyomo.core import ConcreteModel, Expression, Objective, Var, quicksum

from wardrop.modelling import Formulation
from wardrop.modelling.dynamic_blocks import (
    add_conservation,
    add_flows,
    add_link_totals,
    add_links_and_steps,
    index_set,
    link_parameter,
)
from wardrop.modelling.dynamic_case import DynamicCase, TimedRoutes


def build(case: DynamicCase, routing: TimedRoutes) -> ConcreteModel:
    model = ConcreteModel("dynamic user optimum")
    add_links_and_steps(model, case)
    model.entries, model.exits = index_set(routing.entries), index_set(routing.exits)
    model.cohorts, model.followers = index_set(routing.cohorts), index_set(routing.forerunners)
    model.alpha = link_parameter(model, case, "inflow_factor")
    model.beta = link_parameter(model, case, "outflow_factor")
    u = add_flows(model, "route_inflow", model.entries)
    v = add_flows(model, "route_outflow", model.exits)
    add_conservation(model, case, routing, u, v, model.steps)  # at each node of each route

    @model.Constraint(model.cohorts)
    def propagation(model: ConcreteModel, p: int, a: Any, k: int) -> Any:  # a cohort leaves whole, in its turn
        entries, exits = routing.cohorts[p, a, k]
        return quicksum(v[p, a, t] for t in exits) == quicksum(u[p, a, t] for t in entries)

    @model.Constraint(model.followers)
    def free_flow(model: ConcreteModel, p: int, a: Any, k: int) -> Any:  # no vehicle leaves before its free-flow time
        entries, exits = routing.forerunners[p, a, k]
        return quicksum(v[p, a, t] for t in exits) <= quicksum(u[p, a, t] for t in entries)

    inflow, outflow = add_link_totals(model, "inflow", u), add_link_totals(model, "outflow", v)
    model.vehicles = Var(model.links, model.steps)

    def at_start(a: Any, k: int) -> Any:
        return model.vehicles[a, k - 1] if k > 1 else 0.0

    @model.Constraint(model.links, model.steps)
    def state(model: ConcreteModel, a: Any, k: int) -> Any:  # a link keeps what entered and has not left
        return model.vehicles[a, k] == at_start(a, k) + inflow[a, k] - outflow[a, k]

    def step_cost(a: Any, k: int) -> Any:
        crowding = (inflow[a, k] + outflow[a, k]) / 2 * case.link_time(a, at_start(a, k))
        return crowding + model.alpha[a] / 3 * inflow[a, k] ** 3 + model.beta[a] / 3 * outflow[a, k] ** 3

    model.base_objective = Expression(expr=quicksum(step_cost(a, k) for a in model.links for k in model.steps))
    model.objective = Objective(expr=model.base_objective)
    return model


DYNAMIC_USER_OPTIMUM = Formulation("route", build, model="dynamic-user-optimum")
