"""Ran, Boyce and LeBlanc's route-based dynamic user optimum with signals, and the outer loop over its link times."""

from collections import Counter
from functools import partial
from itertools import groupby, product
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Expression, Objective, quicksum

from wardrop.core.dynamic.certificate import certify
from wardrop.core.dynamic.duals import notes_on_duals
from wardrop.core.dynamic.flows import Flows
from wardrop.core.dynamic.instance import Totals
from wardrop.core.dynamic.legs import by_route
from wardrop.core.dynamic.user_optimum.instance import UserOptimum
from wardrop.core.dynamic.user_optimum.propagation import Schedule, cheapest_ways
from wardrop.core.errors import InputError
from wardrop.core.frozen import Flags, Floats
from wardrop.core.network.paths import Paths
from wardrop.core.run import Outcome, without_collecting
from wardrop.core.settings import whole
from wardrop.formulations.curves import cost
from wardrop.formulations.dynamic import blocks, local_search
from wardrop.formulations.dynamic.program import Program, check_size
from wardrop.formulations.probing import Nudge, nudged
from wardrop.formulations.request import Request

FORMULATIONS = ("route",)
_BARRIER = 1e-3  # each round starts from all-or-nothing flows, which are far from its optimum
_REPEATS = 5  # of one program, which only a cycle brings about


def model_of(start: Flows) -> tuple[Any, blocks.Grid, blocks.Grid]:
    """min Σ_k Σ_a Δt (∫₀ᵘ g1 + ∫₀ᵛ g2), over the inflows u and outflows v of each route, link and step.

    The link times are fixed. The signals (8)-(9) hold by leaving out the flows that they make zero.
    """
    model, instance, legs = ConcreteModel("dynamic user optimum"), start.instance, start.legs
    schedule = instance.schedule(start.times)
    may_enter, may_leave = _where_vehicles_can_pass(start, schedule)
    u = blocks.add_leg_variables(model, "leg_inflow", may_enter, start.inflow, legs.has_choice(may_enter))  # (6), (8)
    v = blocks.add_leg_variables(model, "leg_outflow", may_leave, start.outflow, True)  # (6), (9)
    blocks.add_conservation(model, legs, legs.supply(instance.entering), u, v)  # (3)-(5)
    _add_propagation(model, start, schedule, u, v)  # (13)

    inflow = blocks.add_link_totals(model, start, "inflow", u)
    outflow = blocks.add_link_totals(model, start, "outflow", v)
    x = blocks.add_link_totals(model, start, "vehicles", None)
    curves, alpha, beta = instance.curves.tolist(), instance.inflow_factor.tolist(), instance.outflow_factor.tolist()
    model.state, terms = ConstraintList(), []
    for a, k in product(range(instance.graph.arcs), range(instance.clock.steps)):
        before = x[k - 1][a] if k else 0.0
        model.state.add(x[k][a] == before + inflow[k][a] - outflow[k][a])  # (1), (10)
        terms.append((inflow[k][a] + outflow[k][a]) / 2 * cost(curves[a], before))
        terms += [alpha[a] / 3 * inflow[k][a] ** 3, beta[a] / 3 * outflow[k][a] ** 3]

    model.base_objective = Expression(expr=quicksum(terms))  # (14)
    model.objective = Objective(expr=model.base_objective)
    return model, u, v


class DynamicUserOptimum(Program):
    formulation = "route"

    def __init__(self, start: Flows, editable: bool) -> None:
        self.model, *self.grids = model_of(start)
        self.arcs = np.arange(start.instance.graph.arcs)
        super().__init__(start, editable)

    def read(self) -> Flows:
        return self.start.moving(*map(blocks.values_of, self.grids))


def _add_propagation(model: Any, start: Flows, schedule: Schedule, u: blocks.Grid, v: blocks.Grid) -> None:
    """Each cohort leaves whole, after the one before it. No vehicle of it leaves before its free-flow time."""
    model.propagation, model.free_flow = ConstraintList(), ConstraintList()
    for leg, a in enumerate(start.legs.arc.tolist()):
        earliest, latest = schedule.earliest[:, a].tolist(), schedule.latest[:, a].tolist()
        for last, cohort in groupby((k for k, row in enumerate(u) if blocks.is_live(row[leg])), latest.__getitem__):
            steps = list(cohort)
            exits = [t for t in range(earliest[steps[0]], last + 1) if blocks.is_live(v[t][leg])]
            model.propagation.add(quicksum(v[t][leg] for t in exits) == quicksum(u[k][leg] for k in steps))
            for n, k in enumerate(steps[1:], 1):
                if early := [v[t][leg] for t in exits if t < earliest[k]]:
                    model.free_flow.add(quicksum(early) <= quicksum(u[j][leg] for j in steps[:n]))


def _where_vehicles_can_pass(start: Flows, schedule: Schedule) -> tuple[Flags, Flags]:
    """The flows that lie on some way from a trip's start to its arrival within the horizon."""
    legs, instance = start.legs, start.instance
    ways = cheapest_ways(legs, schedule, Totals(*np.zeros((3, *schedule.latest.shape))))
    leads_on = np.isfinite(ways.slots[:, legs.head]) & schedule.may_leave[:, legs.arc]
    supply, now = legs.supply(instance.entering), np.arange(instance.clock.steps)[:, None]
    enter, leave = np.zeros((2, *start.inflow.shape), dtype=bool)
    for k in range(len(supply)):
        enter[k] = ((supply[k] + legs.arriving(leave[k : k + 1])[0])[legs.tail] > 0) & np.isfinite(ways.legs[k])
        leave |= enter[k] & leads_on & (now >= schedule.earliest[k, legs.arc]) & (now <= schedule.latest[k, legs.arc])
    return enter, leave


def check(instance: UserOptimum, request: Request) -> None:
    check_size(len(instance.first_routes.arcs) + instance.graph.arcs, instance.clock.steps)


def build(instance: UserOptimum) -> Any:
    raise InputError(
        "This model is built anew for each round of link times, so there is no one model. Give an edit instead."
    )


def solve(instance: UserOptimum, start: Flows | None, request: Request, *, rounds: int = 60) -> Outcome[Flows]:
    """Fix the link times, solve, and average them with those that result, until the two agree within a step."""
    run, routes, flows, is_tight = request.run, instance.first_routes, None, False
    times = instance.free_flow_times if start is None or start.times is None else start.times
    best, least_error, visits, stopped = (
        None,
        (True, np.inf),
        Counter[bytes](),
        "the outer loop over the link times has used its rounds",
    )
    met, is_best_probed, probe = False, False, partial(_probe, request)
    for round_ in range(1, whole("rounds", rounds) + 1):
        routes, times, is_squeezed = _in_time(instance, routes, times)
        is_tight |= is_squeezed
        begin = instance.all_or_nothing(routes, times, flows.slopes if flows else None)
        if run.stopped:
            return Outcome(best or begin, round_ - 1, False)
        with without_collecting():
            flows = DynamicUserOptimum(begin, request.is_edited).solve(request, _BARRIER)
        certificate = certify(flows)
        run.record("exact", round_, certificate.relative_gap, certificate.objective)
        outcome, more = Outcome(flows, round_, certificate.meets(request.gap)), _with_cheaper_routes(flows)
        is_probed = len(more.flow) == len(routes.flow)
        if is_probed:
            outcome = local_search.downhill(outcome, request, probe)
            if outcome.flows is not flows:
                flows, certificate, more = outcome.flows, certify(outcome.flows), _with_cheaper_routes(outcome.flows)
        if outcome.converged or (certificate.error <= least_error and not met):
            best, least_error, met, is_best_probed = flows, certificate.error, outcome.converged, is_probed
        if outcome.converged and len(more.flow) == len(routes.flow):
            break
        visits[key := routes.arcs.tobytes() + instance.schedule(times).latest.tobytes()] += 1
        if visits[key] == _REPEATS:
            stopped = "the outer loop over the link times cycles"
            break
        routes, times = more, times + (instance.link_times(flows.totals) - times) / round_
    assert best is not None
    stopped += "; at some of those times the trips cannot arrive, so lengthen --horizon" * is_tight
    if not is_best_probed:
        outcome = local_search.downhill(Outcome(best, round_, met), request, probe)
        best, met = outcome.flows, outcome.converged
    return Outcome(best, round_, met, {"notes": _notes(best)} | ({} if met else {"stopped": stopped}))


def _with_cheaper_routes(flows: Flows) -> Paths:
    instance = flows.instance
    ways = instance.ways(flows, instance.legs)
    is_beaten = ways.slots[:, instance.legs.source] < flows.prices.slots[:, flows.legs.source] * (1 - 1e-6)
    return instance.with_routes(flows.routes, ways, is_beaten & (instance.entering > 0))


def _probe(request: Request, flows: Flows, nudge: Nudge) -> Outcome[Flows]:
    """The program again, with the same routes and link times."""
    with without_collecting():
        solved = DynamicUserOptimum(flows, request.is_edited).solve(nudged(request, nudge), _BARRIER)
    certificate = certify(solved)
    request.run.record("exact", 1, certificate.relative_gap, certificate.objective)
    return Outcome(solved, 1, certificate.meets(request.gap))


def _notes(flows: Flows) -> list[str]:
    found = certify(flows).measures
    notes = [f"The conditions are those over the {found['routes']} routes of the table paths, at the link times used."]
    if max(found["instantaneous_gap"], found["experienced_gap"]) > 1e-6:
        notes.append(
            f"These flows are no equilibrium: trips take {found['instantaneous_gap']:.2%} more than their best route by "
            f"the instantaneous times, and {found['experienced_gap']:.2%} more by the experienced ones."
        )
    return notes + notes_on_duals(flows)


def _in_time(instance: UserOptimum, routes: Paths, times: Floats) -> tuple[Paths, Floats, bool]:
    """Where trips could not arrive within the horizon, add the quickest routes, and failing that shorten the times."""
    is_squeezed = False
    while len(instance.late_pairs(by_route(routes), times)):
        routes = instance.with_quickest(routes, times)
        if len(instance.late_pairs(by_route(routes), times)):
            if (instance.lags(times) == instance.least_lags).all():
                instance.refuse_short_horizon(by_route(routes), times, "even at free flow")
            times, is_squeezed = 0.8 * times + 0.2 * instance.free_flow_times - 0.01 * instance.clock.step, True
    return routes, times, is_squeezed
