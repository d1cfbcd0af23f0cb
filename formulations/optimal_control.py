"""Huang's optimal control model of dynamic assignment, in continuous time with pyomo.dae.

    min  ∫ Σ_a (x_a + F_a(x_a)) dt,  where dx/dt = w − u g(x), g(x) = x / (s + x) and F′ = c u g′

over each link's inflow w, which is its share α of all that enters its node. x is its vehicles, u its capacity, c its
cost, and s its storage, which is 1 in the paper's example. The unit of time is the step. These are the paper's equations
1 to 5, with the functions of its equations 36 and 38.
"""

from typing import Any

from pyomo.core import ConcreteModel, Expression, NonNegativeReals, Objective, Param, Set, Var, quicksum
from pyomo.dae import ContinuousSet, DerivativeVar

from wardrop.modelling import Formulation
from wardrop.modelling.dynamic_blocks import add_conservation, discretise, link_parameter
from wardrop.modelling.dynamic_case import DynamicCase, DynamicRouting
from wardrop.problem.dynamic.control import FLOOR


def build(case: DynamicCase, routing: DynamicRouting) -> ConcreteModel:
    model = ConcreteModel("optimal control")
    model.links, model.time = Set(initialize=routing.links), ContinuousSet(initialize=range(case.steps + 1))
    model.step_length = Param(initialize=case.step)
    model.service = link_parameter(model, case, "service")
    model.storage = link_parameter(model, case, "storage")
    model.free_flow_time = link_parameter(model, case, "free_flow_time")
    model.initial = link_parameter(model, case, "initial")

    # The bound keeps x from the pole of g.
    model.vehicles = x = Var(model.links, model.time, bounds=lambda _, a, t: (FLOOR * model.storage[a], None))
    model.growth = DerivativeVar(x, wrt=model.time)
    discretise(model, case)
    model.inflow = w = Var(model.links, model.points, within=NonNegativeReals)
    model.outflow = v = Var(model.links, model.points)
    for a in model.links:
        x[a, 0].fix(model.initial[a])

    @model.Constraint(model.links, model.points)
    def state(model: ConcreteModel, a: Any, t: float) -> Any:  # dx/dt = w − v
        return model.growth[a, t] == w[a, t] - v[a, t]

    @model.Constraint(model.links, model.points)
    def exit_function(model: ConcreteModel, a: Any, t: float) -> Any:  # v = u g(x)
        return v[a, t] == model.service[a] * (x[a, t] / (model.storage[a] + x[a, t]))

    add_conservation(model, case, routing, w, v, model.points)  # at each node

    def running_cost(a: Any, t: float) -> Any:  # x + F(x), in which the free-flow part c(0) u g(x) is c(0) v
        delay = case.delay_integral(a, x[a, t], model.service[a])
        return model.step_length * x[a, t] + model.free_flow_time[a] * v[a, t] + delay

    integral = quicksum(model.weight[t] * running_cost(a, t) for a in model.links for t in model.points)
    model.base_objective = Expression(expr=integral)
    model.objective = Objective(expr=model.base_objective)
    return model


OPTIMAL_CONTROL = Formulation("dae", build, model="optimal-control")
