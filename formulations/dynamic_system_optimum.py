"""Duan, Chu and Shi's dynamic system optimum, (8)-(14).

    min  Δt Σ_k Σ_a X_a(k)

over the inflows u, outflows v and vehicles x of each destination s, link a and step k. X is the sum of x over the
destinations, and C a link's time. (11) and (12) hold because the routing leaves out the variables that they make zero.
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
    u = add_flows(model, "destination_inflow", model.entries)  # (13)
    v = add_flows(model, "destination_outflow", model.exits)
    x = add_flows(model, "destination_vehicles", model.stays)
    total = add_link_totals(model, "vehicles", x)
    add_conservation(model, case, routing, u, v, model.steps)  # (10)

    @model.Constraint(model.stays)
    def state(model: ConcreteModel, s: Any, a: Any, k: int) -> Any:  # (9)
        return x[s, a, k] == x[s, a, k - 1] + u[s, a, k] - v[s, a, k]

    @model.Constraint(model.exits)
    def exit_function(model: ConcreteModel, s: Any, a: Any, k: int) -> Any:  # (14)
        return v[s, a, k] == model.step_length * (x[s, a, k - 1] / case.link_time(a, total[a, k - 1]))

    model.base_objective = Expression(expr=model.step_length * quicksum(total.values()))  # (8)
    model.objective = Objective(expr=model.base_objective)
    return model


DYNAMIC_SYSTEM_OPTIMUM = Formulation("destination", build, model="dynamic-system-optimum")
