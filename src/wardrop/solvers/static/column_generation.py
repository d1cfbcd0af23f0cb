"""Column generation: a restricted model, then new paths at the prices that it gives, until none is cheaper."""

from dataclasses import replace

import numpy as np

from wardrop.basics.errors import InputError, some
from wardrop.basics.memory import TooLargeError
from wardrop.basics.run import Outcome, without_collecting
from wardrop.certificates.certificate import Certificate
from wardrop.certificates.static.certificate import certify
from wardrop.certificates.static.impossible import refuse_impossible_edit, refuse_impossible_limits
from wardrop.certificates.static.pair_gaps import pair_gaps
from wardrop.modelling.routing.generated import Nearness
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.walls import eased, filled, has_walls
from wardrop.solvers.request import Request
from wardrop.solvers.static.aim import Aim, focus_of
from wardrop.solvers.static.residue import without_residue
from wardrop.solvers.static.restricted import Restricted

_PATIENCE = 8  # rounds without a better certificate before giving up
_MOST_ROUNDS = 500
_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e7  # for a vehicle too many, in costs of an average trip
_COSTLIER = 100.0  # a rise in the cost of an average trip that would leave the penalty needlessly high
_SETTLED = 1e-6  # a gap at which few paths are still missing
_UNEDITED = 0.01  # the relative error that is assumed of a start that knows nothing of the edit
_NEAR = 1e-5  # a gap from which the flows move little
_EASED_GAP = 1e-2  # enough for flows that only start the next case
_EMPTY = 1e-6  # of the largest flow
# A side constraint's dual need not be unique. Empty paths that cost up to _SPARE more than the least confine it, and so
# are kept once the gap is below _SPARE_FROM.
_SPARE, _SPARE_FROM = 0.05, 1e-4
# Such duals can also swing between rounds, each of which drops the paths that the next one lacks. So after this many
# rounds without a better certificate, no path is dropped.
_MAY_CYCLE = 2


def generate(
    kind: type[Restricted], flows: StaticFlows, request: Request, is_priced: bool = False
) -> Outcome[StaticFlows]:
    """Unless the start `is_priced` for an edit, it is taken to be far from the edit's optimum."""
    if has_walls(flows.instance) and not request.built and not is_priced:
        flows = _under_walls(kind, flows, request)
    return _generate(kind, flows, request, is_priced)


def _under_walls(kind: type[Restricted], flows: StaticFlows, request: Request) -> StaticFlows:
    """Beyond a wall the costs are too steep for Ipopt, so flows that start there come back by way of gentler ones."""
    instance, run, steps = flows.instance, request.run, len(request.run.history)
    if filled(instance, flows.arcs).max() < 1:
        return flows
    for share, easier in eased(instance):
        flows = _generate(kind, replace(flows, instance=easier), replace(request, gap=_EASED_GAP), False).flows
        if run.stopped or filled(instance, flows.arcs).max() <= share:
            break
    del run.history[steps:]  # their gaps are those of other costs
    return replace(flows, instance=instance)


def _generate(kind: type[Restricted], flows: StaticFlows, request: Request, is_priced: bool) -> Outcome[StaticFlows]:
    run, gap, certificate = request.run, request.gap, certify(flows)
    best, best_error, solved = flows, (True, np.inf) if request.is_edited else certificate.error, False
    distance = max(_distance(certificate), _UNEDITED if request.is_edited and not is_priced else 0.0)
    duals = np.abs(flows.charges) + flows.queues if is_priced else flows.queues
    penalty = _FIRST_PENALTY * _in_average_trips(duals.max(), flows, certificate)
    rounds = best_round = stalls = 0
    kept: Restricted | None = request.built
    while not run.stopped and rounds - best_round < _PATIENCE and rounds < _MOST_ROUNDS:
        may_drop = not (_has_side_constraints(flows) and rounds - best_round >= _MAY_CYCLE)
        solved_before, (extended, added) = solved, _with_cheaper_paths(flows, distance, may_drop)
        if solved and not added:
            break
        if rounds and not certificate.feasible and _is_settled(certificate, added):
            if penalty >= _last_penalty(flows, certificate):
                break
            penalty, best_round = 10 * penalty, rounds
        with without_collecting():
            try:
                restricted = kept or kind(request.formulation, extended, _nearness(distance, rounds))
            except TooLargeError as error:
                note = f"{error} Free some memory, or use --method gradient-projection for flows without Ipopt."
                return Outcome(best, rounds, solved, {"notes": [note]} | ({} if solved else {"stopped": "memory"}))
            if run.stopped:
                break
            kept = restricted if restricted.is_complete else kept
            restricted.aim = Aim(added, stalls, focus_of(flows, certificate, gap, added))
            flows = restricted.solve(request, distance, penalty)
        del extended  # on a regional network, each set of paths takes much memory
        refuse_impossible_limits(flows)
        refuse_impossible_edit(flows)
        error_before, total_before = certificate.error[1], certificate.measures["total_cost"]
        (flows, certificate), rounds = _certified(flows, restricted, request), rounds + 1
        del restricted
        if 0 < _COSTLIER * total_before < certificate.measures["total_cost"]:  # the same penalty is now fewer trips
            penalty = max(_FIRST_PENALTY, penalty * total_before / certificate.measures["total_cost"])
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


def _nearness(distance: float, rounds: int) -> Nearness:
    if distance >= _NEAR:
        return Nearness.FAR
    return Nearness.BLOCKED if rounds else Nearness.NEAR


def _last_penalty(flows: StaticFlows, certificate: Certificate) -> float:
    """The price of a broken limit or constraint may have to rise until the costliest link is worth taking."""
    costliest = flows.own_prices[~flows.instance.closed].max()
    return _LAST_PENALTY * _in_average_trips(costliest, flows, certificate)


def _in_average_trips(price: float, flows: StaticFlows, certificate: Certificate) -> float:
    """A price in costs of an average trip, and at least 1."""
    total = certificate.measures["total_cost"]
    return max(1.0, price * flows.trips.sum() / total) if total > 0 else 1.0


def _distance(certificate: Certificate) -> float:
    """The relative error of the flows as a whole."""
    residuals = {name: value for name, value in certificate.residuals.items() if name != "pair_gap"}
    return min(replace(certificate, residuals=residuals).error[1], 1.0)


def _certified(flows: StaticFlows, restricted: Restricted, request: Request) -> tuple[StaticFlows, Certificate]:
    """Ipopt's flows, without the barrier's residue if they are better so."""
    certificate = certify(flows)
    if certificate.meets(request.gap) or abs(certificate.relative_gap) > _SETTLED or request.run.stopped:
        return flows, certificate
    for cleared in map(restricted.completed, without_residue(flows)):
        if (other := certify(cleared)).error < certificate.error:
            flows, certificate = cleared, other
    return flows, certificate


def _with_cheaper_paths(flows: StaticFlows, gap: float, may_drop: bool) -> tuple[StaticFlows, bool]:
    """Add each pair's shortest path. If it `may_drop`, drop the paths that are both costly and as good as empty."""
    instance, paths = flows.instance, flows.paths
    assert paths is not None
    found = pair_gaps(flows).cheaper
    least = found.cost[paths.pair]
    prices = flows.search_prices
    if flows.edit:  # only the empty paths over a closed link hold its dual up, so that dual may not make them costly
        prices = prices - np.where(flows.arcs < _EMPTY * flows.arcs.max(), np.maximum(flows.charges, 0.0), 0.0)
    excess = (paths.costs(instance.pairs.mode, prices) - least) / np.maximum(np.abs(least), 1e-100)
    share = paths.flow / np.maximum(flows.trips[paths.pair], 1e-300)
    too_costly = max(gap, _SPARE if _has_side_constraints(flows) and gap < _SPARE_FROM else 1e-12)
    keep = share >= np.minimum(excess - too_costly, 1e-3 * gap + 1e-15) if may_drop else np.ones(len(share), dtype=bool)
    paths = paths.merged(keep, found).scaled_to(flows.trips)
    return replace(flows, arcs=instance.load(paths), paths=paths), len(found.arcs) > 0


def _has_side_constraints(flows: StaticFlows) -> bool:
    return flows.instance.has_limits or flows.edit is not None


def _is_settled(certificate: Certificate, added: bool) -> bool:
    """Whether more paths cannot mend a broken constraint at its present penalty."""
    return not added or abs(certificate.relative_gap) <= _SETTLED


def _refuse_negative_cycle(flows: StaticFlows) -> None:
    if len(cycle := flows.negative_cycle):
        raise InputError(
            f"The edit makes it pay to drive round links {some(map(flows.instance.name_arc, cycle), len(cycle))}, so there "
            "is no shortest path to certify against. Weaken the reward or the lower bound on those links."
        )
