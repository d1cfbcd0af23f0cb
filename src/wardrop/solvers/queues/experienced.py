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
from wardrop.solvers.dynamic.stating import check_declaration, refusal
from wardrop.solvers.queues.experienced_program import solve_on_pieces
from wardrop.solvers.request import Request

_SWEEPS, _SWEEPS_PER_LOADING = 200, 10  # in a round
_NEAR = 1e-7  # a gap from which Ipopt all but always finishes at once
# The pieces of flows with a larger gap are too often wrong, the more so the more platoons there are.
_MOST_GAP_TIMES_PLATOONS = 0.05
_RESTATEMENTS = 4


def check(instance: QueueInstance, request: Request) -> None:
    instance.check_routes()
    check_declaration(request.formulation)
    if request.is_edited:
        raise InputError(
            "Experienced route choice takes no edit. Change the case, or a copy of formulations/experienced_choice.py."
        )
    if request.formulation.conditions == "own":
        raise refusal(request.formulation, "is judged by the equilibrium's own conditions. Leave out conditions=.")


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
    best = flows = start or _swapped(sweeps, run, 0)
    for round_ in range(1, whole("rounds", rounds) + 1):
        if round_ > 1:
            flows = _swapped(sweeps, run, round_)
            best = min(best, flows, key=_error)
        if _is_within_reach(flows, request.gap) and not run.stopped:
            flows = _restated(flows, request)
            if not request.solver.failed and not run.stopped and certify_choice(flows).meets(request.gap):
                return Outcome(flows, round_, True)
            best = min(best, flows, key=_error)
        if run.stopped:
            break
    return Outcome(best, round_, False, {"stopped": "the rounds of route swapping and solving are used up"})


def _error(flows: RouteFlows) -> tuple[bool, float]:
    return certify_choice(flows).error


def _is_within_reach(flows: RouteFlows, gap: float) -> bool:
    certificate, platoons = certify_choice(flows), int(np.count_nonzero(flows.markers.link_flow))
    return certificate.meets(gap) or certificate.relative_gap <= _MOST_GAP_TIMES_PLATOONS / platoons


def _swapped(sweeps: OriginSweeps, run: Run, round_: int) -> RouteFlows:
    """The best flows of one round of sweeps."""
    best = None
    for _ in range(_SWEEPS // _SWEEPS_PER_LOADING):
        for _ in range(_SWEEPS_PER_LOADING):
            if sweeps.sweep() <= _NEAR**2 or run.stopped:
                break
        flows = sweeps.flows()
        best = min(best or flows, flows, key=_error)
        if _error(best)[1] <= _NEAR or run.stopped:
            break
    assert best is not None
    certificate = certify_choice(best)
    run.record("route-swapping", round_, certificate.relative_gap, certificate.objective)
    return best


def _restated(flows: RouteFlows, request: Request) -> RouteFlows:
    """The best of the solver's flows. It goes on from each for as long as it solves their pieces."""
    solutions = []
    for _ in range(_RESTATEMENTS):
        solutions.append(flows := solve_on_pieces(flows, request))
        certificate = certify_choice(flows)
        request.run.record("exact", request.solver.rounds, certificate.relative_gap, certificate.objective)
        if certificate.meets(request.gap) or request.solver.failed or request.run.stopped:
            break
    return min(solutions, key=_error)
