"""The exact solve under instantaneous route choice: the steps in order, each a small complementarity program."""

from typing import Any

import numpy as np

from wardrop.basics.checks import whole
from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome, without_collecting
from wardrop.bridge import ipopt
from wardrop.certificates.queues.instantaneous import certify
from wardrop.modelling.formulation import Formulation
from wardrop.network.queue_steps import March, Step, Traffic, follow, share_out
from wardrop.network.queue_swaps import swap_until, tidy
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.link_flows import LinkFlows
from wardrop.solvers.queues.checks import check_request
from wardrop.solvers.queues.step_program import StepProgram, on_offer, with_choice
from wardrop.solvers.request import Request

_SPARE = 0.01  # each step aims at this part of the gap, which leaves room for the certificate's round-off
_SWEEPS = 500  # of swapping, before each program
_DISTANCES = (1e-10, 1e-6, 1e-8, 1e-4)  # in turn, the least that a round starts from its bounds
_NEAR = 1e-3  # a gap at which shares that were not swapped show which side of each pair vanishes
_NEGLIGIBLE = 1e-10  # an interior point leaves smaller shares on the links that nobody takes


def check(instance: QueueInstance, request: Request) -> None:
    check_request(instance, request, "Instantaneous", "instantaneous_equilibrium.py")


def build(instance: QueueInstance, formulation: Formulation) -> Any:
    raise InputError("This model is built anew for each step, so there is no one model. Give a formulation to solve.")


def solve(
    instance: QueueInstance, start: LinkFlows | None, request: Request, *, rounds: int = 12
) -> Outcome[LinkFlows]:
    """`rounds` is the most programs for one step. Without a start there is no swapping, and Ipopt is on its own."""
    march, shares, unsettled, unconfirmed = March(instance), None, 0, 0
    rounds = whole("rounds", rounds)
    for k in range(instance.clock.steps):
        step, traffic = march.begin(shares if start is None else start.inflow[k])
        is_solved = _solve_step(instance, step, traffic, request, rounds, is_warm=start is not None)
        is_settled = follow(step, traffic) <= request.gap
        unsettled, unconfirmed = unsettled + (not is_settled), unconfirmed + (is_settled and not is_solved)
        march.keep(step, traffic)
        shares = traffic.inflow
    flows = march.flows()
    certificate = certify(flows)
    if start is not None and not certificate.meets(request.gap) and certify(start).error < certificate.error:
        return Outcome(start, request.solver.rounds, False)
    request.run.record("exact", request.solver.rounds, certificate.relative_gap, certificate.objective)
    details: dict[str, Any] = {"notes": []}
    if unconfirmed and not request.run.stopped:
        steps = counted(unconfirmed, "step")
        details["notes"] = [f"In {steps} the solver did not reach the gap, and the start's shares stand."]
    is_done = certificate.meets(request.gap) and not unconfirmed
    if unsettled and not is_done:
        details["stopped"] = f"no equilibrium was found in {counted(unsettled, 'step')}"
    return Outcome(flows, request.solver.rounds, is_done, details)


def _solve_step(
    instance: QueueInstance, step: Step, traffic: Traffic, request: Request, rounds: int, is_warm: bool
) -> bool:
    """Leaves the best shares in `traffic`. Returns whether they are the solver's, or nobody has a choice."""
    aim, best, least = _SPARE * request.gap, traffic.shares.copy(), np.inf
    for round_ in range(rounds):
        if request.run.stopped:
            break
        gap = swap_until(step, traffic, _SPARE * aim, _SWEEPS)[0] if is_warm else follow(step, traffic)
        if gap < least:
            best, least = traffic.shares.copy(), gap
        distance = min(max(gap, _DISTANCES[round_ % len(_DISTANCES)]), 1.0)
        is_settled = gap <= aim and not round_  # then the links in use are enough
        offered = traffic.shares > 0 if is_settled else on_offer(step, traffic, step.length * distance**0.5)
        stated = with_choice(step, traffic, offered)
        if not stated.any() and not request.solver.rounds:  # so that the model is solved at least once
            stated = step.arriving > 0
            stated[step.destinations, np.arange(len(step.destinations))] = False
        if not stated.any():
            return True
        with without_collecting():
            program = StepProgram(request.formulation, instance, step, traffic, offered, stated)
            if round_ % 3 != 2 and (is_warm or distance < _NEAR):
                program.sharpen()
            request.solver.solve(program.model, _tuning(distance))
        gap = _take(step, traffic, program.shares())
        if gap <= aim:
            return True
        if gap < least:
            best, least = traffic.shares.copy(), gap
    if least < np.inf:
        traffic.shares[:] = best
    return False


def _take(step: Step, traffic: Traffic, shares: Floats) -> float:
    share_out(step, traffic, np.where(shares > _NEGLIGIBLE, shares, 0.0))
    return tidy(step, traffic)


def _tuning(distance: float) -> dict[str, Any]:
    """Ipopt starts as near as the gap deserves, since the program has other local minima than its solutions."""
    return {
        **ipopt.warm_options(0.1 * distance, push=0.1 * distance),
        "nlp_scaling_method": "none",
        "tol": 1e-6,
        "constr_viol_tol": 1e-11,
        "compl_inf_tol": 1e-12,
        "acceptable_tol": 1e-2,
        "acceptable_constr_viol_tol": 1e-11,
        "acceptable_compl_inf_tol": 1e-12,
        "acceptable_iter": 2,
        "max_iter": 80,
    }
