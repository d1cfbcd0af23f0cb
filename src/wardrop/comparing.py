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
    """Solve a case exactly and by heuristics, and measure each heuristic against the exact solution.

    With `decisions`, it compares heuristics of network design instead, and ranks them by the true objective of their
    designs. Ctrl-C ends the whole comparison, and what is done comes back.

    Args:
        case: Any case that `load` takes. Without one, it takes a bundled case for each of the five published models,
            with the heuristics of that model's paper.
        methods: One heuristic or several, each as `solve` takes it. By default, all of ours that fit the case.
        own: Your own method, or a list or dictionary of them. Each is a table or file of iterates, or a function of the
            problem. The function returns any flows that `verify` takes, or yields them at each iteration, perhaps as
            (seconds, flows). With `decisions`, it returns or yields designs, and a design that was found elsewhere will
            also do.
        formulation: One formulation or several. The first gives the reference, and the others get a row each.
        edit: An edit as `solve` takes it. All the flows are then judged against the edited problem.
        gap: The relative gap at which each heuristic stops.
        time_limit: The seconds that each heuristic may take.
        seed: Seeds every random choice.
        decisions: The decisions as `design` takes them, or True for the case's own.
        objective: The design's objective, as in `design`.
        constraints: The design's constraints, as in `design`.
        budget: The design's budget, as in `design`.
        **changes: Settings and tables that replace the case's own, such as `system_optimum=True`. `load` lists them.

    Returns:
        Each method's solution, and a table of their times, gaps and errors.

    Raises:
        InputError: If the input is wrong, or a method does not fit the case.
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
        is_altered = any(value is not None for value in changes.values())
        if methods is not None or own_methods(own) or formulation or edit or is_altered:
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
