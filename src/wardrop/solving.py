"""One solve: a heuristic alone, or a warm start and then the exact model. The certificate gives the status."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any, Unpack

from wardrop.basics.checks import positive, whole
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.names import full_name
from wardrop.basics.run import Run
from wardrop.choosing import (
    EditChoice,
    FormulationChoice,
    HeuristicChoice,
    edit_for,
    formulation_for,
    heuristic_for,
    names_exact,
)
from wardrop.concluding import details_of, flows_from, status_of, warnings_on, why_stopped
from wardrop.exact_method import Held, default_gap, price_of_anarchy, request_for, run_exact
from wardrop.formats.inputs import recording
from wardrop.graph.trees import keeping_orders
from wardrop.loading import Case, load
from wardrop.network.running import run_heuristic
from wardrop.problem.keywords import CaseKeywords, refuse_unknown_keywords, showing_keywords
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.walls import round_off_note
from wardrop.registry import EXACT, FAMILIES
from wardrop.solution import Solution


@showing_keywords
def build(case: Case, *, formulation: "FormulationChoice | None" = None, **changes: Unpack[CaseKeywords]) -> Any:
    """State a case as a complete Pyomo model, to read, to change, to write to a file, or to pass to `solve`.

    Args:
        case: Any case that `load` takes.
        formulation: The form of the model, as in `solve`. By default, a static model has link flows by origin in place
            of the paths that `solve` would generate.
        **changes: Settings and tables that replace the case's own, such as `system_optimum=True`. `load` lists them.

    Returns:
        A Pyomo `ConcreteModel`. In a static one, `model.flow` holds the link flows by link id.

    Raises:
        InputError: If the input is wrong, or the formulation does not fit the case.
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
    built.model._wardrop = Held(problem._read_from(inputs) if inputs else problem, chosen, built)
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
    """Assign a case's trips to its network: exactly, unless `method` is a heuristic.

    Names may be given in any letter case, and methods by their usual short names. The result has the full name.

    Args:
        case: Any case that `load` takes, or a Pyomo model from `build`.
        method: "exact", which solves the Pyomo model with Ipopt, or a heuristic, such as "frank-wolfe" ("fw"),
            "conjugate-frank-wolfe" ("cfw"), "biconjugate-frank-wolfe" ("bfw"), "gradient-projection" ("gp") or "msa".
            Your own is a `Heuristic`, or its file as "FILE.py[:NAME]".
        formulation: The form of the exact model: the name of one of ours, a `Formulation`, or its file.
        warm_start: Where the exact method starts: "auto", a heuristic, "none", or any flows that `verify` takes.
        gap: The relative gap to reach. The default depends on the model and the method.
        time_limit: After this many seconds, or on Ctrl-C, the best flows so far come back as `not_converged`.
        edit: A function that changes each Pyomo model before it is solved, or its file.
        solver: The name of a Pyomo solver to use in place of Ipopt.
        seed: Seeds every random choice.
        options: The options of the heuristic, such as `iterations`, or else of the solver.
        **changes: Settings and tables that replace the case's own, such as `system_optimum=True`. `load` lists them.

    Returns:
        The flows, with a certificate that is recomputed from them and gives the status.

    Raises:
        InputError: If a file, table or argument is wrong.
        InfeasibleError: If some trips have no route, or cannot fit within the links' limits.
    """
    refuse_unknown_keywords(solve, changes)
    held = _held_model(case, is_rebuilt=any(each is not None for each in (edit, formulation, *changes.values())))
    problem = held.problem if held else load(case, **changes)
    gap = None if gap is None else positive("gap", gap)
    run = Run(math.inf if time_limit is None else positive("time_limit", time_limit), whole("seed", seed, 0))
    options, is_edited = dict(options or {}), bool(edit or held)
    is_exact = names_exact(method)
    with run.catching_interrupts(), recording() as inputs, keeping_orders():
        if is_exact:
            chosen = held.formulation if held else formulation_for(problem, formulation)
            name, gap = EXACT, gap or default_gap(problem, chosen, is_edited)
            run.target_gap = gap
            request = request_for(problem, run, gap, chosen, solver, options, edit_for(edit), held)
            outcome = run_exact(problem, request, None if held else warm_start, options)
        else:
            heuristic = heuristic_for(problem, method, "method", EXACT)
            name = heuristic.name
            if formulation or solver or is_edited or not full_name(warm_start, ["auto"]):
                raise InputError(
                    f"A formulation, warm start, edit or solver belongs to the exact method, not to {name}. Leave it out."
                )
            outcome = run_heuristic(heuristic, problem, run, gap, options)
        certificate = FAMILIES[problem._instance.family].certify(outcome.flows)
        status = status_of(outcome, certificate, gap if is_exact else None)
        details = details_of(outcome, certificate)
        if is_exact:
            details["flows_from"] = flows_from(outcome, certificate, run)
        if status == "not_converged":
            details["stopped"] = run.stopped or why_stopped(details)
        elif is_exact and not is_edited and details["conditions"] == "equilibrium":
            details |= price_of_anarchy(problem, certificate, run)
        reached = max(abs(certificate.relative_gap), gap or 0.0)
        if isinstance(outcome.flows, StaticFlows) and (note := round_off_note(outcome.flows, reached)):
            details["notes"] = [*details.get("notes", ()), note]
        if run.interrupted:  # even if the flows are done, whoever called must learn of it
            details["stopped"] = run.stopped
    details["warnings"] = warnings_on(problem, outcome.flows)
    used = {"gap": gap, "time_limit": time_limit, "seed": seed, "options": options, "edited": is_edited}
    return Solution(
        problem, status, problem._instance.model, name, run.seconds, certificate, FrozenDict(details),
        _flows=outcome.flows, _history=tuple(run.history), _options=FrozenDict(used), _inputs=frozenset(inputs),
    )  # fmt: skip


def _held_model(case: object, is_rebuilt: bool) -> Held | None:
    """What `build` knew of the case, if that is a Pyomo model."""
    if not hasattr(case, "component_objects"):
        return None
    held = vars(case).get("_wardrop")
    if not isinstance(held, Held) or held.built.model is not case:
        raise InputError("This Pyomo model did not come from wardrop.build. Build one there, and change that.")
    if is_rebuilt:
        raise InputError(
            "A built model is solved as it stands. Give the case's options to build, and change the model directly."
        )
    return held
