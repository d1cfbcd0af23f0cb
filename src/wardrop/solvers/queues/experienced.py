"""The exact solve under experienced route choice.

The model is stated on the pieces that some flows lie on, and then on those of its solution, until the loading confirms
one. Where that gains nothing, route swapping goes on, and brings new routes and better pieces.
"""

from typing import Any

import numpy as np

from wardrop.basics.checks import whole
from wardrop.basics.errors import InputError
from wardrop.basics.run import Outcome, Run
from wardrop.certificates.queues.experienced import certify_choice
from wardrop.modelling.formulation import Formulation
from wardrop.network.origin_sweeps import OriginSweeps
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.route_flows import RouteFlows
from wardrop.solvers.queues.checks import check_request
from wardrop.solvers.queues.experienced_program import solve_on_pieces
from wardrop.solvers.request import Request

_SWEEPS, _SWEEPS_PER_LOADING = 200, 10  # in a round
_NEAR = 1e-7  # a gap from which Ipopt all but always finishes at once
_NEARER = 100  # where it does not, the next start is to be so many times nearer
_STILL = 1e-12  # of a step: a sweep that changes the times by less has nothing left to do
# The more platoons, the likelier that some piece is wrong, and the longer Ipopt takes to find that out. It is given flows
# whose gap is below this over the square of their number.
_REACH = 30.0
# Origins that share queues fill Ipopt's factors. Beyond this, one iteration can take minutes, and cannot be stopped.
_MOST_PLATOONS_TIMES_ORIGINS = 100_000
_RESTATEMENTS = 4


def check(instance: QueueInstance, request: Request) -> None:
    check_request(instance, request, "Experienced", "experienced_choice.py")


def build(instance: QueueInstance, formulation: Formulation) -> Any:
    raise InputError(
        "This model is built anew as its routes are generated, so there is no one model. Give a formulation to solve."
    )


def solve(
    instance: QueueInstance, start: RouteFlows | None, request: Request, *, rounds: int = 10
) -> Outcome[RouteFlows]:
    """Each of the `rounds` has Ipopt try from the flows at hand, after more route swapping in all but the first."""
    run = request.run
    if start is not None and not certify_choice(start).feasible:
        start = None
    sweeps = OriginSweeps(instance, start)
    best = flows = start or _swapped(sweeps, run, 0, _NEAR)
    aim, stopped = _NEAR, "the rounds of route swapping and solving are used up"
    for round_ in range(1, whole("rounds", rounds) + 1):
        if round_ > 1:
            flows = _swapped(sweeps, run, round_, aim)
        best, aim = min(best, flows, key=_error), min(aim, _error(flows)[1] / _NEARER)
        if _is_too_large(flows):
            stopped = "the model is too large for Ipopt, so the flows are those of route swapping"
            if certify_choice(best).meets(request.gap):
                break
        elif _is_within_reach(flows, request.gap) and not run.stopped:
            solution, is_confirmed = _restated(flows, request)
            if is_confirmed:
                return Outcome(solution, round_, True)
            best = min(best, solution, key=_error)
        if run.stopped:
            break
    return Outcome(best, round_, False, {"stopped": stopped})


def _error(flows: RouteFlows) -> tuple[bool, float]:
    return certify_choice(flows).error


def _is_too_large(flows: RouteFlows) -> bool:
    by_origin = flows.markers.link_flow
    return int(np.count_nonzero(by_origin)) * len(by_origin) > _MOST_PLATOONS_TIMES_ORIGINS


def _is_within_reach(flows: RouteFlows, gap: float) -> bool:
    certificate, platoons = certify_choice(flows), int(np.count_nonzero(flows.markers.link_flow))
    return certificate.meets(gap) or certificate.relative_gap <= _REACH / platoons**2


def _swapped(sweeps: OriginSweeps, run: Run, round_: int, aim: float) -> RouteFlows:
    """The best flows of one round of sweeps."""
    best = None
    for _ in range(_SWEEPS // _SWEEPS_PER_LOADING):
        for _ in range(_SWEEPS_PER_LOADING):
            if sweeps.sweep() <= _STILL or run.stopped:
                break
        flows = sweeps.flows()
        best = min(best or flows, flows, key=_error)
        if _error(best)[1] <= aim or run.stopped:
            break
    assert best is not None
    certificate = certify_choice(best)
    run.record("swapping", round_, certificate.relative_gap, certificate.objective)
    return best


def _restated(flows: RouteFlows, request: Request) -> tuple[RouteFlows, bool]:
    """Solve for as long as that halves the gap. Also returns whether the loading confirms flows of the solver's own."""
    before = certify_choice(flows)
    for _ in range(_RESTATEMENTS):
        solution = solve_on_pieces(flows, before.relative_gap, request)
        after = certify_choice(solution)
        request.run.record("exact", request.solver.rounds, after.relative_gap, after.objective)
        has_gained = after.feasible and after.relative_gap < before.relative_gap / 2
        # A solver that fails or is stopped may only hand back its start.
        if after.meets(request.gap) and (has_gained or not (request.solver.failed or request.run.stopped)):
            return solution, True
        if not has_gained or request.run.stopped:
            return min(flows, solution, key=_error), False
        flows, before = solution, after
    return flows, False
