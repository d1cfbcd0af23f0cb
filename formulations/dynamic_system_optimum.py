"""Duan, Chu and Shi's dynamic system optimum, (8)-(14)."""

from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Expression, Objective, quicksum

from wardrop.basics.frozen import Flags
from wardrop.modelling import dynamic_blocks as blocks
from wardrop.modelling.curves import cost
from wardrop.modelling.formulation import Formulation
from wardrop.problem.dynamic.flows import DynamicFlows


def model_of(start: DynamicFlows, kept: Flags) -> tuple[Any, blocks.Grid, blocks.Grid, blocks.Grid]:
    """min Δt Σ_k Σ_a X_a(k), over the inflows u, outflows v and vehicles x of each destination, link and step.

    Only `kept[step, edge]` may be entered. (11) and (12) hold by leaving out the variables that they make zero.
    """
    model, instance, commodities = ConcreteModel("dynamic system optimum"), start.instance, start.commodities
    live = _where_vehicles_can_be(start, kept)
    u = blocks.add_leg_variables(
        model, "leg_inflow", live.inflow > 0, start.inflow, commodities.has_alternative(kept)
    )  # (13)
    v = blocks.add_leg_variables(model, "leg_outflow", live.outflow > 0, start.outflow, False)
    x = blocks.add_leg_variables(model, "leg_vehicles", live.vehicles > 0, start.vehicles, False)
    total = blocks.add_link_totals(model, start, "vehicles", x)
    blocks.add_conservation(model, commodities, instance.supply, u, v)  # (10)

    model.state, model.exit_function = ConstraintList(), ConstraintList()
    curves, arc, step = instance.vdf.tolist(), commodities.arc.tolist(), instance.clock.step
    for k, edge in np.argwhere(live.vehicles > 0).tolist():
        before = x[k - 1][edge] if k else 0
        model.state.add(x[k][edge] == before + u[k][edge] - v[k][edge])  # (9)
        if blocks.is_live(before):
            time = cost(curves[arc[edge]], total[k - 1][arc[edge]])
            model.exit_function.add(v[k][edge] == step * (before / time))  # (14)

    model.base_objective = Expression(expr=step * quicksum(model.vehicles.values()))  # (8)
    model.objective = Objective(expr=model.base_objective)
    return model, u, v, x


def _where_vehicles_can_be(start: DynamicFlows, kept: Flags) -> DynamicFlows:
    commodities, supply = start.commodities, start.instance.supply
    inflow, outflow, vehicles = np.zeros((3, *start.inflow.shape))
    for k in range(len(supply)):
        outflow[k] = vehicles[k - 1] if k else 0.0
        inflow[k] = kept[k] & ((supply[k] + commodities.arriving(outflow[k : k + 1])[0])[commodities.tail] > 0)
        vehicles[k] = np.maximum(inflow[k], outflow[k])
    return DynamicFlows(start.instance, commodities, inflow, outflow, vehicles)


DYNAMIC_SYSTEM_OPTIMUM = Formulation("destination", model_of, model="dynamic-system-optimum")
