"""Duan, Chu and Shi's dynamic system optimum, (8)-(14)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wardrop.basics.checks import flag, whole
from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Flags
from wardrop.basics.run import Outcome
from wardrop.bridge import ipopt
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE
from wardrop.certificates.dynamic.bound import best_prices
from wardrop.certificates.dynamic.certificate import certify
from wardrop.certificates.dynamic.duals import notes_on_duals
from wardrop.formulations.dynamic_system_optimum import model_of
from wardrop.modelling import dynamic_blocks as blocks
from wardrop.modelling.formulation import Formulation
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.system_optimum import SystemOptimum
from wardrop.solvers import solver as solvers
from wardrop.solvers.dynamic import local_search
from wardrop.solvers.dynamic.nearby import lowest_nearby
from wardrop.solvers.dynamic.program import Program, check_size
from wardrop.solvers.probing import Nudge
from wardrop.solvers.request import Request

_SMALL = 3000  # edges × steps, up to which Ipopt has further random starts by default
_PROOF_SECONDS = 300.0


class DynamicSystemOptimum(Program):
    options: Mapping[str, Any] = {**Program.options, **ipopt.UNPIVOTED}

    def __init__(self, start: DynamicFlows, kept: Flags, editable: bool) -> None:
        self.model, *self.grids = model_of(start, kept)
        self.arcs = np.arange(start.instance.graph.arcs)
        if editable:
            blocks.add_link_totals(self.model, start, "inflow", self.grids[0])
            blocks.add_link_totals(self.model, start, "outflow", self.grids[1])
        super().__init__(start, editable)

    def read(self) -> DynamicFlows:
        return DynamicFlows(self.instance, self.start.commodities, *map(blocks.values_of, self.grids))


class _Pivoted(DynamicSystemOptimum):
    """For small cases. Without pivoting, Ipopt can drift away even from an optimum where links are overloaded."""

    options: Mapping[str, Any] = {**Program.options, "mumps_pivtol": 1e-6}


def check(instance: SystemOptimum, request: Request) -> None:
    check_size(len(instance.commodities.arc), instance.clock.steps)


def build(instance: SystemOptimum, formulation: Formulation) -> DynamicSystemOptimum:
    check_size(len(instance.commodities.arc), instance.clock.steps)
    return DynamicSystemOptimum(local_search.cold_start(instance), local_search.everywhere(instance), True)


def solve(
    instance: SystemOptimum,
    start: DynamicFlows | None,
    request: Request,
    *,
    starts: int | None = None,
    prove: bool = False,
) -> Outcome[DynamicFlows]:
    """The best of `starts` local optima, all but the first from random shares. `prove` asks SCIP for the global one."""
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
        weights = rng.exponential(size=shape) * (instance.free_flow_shares + 0.3)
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
    return replace(best, flows=flows, details={**best.details, "local_optima": optima, "notes": _notes(flows)})


def _probe(request: Request, flows: DynamicFlows, nudge: Nudge) -> Outcome[DynamicFlows]:
    """Without an edit a simulation can probe, and Ipopt is needed only if that finds better flows."""
    kind = _Pivoted if flows.inflow.size <= _SMALL else DynamicSystemOptimum
    if request.is_edited:
        return local_search.probe(kind, request, flows, nudge)
    instance = flows.instance
    nearby = lowest_nearby(flows, nudge.draw, lambda: request.run.stopped)
    if instance.objective(nearby.totals) < instance.objective(flows.totals) * (
        1 - max(request.gap, RESIDUAL_TOLERANCE)
    ):
        return local_search.search(kind, instance, nearby, request)
    return Outcome(flows, 0, True)


def _notes(flows: DynamicFlows) -> list[str]:
    notes = ["The lower bound is SCIP's own, and holds to its tolerance of 1e-6."] * (flows.proved_bound is not None)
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
    try:
        import pyscipopt  # noqa: F401
    except ImportError:
        raise InputError('A global proof needs SCIP. Install it with: pip install "wardrop[scip]"') from None
    request.solver.use(solvers.DEFAULT)


def _by_scip(start: DynamicFlows, request: Request) -> tuple[DynamicFlows, float | None]:
    """SCIP's best flows, and its bound on all others."""
    program = DynamicSystemOptimum(start, local_search.everywhere(start.instance), False)
    model: Any = program.model
    for name in ("leg_inflow", "leg_outflow", "leg_vehicles", "vehicles"):
        model.component(name).setlb(0.0)
        model.component(name).setub(start.instance.trips)
    bound = solvers.global_bound(model, min(request.run.time_limit - request.run.seconds, _PROOF_SECONDS))
    return program.read(), bound
