"""Beckmann's program, whose optimum is Wardrop's user equilibrium."""

from typing import Any

from pyomo.core import ConcreteModel, Expression, Objective

from wardrop.formulations.static.blocks import add_link_flows, beckmann_integral
from wardrop.formulations.static.origin_flows import OriginRouting
from wardrop.formulations.static.path_flows import PathRouting

Routing = PathRouting | OriginRouting


def build(routing: Routing) -> Any:
    """min Σ_a ∫₀^x t_a over the flows that carry the trips."""
    model, instance = ConcreteModel("beckmann"), routing.instance
    loads = routing.add_to(model)
    add_link_flows(model, instance, loads, routing.start.arcs)
    model.base_objective = Expression(expr=beckmann_integral(model, instance))
    model.objective = Objective(expr=model.base_objective)
    return model
