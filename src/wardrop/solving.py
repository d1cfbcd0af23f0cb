"""One solve: a heuristic alone, or a warm start and then the exact model. The certificate gives the status."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, Unpack
from weakref import WeakSet

import numpy as np

from wardrop import starting
from wardrop.basics.blame import is_ours
from wardrop.basics.checks import positive, whole
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.names import full_name, suggestion
from wardrop.basics.run import Outcome, Run, log
from wardrop.case import Flows, Problem
from wardrop.certificates.certificate import Certificate
from wardrop.choosing import (
    EditChoice,
    FormulationChoice,
    HeuristicChoice,
    edit_for,
    formulation_for,
    heuristic_for,
    names_exact,
    our_formulations,
)
from wardrop.families import Built
from wardrop.formats.inputs import recording
from wardrop.graph.trees import keeping_orders
from wardrop.loading import Case, load
from wardrop.network.running import run_heuristic
from wardrop.problem.doubts import traffic_through_zones
from wardrop.problem.keywords import CaseKeywords, refuse_unknown_keywords, showing_keywords
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.walls import round_off_note
from wardrop.registry import EXACT, FAMILIES
from wardrop.solution import Solution

if TYPE_CHECKING:
    from wardrop.modelling.formulation import Formulation
    from wardrop.solvers.request import Request

# Flows that only passed through a model have the same gap and objective to within these, relative and absolute.
_SAME, _ROUND_OFF = 1e-9, 1e-15
# Default gaps where Ipopt's own precision is the limit, since its flows are not put back on generated paths.
_EDITED_GAP, _OWN_ROUTING_GAP, _OWN_CONDITIONS_GAP = 1e-11, 1e-10, 1e-9
_FEW_VEHICLES = 1e-6  # of the trips: so many may be on the road at the horizon without a note
# Ipopt cannot list its options, so a misspelt one is compared with these.
_USUAL_IPOPT_OPTIONS = (
    "acceptable_iter", "acceptable_tol", "bound_push", "bound_relax_factor", "compl_inf_tol", "constr_viol_tol",
    "dual_inf_tol", "hessian_approximation", "linear_solver", "max_cpu_time", "max_iter", "max_wall_time", "mu_init",
    "mu_strategy", "nlp_scaling_method", "output_file", "print_level", "tol", "warm_start_init_point",
)  # fmt: skip
_WARNED: WeakSet[Problem] = WeakSet()  # of something that every solve of theirs would repeat


@dataclass(frozen=True)
class _Held:
    """What `build` leaves on a model, so that `solve` can take it back."""

    problem: Problem
    formulation: "Formulation"
    built: Built


@showing_keywords
def build(case: Case, *, formulation: "FormulationChoice | None" = None, **changes: Unpack[CaseKeywords]) -> Any:
    """The case's complete Pyomo model, to read, to change, to write to a file, or to pass to `solve`.

    `formulation` is as in `solve`. Flows by origin stand in for paths that would be generated.
    """
    refuse_unknown_keywords(build, changes)
    problem = load(case, **changes)
    instance = problem._instance
    if formulation is None and isinstance(instance, StaticInstance) and not instance.dispersion:
        formulation = "origin"
    with recording() as inputs:
        chosen = formulation_for(problem, formulation)
    built = FAMILIES[instance.family].exact.build(instance, chosen)
    import_module("pyomo.environ")  # registers the writers that `model.write` needs; a solve does without
    built.model._wardrop = _Held(problem._read_from(inputs) if inputs else problem, chosen, built)
    return built.model


@showing_keywords
def solve(
    case: Case | Any,
    *,
    method: HeuristicChoice = EXACT,
    formulation: "FormulationChoice | None" = None,
    warm_start: Any = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    edit: EditChoice | None = None,
    solver: str | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    **changes: Unpack[CaseKeywords],
) -> Solution:
    """Solve a case, or a model from `build`: exactly, unless `method` is a heuristic.

    A heuristic or a `formulation` is the name of one of ours, an object, or a file as "FILE.py[:NAME]". `warm_start` is
    a heuristic, "none", or any flows that `verify` takes. `gap` is the relative gap to reach. At `time_limit` seconds
    or on Ctrl-C, the best flows so far come back as `not_converged`. `edit` is called with each Pyomo model before it
    is solved, and `solver` names a Pyomo solver to use in place of Ipopt. `options` go to the heuristic or the solver,
    and further keywords alter the case as in `load`.
    """
    refuse_unknown_keywords(solve, changes)
    held = _held_model(case, is_rebuilt=bool(changes or edit or formulation))
    problem = held.problem if held else load(case, **changes)
    gap = None if gap is None else positive("gap", gap)
    run = Run(math.inf if time_limit is None else positive("time_limit", time_limit), whole("seed", seed, 0))
    options, is_edited = dict(options or {}), bool(edit or held)
    is_exact = names_exact(method)
    with run.catching_interrupts(), recording() as inputs, keeping_orders():
        if is_exact:
            chosen = held.formulation if held else formulation_for(problem, formulation)
            name, gap = EXACT, gap or _default_gap(problem, chosen, is_edited)
            run.target_gap = gap
            request = _request(problem, run, gap, chosen, solver, options, edit_for(edit), held)
            outcome = _exact(problem, request, None if held else warm_start, options)
        else:
            heuristic = heuristic_for(problem, method, "method", EXACT)
            name = heuristic.name
            if formulation or solver or is_edited or not full_name(warm_start, ["auto"]):
                raise InputError(
                    f"A formulation, warm start, edit or solver belongs to the exact method, not to {name}. Leave it out."
                )
            outcome = run_heuristic(heuristic, problem, run, gap, options)
        certificate = FAMILIES[problem._instance.family].certify(outcome.flows)
        status = _status(outcome, certificate, gap if is_exact else None)
        details = _details(outcome, certificate)
        if is_exact:
            details["flows_from"] = _flows_from(outcome, certificate, run)
        if status == "not_converged":
            details["stopped"] = run.stopped or _why_stopped(details)
        elif is_exact and not is_edited and details["conditions"] == "equilibrium":
            details |= _price_of_anarchy(problem, certificate, run)
        reached = max(abs(certificate.relative_gap), gap or 0.0)
        if isinstance(outcome.flows, StaticFlows) and (note := round_off_note(outcome.flows, reached)):
            details["notes"] = [*details.get("notes", ()), note]
        if run.interrupted:  # even if the flows are done, whoever called must learn of it
            details["stopped"] = run.stopped
    details["warnings"] = _warnings(problem, outcome.flows)
    used = {"gap": gap, "time_limit": time_limit, "seed": seed, "options": options, "edited": is_edited}
    return Solution(
        problem, status, problem._instance.model, name, run.seconds, certificate, FrozenDict(details),
        _flows=outcome.flows, _history=tuple(run.history), _options=FrozenDict(used), _inputs=frozenset(inputs),
    )  # fmt: skip


def _warnings(problem: Problem, flows: Flows) -> list[str]:
    """Those of the problem, and those that are about its flows."""
    text = FAMILIES[problem._instance.family].warning(problem._instance)
    if isinstance(flows, StaticFlows) and not problem._reading.zones_are_open:
        text = traffic_through_zones(problem._tables, flows)
    if not text:
        return [*problem._warnings]
    if problem not in _WARNED:
        _WARNED.add(problem)
        log.warning("%s", text)
    return [*problem._warnings, text]


def _held_model(case: object, is_rebuilt: bool) -> _Held | None:
    """What `build` knew of the case, if that is a Pyomo model."""
    if not hasattr(case, "component_objects"):
        return None
    held = vars(case).get("_wardrop")
    if not isinstance(held, _Held) or held.built.model is not case:
        raise InputError("This Pyomo model did not come from wardrop.build. Build one there, and change that.")
    if is_rebuilt:
        raise InputError(
            "A built model is solved as it stands. Give the case's options to build, and change the model directly."
        )
    return held


def _default_gap(problem: Problem, formulation: "Formulation", is_edited: bool) -> float:
    if formulation.conditions == "own":
        return _OWN_CONDITIONS_GAP
    gap = problem._instance.default_gap
    if not isinstance(formulation.routing, str):
        gap = max(gap, _OWN_ROUTING_GAP)
    return max(gap, _EDITED_GAP) if is_edited else gap


def _details(outcome: Outcome[Flows], certificate: Certificate) -> dict[str, Any]:
    details: dict[str, Any] = {"iterations": outcome.iterations, "conditions": "equilibrium", **outcome.details}
    left = certificate.measures.get("vehicles_left", 0)
    if left and left > _FEW_VEHICLES * certificate.measures["assigned_trips"]:
        note = (
            f"{left:.6g} vehicles are still on the road at the horizon. Lengthen --horizon to count their whole trips."
        )
        if last := certificate.measures.get("last_arrival"):
            note = (
                f"{left:.6g} vehicles are still on the road at the horizon. Their whole trips are counted, but the table "
                f"links ends there. Lengthen --horizon to at least {last:.6g}, when the last of them arrives."
            )
        details["notes"] = [*details.get("notes", ()), note]
    if notes := FAMILIES[outcome.flows.instance.family].notes(outcome.flows, certificate):
        details["notes"] = [*details.get("notes", ()), *notes]
    return details


def _status(outcome: Outcome[Flows], certificate: Certificate, exact_to: float | None) -> str:
    if exact_to is None:
        return "approximate" if outcome.converged else "not_converged"
    if not (outcome.converged and certificate.meets(exact_to)):
        return "not_converged"
    return "optimal" if certificate.is_global else "local_optimum"


def _flows_from(outcome: Outcome[Flows], certificate: Certificate, run: Run) -> str:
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


def _request(
    problem: Problem, run: Run, gap: float, formulation: "Formulation", solver: str | None = None,
    options: Mapping[str, Any] = {}, edit: Callable[[Any], object] | None = None, held: _Held | None = None,
) -> "Request":  # fmt: skip
    """The options that the family's exact solve does not take are the solver's."""
    taken = _option_names(FAMILIES[problem._instance.family].exact.solve)

    from wardrop.solvers.request import Request
    from wardrop.solvers.solver import DEFAULT, Solver

    chosen = Solver(solver or DEFAULT, {name: value for name, value in options.items() if name not in taken}, run)
    if chosen.name == DEFAULT:
        _check_ipopt_options(chosen.options, taken)
    return Request(run, gap, formulation, chosen, edit, held.built if held else None)


def _check_ipopt_options(options: Mapping[str, Any], ours: list[str]) -> None:
    """Refuse a wrong one before the warm start is run. `ours` are the other options that the solve takes."""
    from wardrop.bridge.options import typed

    for name, value in options.items():
        try:
            typed(name, value)
        except InputError as error:
            hint = "" if name in _USUAL_IPOPT_OPTIONS else suggestion(name, [*ours, *_USUAL_IPOPT_OPTIONS])
            raise InputError(f"{error}{hint}") from None


def _exact(problem: Problem, request: "Request", warm_start: object, options: Mapping[str, Any]) -> Outcome[Flows]:
    instance, formulation = problem._instance, request.formulation
    exact = FAMILIES[instance.family].exact
    exact.check(instance, request)
    start, reached = starting.warm_start(problem, request.run, request.gap, warm_start)
    taken = {name: options[name] for name in _option_names(exact.solve) if name in options}
    outcome = exact.solve(instance, start, request, **taken)
    details = {"formulation": formulation.name, "warm_start": reached, "solver": request.solver.summary()}
    if not (is_ours(formulation.build) and formulation.name in our_formulations(problem)):
        details["formulation_by"] = "user"
    return replace(outcome, iterations=request.solver.iterations, details={**details, **outcome.details})


def _price_of_anarchy(problem: Problem, optimum: Certificate, run: Run) -> dict[str, float]:
    """The equilibrium's total cost over the system optimum's, which takes a second exact solve."""
    instance = problem._instance
    if not (isinstance(instance, StaticInstance) and instance.system_optimum):
        return {}
    if run.stopped or instance.is_elastic or not optimum.measures["total_cost"]:
        return {}
    selfish = problem.replace(system_optimum=False)
    request = _request(selfish, replace(run, history=[]), selfish._instance.default_gap, formulation_for(selfish, None))
    outcome = _exact(selfish, request, "auto", {})
    total = FAMILIES["static"].certify(outcome.flows).measures["total_cost"]
    ratio = total / optimum.measures["total_cost"]
    return {"equilibrium_total_cost": total, "price_of_anarchy": ratio} if outcome.converged else {}
