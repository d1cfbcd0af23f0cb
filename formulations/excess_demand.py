"""Liu and Huang's excess-demand program, in which the trips that are not made travel on a virtual link of their own.

    min  Σ_a ∫₀^x_a t_a  +  Σ_rs ∫₀^e_rs W_rs,   where  q_rs + e_rs = D_rs(u0)  and  W(e) = B(D(u0) − e)

x is a link's flow and t its cost. For each O-D pair, q is the trips made, D(u0) the demand at the free-flow cost, e the
excess demand, and B the inverse of the demand curve. These are their equations 3.2 and 3.3.
"""

from typing import Any

from pyomo.core import ConcreteModel, Objective, Param, Reals, Var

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
    model = ConcreteModel("excess demand")
    add_elastic_demand(model, case)
    add_link_flows(model, case, routing)
    at_free_flow = (case.pairs.trips - case.pairs.slope * case.pairs.free_flow_cost).clip(lower=0).to_dict()
    model.most = Param(model.elastic_pairs, initialize=lambda _, *rs: at_free_flow[rs])
    model.limit = Param(model.limited_links, initialize=lambda _, a: case.links.at[a, "limit"])

    # e ≥ 0 is left out. No cost lies below u0, so it holds anyway, and it would be degenerate at free flow.
    model.excess = Var(model.elastic_pairs, bounds=lambda _, *rs: (None, model.most[rs]))
    model.demand.domain = Reals  # the bound on e implies q ≥ 0

    @model.Constraint(model.elastic_pairs)
    def all_trips(model: ConcreteModel, *rs: Any) -> Any:
        return model.demand[rs] + model.excess[rs] == model.most[rs]

    @model.Constraint(model.limited_links)
    def capacity(model: ConcreteModel, a: Any) -> Any:
        return model.flow[a] <= model.limit[a]

    # ∫₀^e W is a constant, less the benefit of the D(u0) − e trips that are made.
    made = {rs: model.most[rs] - model.excess[rs] for rs in model.elastic_pairs}
    model.objective = Objective(expr=beckmann_integral(model, case) - user_benefit(model, case, trips=made))
    return model


EXCESS_DEMAND = Formulation(
    "excess-demand", build, takes={"modes", "turns", "limits", "system-optimum"}, needs={"elastic-demand"}
)
