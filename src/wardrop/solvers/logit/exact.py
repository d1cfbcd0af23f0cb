"""The exact solve of a logit equilibrium: rounds of Ipopt on one model, until the certificate is met."""

from dataclasses import replace

import numpy as np

from wardrop.basics.blame import is_ours
from wardrop.basics.memory import TooLargeError
from wardrop.basics.run import Outcome, log
from wardrop.certificates.static.certificate import certify
from wardrop.modelling import Formulation
from wardrop.problem.logit.choice import Dispersion
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.solvers.faults import note_on_other_conditions
from wardrop.solvers.logit import changed
from wardrop.solvers.logit.program import Program
from wardrop.solvers.logit.size import seconds_per_step
from wardrop.solvers.request import Request
from wardrop.solvers.tuning import FULL_PRECISION

_ROUNDS = 5  # the first nearly always meets the certificate
_FINER = 1e-3  # each further round ends at a barrier this much lower, for trips that are few beside the others
_FAR = 1e-6  # a gap from which equations are solved again by way of smaller θ
_THETA_STEP = 2.0  # from the equilibrium at θ, Newton's method mostly reaches the one at this multiple of it
_LEAST_THETA_STEP = 1.05  # where even this fails, the trouble is not the size of θ
_MOST_CONGESTED = 1e3  # times the free-flow cost: a cold start may cost far more, but an equilibrium hardly does
_SHORT_STEP = 1.0  # seconds: a step this short is begun, however near the time limit is
_LONG_STEP = 30.0  # seconds: a user is told of steps this long, since the run may seem to hang
_REMEDY = "Use --method logit-newton for flows without Ipopt, under the same certificate."


def solve(instance: StaticInstance, start: StaticFlows | None, request: Request) -> Outcome[StaticFlows]:
    """A cold start is the loading of the empty network."""
    empty = _empty(instance)
    if start is None:
        best = LogitFlows.to_destinations(instance, empty.loading().by_destination)
    else:
        best = start if isinstance(start, LogitFlows) else LogitFlows(instance, start.arcs)
    first, held = empty if start is None else _sound_or_empty(best), request.built
    if request.edit or request.formulation.conditions == "own" or (held and held.is_changed):
        return changed.solve(held.program if held else Program(request.formulation, best), request)
    if request.run.stopped:
        return Outcome(best, 0, False, {"notes": []})
    seconds = seconds_per_step(best.logit)
    slow = (
        f"Ipopt would take {seconds:.0f} s or more for each step on this model, and cannot stop within one. {_REMEDY}"
    )
    if seconds > max(request.run.time_limit - request.run.seconds, _SHORT_STEP):
        return Outcome(best, 0, False, {"notes": [slow], "stopped": "time limit"})
    try:
        program = held.program if held else Program(request.formulation, first)
    except TooLargeError as error:
        return Outcome(best, 0, False, {"notes": [f"{error} {_REMEDY}"], "stopped": "memory"})
    if seconds > _LONG_STEP:
        log.warning("%s", slow)
    outcome = _in_rounds(program, best, request)
    return replace(outcome, details={"notes": _notes(outcome, program.formulation, request)})


def _in_rounds(program: Program, best: LogitFlows, request: Request) -> Outcome[StaticFlows]:
    """Each round starts at the best flows so far. The start itself never counts as solved."""
    run, least_error, precision, rounds = request.run, certify(best).error, FULL_PRECISION, 0
    may_ease = program.is_equations
    while rounds < _ROUNDS and not run.stopped:
        is_infeasible, error = least_error
        flows = program.solve(request, 1.0 if is_infeasible else min(error, 1.0), precision, is_careful=rounds % 2 == 1)
        certificate, rounds, precision = certify(flows), rounds + 1, precision * _FINER
        run.record("exact", rounds, certificate.relative_gap, certificate.objective)
        if certificate.meets(request.gap):
            return Outcome(flows, rounds, True)
        if certificate.feasible and certificate.error < least_error:
            best, least_error = flows, certificate.error
        if run.stopped:
            break
        if may_ease and request.solver.failed and not certificate.meets(_FAR):
            may_ease = False
            program.start_at(_from_smaller_theta(best, request))
        else:
            program.start_at(_sound_or_empty(best))
    return Outcome(best, rounds, False)


def _sound_or_empty(flows: LogitFlows) -> LogitFlows:
    """Flows beyond a capacity that cannot be exceeded have costs of no use as a start. The empty network's are better."""
    return flows if certify(flows).feasible else _empty(flows.instance)


def _empty(instance: StaticInstance) -> LogitFlows:
    return LogitFlows(instance, np.zeros(instance.shape))


def _gentle_theta(empty: LogitFlows) -> float:
    """One at which the shares respond little even to the costs of the cold start, as far as the routes allow."""
    instance, loaded = empty.instance, LogitFlows(empty.instance, empty.loading().arcs)
    free, congested = ((loaded.arcs * each.prices).sum() / instance.trips.sum() for each in (empty, loaded))
    cost = max(min(congested, _MOST_CONGESTED * free), _THETA_STEP**2 / empty.logit.theta)
    return replace(empty.logit, theta=1 / float(cost)).working_theta(instance.barred(empty.prices))


def _from_smaller_theta(flows: LogitFlows, request: Request) -> LogitFlows:
    """A start for equations that are too steep for Newton's method: their solutions at ever larger θ, in turn."""
    instance, final, empty = flows.instance, flows.logit.theta, _empty(flows.instance)
    reached, step, arcs = _gentle_theta(empty), _THETA_STEP, empty.arcs
    while reached < final and step > _LEAST_THETA_STEP and not request.run.stopped:
        theta = min(step * reached, final)
        smoother = replace(instance, dispersion=Dispersion(theta, flows.logit.routes))
        found = Program(request.formulation, LogitFlows(smoother, arcs)).solve(request, 1.0)
        if certify(found).meets(_FAR):
            reached, arcs, step = theta, found.arcs, min(step**2, _THETA_STEP)
        else:
            step **= 0.5
    return _sound_or_empty(flows) if arcs is empty.arcs else LogitFlows(instance, arcs)


def _notes(outcome: Outcome[StaticFlows], formulation: Formulation, request: Request) -> list[str]:
    notes, was_solved = [], request.solver.failed_rounds < request.solver.rounds
    if was_solved and not (outcome.converged or request.run.stopped or is_ours(formulation.build)):
        notes.append(note_on_other_conditions(formulation))
    if (instance := outcome.flows.instance).may_have_several_solutions:
        if instance.has_objective:
            why = "Fisk's program may not be convex"
        else:
            why = "The costs are not the gradient of a convex objective"
        notes.append(f"{why}, so the equilibrium may not be unique.")
    return notes
