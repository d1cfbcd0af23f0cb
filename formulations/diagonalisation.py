"""Diagonalisation: Beckmann's program for each mode in turn, with the flows of the other modes held fixed.

    min  Σ_a ∫₀^x_ja t_ja  −  Σ_rs ∫₀^q_jrs B_jrs,   for each mode j

x is the mode's link flow and t its cost, q its trips and B the inverse of their demand curve. Flows that no mode
changes are a user equilibrium. This is equation 36 of Chen, Zhou and Zhu.
"""

from typing import Any

from pyomo.core import ConcreteModel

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
    model = ConcreteModel("diagonalisation")
    add_elastic_demand(model, case)
    add_link_flows(model, case, routing)

    @model.Objective(model.modes)
    def objective(model: ConcreteModel, j: Any) -> Any:
        return beckmann_integral(model, case, j) - user_benefit(model, case, j)

    return model


DIAGONALISATION = Formulation(
    "diagonalisation", build, form="diagonalisation", takes={"modes", "no-potential", "turns", "elastic-demand"}
)
