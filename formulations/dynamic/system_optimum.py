"""Duan, Chu and Shi's dynamic system optimum, (8)-(14)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Expression, Objective, quicksum

from wardrop.core.certificate import RESIDUAL_TOLERANCE
from wardrop.core.dynamic.certificate import certify
from wardrop.core.dynamic.duals import notes_on_duals
from wardrop.core.dynamic.flows import Flows
from wardrop.core.dynamic.system_optimum.bound import best_prices
from wardrop.core.dynamic.system_optimum.instance import SystemOptimum
from wardrop.core.dynamic.system_optimum.nearby import lowest_nearby
from wardrop.core.errors import InputError, some
from wardrop.core.frozen import Flags
from wardrop.core.run import Outcome
from wardrop.core.settings import flag, whole
from wardrop.formulations import solvers
from wardrop.formulations.bridge import ipopt
from wardrop.formulations.curves import cost
from wardrop.formulations.dynamic import blocks, local_search
from wardrop.formulations.dynamic.program import Program, check_size
from wardrop.formulations.probing import Nudge
from wardrop.formulations.request import Request

FORMULATIONS = ("destination",)
_SMALL = 3000  # legs × steps, up to which Ipopt has further random starts by default
_PROOF_SECONDS = 300.0


def model_of(start: Flows, kept: Flags) -> tuple[Any, blocks.Grid, blocks.Grid, blocks.Grid]:
    """min Δt Σ_k Σ_a X_a(k), over the inflows u, outflows v and vehicles x of each destination, link and step.

    Only `kept[step, leg]` may be entered. (11) and (12) hold by leaving out the variables that they make zero.
    """
    model, instance, legs = ConcreteModel("dynamic system optimum"), start.instance, start.legs
    live = _where_vehicles_can_be(start, kept)
    u = blocks.add_leg_variables(model, "leg_inflow", live.inflow > 0, start.inflow, legs.has_choice(kept))  # (13)
    v = blocks.add_leg_variables(model, "leg_outflow", live.outflow > 0, start.outflow, False)
    x = blocks.add_leg_variables(model, "leg_vehicles", live.vehicles > 0, start.vehicles, False)
    total = blocks.add_link_totals(model, start, "vehicles", x)
    blocks.add_conservation(model, legs, instance.supply, u, v)  # (10)

    model.state, model.exit_function = ConstraintList(), ConstraintList()
    curves, arc, step = instance.curves.tolist(), legs.arc.tolist(), instance.clock.step
    for k, leg in np.argwhere(live.vehicles > 0).tolist():
        before = x[k - 1][leg] if k else 0
        model.state.add(x[k][leg] == before + u[k][leg] - v[k][leg])  # (9)
        if blocks.is_live(before):
            time = cost(curves[arc[leg]], total[k - 1][arc[leg]])
            model.exit_function.add(v[k][leg] == step * (before / time))  # (14)

    model.base_objective = Expression(expr=step * quicksum(model.vehicles.values()))  # (8)
    model.objective = Objective(expr=model.base_objective)
    return model, u, v, x


class DynamicSystemOptimum(Program):
    formulation = "destination"
    options: Mapping[str, Any] = {**Program.options, **ipopt.UNPIVOTED}

    def __init__(self, start: Flows, kept: Flags, editable: bool) -> None:
        self.model, *self.grids = model_of(start, kept)
        self.arcs = np.arange(start.instance.graph.arcs)
        if editable:
            blocks.add_link_totals(self.model, start, "inflow", self.grids[0])
            blocks.add_link_totals(self.model, start, "outflow", self.grids[1])
        super().__init__(start, editable)

    def read(self) -> Flows:
        return Flows(self.instance, self.start.legs, *map(blocks.values_of, self.grids))


class _Pivoted(DynamicSystemOptimum):
    """For small cases. Without pivoting, Ipopt can drift away even from an optimum where links are overloaded."""

    options: Mapping[str, Any] = {**Program.options, "mumps_pivtol": 1e-6}


def _where_vehicles_can_be(start: Flows, kept: Flags) -> Flows:
    legs, supply = start.legs, start.instance.supply
    inflow, outflow, vehicles = np.zeros((3, *start.inflow.shape))
    for k in range(len(supply)):
        outflow[k] = vehicles[k - 1] if k else 0.0
        inflow[k] = kept[k] & ((supply[k] + legs.arriving(outflow[k : k + 1])[0])[legs.tail] > 0)
        vehicles[k] = np.maximum(inflow[k], outflow[k])
    return Flows(start.instance, legs, inflow, outflow, vehicles)


def check(instance: SystemOptimum, request: Request) -> None:
    check_size(len(instance.legs.arc), instance.clock.steps)


def build(instance: SystemOptimum) -> DynamicSystemOptimum:
    check_size(len(instance.legs.arc), instance.clock.steps)
    return DynamicSystemOptimum(local_search.cold_start(instance), local_search.everywhere(instance), True)


def solve(
    instance: SystemOptimum, start: Flows | None, request: Request, *, starts: int | None = None, prove: bool = False
) -> Outcome[Flows]:
    """The best of `starts` local optima, all but the first from random shares. `prove` asks SCIP for the global one."""
    run, shape, rng = request.run, instance.free_flow_shares.shape, np.random.default_rng(request.run.seed)
    is_small = np.prod(shape) <= _SMALL and not request.is_edited
    starts = (3 if is_small else 1) if starts is None else whole("starts", starts)
    if prove := flag("prove", prove) or request.solver.name.startswith("scip"):
        _prepare_proof(request)

    def search(start: Flows | None) -> Outcome[Flows]:
        outcome = local_search.search(DynamicSystemOptimum, instance, start, request)
        return local_search.downhill(outcome, request, partial(_probe, request))

    outcomes = [search(start)]
    while len(outcomes) < starts and not run.stopped:
        weights = rng.exponential(size=shape) * (instance.free_flow_shares + 0.3)
        outcomes.append(search(instance.replay(instance.legs.shares(weights))))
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


def _probe(request: Request, flows: Flows, nudge: Nudge) -> Outcome[Flows]:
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


def _notes(flows: Flows) -> list[str]:
    notes = ["The lower bound is SCIP's own, and holds to its tolerance of 1e-6."] * (flows.proved_bound is not None)
    if jammed := certify(flows).measures["gridlocked_links"]:
        names = some(jammed, len(jammed), 5)
        notes.append(f"Gridlock: link {names} gets so crowded that it passes under half of what it can.")
    return notes + notes_on_duals(flows)


def _rank(outcome: Outcome[Flows]) -> tuple[bool, float]:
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


def _by_scip(start: Flows, request: Request) -> tuple[Flows, float | None]:
    """SCIP's best flows, and its bound on all others."""
    program = DynamicSystemOptimum(start, local_search.everywhere(start.instance), False)
    model: Any = program.model
    for name in ("leg_inflow", "leg_outflow", "leg_vehicles", "vehicles"):
        model.component(name).setlb(0.0)
        model.component(name).setub(start.instance.trips)
    bound = solvers.global_bound(model, min(request.run.time_limit - request.run.seconds, _PROOF_SECONDS))
    return program.read(), bound
