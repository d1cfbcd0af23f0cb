"""The exact solve of Huang's optimal control model: a local optimum, and a bound from its convex relaxation."""

from dataclasses import replace
from functools import partial

import numpy as np
from pyomo.core import Constraint, Set

from wardrop.basics.checks import flag
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats
from wardrop.basics.run import Outcome
from wardrop.certificates.dynamic.certificate import certify
from wardrop.certificates.dynamic.conservation import CLOSED
from wardrop.certificates.dynamic.control import CONVEX_POWER
from wardrop.certificates.dynamic.duals import notes_on_duals
from wardrop.modelling.formulation import Formulation
from wardrop.problem import costs
from wardrop.problem.dynamic.control import Control
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.solvers.dynamic import local_search, own_conditions, sparsity
from wardrop.solvers.dynamic.program import Program, check_size
from wardrop.solvers.dynamic.stating import link_entries, notes_on_conditions, stated
from wardrop.solvers.faults import refusal
from wardrop.solvers.request import Request
from wardrop.solvers.starts import set_values

_LIGHT = 3.0  # times its storage, at which a link passes three quarters of its capacity
_RELAXED_BARRIER = 1e-3  # the relaxation starts from a local optimum, which need not be near its own


class OptimalControl(Program):
    """The model in which only `kept[point, edge]` may be entered. Where no vehicle can be, it is fixed at zero."""

    options = {"mu_strategy": "adaptive", "mu_oracle": "probing", "max_iter": 70}  # noqa: RUF012

    def __init__(
        self, formulation: Formulation, start: DynamicFlows, kept: Flags, editable: bool, relaxed: bool = False
    ) -> None:
        commodities, is_whole = start.commodities, relaxed or formulation.conditions == "own"
        live = [flags | is_whole for flags in sparsity.reached_when_spread(start, kept)]
        live[0] &= kept | is_whole
        self.kept = np.any(live, axis=(0, 1)) | editable
        self.arcs, routing = commodities.arc[self.kept], sparsity.by_link(start, live, self.kept)
        self.model = stated(formulation, _convex_part(start.instance) if relaxed else start.instance, routing)
        points = self.model.component("points")
        if not isinstance(points, Set) or len(points) != len(kept):
            raise refusal(formulation, "has no Set `points` of the case's times. Call discretise(model, case) in it.")
        self._entries = partial(link_entries, formulation, self.model, links=routing.links, times=list(points))
        self.live, self.parts = dict(zip(Totals._fields, live, strict=True)), {}
        self.totals = {name: self._entries(name) for name in Totals._fields}
        for name, variables in self.totals.items():
            grid = np.fromiter(variables, dtype=object).reshape(len(self.arcs), -1).T
            is_live = self.live[name][:, self.kept]
            self.parts[name] = grid[is_live].tolist()
            for variable in grid[~is_live]:
                variable.fix(0.0, skip_validation=True)
        if relaxed:
            self._relax()
        elif not is_whole:
            self.drop_bounds("inflow", ~commodities.has_alternative(kept))
        super().__init__(formulation, start, editable)

    def _relax(self) -> None:
        """With the outflow only at most u g(x), the constraints are convex."""
        for row in self._entries("exit_function", kind=Constraint):
            _, body, upper = row.to_bounded_expression()
            row.set_value((None, body, upper))
        for variable in (*self.totals["outflow"], *self.totals["vehicles"]):
            variable.setlb(0)

    def start_at(self, start: DynamicFlows) -> None:
        super().start_at(start)
        if self.model.component("growth") is not None:
            growth = self.values("inflow") - self.values("outflow")
            set_values(self._entries("growth"), growth[:, self.kept].T)

    @staticmethod
    def first_guess(flows: DynamicFlows) -> DynamicFlows:
        """On an overloaded link g is flat, and Ipopt takes hundreds of steps to get off it."""
        instance, arcs = flows.instance, flows.commodities.arc
        x = np.minimum(flows.vehicles, _LIGHT * instance.storage[arcs])
        passing = np.minimum(flows.outflow, instance.leaving(x, arcs)[0])
        return replace(flows, inflow=passing, outflow=passing, vehicles=x)

    def costates(self) -> Floats:
        """The duals of the state equations, as [point, edge]."""
        duals = [self.model.dual.get(row, 0.0) for row in self._entries("state", kind=Constraint)]
        costates = np.zeros(self.start.inflow.shape)
        costates[:, self.kept] = np.reshape(duals, (len(self.arcs), -1)).T
        return costates


def _convex_part(instance: Control) -> Control:
    """Without the terms of the links' costs whose part of the objective is not convex."""
    vdf = instance.vdf.copy()
    for column, (_, _, power) in enumerate(costs.terms(list(instance.vdf.T))):
        vdf[:, column] *= (power == 0) | (power >= CONVEX_POWER)
    return replace(instance, vdf=vdf)


def _whole(instance: Control, formulation: Formulation, start: DynamicFlows | None) -> OptimalControl:
    start = start or OptimalControl.first_guess(local_search.cold_start(instance))
    return OptimalControl(formulation, start, local_search.everywhere(instance), True)


def check(instance: Control, request: Request) -> None:
    if request.formulation.conditions == "own" and instance.clock.stages > 1:
        raise InputError(
            "Under collocation the model is built anew as links come into use, so it has no conditions of its own. "
            'Leave out the collocation, or conditions="own".'
        )
    check_size(len(instance.commodities.arc), instance.clock.points)


def build(instance: Control, formulation: Formulation) -> OptimalControl:
    if instance.clock.stages > 1:
        raise InputError(
            "Under collocation the model is built anew as links come into use. Pass edit= to solve instead."
        )
    check_size(len(instance.commodities.arc), instance.clock.points)
    return _whole(instance, formulation, None)


def solve(
    instance: Control, start: DynamicFlows | None, request: Request, *, relax: bool = True
) -> Outcome[DynamicFlows]:
    """Unless the costates prove the optimum global, `relax` solves the convex relaxation for a better bound."""
    if request.formulation.conditions == "own":
        return own_conditions.solve(request.built or _whole(instance, request.formulation, start), request)
    outcome = local_search.search(OptimalControl, instance, start, request)
    is_open = certify(outcome.flows).measures.get("gap_to_lower_bound", 0.0) > CLOSED
    bound_prices = None
    if flag("relax", relax) and outcome.converged and is_open:
        relaxation = OptimalControl(
            request.formulation, outcome.flows, local_search.everywhere(instance), False, relaxed=True
        )
        relaxation.solve(request, _RELAXED_BARRIER)
        bound_prices = relaxation.costates()
        outcome = replace(outcome, flows=replace(outcome.flows, bound_prices=bound_prices))
    lowest = local_search.downhill(outcome, request, partial(local_search.probe, OptimalControl, request))
    if lowest is not outcome:
        outcome = replace(lowest, flows=replace(lowest.flows, bound_prices=bound_prices))
    if notes := notes_on_duals(outcome.flows) if outcome.converged else notes_on_conditions(request.formulation, False):
        return replace(outcome, details={**outcome.details, "notes": notes})
    return outcome
