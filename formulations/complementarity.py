"""Chen, Zhou and Zhu's multimode equilibrium (9)-(14) as a nonlinear program, for costs that have no potential."""

from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, ConstraintList, NonNegativeReals, Objective, Var, exp, quicksum

from wardrop.modelling import blocks
from wardrop.modelling.curves import cost
from wardrop.modelling.formulation import Formulation
from wardrop.modelling.path_flows import PathRouting

IN_COST_UNITS = ("cost", "least", "extra", "delay", "loss", "link_cost", "path_cost", "marginal_trip")


def build(routing: PathRouting, penalty: float) -> Any:
    """min Σ_p h_p (C_p − μ), subject to C_p − μ ≥ 0. Its optimum is zero, and every optimum is an equilibrium."""
    model, instance, start = ConcreteModel("complementarity"), routing.instance, routing.start
    q = blocks.add_demand(model, start)
    x = blocks.add_link_flows(model, instance, routing.add_to(model, q), start.arcs)  # (9), (12), (13)
    delay, queueing = _add_delays(model, routing, x, penalty)
    options, mode = routing.choices.options, routing.choices.mode.tolist()
    model.cost, model.link_cost = Var(range(len(x)), range(len(x[0])), dense=False), ConstraintList()

    def cost_of(j: int, arcs: Any) -> Any:  # (8) and (37)
        for a in (a for a in arcs.tolist() if (j, a) not in model.cost):
            model.cost[j, a].set_value(start.prices[j, a])
            time = cost(instance.price_curves[j, a].tolist(), blocks.felt(instance, x, j, a))
            model.link_cost.add(model.cost[j, a] == time + float(instance.delay_weights[j]) * delay.get(a, 0.0))
        return quicksum(model.cost[j, a] for a in arcs.tolist())

    bundle, now = options.pair.tolist(), options.costs(routing.choices.mode, start.prices)
    model.least = Var(model.bundles, initialize=dict(enumerate(least := options.least(now))))  # μ
    model.extra = Var(model.paths, within=NonNegativeReals, initialize=dict(enumerate(now - least[bundle])))  # (11)
    model.path_cost = Constraint(
        model.paths,
        rule=lambda _, p: model.extra[p] == cost_of(mode[bundle[p]], options.arcs_of(p)) - model.least[bundle[p]],
    )
    wardrop = quicksum(model.path_flow[p] * model.extra[p] for p in model.paths)  # (10)
    model.objective = Objective(expr=wardrop + queueing + _add_demand_curves(model, routing, q, cost_of))
    return model


def _add_delays(model: Any, routing: PathRouting, x: blocks.Variables, penalty: float) -> tuple[dict[int, Any], Any]:
    """Liu and Huang's (2.5). While paths are missing a link may overflow, and its delay is then the penalty."""
    instance, start, limited = routing.instance, routing.start, routing.instance.limited.tolist()
    room = instance.limit - start.volume
    model.delay = Var(limited, bounds=(0, penalty), initialize=lambda _, a: min(start.queues[a], penalty))
    model.spare = Var(limited, within=NonNegativeReals, initialize=lambda _, a: max(room[a], 0.0))
    model.overflow = Var(limited, within=NonNegativeReals, initialize=lambda _, a: max(-room[a], 0.0))
    model.capacity = Constraint(
        limited,
        rule=lambda _, a: blocks.volume(instance, x, a) + model.spare[a] - model.overflow[a] == instance.limit[a],
    )
    idle = quicksum(model.delay[a] * model.spare[a] + (penalty - model.delay[a]) * model.overflow[a] for a in limited)
    return dict(model.delay.items()), idle


def _add_demand_curves(model: Any, routing: PathRouting, q: list[Any], cost_of: Any) -> Any:
    """Liu and Huang's (2.4): q = D(u). On a linear curve the first trip may be made at a loss, and then none is."""
    instance, elastic = routing.instance, blocks.elastic_pairs(routing.instance)
    model.loss, model.demand_curve, model.marginal_trip = (
        Var(elastic, within=NonNegativeReals, dense=False),
        ConstraintList(),
        ConstraintList(),
    )
    for w in elastic:
        most, elasticity, slope, free_flow = (float(column[w]) for column in instance.demand)
        bundle = int(routing.choices.bundle_of_pair[w])
        u = cost_of(int(instance.pairs.mode[w]), routing.common.arcs_of(w)) + (
            model.least[bundle] if bundle >= 0 else 0
        )
        if elasticity:
            model.demand_curve.add(q[w] == most * exp(elasticity * (1 - u / free_flow)))
        else:
            model.loss[w].set_value(max(routing.start.least_prices[w] - (most - q[w].value) / slope, 0.0))
            model.marginal_trip.add(model.loss[w] == u - (most - q[w]) / slope)
    return quicksum(q[w] * loss for w, loss in model.loss.items())


def delays_in(model: Any) -> Any:
    return np.array([delay.value for delay in model.delay.values()], dtype=float)


COMPLEMENTARITY = Formulation("complementarity", build)
