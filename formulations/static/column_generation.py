"""Column generation: a restricted model, then new paths at the prices that it gives, until none is cheaper."""

from dataclasses import replace

import numpy as np

from wardrop.core.certificate import RESIDUAL_TOLERANCE, Certificate
from wardrop.core.errors import InputError, some
from wardrop.core.run import Outcome, without_collecting
from wardrop.core.static.certificate import certify
from wardrop.core.static.flows import Flows
from wardrop.core.static.impossible import refuse_impossible_edit, refuse_impossible_limits
from wardrop.core.static.pair_gaps import pair_gaps
from wardrop.formulations.request import Request
from wardrop.formulations.static.aim import Aim, focus_of
from wardrop.formulations.static.residue import without_residue
from wardrop.formulations.static.restricted import Restricted

_PATIENCE = 8  # rounds without a better certificate before giving up
_MOST_ROUNDS = 500
_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e7  # for a vehicle too many, in costs of an average trip
_SPARE_PENALTY = 100.0  # a penalty further above the delays than this only costs precision
_SETTLED = 1e-6  # a gap at which few paths are still missing
_SPARE = 0.05  # a side constraint's dual need not be unique, and it is the empty paths about this dear that confine it


def generate(kind: type[Restricted], flows: Flows, request: Request) -> Outcome[Flows]:
    run, gap, certificate = request.run, request.gap, certify(flows)
    best, best_error, solved = flows, (True, np.inf) if request.is_edited else certificate.error, False
    distance = max(_distance(certificate), 0.01 * request.is_edited)
    penalty = _penalty_above_delays(flows, certificate)
    rounds = best_round = stalls = 0
    while not run.stopped and rounds - best_round < _PATIENCE and rounds < _MOST_ROUNDS:
        solved_before, (extended, added) = solved, _with_cheaper_paths(flows, distance)
        if solved and not added:
            break
        if rounds and not certificate.feasible and _is_settled(certificate, added):
            if penalty >= _last_penalty(flows, certificate):
                break
            penalty, best_round = 10 * penalty, rounds
        elif certificate.feasible and not request.is_edited:  # the average trip may have become far dearer
            penalty = min(penalty, _SPARE_PENALTY * _penalty_above_delays(flows, certificate))
        with without_collecting():
            restricted = request.built or kind(extended, request.formulation, penalty)
            restricted.aim = Aim(added, stalls, focus_of(flows, certificate, gap, added))
            flows = restricted.solve(request, distance, penalty)
        refuse_impossible_limits(flows)
        refuse_impossible_edit(flows)
        error_before = certificate.error[1]
        (flows, certificate), rounds = _certified(flows, gap), rounds + 1
        stalls = 0 if added or certificate.error[1] < 0.1 * error_before else stalls + 1
        distance = _distance(certificate)
        run.record("exact", rounds, certificate.relative_gap, certificate.objective)
        if certificate.error < best_error or (certificate.meets(gap) and not solved):
            best, best_error, best_round, solved = flows, certificate.error, rounds, certificate.meets(gap)
        if solved_before or certificate.meets(0.1 * gap):
            break
    if not solved and not run.stopped:
        _refuse_negative_cycle(flows)
    return Outcome(best, rounds, solved)


def _penalty_above_delays(flows: Flows, certificate: Certificate) -> float:
    return _FIRST_PENALTY * _in_average_trips(flows.queues.max(), flows, certificate)


def _last_penalty(flows: Flows, certificate: Certificate) -> float:
    """A broken limit's delay may have to rise until the dearest link is worth taking."""
    if not certificate.residuals.get("limits", 0.0) > RESIDUAL_TOLERANCE:
        return _LAST_PENALTY
    dearest = flows.own_prices[~flows.instance.closed].max()
    return _LAST_PENALTY * _in_average_trips(dearest, flows, certificate)


def _in_average_trips(price: float, flows: Flows, certificate: Certificate) -> float:
    """A price in costs of an average trip, and at least 1."""
    total = certificate.measures["total_cost"]
    return max(1.0, price * flows.trips.sum() / total) if total > 0 else 1.0


def _distance(certificate: Certificate) -> float:
    """The relative error of the flows as a whole."""
    residuals = {name: value for name, value in certificate.residuals.items() if name != "pair_gap"}
    return min(replace(certificate, residuals=residuals).error[1], 1.0)


def _certified(flows: Flows, gap: float) -> tuple[Flows, Certificate]:
    """Ipopt's flows, without the barrier's residue if they are better so. An edit holds at its own flows only."""
    certificate = certify(flows)
    if certificate.meets(gap) or flows.edit or abs(certificate.relative_gap) > _SETTLED:
        return flows, certificate
    for cleared in without_residue(flows):
        if (other := certify(cleared)).error < certificate.error:
            flows, certificate = cleared, other
    return flows, certificate


def _with_cheaper_paths(flows: Flows, gap: float) -> tuple[Flows, bool]:
    """Add each pair's shortest path, and drop the paths that are both dear and as good as empty."""
    instance, paths = flows.instance, flows.paths
    assert paths is not None
    found = pair_gaps(flows).cheaper
    least = found.cost[paths.pair]
    excess = (paths.costs(instance.pairs.mode, flows.search_prices) - least) / np.maximum(np.abs(least), 1e-100)
    share = paths.flow / np.maximum(flows.trips[paths.pair], 1e-300)
    dear = max(gap, _SPARE if (instance.has_limits or flows.edit) and gap < 1e-4 else 1e-12)
    keep = share >= np.minimum(excess - dear, 1e-3 * gap + 1e-15)
    paths = paths.merged(keep, found).scaled_to(flows.trips)
    return replace(flows, arcs=instance.load(paths), paths=paths), len(found.arcs) > 0


def _is_settled(certificate: Certificate, added: bool) -> bool:
    """Whether more paths cannot mend a broken constraint at its present penalty."""
    return not added or abs(certificate.relative_gap) <= _SETTLED


def _refuse_negative_cycle(flows: Flows) -> None:
    if len(cycle := flows.negative_cycle):
        raise InputError(
            f"The edit makes it pay to drive round links {some(map(flows.instance.name_arc, cycle), len(cycle))}, so there "
            "is no shortest path to certify against. Weaken the reward or the lower bound on those links."
        )
