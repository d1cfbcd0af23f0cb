"""Huang's optimal control model (1)-(5), in continuous time with pyomo.dae. Its unit of time is the step."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import (
    Reals,
)
from pyomo.dae.plugins import colloc, finitedifference  # noqa: F401  (they register the transformations)

from wardrop.basics.checks import flag
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags
from wardrop.basics.run import Outcome
from wardrop.certificates.dynamic.certificate import certify
from wardrop.certificates.dynamic.conservation import CLOSED
from wardrop.certificates.dynamic.duals import notes_on_duals
from wardrop.formulations.optimal_control import model_of
from wardrop.modelling import dynamic_blocks as blocks
from wardrop.modelling.formulation import Formulation
from wardrop.problem.dynamic.control import Control
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.solvers.dynamic import local_search
from wardrop.solvers.dynamic.program import Program, check_size
from wardrop.solvers.request import Request

_LIGHT = 3.0  # vehicles, at which a link passes three quarters of its capacity


class OptimalControl(Program):
    """The model in which only `kept[point, edge]` may be entered. Where no vehicle can be, it is fixed at zero."""

    options = {"mu_strategy": "adaptive", "mu_oracle": "probing", "max_iter": 70}  # noqa: RUF012

    def __init__(self, start: DynamicFlows, kept: Flags, editable: bool, relaxed: bool = False) -> None:
        instance, commodities, clock = start.instance, start.commodities, start.instance.clock
        spread = instance.replay(commodities.shares(1.0 * kept))
        self.kept = spread.vehicles.any(axis=0) | relaxed | editable
        self.arcs, self.grids = commodities.arc[self.kept], []
        self.model = model_of(instance, self.arcs, relaxed)
        places, has_alternative = (
            np.argwhere(np.broadcast_to(self.kept, kept.shape).T).tolist(),
            commodities.has_alternative(kept),
        )
        for name in Totals._fields:
            live = (clock.by_step(getattr(spread, name)) > 0).repeat(clock.stages, axis=0) | relaxed
            values, grid = getattr(start, name) * live, np.zeros(live.shape, dtype=object)
            for variable, (edge, point) in zip(self.handles(name), places, strict=True):
                variable.set_value(float(values[point, edge]), skip_validation=True)
                variable.fixed, grid[point, edge] = not live[point, edge], variable if live[point, edge] else 0
                if name == "inflow" and not (has_alternative[point, edge] or relaxed):
                    variable.domain = Reals  # conservation implies its bound
            self.grids.append(grid.tolist())
        for (link, t), inflow in self.model.inflow.items():
            self.model.growth[link, t].set_value(inflow.value - self.model.outflow[link, t].value)
        blocks.add_conservation(self.model, commodities, instance.supply, *self.grids[:2])  # (3)-(4)
        super().__init__(start, editable)

    @staticmethod
    def first_guess(flows: DynamicFlows) -> DynamicFlows:
        """On an overloaded link g is flat, and Ipopt takes hundreds of steps to get off it."""
        x = np.minimum(flows.vehicles, _LIGHT)
        passing = np.minimum(flows.outflow, flows.instance.service[flows.commodities.arc] * x / (1 + x))
        return replace(flows, inflow=passing, outflow=passing, vehicles=x)

    def handles(self, name: str) -> list[Any]:
        return [variable for (_, t), variable in self.model.component(name).items() if t > 0]

    def read(self) -> DynamicFlows:
        return DynamicFlows(self.instance, self.start.commodities, *map(blocks.values_of, self.grids))

    def costates(self) -> Any:
        """The duals of the state equations, as [point, edge]."""
        duals = [self.model.dual.get(row, 0.0) for row in self.model.state.values()]
        costates = np.zeros(self.start.inflow.shape)
        costates[:, self.kept] = np.reshape(duals, (len(self.arcs), -1)).T
        return costates


def check(instance: Control, request: Request) -> None:
    check_size(len(instance.commodities.arc), instance.clock.points)


def build(instance: Control, formulation: Formulation) -> OptimalControl:
    if instance.clock.stages > 1:
        raise InputError("Under collocation the model is built anew for each round of choices. Give an edit instead.")
    check_size(len(instance.commodities.arc), instance.clock.points)
    return OptimalControl(
        OptimalControl.first_guess(local_search.cold_start(instance)), local_search.everywhere(instance), True
    )


def solve(
    instance: Control, start: DynamicFlows | None, request: Request, *, relax: bool = True
) -> Outcome[DynamicFlows]:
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
