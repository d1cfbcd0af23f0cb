"""Duan, Chu and Shi's dynamic system optimum, (8)-(14)."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Expression, Objective, quicksum

from wardrop.core.dynamic.certificate import certify
from wardrop.core.dynamic.flows import Flows
from wardrop.core.dynamic.system_optimum import SystemOptimum
from wardrop.core.dynamic.system_optimum_bound import best_prices
from wardrop.core.errors import InputError, some
from wardrop.core.frozen import Flags
from wardrop.core.run import Outcome
from wardrop.core.settings import flag, whole
from wardrop.formulations import solvers
from wardrop.formulations.curves import cost
from wardrop.formulations.dynamic import blocks, local_search
from wardrop.formulations.dynamic.program import Program, check_size
from wardrop.formulations.request import Request

FORMULATIONS = ("destination",)
_SMALL = 3000  # legs × steps, up to which Ipopt has further random starts by default
_PROOF_SECONDS = 300.0


class DynamicSystemOptimum(Program):
    """Only `kept[step, leg]` may be entered. (11) and (12) hold by leaving out the variables that they make zero."""

    formulation = "destination"
    options = {"mu_strategy": "monotone"}  # noqa: RUF012

    def __init__(self, start: Flows, kept: Flags, editable: bool) -> None:
        """min Δt Σ_k Σ_a X_a(k), over the vehicles x, inflows u and outflows v of each destination, link and step."""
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
                model.exit_function.add(
                    v[k][leg] == step * (before / cost(curves[arc[leg]], total[k - 1][arc[leg]]))
                )  # (14)
        model.base_objective = Expression(expr=step * quicksum(model.vehicles.values()))  # (8)
        model.objective = Objective(expr=model.base_objective)
        if editable:
            blocks.add_link_totals(model, start, "inflow", u)
            blocks.add_link_totals(model, start, "outflow", v)
        self.model, self.arcs, self.grids = model, np.arange(instance.graph.arcs), (u, v, x)
        super().__init__(start, editable)

    def read(self) -> Flows:
        return Flows(self.instance, self.start.legs, *map(blocks.values_of, self.grids))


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
    run, shape = request.run, instance.free_flow_shares.shape
    starts = whole(
        "starts", (3 if np.prod(shape) <= _SMALL and not request.is_edited else 1) if starts is None else starts
    )
    if flag("prove", prove) or request.solver.name.startswith("scip"):
        request = _for_proof(request)
        prove = True
    outcomes, rng = (
        [local_search.search(DynamicSystemOptimum, instance, start, request)],
        np.random.default_rng(run.seed),
    )
    while len(outcomes) < starts and not run.stopped:
        shares = instance.legs.shares(rng.exponential(size=shape) * (instance.free_flow_shares + 0.3))
        outcomes.append(local_search.search(DynamicSystemOptimum, instance, instance.replay(shares), request))
    best = min(outcomes, key=_rank)
    if prove and not run.stopped:
        candidate, bound = _by_scip(best.flows, request)
        best = min(best, local_search.search(DynamicSystemOptimum, instance, candidate, request), key=_rank)
        best = replace(best, flows=replace(best.flows, proved_bound=bound))
    flows = (
        best.flows
        if request.is_edited
        else replace(best.flows, bound_prices=best_prices(instance, lambda: run.stopped))
    )
    jammed = certify(flows).measures["gridlocked_links"]
    notes = [
        f"Gridlock: link {some(jammed, len(jammed), 5)} gets so crowded that it passes under half of what it can."
    ] * bool(jammed)
    notes += ["The lower bound is SCIP's own, and holds to its tolerance of 1e-6."] * (flows.proved_bound is not None)
    return replace(
        best,
        flows=flows,
        details={"local_optima": [certify(o.flows).objective for o in outcomes if o.converged], "notes": notes},
    )


def _rank(outcome: Outcome[Flows]) -> tuple[bool, float]:
    return not outcome.converged, certify(outcome.flows).objective


def _for_proof(request: Request) -> Request:
    """Ipopt still finds the local optima, and polishes SCIP's."""
    if request.is_edited:
        raise InputError("SCIP's proof is for the model as it stands. Leave out the edit, or the proof.")
    try:
        import pyscipopt  # noqa: F401
    except ImportError:
        raise InputError('A global proof needs SCIP. Install it with: pip install "wardrop[scip]"') from None
    request.solver.use(solvers.DEFAULT)
    return request


def _by_scip(start: Flows, request: Request) -> tuple[Flows, float | None]:
    """SCIP's best flows, and its bound on all others."""
    program = DynamicSystemOptimum(start, local_search.everywhere(start.instance), False)
    model: Any = program.model
    for name in ("leg_inflow", "leg_outflow", "leg_vehicles", "vehicles"):
        model.component(name).setlb(0.0)
        model.component(name).setub(start.instance.trips)
    bound = solvers.global_bound(model, min(request.run.time_limit - request.run.seconds, _PROOF_SECONDS))
    return program.read(), bound
