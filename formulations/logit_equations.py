"""The logit equilibrium as a system of equations, for asymmetric costs, which Fisk's program cannot state.

    x_a^d = X_i^d p_a^d,    p_a^d = exp(−θ (t_a + V_k^d − V_i^d)),    Σ_a p_a^d = 1 over the exits of each node

Of the flow X_i^d that comes to node i on its way to d, the share p_a^d takes the arc a from i to k. t is the arc's cost, and
V the expected least cost from a node to d. This is Baillon and Cominetti's Markovian traffic equilibrium, for each
mode j.
"""

from typing import Any

from pyomo.core import ConcreteModel, Objective, Param, Reals, Set, Var, exp, log

from wardrop.modelling import Formulation, Routing, StaticCase, add_destination_flows, link_cost


def build(case: StaticCase, routing: Routing) -> ConcreteModel:
    model = ConcreteModel("logit equations")
    add_destination_flows(model, case)
    model.destination_flow.domain = Reals  # the shares keep it positive, and a bound would only be in Ipopt's way
    model.theta = Param(initialize=case.logit)
    model.costed_arcs = Set(initialize=list(dict.fromkeys((j, a) for j, _, a in model.destination_arcs)))
    model.cost = Var(model.costed_arcs)  # t
    model.expected_cost = Var(model.destination_nodes)  # V

    def share(j: Any, d: Any, a: Any) -> Any:
        onward = 0 if model.head[a] == d else model.expected_cost[j, d, model.head[a]]
        return exp(-model.theta * (model.cost[j, a] + onward - model.expected_cost[j, d, model.tail[a]]))

    @model.Constraint(model.costed_arcs)
    def cost_of_arc(model: ConcreteModel, j: Any, a: Any) -> Any:
        return model.cost[j, a] == link_cost(model, case, a, j)

    @model.Constraint(model.destination_nodes)
    def shares_add_up(model: ConcreteModel, j: Any, d: Any, i: Any) -> Any:  # so written, it is linear in V_i
        return log(sum(share(j, d, a) for a in model.exits[j, d, i])) / model.theta == 0

    @model.Constraint(model.destination_arcs)
    def choice(model: ConcreteModel, j: Any, d: Any, a: Any) -> Any:
        return model.destination_flow[j, d, a] == model.arriving[j, d, model.tail[a]] * share(j, d, a)

    model.objective = Objective(expr=0)
    return model


LOGIT_EQUATIONS = Formulation(
    "logit-equations", build, routing=None, needs={"logit"}, takes={"modes", "no-potential", "turns"}
)
