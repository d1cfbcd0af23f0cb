"""Liu and Huang's excess-demand program: the trips that are not made travel on a virtual link of their own."""

from typing import Any

from pyomo.core import ConcreteModel, Constraint, Objective, Reals, Var

from wardrop.modelling import blocks
from wardrop.modelling.formulation import Formulation
from wardrop.modelling.path_flows import PathRouting


def build(routing: PathRouting) -> Any:
    """min Σ_a ∫₀^x t_a + Σ_rs ∫₀^e W_rs, where Σ_p f_p + e_rs = D_rs(u0) and W(e) = B(D(u0) − e): (3.2)-(3.3).

    The bound e ≥ 0 is left out. No cost lies below u0, so it holds anyway, and it would be degenerate at free flow.
    """
    model, instance, start = ConcreteModel("excess demand"), routing.instance, routing.start
    q = blocks.add_demand(model, start, within=Reals)
    x = blocks.add_link_flows(model, instance, routing.add_to(model, q), start.arcs)
    blocks.add_limits(model, instance, x)
    most = instance.demand.at(instance.demand.free_flow).tolist()
    made, pair = list(most), dict(zip(model.elastic_pairs, blocks.elastic_pairs(instance), strict=True))
    model.excess = Var(model.elastic_pairs, bounds=lambda _, *rs: (None, most[pair[rs]]))
    for rs, w in pair.items():
        model.excess[rs].set_value(most[w] - q[w].value)
        made[w] = most[w] - model.excess[rs]
    model.all_trips = Constraint(model.elastic_pairs, rule=lambda _, *rs: q[pair[rs]] == made[pair[rs]])
    # ∫₀^e W is the constant ∫₀^D(u0) B, less ∫₀^(D(u0) − e) B.
    model.objective = Objective(expr=blocks.travel_cost(instance, x) - blocks.user_benefit(instance, made))
    return model


EXCESS_DEMAND = Formulation("excess-demand", build)
