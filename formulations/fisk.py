"""Fisk's program, whose optimum is the stochastic user equilibrium with logit route choice.

    min  Σ_a ∫₀^x_a t_a  +  (1/θ) Σ_d Σ_a x_a^d ln (x_a^d / X_i^d)

t is a link's cost, and θ says how sharply travellers tell costs apart. x_a^d is the flow on arc a to destination d, and
X_i^d all that leaves the arc's tail i for d.

The second term is Fisk's Σ_p h_p ln (h_p / q), over the path flows h and trips q, which Akamatsu's decomposition writes
in link flows. With several modes j, each one's term has the weight that its costs have in the first.
"""

from typing import Any

from pyomo.core import ConcreteModel, Expression, Objective, Param, log

from wardrop.modelling import Formulation, Routing, StaticCase, add_destination_flows, beckmann_integral


def build(case: StaticCase, routing: Routing) -> ConcreteModel:
    model = ConcreteModel("fisk")
    add_destination_flows(model, case)
    model.theta = Param(initialize=case.logit)
    model.weight = Param(model.modes, initialize=case.modes.weight.to_dict())
    x = model.destination_flow

    @model.Expression(model.destination_nodes)
    def leaving(model: ConcreteModel, j: Any, d: Any, i: Any) -> Any:  # X_i^d
        return sum(x[j, d, a] for a in model.exits[j, d, i])

    @model.Constraint(model.destination_nodes)
    def conservation(model: ConcreteModel, j: Any, d: Any, i: Any) -> Any:  # its dual is the expected least cost
        return model.leaving[j, d, i] == model.arriving[j, d, i]

    @model.Expression(model.destination_nodes)
    def entropy(model: ConcreteModel, j: Any, d: Any, i: Any) -> Any:  # of the choice among the exits of a node
        if len(model.exits[j, d, i]) == 1:
            return 0
        return -sum(x[j, d, a] * log(x[j, d, a] / model.leaving[j, d, i]) for a in model.exits[j, d, i])

    route_entropy = sum(model.weight[j] * model.entropy[j, d, i] for j, d, i in model.destination_nodes)
    model.base_objective = Expression(expr=beckmann_integral(model, case) - route_entropy / model.theta)
    model.objective = Objective(expr=model.base_objective)
    return model


FISK = Formulation("fisk", build, routing=None, needs={"logit"}, takes={"modes", "turns"})
