"""The exact solve of the dynamic system optimum: the best of several local optima, and a bound on the global one."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wardrop.basics.blame import is_ours
from wardrop.basics.checks import flag, whole
from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Flags
from wardrop.basics.run import Outcome
from wardrop.bridge import ipopt
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE
from wardrop.certificates.dynamic.bound import best_prices
from wardrop.certificates.dynamic.certificate import certify
from wardrop.certificates.dynamic.duals import notes_on_duals
from wardrop.modelling.dynamic_blocks import add_link_totals
from wardrop.modelling.formulation import Formulation
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.problem.dynamic.system_optimum import SystemOptimum
from wardrop.solvers import solver as solvers
from wardrop.solvers.dynamic import local_search, own_conditions, sparsity
from wardrop.solvers.dynamic.nearby import lowest_nearby
from wardrop.solvers.dynamic.program import Program, check_size
from wardrop.solvers.dynamic.stating import link_entries, notes_on_conditions, stated
from wardrop.solvers.editing.changes import limits_of
from wardrop.solvers.probing import Nudge
from wardrop.solvers.request import Request

_SMALL = 3000  # edges × steps, up to which Ipopt has further random starts by default
_PROOF_SECONDS = 300.0
_DISTURBANCE = 0.3  # the mean random weight beside a free-flow route's 1: enough to reach other local optima


class DynamicSystemOptimum(Program):
    options: Mapping[str, Any] = {**Program.options, **ipopt.UNPIVOTED}

    def __init__(self, formulation: Formulation, start: DynamicFlows, kept: Flags, editable: bool) -> None:
        instance, routing = start.instance, sparsity.by_destination(start, kept)
        self.model, self.arcs = stated(formulation, instance, routing), np.arange(instance.graph.arcs)
        self.find_variables(formulation, routing, "destination", list(Totals._fields))
        self.totals, steps = {}, list(range(1, instance.clock.steps + 1))
        for name in Totals._fields:
            if editable and self.model.component(name) is None:  # only an edit needs a link's inflow and outflow
                add_link_totals(self.model, name, self.model.component(f"destination_{name}"))
            if name == "vehicles" or self.model.component(name) is not None:
                self.totals[name] = link_entries(formulation, self.model, name, routing.links, steps)
        if formulation.conditions != "own":
            self.drop_bounds("inflow", ~start.commodities.has_alternative(kept))
            self.drop_bounds("outflow", routing.may_leave)
            self.drop_bounds("vehicles", routing.may_stay)
        super().__init__(formulation, start, editable)


class _Pivoted(DynamicSystemOptimum):
    """For small cases. Without pivoting, Ipopt can drift away even from an optimum where links are overloaded."""

    options: Mapping[str, Any] = {**Program.options, "mumps_pivtol": 1e-6}


def check(instance: SystemOptimum, request: Request) -> None:
    check_size(len(instance.commodities.arc), instance.clock.steps)


def build(instance: SystemOptimum, formulation: Formulation) -> DynamicSystemOptimum:
    check_size(len(instance.commodities.arc), instance.clock.steps)
    return _whole(instance, formulation, None)


def _whole(instance: SystemOptimum, formulation: Formulation, start: DynamicFlows | None) -> DynamicSystemOptimum:
    start = start or local_search.cold_start(instance)
    return DynamicSystemOptimum(formulation, start, local_search.everywhere(instance), True)


def solve(
    instance: SystemOptimum,
    start: DynamicFlows | None,
    request: Request,
    *,
    starts: int | None = None,
    prove: bool = False,
) -> Outcome[DynamicFlows]:
    """The best of `starts` local optima, all but the first from random shares. `prove` asks SCIP for the global one."""
    if request.formulation.conditions == "own":
        if starts is not None or prove:
            raise InputError(
                'Further starts and a proof are not for a formulation with conditions="own". Leave them out.'
            )
        return own_conditions.solve(request.built or _whole(instance, request.formulation, start), request)
    run, shape, rng = request.run, instance.free_flow_shares.shape, np.random.default_rng(request.run.seed)
    is_small = np.prod(shape) <= _SMALL and not request.is_edited
    starts = (3 if is_small else 1) if starts is None else whole("starts", starts)
    if prove := flag("prove", prove) or request.solver.name.startswith("scip"):
        _prepare_proof(request)

    def search(start: DynamicFlows | None) -> Outcome[DynamicFlows]:
        outcome = local_search.search(DynamicSystemOptimum, instance, start, request)
        return local_search.downhill(outcome, request, partial(_probe, request))

    outcomes = [search(start)]
    while len(outcomes) < starts and not run.stopped:
        weights = rng.exponential(size=shape) * (instance.free_flow_shares + _DISTURBANCE)
        outcomes.append(search(instance.replay(instance.commodities.shares(weights))))
    claims: dict[str, Any] = {}
    if prove and not run.stopped:
        candidate, claims["proved_bound"] = _by_scip(min(outcomes, key=_rank).flows, request)
        outcomes.append(search(candidate))
    if not request.is_edited:
        claims["bound_prices"] = best_prices(instance, lambda: run.stopped)
    best = min(outcomes, key=_rank)
    flows = replace(best.flows, **claims)
    optima = [certify(outcome.flows).objective for outcome in outcomes if outcome.converged]
    notes = _notes(flows) + notes_on_conditions(request.formulation, best.converged)
    return replace(best, flows=flows, details={**best.details, "local_optima": optima, "notes": notes})


def _probe(request: Request, flows: DynamicFlows, nudge: Nudge) -> Outcome[DynamicFlows]:
    """Without an edit a simulation can probe, and Ipopt is needed only if that finds better flows."""
    kind = _Pivoted if flows.inflow.size <= _SMALL else DynamicSystemOptimum
    if request.is_edited:
        return local_search.probe(kind, request, flows, nudge)
    instance = flows.instance
    nearby = lowest_nearby(flows, nudge.draw, lambda: request.run.stopped)
    to_beat = instance.objective(flows.totals) * (1 - max(request.gap, RESIDUAL_TOLERANCE))
    if instance.objective(nearby.totals) < to_beat:
        return local_search.search(kind, instance, nearby, request)
    return Outcome(flows, 0, True)


def _notes(flows: DynamicFlows) -> list[str]:
    notes = []
    if flows.proved_bound is not None:
        notes.append("The lower bound is SCIP's own, and holds to its tolerance of 1e-6.")
    if jammed := certify(flows).measures["gridlocked_links"]:
        names = some(jammed, len(jammed), 5)
        notes.append(f"Gridlock: link {names} gets so crowded that it passes under half of what it can.")
    return notes + notes_on_duals(flows)


def _rank(outcome: Outcome[DynamicFlows]) -> tuple[bool, float]:
    return not outcome.converged, certify(outcome.flows).objective


def _prepare_proof(request: Request) -> None:
    """Ipopt still finds the local optima, and polishes SCIP's."""
    if request.is_edited:
        raise InputError("SCIP's proof is for the model as it stands. Leave out the edit, or the proof.")
    if not is_ours(request.formulation.build):  # the certificate takes SCIP's bound on trust
        raise InputError("SCIP's proof is for wardrop's own formulation. Leave out the formulation, or the proof.")
    try:
        import pyscipopt  # noqa: F401
    except ImportError:
        raise InputError('A global proof needs SCIP. Install it with: pip install "wardrop[scip]"') from None
    request.solver.use(solvers.DEFAULT)


def _by_scip(start: DynamicFlows, request: Request) -> tuple[DynamicFlows, float | None]:
    """SCIP's best flows, and its bound on all others."""
    program = DynamicSystemOptimum(request.formulation, start, local_search.everywhere(start.instance), False)
    for variables in (*program.parts.values(), *program.totals.values()):
        for variable in variables:
            lower, upper = limits_of(variable.bounds)
            variable.bounds = max(lower, 0.0), min(upper, start.instance.trips)
    bound = solvers.global_bound(program.model, min(request.run.time_limit - request.run.seconds, _PROOF_SECONDS))
    return program.read(), bound
