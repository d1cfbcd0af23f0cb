"""One solve: a heuristic alone, or a warm start and then the exact model. The certificate gives the status."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wardrop import starting
from wardrop.basics.checks import positive, whole
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.run import Outcome, Run
from wardrop.case import Problem
from wardrop.certificates.certificate import Certificate
from wardrop.choosing import formulation_for, heuristic_for
from wardrop.formats.inputs import recording
from wardrop.loading import Case, load
from wardrop.network.running import run_heuristic
from wardrop.registry import EXACT, FAMILIES
from wardrop.solution import Solution

if TYPE_CHECKING:
    from wardrop.modelling.formulation import Formulation

# Flows that only passed through a model have the same gap and objective to within these, relative and absolute.
_SAME, _ROUND_OFF = 1e-9, 1e-15


def build(case: Case, **changes: Any) -> Any:
    """The case's complete Pyomo model, to read, to change, to write to a file, or to pass to `solve`."""
    problem = load(case, **changes)
    built = FAMILIES[problem._instance.family].exact.build(problem._instance, _complete_formulation(problem))
    built.model._wardrop = problem, built
    return built.model


def solve(
    case: Case | Any,
    *,
    method: str = EXACT,
    formulation: str | None = None,
    warm_start: Any = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    edit: Callable[[Any], object] | None = None,
    solver: str | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    **changes: Any,
) -> Solution:
    """Solve a case, or a model from `build`: exactly, unless `method` names a heuristic.

    `warm_start` is a heuristic, "none", or any flows that `verify` takes. `gap` is the relative gap to reach. At
    `time_limit` seconds or on Ctrl-C, the best flows so far come back as `not_converged`. `edit` is called with each
    Pyomo model before it is solved, and `solver` names a Pyomo solver to use in place of Ipopt. `options` go to the
    heuristic or the solver, and further keywords alter the case as in `load`.
    """
    problem, built = _problem_and_model(case, changes, edit or formulation)
    instance = problem._instance
    family = FAMILIES[instance.family]
    gap = None if gap is None else positive("gap", gap)
    run = Run(math.inf if time_limit is None else positive("time_limit", time_limit), whole("seed", seed, 0))
    options = dict(options or {})
    with run.catching_interrupts(), recording() as inputs:
        if method == EXACT:
            gap = gap or (max(instance.default_gap, 1e-11) if edit or built else instance.default_gap)
            outcome = _exact(
                problem, run, gap, formulation, None if built else warm_start, solver, options, edit, built
            )
        elif formulation or edit or solver or built or not (isinstance(warm_start, str) and warm_start == "auto"):
            raise InputError(
                f"A formulation, warm start, edit or solver belongs to the exact method, not to {method}. Leave it out."
            )
        else:
            outcome = run_heuristic(heuristic_for(problem, method, "method", EXACT), problem, run, gap, options)
        certificate = family.certify(outcome.flows)
        status = _status(outcome, certificate, gap if method == EXACT else None)
        details = {"iterations": outcome.iterations, **outcome.details}
        if (left := certificate.measures.get("vehicles_left", 0)) > 1e-6 * certificate.measures["assigned_trips"]:
            note = f"{left:.6g} vehicles are still on the road at the horizon. Lengthen --horizon to count their whole trips."
            details["notes"] = [*details.get("notes", ()), note]
        if method == EXACT:
            details["flows_from"] = _flows_from(outcome, certificate, run)
        if status == "not_converged":
            details["stopped"] = run.stopped or _why_stopped(details)
        elif method == EXACT and problem.settings["system_optimum"] and not (edit or built):
            details |= _price_of_anarchy(problem, certificate, run)
        if run.interrupted:  # even if the flows are done, whoever called must learn of it
            details["stopped"] = run.stopped
    used = {"gap": gap, "time_limit": time_limit, "seed": seed, "options": options, "edited": bool(edit or built)}
    return Solution(
        problem, status, instance.model, method, run.seconds, certificate, FrozenDict(details),
        _flows=outcome.flows, _history=tuple(run.history), _options=FrozenDict(used), _inputs=frozenset(inputs),
    )  # fmt: skip


def _complete_formulation(problem: Problem) -> "Formulation":
    """The formulation that `build` gives, which needs no column generation."""
    return formulation_for(problem, "origin" if problem._instance.family == "static" else None)


def _problem_and_model(case: Any, changes: dict[str, Any], rebuilding: object) -> tuple[Problem, Any]:
    if not hasattr(case, "component_objects"):
        return load(case, **changes), None
    problem, built = vars(case).get("_wardrop", (None, None))
    if built is None or built.model is not case:
        raise InputError("This Pyomo model did not come from wardrop.build. Build one there, and change that.")
    if changes or rebuilding:
        raise InputError(
            "A built model is solved as it stands. Give the case's options to build, and change the model directly."
        )
    return problem, built


def _status(outcome: Outcome[Any], certificate: Certificate, exact_to: float | None) -> str:
    if exact_to is None:
        return "approximate" if outcome.converged else "not_converged"
    if not (outcome.converged and certificate.meets(exact_to)):
        return "not_converged"
    return "optimal" if certificate.is_global else "local_optimum"


def _flows_from(outcome: Outcome[Any], certificate: Certificate, run: Run) -> str:
    """Whose flows an exact solve ended with: "solver", "warm start", or without one, "cold start"."""
    solver, start = outcome.details["solver"], outcome.details["warm_start"]

    def are_these(gap: float, objective: float) -> bool:
        found = certificate.relative_gap, certificate.objective
        return bool(np.allclose((gap, objective), found, rtol=_SAME, atol=_ROUND_OFF, equal_nan=True))

    never_solved = solver["failed_rounds"] == solver["rounds"]
    if start and never_solved and are_these(start["relative_gap"], start["objective"]):
        return "warm start"  # a solver that fails may hand back what it was given
    rounds = [step for step in run.history if step.stage == EXACT]
    if solver["rounds"] and (outcome.converged or any(are_these(s.relative_gap, s.objective) for s in rounds)):
        return "solver"
    return "warm start" if start else "cold start"


def _why_stopped(details: Mapping[str, Any]) -> str:
    solver = details.get("solver")
    if not solver or not solver["failed_rounds"]:
        return details.get("stopped", "no further progress")
    when = "" if solver["failed"] else f" in {solver['failed_rounds']} of {solver['rounds']} rounds"
    failure = f"{solver['name']} failed{when}: {solver['message'].rstrip('.')}"
    return f"{details['stopped']}; {failure}" if "stopped" in details else failure


def _option_names(function: Callable[..., Any]) -> list[str]:
    return [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]


def _exact(
    problem: Problem, run: Run, gap: float, formulation: str | None, warm_start: Any, solver: str | None,
    options: dict[str, Any], edit: Any, built: Any,
) -> Outcome[Any]:  # fmt: skip
    instance = problem._instance
    exact = FAMILIES[instance.family].exact

    from wardrop.solvers import solver as solvers
    from wardrop.solvers.request import Request

    chosen_formulation = _complete_formulation(problem) if built else formulation_for(problem, formulation)
    if edit is not None and not callable(edit):
        raise InputError(f"The edit is a {type(edit).__name__}. Give a function that takes the Pyomo model.")
    own = {name: options[name] for name in _option_names(exact.solve) if name in options}
    chosen = solvers.Solver(solver or solvers.DEFAULT, {k: v for k, v in options.items() if k not in own}, run)
    request = Request(run, gap, chosen_formulation, chosen, edit, built)
    exact.check(instance, request)
    start, reached = starting.warm_start(problem, run, gap, warm_start)
    outcome = exact.solve(instance, start, request, **own)
    details = {
        "formulation": chosen_formulation.name,
        "warm_start": reached,
        "solver": chosen.summary(),
        **outcome.details,
    }
    return replace(outcome, iterations=chosen.iterations, details=details)


def _price_of_anarchy(problem: Problem, optimum: Certificate, run: Run) -> dict[str, float]:
    """The equilibrium's total cost over the optimum's, which takes a second exact solve."""
    if run.stopped or problem._instance.is_elastic or not optimum.measures["total_cost"]:
        return {}
    selfish = problem.replace(system_optimum=False)
    outcome = _exact(
        selfish, replace(run, history=[]), selfish._instance.default_gap, None, "auto", None, {}, None, None
    )
    total = FAMILIES["static"].certify(outcome.flows).measures["total_cost"]
    ratio = total / optimum.measures["total_cost"]
    return {"equilibrium_total_cost": total, "price_of_anarchy": ratio} if outcome.converged else {}
