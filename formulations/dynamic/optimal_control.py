"""Huang's optimal control model (1)-(5), in continuous time with pyomo.dae. Its unit of time is the step."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import (
    ConcreteModel,
    Expression,
    NonNegativeReals,
    Objective,
    Reals,
    Set,
    TransformationFactory,
    Var,
    log,
    quicksum,
)
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.dae.plugins import colloc, finitedifference  # noqa: F401  (they register the transformations)

from wardrop.core.dynamic.certificate import certify
from wardrop.core.dynamic.conservation import CLOSED
from wardrop.core.dynamic.control.certificate import CONVEX_POWER
from wardrop.core.dynamic.control.instance import FLOOR, Control, moment_terms
from wardrop.core.dynamic.duals import notes_on_duals
from wardrop.core.dynamic.flows import Flows
from wardrop.core.dynamic.instance import Totals
from wardrop.core.errors import InputError
from wardrop.core.frozen import Flags, Ints
from wardrop.core.run import Outcome
from wardrop.core.settings import flag
from wardrop.core.static import costs
from wardrop.formulations.dynamic import blocks, local_search
from wardrop.formulations.dynamic.program import Program, check_size
from wardrop.formulations.request import Request

FORMULATIONS = ("dae",)
_LIGHT = 3.0  # vehicles, at which a link passes three quarters of its capacity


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
        curve, service = instance.curves[arc[a]].tolist(), float(instance.service[arc[a]])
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


class OptimalControl(Program):
    """The model in which only `kept[point, leg]` may be entered. Where no vehicle can be, it is fixed at zero."""

    formulation = "dae"
    options = {"mu_strategy": "adaptive", "mu_oracle": "probing", "max_iter": 70}  # noqa: RUF012

    def __init__(self, start: Flows, kept: Flags, editable: bool, relaxed: bool = False) -> None:
        instance, legs, clock = start.instance, start.legs, start.instance.clock
        spread = instance.replay(legs.shares(1.0 * kept))
        self.kept = spread.vehicles.any(axis=0) | relaxed | editable
        self.arcs, self.grids = legs.arc[self.kept], []
        self.model = model_of(instance, self.arcs, relaxed)
        places, has_choice = np.argwhere(np.broadcast_to(self.kept, kept.shape).T).tolist(), legs.has_choice(kept)
        for name in Totals._fields:
            live = (clock.by_step(getattr(spread, name)) > 0).repeat(clock.stages, axis=0) | relaxed
            values, grid = getattr(start, name) * live, np.zeros(live.shape, dtype=object)
            for variable, (leg, point) in zip(self.handles(name), places, strict=True):
                variable.set_value(float(values[point, leg]), skip_validation=True)
                variable.fixed, grid[point, leg] = not live[point, leg], variable if live[point, leg] else 0
                if name == "inflow" and not (has_choice[point, leg] or relaxed):
                    variable.domain = Reals  # conservation implies its bound
            self.grids.append(grid.tolist())
        for (link, t), inflow in self.model.inflow.items():
            self.model.growth[link, t].set_value(inflow.value - self.model.outflow[link, t].value)
        blocks.add_conservation(self.model, legs, instance.supply, *self.grids[:2])  # (3)-(4)
        super().__init__(start, editable)

    @staticmethod
    def first_guess(flows: Flows) -> Flows:
        """On an overloaded link g is flat, and Ipopt takes hundreds of steps to get off it."""
        x = np.minimum(flows.vehicles, _LIGHT)
        passing = np.minimum(flows.outflow, flows.instance.service[flows.legs.arc] * x / (1 + x))
        return replace(flows, inflow=passing, outflow=passing, vehicles=x)

    def handles(self, name: str) -> list[Any]:
        return [variable for (_, t), variable in self.model.component(name).items() if t > 0]

    def read(self) -> Flows:
        return Flows(self.instance, self.start.legs, *map(blocks.values_of, self.grids))

    def costates(self) -> Any:
        """The duals of the state equations, as [point, leg]."""
        duals = [self.model.dual.get(row, 0.0) for row in self.model.state.values()]
        costates = np.zeros(self.start.inflow.shape)
        costates[:, self.kept] = np.reshape(duals, (len(self.arcs), -1)).T
        return costates


def check(instance: Control, request: Request) -> None:
    check_size(len(instance.legs.arc), instance.clock.points)


def build(instance: Control) -> OptimalControl:
    if instance.clock.stages > 1:
        raise InputError("Under collocation the model is built anew for each round of choices. Give an edit instead.")
    check_size(len(instance.legs.arc), instance.clock.points)
    return OptimalControl(
        OptimalControl.first_guess(local_search.cold_start(instance)), local_search.everywhere(instance), True
    )


def solve(instance: Control, start: Flows | None, request: Request, *, relax: bool = True) -> Outcome[Flows]:
    """Unless the costates prove the optimum global, `relax` solves the convex relaxation for a better bound."""
    outcome = local_search.search(OptimalControl, instance, start, request)
    is_open = certify(outcome.flows).measures.get("gap_to_lower_bound", 0.0) > CLOSED
    bound_prices = None
    if flag("relax", relax) and outcome.converged and is_open:
        relaxation = OptimalControl(outcome.flows, local_search.everywhere(instance), False, relaxed=True)
        relaxation.solve(request, 1e-3)
        bound_prices = relaxation.costates()
        outcome = replace(outcome, flows=replace(outcome.flows, bound_prices=bound_prices))
    lowest = local_search.downhill(outcome, request, partial(local_search.probe, OptimalControl, request))
    if lowest is not outcome:
        outcome = replace(lowest, flows=replace(lowest.flows, bound_prices=bound_prices))
    if outcome.converged and (notes := notes_on_duals(outcome.flows)):
        return replace(outcome, details={**outcome.details, "notes": notes})
    return outcome
