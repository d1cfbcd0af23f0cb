"""Ran, Boyce and LeBlanc's route-based dynamic user optimum with signals, and the outer loop over its link times."""

from itertools import groupby, product
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Expression, Objective, quicksum

from wardrop.basics.frozen import Flags
from wardrop.modelling import dynamic_blocks as blocks
from wardrop.modelling.curves import cost
from wardrop.modelling.formulation import Formulation
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.problem.dynamic.propagation import Schedule, cheapest_ways


def model_of(start: DynamicFlows) -> tuple[Any, blocks.Grid, blocks.Grid]:
    """min Σ_k Σ_a Δt (∫₀ᵘ g1 + ∫₀ᵛ g2), over the inflows u and outflows v of each route, link and step.

    The link times are fixed. The signals (8)-(9) hold by leaving out the flows that they make zero.
    """
    model, instance, commodities = ConcreteModel("dynamic user optimum"), start.instance, start.commodities
    schedule = instance.schedule(start.times)
    may_enter, may_leave = _where_vehicles_can_pass(start, schedule)
    u = blocks.add_leg_variables(
        model, "leg_inflow", may_enter, start.inflow, commodities.has_alternative(may_enter)
    )  # (6), (8)
    v = blocks.add_leg_variables(model, "leg_outflow", may_leave, start.outflow, True)  # (6), (9)
    blocks.add_conservation(model, commodities, commodities.supply(instance.entering), u, v)  # (3)-(5)
    _add_propagation(model, start, schedule, u, v)  # (13)

    inflow = blocks.add_link_totals(model, start, "inflow", u)
    outflow = blocks.add_link_totals(model, start, "outflow", v)
    x = blocks.add_link_totals(model, start, "vehicles", None)
    curves, alpha, beta = instance.vdf.tolist(), instance.inflow_factor.tolist(), instance.outflow_factor.tolist()
    model.state, terms = ConstraintList(), []
    for a, k in product(range(instance.graph.arcs), range(instance.clock.steps)):
        before = x[k - 1][a] if k else 0.0
        model.state.add(x[k][a] == before + inflow[k][a] - outflow[k][a])  # (1), (10)
        terms.append((inflow[k][a] + outflow[k][a]) / 2 * cost(curves[a], before))
        terms += [alpha[a] / 3 * inflow[k][a] ** 3, beta[a] / 3 * outflow[k][a] ** 3]

    model.base_objective = Expression(expr=quicksum(terms))  # (14)
    model.objective = Objective(expr=model.base_objective)
    return model, u, v


def _add_propagation(model: Any, start: DynamicFlows, schedule: Schedule, u: blocks.Grid, v: blocks.Grid) -> None:
    """Each cohort leaves whole, after the one before it. No vehicle of it leaves before its free-flow time."""
    model.propagation, model.free_flow = ConstraintList(), ConstraintList()
    for edge, a in enumerate(start.commodities.arc.tolist()):
        earliest, latest = schedule.earliest[:, a].tolist(), schedule.latest[:, a].tolist()
        for last, cohort in groupby((k for k, row in enumerate(u) if blocks.is_live(row[edge])), latest.__getitem__):
            steps = list(cohort)
            exits = [t for t in range(earliest[steps[0]], last + 1) if blocks.is_live(v[t][edge])]
            model.propagation.add(quicksum(v[t][edge] for t in exits) == quicksum(u[k][edge] for k in steps))
            for n, k in enumerate(steps[1:], 1):
                if early := [v[t][edge] for t in exits if t < earliest[k]]:
                    model.free_flow.add(quicksum(early) <= quicksum(u[j][edge] for j in steps[:n]))


def _where_vehicles_can_pass(start: DynamicFlows, schedule: Schedule) -> tuple[Flags, Flags]:
    """The flows that lie on some way from a trip's start to its arrival within the horizon."""
    commodities, instance = start.commodities, start.instance
    ways = cheapest_ways(commodities, schedule, Totals(*np.zeros((3, *schedule.latest.shape))))
    leads_on = np.isfinite(ways.vertices[:, commodities.head]) & schedule.may_leave[:, commodities.arc]
    supply, now = commodities.supply(instance.entering), np.arange(instance.clock.steps)[:, None]
    enter, leave = np.zeros((2, *start.inflow.shape), dtype=bool)
    for k in range(len(supply)):
        enter[k] = ((supply[k] + commodities.arriving(leave[k : k + 1])[0])[commodities.tail] > 0) & np.isfinite(
            ways.edges[k]
        )
        leave |= (
            enter[k]
            & leads_on
            & (now >= schedule.earliest[k, commodities.arc])
            & (now <= schedule.latest[k, commodities.arc])
        )
    return enter, leave


DYNAMIC_USER_OPTIMUM = Formulation("route", model_of, model="dynamic-user-optimum")
