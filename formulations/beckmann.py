"""Beckmann's program, whose optimum is Wardrop's user equilibrium, with Liu and Huang's link limits and elastic demand.

    min  Σ_a ∫₀^x_a t_a  −  Σ_rs ∫₀^q_rs B_rs

over the link flows x that carry the trips q within the limits (their equations 2.1 and 2.2). t is a link's cost, and B
the inverse of an O-D pair's demand curve. For the system optimum, t is the marginal cost.
"""

from typing import Any

from pyomo.core import ConcreteModel, Expression, Objective, Param

from wardrop.modelling import (
    Formulation,
    Routing,
    StaticCase,
    add_elastic_demand,
    add_link_flows,
    beckmann_integral,
    user_benefit,
)


def build(case: StaticCase, routing: Routing) -> ConcreteModel:
    model = ConcreteModel("beckmann")
    add_elastic_demand(model, case)
    add_link_flows(model, case, routing)
    model.limit_of_link = Param(model.limited_links, initialize=lambda _, a: case.links.at[a, "limit"])

    @model.Constraint(model.limited_links)
    def capacity(model: ConcreteModel, a: Any) -> Any:  # its dual is minus the queueing delay d_a
        return model.flow[a] <= model.limit_of_link[a]

    model.base_objective = Expression(expr=beckmann_integral(model, case) - user_benefit(model, case))
    model.objective = Objective(expr=model.base_objective)
    return model


BECKMANN = Formulation("path", build, takes={"modes", "turns", "limits", "elastic-demand", "system-optimum"})
