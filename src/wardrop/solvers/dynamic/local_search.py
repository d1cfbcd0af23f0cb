"""A local optimum of a model whose vehicles are told apart by destination.

Each round lets vehicles enter an edge only in the steps in which it is in use or about the cheapest, until no other is
cheaper. Most nodes then have no choice, and so no bound for the barrier to work against.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wardrop.basics.blame import is_ours
from wardrop.basics.frozen import Flags
from wardrop.basics.run import Outcome, without_collecting
from wardrop.certificates.certificate import Certificate
from wardrop.certificates.dynamic.certificate import certify
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.solvers.probing import Descent, Nudge, nudged
from wardrop.solvers.request import Request

_ROUNDS, _PATIENCE = 20, 3
_USED = 1e-8  # of the largest flow
_IMPRECISE = 1e-5  # of the largest flow: the most by which a solver's tolerance explains a broken equation
_NEARLY = 1e-3  # of the least price
_SAME = 1e-11  # of the objective: a round that gains less has stalled
_NOISE = 1e-9  # of the objective: a round that differs by less is neither better nor worse
_TIE_BREAK = 1e-12  # of a price, in favour of the free-flow route


def cold_start(instance: Any) -> DynamicFlows:
    """Each node shares its traffic among the links that lead nearer to the destination, so that few are overloaded."""
    if instance.clock.stages > 1:
        return instance.replay(instance.free_flow_shares)
    commodities, size = instance.commodities, getattr(instance, "service", np.ones(instance.graph.arcs))
    distance = instance.free_flow_distances
    is_nearer = (distance[commodities.head] < distance[commodities.tail]) | (instance.free_flow_shares > 0)
    return instance.replay(commodities.shares((is_nearer + 0.01) * size[commodities.arc]))


def everywhere(instance: Any) -> Flags:
    return np.ones(instance.free_flow_shares.shape, dtype=bool)


def search(kind: Any, instance: Any, start: DynamicFlows | None, request: Request) -> Outcome[DynamicFlows]:
    """`kind` is a `Program` that takes the formulation, the start, the edges kept, and whether it can be edited.

    The result is never worse than its start: a round that climbs is repeated, nearer to where it began.
    """
    run, is_euler = request.run, instance.clock.stages == 1
    is_cold = is_euler and (start is None or request.is_edited)
    flows = best = cold_start(instance) if start is None else _feasible(start)
    found = certificate = certify(flows)
    kept = np.full(flows.inflow.shape, is_cold)
    barrier = 0.1 if is_cold else _barrier(certificate)
    rounds = best_round = 0
    has_stalled = False
    while not run.stopped and rounds < _ROUNDS and rounds - best_round < _PATIENCE:
        # Under collocation no earlier choice stays, since a bound on an idle one forbids undershoot.
        kept = _worth_keeping(flows, kept & is_euler, has_stalled)
        flows = kind.first_guess(flows) if start is None and not rounds else flows
        with without_collecting():
            solved = (request.built or kind(request.formulation, flows, kept, request.is_edited)).solve(
                request, barrier
            )
        if _has_other_dynamics(solved, request):
            return Outcome(solved, rounds + 1, False, {"stopped": "the formulation's flows break the case's equations"})
        solved = solved if request.is_edited else _feasible(solved)
        before, certificate, rounds = certificate, certify(solved), rounds + 1
        has_stalled |= rounds > 1 and abs(certificate.objective - before.objective) <= _SAME * abs(before.objective)
        run.record("exact", rounds, certificate.relative_gap, certificate.objective)
        if rounds == 1 and not request.is_edited:
            kept = kept & (not is_cold)  # what a cold round leaves unused is no longer needed
        is_comparable = found.feasible and not request.is_edited and (start is not None or rounds > 1)
        if is_comparable and certificate.objective > found.objective * (1 + _NOISE):
            barrier /= 100
            continue
        if best_round == 0 or certificate.error < found.error or certificate.objective < found.objective * (1 - _NOISE):
            best, found, best_round = solved, certificate, rounds
        if found.meets(request.gap):
            break
        flows, barrier = solved, _barrier(certificate)
    return Outcome(best, rounds, best_round > 0 and found.meets(request.gap))


def downhill(
    outcome: Outcome[DynamicFlows], request: Request, probe: Callable[[DynamicFlows, Nudge], Outcome[DynamicFlows]]
) -> Outcome[DynamicFlows]:
    """Go on from a maximum or a saddle of any dynamic model."""
    return Descent(request, certify, lambda flows: flows.instance.objective(flows.totals), probe).downhill_from(outcome)


def probe(kind: Any, request: Request, flows: DynamicFlows, nudge: Nudge) -> Outcome[DynamicFlows]:
    """One round from the nudged flows, and the whole search if that has not brought them back to an optimum."""
    request, is_euler = nudged(request, nudge), flows.instance.clock.stages == 1
    kept = _worth_keeping(flows, np.full(flows.inflow.shape, is_euler and request.is_edited))
    with without_collecting():
        solved = (request.built or kind(request.formulation, flows, kept, request.is_edited)).solve(
            request, _barrier(certify(flows))
        )
    solved = solved if request.is_edited else _feasible(solved)
    certificate = certify(solved)
    if is_euler and not certificate.feasible:  # Ipopt has lost its way, as it can on overloaded links
        return Outcome(solved, 1, False)
    if not certificate.meets(request.gap):
        return search(kind, flows.instance, solved, request)
    request.run.record("exact", 1, certificate.relative_gap, certificate.objective)
    return Outcome(solved, 1, True)


def _barrier(certificate: Certificate) -> float:
    return float(np.clip(0.1 * certificate.error[1], 1e-9, 1e-2))


def _has_other_dynamics(solved: DynamicFlows, request: Request) -> bool:
    """Whether a user's model was solved, and yet moves vehicles otherwise than ours. A replay would hide that."""
    if is_ours(request.formulation.build) or request.is_edited or request.solver.failed or request.run.stopped:
        return False
    return bool(np.abs(_feasible(solved).vehicles - solved.vehicles).max() > _IMPRECISE * solved.size)


def _feasible(flows: DynamicFlows) -> DynamicFlows:
    """Flows that are cut short, or come from outside, are replayed from their shares."""
    if flows.instance.clock.stages > 1 or certify(flows).feasible:
        return flows
    return replace(flows, edit=None).instance.replay(flows.shares)


def _worth_keeping(flows: DynamicFlows, kept: Flags, has_stalled: bool = False) -> Flags:
    """Add the edges in use, those that are about the cheapest where there is traffic, and one way on from every vertex.

    A search stalls when the prices count on a way that the model lacks. Then the cheapest way on is kept at empty
    vertices too, and under collocation each point has its own choices, so that one without traffic may undershoot.
    """
    commodities, prices, clock, floor = flows.commodities, flows.prices, flows.instance.clock, _USED * flows.size
    is_cheap = prices.edges <= (prices.vertices + _NEARLY * np.abs(prices.vertices))[:, commodities.tail]
    kept = kept | (flows.inflow > floor) | (is_cheap & (commodities.leaving(flows.inflow) > floor)[:, commodities.tail])
    point, vertex = np.nonzero((commodities.leaving(kept)[:, :-1] == 0) | has_stalled)
    cheapest = commodities.best(prices.edges - _TIE_BREAK * np.abs(prices.edges) * flows.instance.free_flow_shares)
    kept[point, cheapest[point, vertex]] = True
    return kept if has_stalled else (clock.by_step(kept) > 0).repeat(clock.stages, axis=0)
