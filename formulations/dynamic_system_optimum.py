"""Duan, Chu and Shi's dynamic system optimum: the least total time that vehicles spend on the links.

    min  Δt Σ_k Σ_a X_a(k)

over the inflows u, outflows v and vehicles x of each destination s, link a and step k (their equations 8 to 14). X is
the sum of x over the destinations, and C(X) a link's time. In each step, the share Δt / C of a link's vehicles leaves
it.

The links start empty, and no vehicle goes on from its destination, because the routing has no variables for that.
"""

from typing import Any

from pyomo.core import ConcreteModel, Expression, Objective, quicksum

from wardrop.modelling import Formulation
from wardrop.modelling.dynamic_blocks import (
    add_conservation,
    add_flows,
    add_link_totals,
    add_links_and_steps,
    index_set,
)
from wardrop.modelling.dynamic_case import DynamicCase, DynamicRouting


def build(case: DynamicCase, routing: DynamicRouting) -> ConcreteModel:
    model = ConcreteModel("dynamic system optimum")
    add_links_and_steps(model, case)
    model.entries = index_set(routing.entries)
    model.exits = index_set(routing.exits)
    model.stays = index_set(routing.stays)
    u = add_flows(model, "destination_inflow", model.entries)  # none of the three is negative
    v = add_flows(model, "destination_outflow", model.exits)
    x = add_flows(model, "destination_vehicles", model.stays)
    total = add_link_totals(model, "vehicles", x)
    add_conservation(model, case, routing, u, v, model.steps)  # at each node

    @model.Constraint(model.stays)
    def state(model: ConcreteModel, s: Any, a: Any, k: int) -> Any:  # a link keeps what entered and has not left
        return x[s, a, k] == x[s, a, k - 1] + u[s, a, k] - v[s, a, k]

    @model.Constraint(model.exits)
    def exit_function(model: ConcreteModel, s: Any, a: Any, k: int) -> Any:  # v = x Δt / C(X)
        return v[s, a, k] == model.step_length * (x[s, a, k - 1] / case.link_time(a, total[a, k - 1]))

    model.base_objective = Expression(expr=model.step_length * quicksum(total.values()))
    model.objective = Objective(expr=model.base_objective)
    return model


DYNAMIC_SYSTEM_OPTIMUM = Formulation("destination", build, model="dynamic-system-optimum")
