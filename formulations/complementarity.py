"""Chen, Zhou and Zhu's multimode user equilibrium as a complementarity program (their equations 9 to 14).

    min  Σ_p h_p (C_p − μ),   subject to  C_p − μ ≥ 0

h is a path's flow, C its cost, and μ the least cost of its O-D pair. The optimum is zero, and every optimum is an
equilibrium. Unlike Beckmann's program, this also takes asymmetric costs, which are the gradient of no objective.

Liu and Huang's conditions add products of the same kind: only a link at its limit has a queueing delay, and elastic
trips lie on their demand curve.
"""

from typing import Any

from pyomo.core import ConcreteModel, NonNegativeReals, Objective, Param, Var, exp, sum_product

from wardrop.modelling import (
    Formulation,
    Routing,
    StaticCase,
    add_elastic_demand,
    add_link_flows,
    add_path_costs,
    link_cost,
)


def build(case: StaticCase, routing: Routing) -> ConcreteModel:
    model = ConcreteModel("complementarity")
    add_elastic_demand(model, case)
    add_link_flows(model, case, routing)  # the path flows add up to the trips, and to the link flows
    add_path_costs(model, case, routing)
    model.time_factor = Param(model.modes, initialize=case.modes.time_factor.to_dict())
    model.limit = Param(model.limited_links, initialize=lambda _, a: case.links.at[a, "limit"])
    model.extra = Var(model.paths, within=NonNegativeReals)  # C_p − μ
    model.delay = Var(model.limited_links, within=NonNegativeReals)
    model.spare = Var(model.limited_links, within=NonNegativeReals)

    @model.Constraint(model.costed_arcs)
    def cost_of_arc(model: ConcreteModel, j: Any, a: Any) -> Any:  # the mode's cost, with any queueing delay
        delay = model.delay[a] if a in model.limited_links else 0
        return model.cost[j, a] == link_cost(model, case, a, j) + model.time_factor[j] * delay

    @model.Constraint(model.paths)
    def path_cost(model: ConcreteModel, p: int) -> Any:  # no path costs less than μ
        return model.extra[p] == model.above_least[p]

    @model.Constraint(model.limited_links)
    def capacity(model: ConcreteModel, a: Any) -> Any:
        return model.flow[a] + model.spare[a] == model.limit[a]

    wardrop = sum_product(model.path_flow, model.extra)  # zero just if only least-cost paths are used
    model.objective = Objective(expr=wardrop + sum_product(model.delay, model.spare) + add_demand_curves(model, case))
    return model


def add_demand_curves(model: ConcreteModel, case: StaticCase) -> Any:
    """Put the trips q on their demand curve at the least cost u, and return the products Σ q · loss.

    On a linear demand curve even the first trip may cost more than it is worth, by `loss`, and then none is made.
    """
    if not model.elastic_pairs:
        return 0
    pairs, q, u = case.pairs, model.demand, model.least_cost
    trips, elasticity, slope, u0 = (
        pairs[name].to_dict() for name in ("trips", "elasticity", "slope", "free_flow_cost")
    )
    linear = [rs for rs in model.elastic_pairs if slope[rs]]
    model.loss = Var(linear, within=NonNegativeReals)

    @model.Constraint([rs for rs in model.elastic_pairs if elasticity[rs]])
    def demand_curve(model: ConcreteModel, *rs: Any) -> Any:
        return q[rs] == trips[rs] * exp(elasticity[rs] * (1 - u[rs] / u0[rs]))

    @model.Constraint(linear)
    def marginal_trip(model: ConcreteModel, *rs: Any) -> Any:
        return model.loss[rs] == u[rs] - (trips[rs] - q[rs]) / slope[rs]

    return sum(q[rs] * model.loss[rs] for rs in linear)


COMPLEMENTARITY = Formulation(
    "complementarity",
    build,
    form="complementarity",
    takes={"modes", "no-potential", "turns", "limits", "elastic-demand"},
)
