"""Huang's optimal control model (1)-(5), in continuous time with pyomo.dae. Its unit of time is the step."""

from typing import Any

from pyomo.core import (
    ConcreteModel,
    Expression,
    NonNegativeReals,
    Objective,
    Set,
    TransformationFactory,
    Var,
    log,
    quicksum,
)
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.dae.plugins import colloc, finitedifference  # noqa: F401  (they register the transformations)

from wardrop.basics.frozen import Ints
from wardrop.certificates.dynamic.control import CONVEX_POWER
from wardrop.modelling.formulation import Formulation
from wardrop.problem import costs
from wardrop.problem.dynamic.control import FLOOR, Control, moment_terms


def model_of(instance: Control, arcs: Ints, relaxed: bool) -> Any:
    """min ∫ Σ_a (x + F(x)) dt, where dx/dt = w − u g(x). With the outflow only at most u g(x), it is convex."""
    model, clock = ConcreteModel("optimal control"), instance.clock
    arc = dict(zip(instance.link_ids[arcs].tolist(), arcs.tolist(), strict=True))
    model.links, model.time = Set(initialize=list(arc)), ContinuousSet(initialize=range(clock.steps + 1))
    model.vehicles = x = Var(model.links, model.time, bounds=(0 if relaxed else FLOOR, None))
    model.growth = DerivativeVar(x, wrt=model.time)
    _discretise(model, clock.steps, clock.stages)
    model.inflow = w = Var(model.links, model.points, within=NonNegativeReals)  # α times all that enters the node
    model.outflow = v = Var(model.links, model.points, bounds=(0 if relaxed else None, None))
    for a in arc:
        x[a, 0].fix(float(instance.initial[arc[a]]))  # (2)

    @model.Constraint(model.links, model.points)
    def state(_: Any, a: Any, t: float) -> Any:  # (1)
        return model.growth[a, t] == w[a, t] - v[a, t]

    @model.Constraint(model.links, model.points)
    def exit_function(_: Any, a: Any, t: float) -> Any:  # (38)
        most = float(instance.service[arc[a]]) * (x[a, t] / (1 + x[a, t]))
        return v[a, t] <= most if relaxed else v[a, t] == most

    def running_cost(a: Any, t: float) -> Any:  # (5) with (36), whose first term ĉ u g(x) is ĉ v
        curve, service = instance.vdf[arc[a]].tolist(), float(instance.service[arc[a]])
        crowding = [(c / s**p, p) for c, s, p in costs.terms(curve) if c and p and (p >= CONVEX_POWER or not relaxed)]
        rising = sum(service * c * sum(moment_terms(p, x[a, t], log)) for c, p in crowding)
        return clock.step * x[a, t] + curve[0] * v[a, t] + rising

    rule = list(zip(model.points, clock.weights.ravel().tolist(), strict=True))
    model.base_objective = Expression(expr=quicksum(weight * running_cost(a, t) for a in arc for t, weight in rule))
    model.objective = Objective(expr=model.base_objective)
    return model


def _discretise(model: Any, steps: int, stages: int) -> None:
    if stages == 1:
        TransformationFactory("dae.finite_difference").apply_to(model, nfe=steps, scheme="BACKWARD")
    else:
        TransformationFactory("dae.collocation").apply_to(model, nfe=steps, ncp=stages, scheme="LAGRANGE-RADAU")
    model.points = Set(initialize=list(model.time)[1:])


OPTIMAL_CONTROL = Formulation("dae", model_of, model="optimal-control")
