"""One solve: a heuristic alone, or a warm start and then the exact model. The certificate gives the status."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

from wardrop.core.certificate import Certificate
from wardrop.core.errors import InputError
from wardrop.core.frozen import FrozenDict
from wardrop.core.problem import Problem
from wardrop.core.run import Outcome, Run
from wardrop.core.settings import positive, unknown, whole
from wardrop.core.solution import Solution
from wardrop.loading import Case, load
from wardrop.registry import EXACT, FAMILIES


def solve(
    case: Case,
    *,
    method: str = EXACT,
    formulation: str | None = None,
    warm_start: str | None = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    **changes: Any,
) -> Solution:
    """Solve a case, exactly unless `method` names a heuristic.

    `gap` is the relative gap to reach. At `time_limit` seconds or on Ctrl-C, the best flows so far come back as
    `not_converged`. `options` are the method's own, and further keywords alter the case as in `load`.
    """
    problem = load(case, **changes)
    instance = problem._instance
    family = FAMILIES[instance.family]
    gap = None if gap is None else positive("gap", gap)
    seed, options = whole("seed", seed, 0), dict(options or {})
    run = Run(math.inf if time_limit is None else positive("time_limit", time_limit), seed)
    used: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "seed": seed, "options": options}
    with run.catching_interrupts():
        if method == EXACT:
            used["gap"] = gap = gap or instance.default_gap
            outcome = _exact(problem, run, gap, formulation, warm_start, options)
        elif formulation is not None or warm_start != "auto":
            raise InputError(
                f"A formulation and a warm start belong to the exact method, not to {method}. Leave them out."
            )
        else:
            heuristic = family.heuristic(method, instance, "method", EXACT).solve
            outcome = heuristic(instance, run, *[gap] * (gap is not None), **_checked(options, heuristic, method))
    certificate = family.certify(outcome.flows)
    status = _status(outcome, certificate, gap if method == EXACT else None)
    details = {"iterations": outcome.iterations, **outcome.details}
    if status == "not_converged":
        details["stopped"] = run.stopped or details.get("stopped", "no further progress")
    return Solution(
        problem, status, instance.model, method, run.seconds, certificate, FrozenDict(details),
        _flows=outcome.flows, _history=tuple(run.history), _options=FrozenDict(used),
    )  # fmt: skip


def _status(outcome: Outcome[Any], certificate: Certificate, exact_to: float | None) -> str:
    if exact_to is None:
        return "approximate" if outcome.converged else "not_converged"
    if not (outcome.converged and certificate.meets(exact_to)):
        return "not_converged"
    return "optimal" if certificate.is_global else "local_optimum"


def _checked(options: dict[str, Any], function: Callable[..., Any], method: str) -> dict[str, Any]:
    """A method's options are its function's keyword-only parameters."""
    known = [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]
    for name in options:
        if name not in known:
            raise unknown(f"option of the {method} method named", name, known)
    return options


def _exact(
    problem: Problem, run: Run, gap: float, formulation: str | None, warm_start: Any, options: dict[str, Any]
) -> Outcome[Any]:
    instance = problem._instance
    exact = FAMILIES[instance.family].exact
    formulation = formulation or next(iter(exact.FORMULATIONS))
    if formulation not in exact.FORMULATIONS:
        raise unknown("formulation of this model named", formulation, exact.FORMULATIONS)
    _checked(options, exact.solve, EXACT)
    exact.check(instance, formulation)
    start, reached = _warm_start(problem, run, gap, warm_start)
    began = run.seconds
    outcome = exact.solve(instance, start, run, gap, formulation, **options)
    outcome.details["ipopt"]["seconds"] = run.seconds - began
    details = {"formulation": formulation, "warm_start": reached, **outcome.details}
    return Outcome(outcome.flows, outcome.iterations, outcome.converged, details)


def _warm_start(problem: Problem, run: Run, gap: float, name: Any) -> tuple[Any, dict[str, Any] | None]:
    """The starting flows, and what they reached."""
    if name is None or name == "none":
        return None, None
    instance = problem._instance
    family = FAMILIES[instance.family]
    name = next(iter(family.heuristics)) if name == "auto" else name
    module = family.heuristic(name, instance, "warm start", "auto", "none")
    outcome = module.warm_start(instance, run, gap) if hasattr(module, "warm_start") else module.solve(instance, run)
    certificate = family.certify(outcome.flows)
    reached = {"relative_gap": certificate.relative_gap, "objective": certificate.objective}
    return outcome.flows, {"method": name, "iterations": outcome.iterations, "seconds": run.seconds, **reached}
