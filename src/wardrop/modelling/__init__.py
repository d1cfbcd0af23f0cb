"""The Pyomo blocks of which formulations are made. Importing this also registers `SolverFactory("wardrop_ipopt")`.

What `__all__` lists is public, and keeps working from release to release. The modules inside are not.
"""

import wardrop.bridge.plugin  # noqa: F401  (registers the solver)
from wardrop.modelling.blocks import add_elastic_demand, add_link_flows, add_path_costs
from wardrop.modelling.case import StaticCase
from wardrop.modelling.destinations import add_destination_flows
from wardrop.modelling.formulation import Formulation
from wardrop.modelling.routing.base import Routing
from wardrop.modelling.terms import beckmann_integral, link_cost, user_benefit

__all__ = [
    "Formulation",
    "Routing",
    "StaticCase",
    "add_destination_flows",
    "add_elastic_demand",
    "add_link_flows",
    "add_path_costs",
    "beckmann_integral",
    "link_cost",
    "user_benefit",
]
