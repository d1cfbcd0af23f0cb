"""The exact solve of the dynamic user optimum: an outer loop over the routes and the link times."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wardrop.basics.checks import whole
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome, without_collecting
from wardrop.certificates.dynamic.certificate import certify
from wardrop.certificates.dynamic.duals import notes_on_duals
from wardrop.certificates.dynamic.user_optimum import mismatch
from wardrop.graph.paths import Paths
from wardrop.modelling.formulation import Formulation
from wardrop.problem.dynamic.commodities import by_route
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.problem.dynamic.user_optimum import UserOptimum
from wardrop.solvers.dynamic import local_search, own_conditions, sparsity
from wardrop.solvers.dynamic.program import Program, check_size
from wardrop.solvers.dynamic.stating import link_entries, notes_on_conditions, stated
from wardrop.solvers.probing import Nudge, nudged
from wardrop.solvers.request import Request

_BARRIER = 1e-3  # each round starts from all-or-nothing flows, which are far from its optimum
_REPEATS = 5  # of one program, which only a cycle brings about


class DynamicUserOptimum(Program):
    def __init__(self, formulation: Formulation, start: DynamicFlows, editable: bool) -> None:
        instance, routing = start.instance, sparsity.by_route(start)
        self.model, self.arcs = stated(formulation, instance, routing), np.arange(instance.graph.arcs)
        self.find_variables(formulation, routing, "route", ["inflow", "outflow"])
        steps = list(range(1, instance.clock.steps + 1))
        self.totals = {
            name: link_entries(formulation, self.model, name, routing.links, steps) for name in Totals._fields
        }
        if formulation.conditions != "own":
            self.drop_bounds("inflow", ~start.commodities.has_alternative(routing.may_enter))
        super().__init__(formulation, start, editable)

    def read(self) -> DynamicFlows:
        return self.start.moving(self.values("inflow"), self.values("outflow"))


def check(instance: UserOptimum, request: Request) -> None:
    check_size(len(instance.first_routes.arcs) + instance.graph.arcs, instance.clock.steps)


def build(instance: UserOptimum, formulation: Formulation) -> Any:
    raise InputError(
        "This model is built anew for each round of link times, so there is no one model to return. "
        "Pass edit= to solve instead."
    )


def solve(
    instance: UserOptimum, start: DynamicFlows | None, request: Request, *, rounds: int = 60
) -> Outcome[DynamicFlows]:
    """Fix the link times, solve, and average them with those that result, until the two agree within a step.

    Averages of rounded times can cycle. From then on, each time that is wrong by over a step is set to the resulting
    one. A link's time depends on what entered before, so that settles the times from the first step onwards.
    """
    run, routes, flows, is_tight = request.run, instance.first_routes, None, False
    times = instance.free_flow_times if start is None or start.times is None else start.times
    best, least_error, visits = None, (True, np.inf), Counter[bytes]()
    stopped = "the outer loop over the link times has used its rounds"
    met, is_best_probed, is_own = False, False, request.formulation.conditions == "own"
    is_averaging = True
    for round_ in range(1, whole("rounds", rounds) + 1):
        routes, times, is_squeezed = _in_time(instance, routes, times)
        is_tight |= is_squeezed
        begin = instance.all_or_nothing(routes, times, flows.slopes if flows else None)
        if run.stopped:
            return _ended(Outcome(best or begin, round_ - 1, False))
        with without_collecting():
            program = DynamicUserOptimum(request.formulation, begin, request.is_edited)
            outcome = own_conditions.solve(program, request) if is_own else _solved(program, request, round_)
        flows, certificate, more = outcome.flows, certify(outcome.flows), instance.with_cheaper_routes(outcome.flows)
        is_probed = len(more.flow) == len(routes.flow)
        if is_probed and not is_own:  # a solve by its own conditions has probed already
            outcome = local_search.downhill(outcome, request, partial(_probe, request, program))
            if outcome.flows is not flows:
                flows = outcome.flows
                certificate, more = certify(flows), instance.with_cheaper_routes(flows)
        if outcome.converged or (certificate.error <= least_error and not met):
            best, least_error, met, is_best_probed = flows, certificate.error, outcome.converged, is_probed
        if outcome.converged and len(more.flow) == len(routes.flow):
            break
        visits[key := routes.arcs.tobytes() + instance.schedule(times).latest.tobytes()] += 1
        if visits[key] == _REPEATS:
            stopped = "the outer loop over the link times cycles"
            if not is_averaging:
                break
            is_averaging = False
            visits.clear()
        routes, resulting = more, instance.link_times(flows.totals)
        times = (
            times + (resulting - times) / round_ if is_averaging else np.where(mismatch(flows) > 1, resulting, times)
        )
    assert best is not None
    if is_tight:
        stopped += "; at some of those times the trips cannot arrive, so lengthen --horizon"
    if not (is_best_probed or is_own):
        outcome = local_search.downhill(Outcome(best, round_, met), request, partial(_probe, request, None))
        best, met = outcome.flows, outcome.converged
    notes = _notes(best) + notes_on_conditions(request.formulation, met)
    return _ended(Outcome(best, round_, met, {"notes": notes} | ({} if met else {"stopped": stopped})))


def _ended(outcome: Outcome[DynamicFlows]) -> Outcome[DynamicFlows]:
    if outcome.flows.conditions is None:
        return outcome
    return replace(outcome, details={**outcome.details, "conditions": "own"})


def _solved(program: DynamicUserOptimum, request: Request, round_: int) -> Outcome[DynamicFlows]:
    flows = program.solve(request, _BARRIER)
    certificate = certify(flows)
    request.run.record("exact", round_, certificate.relative_gap, certificate.objective)
    return Outcome(flows, round_, certificate.meets(request.gap))


def _probe(
    request: Request, program: DynamicUserOptimum | None, flows: DynamicFlows, nudge: Nudge
) -> Outcome[DynamicFlows]:
    """The program again, with the same routes and link times. One that is at hand serves, unless it has been edited."""
    with without_collecting():
        if program is None or request.is_edited:
            program = DynamicUserOptimum(request.formulation, flows, request.is_edited)
        else:
            program.start_at(flows)
        return _solved(program, nudged(request, nudge), 1)


def _notes(flows: DynamicFlows) -> list[str]:
    found = certify(flows).measures
    notes = [f"The conditions are those over the {found['routes']} routes of the table paths, at the link times used."]
    if flows.conditions is not None:
        return notes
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
