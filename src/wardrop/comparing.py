"""Every heuristic that fits a case, beside its exact solution."""

import inspect
import math
import time
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.run import Step, log
from wardrop.case import Problem
from wardrop.choosing import heuristic_for, our_heuristics
from wardrop.comparison import Comparison, joined
from wardrop.loading import Case, load
from wardrop.network.running import why_unfit
from wardrop.registry import EXACT, FAMILIES
from wardrop.solution import Solution
from wardrop.solving import solve
from wardrop.starting import tables_of
from wardrop.verifying import errors_against

# One bundled case for each model, with the heuristics of its paper.
_TOUR = {
    "mixed-city": ["fwn"],
    "capacity-grid": ["liu-huang"],
    "two-peaks": ["steady-costate"],
    "signal-grid": ["signal-correction"],
    "eight-links-dynamic": ["iterated-lp", "genetic"],
}
_INTERRUPTED = "Interrupted. The comparison holds only what was done by then."

Own = Callable[[Problem], Any] | Mapping[str, Callable[[Problem], Any]]


def compare(
    case: Case | None = None,
    *,
    methods: Iterable[str] | None = None,
    own: Own | None = None,
    gap: float | None = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    **changes: Any,
) -> Comparison:
    """Solve a case exactly and by the heuristics in `methods`, which are by default all that fit it.

    `own` is a function of the problem, or several by name. It returns any flows that `verify` takes, or yields them
    at each iteration. `gap` and `time_limit` apply to each heuristic. Further keywords alter the case as in `load`.
    With no case, it takes a bundled one for each of the five models, with the heuristics of that model's paper.
    Ctrl-C ends the whole comparison, and what is done comes back.
    """
    if case is None:
        if methods is not None or own or changes:
            raise InputError("Methods, your own functions and the options that alter a case need a case. Name one.")
        return _tour(gap, time_limit, seed)
    return _compared(load(case, **changes), methods, own, gap, time_limit, seed).comparison


class _Result(NamedTuple):
    comparison: Comparison
    was_interrupted: bool


def _tour(gap: float | None, time_limit: float | None, seed: int) -> Comparison:
    cases = {}
    try:
        for case, methods in _TOUR.items():
            log.info("Comparing on %s", case, extra={"always": True})
            cases[case], was_interrupted = _compared(load(case), methods, None, gap, time_limit, seed)
            if was_interrupted:
                break
    except KeyboardInterrupt:
        if not cases:
            raise
        log.warning(_INTERRUPTED)
    return joined(cases)


def _compared(
    problem: Problem, methods: Iterable[str] | None, own: Own | None, gap: float | None, time_limit: float | None,
    seed: int,
) -> _Result:  # fmt: skip
    """The exact solve comes first, so that whatever is done by a Ctrl-C can be measured against it."""
    fitting = [name for name, heuristic in our_heuristics(problem).items() if not why_unfit(heuristic, problem)]
    names = (
        fitting if methods is None else [methods] if isinstance(methods, str) else [m for m in methods if m != EXACT]
    )
    for name in names:
        heuristic_for(problem, name, "method")
    functions = {getattr(own, "__name__", "own"): own} if callable(own) else dict(own or {})
    if taken := {EXACT, *names} & set(functions):
        raise InputError(f"There is already a method '{taken.pop()}'. Give your function another name.")
    solutions: dict[str, Solution] = {}

    def keep(name: str, solution: Solution) -> None:
        solutions[name] = solution
        _pass_on_interrupt(solution)

    was_interrupted = False
    try:
        keep(EXACT, solve(problem, seed=seed))
        for name in names:
            keep(name, solve(problem, method=name, gap=gap, time_limit=time_limit, seed=seed))
        for name, function in functions.items():
            keep(name, _run_own(name, function, solutions[EXACT], time_limit or math.inf))
        for other in sorted(solutions.values(), key=lambda solution: solution.objective):
            solutions[EXACT] = _restarted(solutions[EXACT], other, seed)
    except KeyboardInterrupt:
        if not solutions:
            raise
        log.warning(_INTERRUPTED)
        was_interrupted = True
    reference = None if solutions[EXACT].status == "not_converged" else solutions[EXACT]
    table = pd.DataFrame([_row(solution, reference) for solution in solutions.values()])
    return _Result(Comparison(FrozenDict(solutions), _table=table), was_interrupted)


def _pass_on_interrupt(solution: Solution) -> None:
    """A method takes Ctrl-C as meant for itself alone."""
    if solution.details.get("stopped") == "interrupted":
        raise KeyboardInterrupt


def _restarted(exact: Solution, other: Solution, seed: int) -> Solution:
    """Where a heuristic beats a local optimum, the exact solve starts again from there."""
    is_better = other.certificate.feasible and other.objective < exact.objective - 1e-9 * abs(exact.objective)
    if exact.status != "local_optimum" or not is_better:
        return exact
    again = solve(exact.problem, warm_start=other, seed=seed)
    _pass_on_interrupt(again)
    return again if again.status != "not_converged" and again.objective < exact.objective else exact


def _row(solution: Solution, exact: Solution | None) -> dict[str, Any]:
    errors = errors_against(solution._flows, solution.certificate, exact)[0]
    return {
        "method": solution.method,
        "status": solution.status,
        "feasible": solution.certificate.feasible,
        "seconds": solution.seconds,
        "iterations": solution.details["iterations"],
        "objective": solution.objective,
        "relative_gap": solution.relative_gap,
        "lower_bound": math.nan if solution.lower_bound is None else solution.lower_bound,
        **{name: math.nan if errors[name] is None else errors[name] for name in ("objective_error", "max_flow_error")},
        **solution.details.get("defects", {}),
    }


def _run_own(name: str, function: Callable[[Problem], Any], exact: Solution, time_limit: float) -> Solution:
    """Only the time inside the user's function counts."""
    problem, instance = exact.problem, exact.problem._instance
    family = FAMILIES[instance.family]
    history, seconds, began = list[Step](), 0.0, time.perf_counter()
    was_interrupted = False
    try:
        made = function(problem)
        for iteration, source in enumerate(made if inspect.isgenerator(made) else [made], 1):
            seconds += time.perf_counter() - began
            tables = tables_of(source)
            is_file = isinstance(tables["links"], str | PathLike)  # numbers in memory were not rounded for writing
            flows = family.verifier.read(instance, tables, exact._flows, may_be_rounded=is_file)
            certificate = family.certify(flows)
            history.append(Step(name, iteration, seconds, certificate.relative_gap, certificate.objective))
            if seconds >= time_limit:
                break
            began = time.perf_counter()
    except KeyboardInterrupt:
        if not history:
            raise
        was_interrupted = True
    if not history:
        raise InputError(f"{name} gave no flows. Return them, or yield them at each iteration.")
    certificate, details = family.verifier.judge(flows, tables, exact._flows)
    if was_interrupted:
        details["stopped"] = "interrupted"
    is_done = certificate.feasible and seconds < time_limit and not was_interrupted
    status = "approximate" if is_done else "not_converged"
    return Solution(
        problem, status, instance.model, name, seconds, certificate, FrozenDict({"iterations": len(history), **details}),
        _flows=flows, _history=tuple(history), _options=FrozenDict({"edited": False}),
    )  # fmt: skip
