"""The exact solve: a restricted model, then new paths at the prices that it gives, until none is cheaper."""

from dataclasses import replace

import numpy as np

from wardrop.core.certificate import Certificate
from wardrop.core.errors import InputError, some
from wardrop.core.run import Outcome
from wardrop.core.static.certificate import certify
from wardrop.core.static.feasibility import refuse_impossible_edit
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import Instance
from wardrop.formulations.request import Request
from wardrop.formulations.static.origin_flows import check_size
from wardrop.formulations.static.restricted import Restricted

FORMULATIONS = ("path", "origin")
_PATIENCE = 8  # rounds without a better certificate before giving up
_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e7  # for a vehicle too many, in costs of an average trip


def check(instance: Instance, request: Request) -> None:
    """Refuse, before any work is done, what this formulation cannot take."""
    if request.formulation == "origin":
        check_size(instance)


def build(instance: Instance) -> Restricted:
    """The complete model, for a user to change."""
    check_size(instance)
    return Restricted(Flows.on_paths(instance, instance.free_flow_paths), "origin", editable=True)


def solve(instance: Instance, start: Flows | None, request: Request) -> Outcome[Flows]:
    run, gap = request.run, request.gap
    flows = start or Flows.on_paths(instance, instance.free_flow_paths)
    certificate = certify(flows)
    best, best_error, solved = flows, (True, np.inf) if request.is_edited else certificate.error, False
    distance, penalty = max(certificate.error[1], 0.01 * request.is_edited), _FIRST_PENALTY
    rounds = best_round = 0
    while not run.stopped and rounds - best_round < _PATIENCE:
        solved_before, (extended, added) = solved, _with_cheaper_paths(flows, distance)
        if solved and not added:
            break
        if rounds and not certificate.feasible and _is_settled(certificate, added):
            if penalty >= _LAST_PENALTY:
                break
            penalty, best_round = 10 * penalty, rounds
        restricted = request.built or Restricted(extended, request.formulation, request.is_edited)
        flows = restricted.solve(request, distance, penalty)
        refuse_impossible_edit(flows)
        certificate, rounds = certify(flows), rounds + 1
        distance = min(certificate.error[1], 1.0)
        run.record("exact", rounds, certificate.relative_gap, certificate.objective)
        if certificate.error < best_error or (certificate.meets(gap) and not solved):
            best, best_error, best_round, solved = flows, certificate.error, rounds, certificate.meets(gap)
        if solved_before or certificate.meets(0.1 * gap):
            break
    if not solved and not run.stopped:
        _refuse_negative_cycle(flows)
    notes = ["The run ended before the edit was applied."] * (request.is_edited and best.edit is None)
    return Outcome(best, rounds, solved, {"notes": notes})


def _with_cheaper_paths(flows: Flows, gap: float) -> tuple[Flows, bool]:
    """Add each pair's shortest path, and drop the paths that are both dear and as good as empty."""
    instance, paths = flows.instance, flows.paths
    assert paths is not None
    found = paths.cheaper(instance.graph, instance.pairs, flows.search_prices, 1e-14)
    least = found.cost[paths.pair]
    excess = (paths.costs(instance.pairs, flows.search_prices) - least) / np.maximum(np.abs(least), 1e-100)
    share = paths.flow / instance.trips[paths.pair]
    keep = share >= np.minimum(excess - max(gap, 1e-12), 1e-3 * gap + 1e-15)
    paths = paths.merged(keep, found).scaled_to(instance.trips)
    return replace(flows, arcs=instance.load(paths), paths=paths), len(found.arcs) > 0


def _is_settled(certificate: Certificate, added: bool) -> bool:
    """Whether more paths cannot mend a broken constraint at its present penalty."""
    return not added or abs(certificate.relative_gap) <= 1e-6


def _refuse_negative_cycle(flows: Flows) -> None:
    if len(cycle := flows.negative_cycle):
        raise InputError(
            f"The edit makes it pay to drive round links {some(map(flows.instance.name_arc, cycle), len(cycle))}, so there "
            "is no shortest path to certify against. Weaken the reward or the lower bound on those links."
        )
