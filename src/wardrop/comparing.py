"""Every heuristic that fits a case, beside its exact solution."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias, Unpack, cast

from wardrop.basics.errors import InputError
from wardrop.basics.names import full_name
from wardrop.case import Problem
from wardrop.choosing import (
    EditChoice,
    FormulationChoice,
    HeuristicChoice,
    edit_for,
    formulation_for,
    heuristic_for,
    names_exact,
    our_heuristics,
)
from wardrop.comparison import Comparison
from wardrop.contest import Contest
from wardrop.formats.inputs import recording
from wardrop.loading import Case, load
from wardrop.network.design_heuristic import DesignHeuristic
from wardrop.network.heuristic import Heuristic
from wardrop.network.suitability import why_unfit
from wardrop.own_methods import Own, own_methods
from wardrop.problem.keywords import CaseKeywords, refuse_unknown_keywords, showing_keywords
from wardrop.solution import Solution
from wardrop.touring import tour
from wardrop.user_code.files import names_python_file

Method: TypeAlias = HeuristicChoice | DesignHeuristic | Callable[..., object]
OwnDesigns: TypeAlias = Method | Solution | Iterable[Method | Solution] | Mapping[str, object]


@showing_keywords
def compare(
    case: Case | None = None,
    *,
    methods: "Method | Iterable[Method] | None" = None,
    own: "Own | OwnDesigns | None" = None,
    formulation: "FormulationChoice | Iterable[FormulationChoice] | None" = None,
    edit: EditChoice | None = None,
    gap: float | None = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    decisions: Any = None,
    objective: EditChoice | None = None,
    constraints: EditChoice | None = None,
    budget: float | None = None,
    **changes: Unpack[CaseKeywords],
) -> Comparison:
    """Solve a case exactly and by the heuristics in `methods`, which are by default all of ours that fit it.

    A method or a `formulation` is a name, an object, or FILE.py[:NAME]. Of several formulations, the first gives the
    reference, and the others get a row each. Under an `edit`, all the flows are judged against the edited problem.

    `own` is a function of the problem, a table or file of iterates, or a list or dictionary of these. A function returns any
    flows that `verify` takes, or yields them at each iteration, perhaps as (seconds, flows).

    `gap` and `time_limit` apply to each heuristic. Further keywords alter the case as in `load`. With no case, it takes
    a bundled one for each of the five models, with the heuristics of that model's paper. Ctrl-C ends the whole
    comparison, and what is done comes back.

    With `decisions`, and perhaps an `objective`, `constraints` or a `budget`, as `design` takes them, it ranks heuristics of
    design by the true objective of their designs. `decisions=True` takes the case's own. `own` is then a function of the
    problem and perhaps of the decisions, which returns or yields designs, or a design that was found elsewhere.
    """
    refuse_unknown_keywords(compare, changes)
    if any(each is not None for each in (decisions, objective, constraints, budget)):
        from wardrop.designing.contest import compare_designs

        if case is None:
            raise InputError("A design needs a case. Name one.")
        for name, given in (("formulation", formulation), ("edit", edit), ("gap", gap)):
            if given is not None:
                raise InputError(f"A comparison of designs takes no {name}. Leave that out.")
        table, chosen = None if decisions is True else decisions, None if methods is None else _distinct(methods)
        return compare_designs(case, table, objective, constraints, budget, chosen, own, time_limit, seed, changes)
    own = cast("Own | None", own)
    if case is None:
        if methods is not None or own_methods(own) or formulation or edit or changes:
            raise InputError(
                "Methods, your own functions, formulations, edits and the options that alter a case need a case. "
                "Name one."
            )
        return tour(gap, time_limit, seed)
    problem = load(case, **changes)
    with recording() as inputs:
        heuristics = _heuristics(problem, methods)
        formulations = [formulation_for(problem, each) for each in _listed(formulation) or [None]]
        contest = Contest(problem, formulations, heuristics, own_methods(own), edit_for(edit), gap, time_limit, seed)
    return replace(contest.run(), _inputs=frozenset(inputs))


def _listed(choice: Any) -> list[Any]:
    if choice is None:
        return []
    return list(choice) if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]


def _distinct(methods: Any) -> list[Any]:
    """Each once, and without the exact method, which is always run."""
    chosen: list[Any] = []
    for method in _listed(methods):
        if not names_exact(method) and method not in chosen and not full_name(method, _names(chosen)):
            chosen.append(method)
    return chosen


def _names(methods: list[Any]) -> list[str]:
    return [method for method in methods if isinstance(method, str) and not names_python_file(method)]


def _heuristics(problem: Problem, methods: "Method | Iterable[Method] | None") -> list[Heuristic]:
    if methods is None:
        return [heuristic for heuristic in our_heuristics(problem).values() if not why_unfit(heuristic, problem)]
    return [heuristic_for(problem, method, "method") for method in _distinct(methods)]
