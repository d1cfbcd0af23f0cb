"""Beckmann's program, whose optimum is Wardrop's user equilibrium, with Liu and Huang's limits and elastic demand."""

from typing import Any

from pyomo.core import ConcreteModel, Expression, Objective

from wardrop.modelling import blocks
from wardrop.modelling.formulation import Formulation
from wardrop.modelling.origin_flows import OriginRouting
from wardrop.modelling.path_flows import PathRouting


def build(routing: PathRouting | OriginRouting) -> Any:
    """min Σ_a ∫₀^x t_a − Σ_rs ∫₀^q B_rs over the flows that carry the trips within the limits: (2.1)-(2.2)."""
    model, instance, start = ConcreteModel("beckmann"), routing.instance, routing.start
    q = blocks.add_demand(model, start)
    x = blocks.add_link_flows(model, instance, routing.add_to(model, q), start.arcs)
    blocks.add_limits(model, instance, x)
    model.base_objective = Expression(expr=blocks.travel_cost(instance, x) - blocks.user_benefit(instance, q))
    model.objective = Objective(expr=model.base_objective)
    return model


BECKMANN = Formulation("path", build)
