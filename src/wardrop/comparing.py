"""Every heuristic that fits a case, beside its exact solution."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack, cast

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.names import full_name
from wardrop.basics.run import Step, log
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
from wardrop.comparison import INTERRUPTED, Comparison, compared, joined, pass_on_interrupt
from wardrop.formats.inputs import recording
from wardrop.judging import EDITED, OWN, EditFunction, EditJudge, conditions_of
from wardrop.loading import Case, load
from wardrop.network.design_heuristic import DesignHeuristic
from wardrop.network.heuristic import Heuristic
from wardrop.network.suitability import why_unfit
from wardrop.own_methods import Own, OwnMethod, own_methods, run_own
from wardrop.problem.keywords import CaseKeywords, refuse_unknown_keywords, showing_keywords
from wardrop.registry import EXACT, FAMILIES
from wardrop.solution import Solution
from wardrop.solving import solve
from wardrop.user_code.files import names_python_file
from wardrop.verification.edits import edit_details

if TYPE_CHECKING:
    from wardrop.modelling.formulation import Formulation

Method: TypeAlias = HeuristicChoice | DesignHeuristic | Callable[..., object]
OwnDesigns: TypeAlias = Method | Solution | Iterable[Method | Solution] | Mapping[str, object]

# One bundled case for each model, with the heuristics of its paper.
_TOUR = {
    "mixed-city": ["fwn"],
    "capacity-grid": ["liu-huang"],
    "two-peaks": ["steady-costate"],
    "signal-grid": ["signal-correction"],
    "eight-links-dynamic": ["iterated-lp", "genetic"],
}
_BETTER = 1e-9  # of the objective: a smaller gain over a local optimum may be round-off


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
        return _tour(gap, time_limit, seed)
    problem = load(case, **changes)
    with recording() as inputs:
        heuristics = _heuristics(problem, methods)
        formulations = [formulation_for(problem, each) for each in _listed(formulation) or [None]]
        contest = _Contest(problem, formulations, heuristics, own_methods(own), edit_for(edit), gap, time_limit, seed)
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


def _tour(gap: float | None, time_limit: float | None, seed: int) -> Comparison:
    cases = {}
    try:
        for case, methods in _TOUR.items():
            log.info("Comparing on %s", case, extra={"always": True})
            problem = load(case)
            formulations, heuristics = [formulation_for(problem, None)], _heuristics(problem, methods)
            contest = _Contest(problem, formulations, heuristics, [], None, gap, time_limit, seed)
            cases[case] = contest.run()
            if contest.was_interrupted:
                break
    except KeyboardInterrupt:
        if not cases:
            raise
        log.warning(INTERRUPTED)
    return joined(cases)


@dataclass
class _Contest:
    """All the runs on one problem."""

    problem: Problem
    formulations: list["Formulation"]
    heuristics: list[Heuristic]
    own: list[OwnMethod]
    edit: EditFunction | None
    gap: float | None
    time_limit: float | None
    seed: int
    solutions: dict[str, Solution] = field(default_factory=dict, init=False)
    was_interrupted: bool = field(default=False, init=False)

    def run(self) -> Comparison:
        names = [EXACT, *map(_row_name, self.formulations[1:]), *(h.name for h in self.heuristics)]
        for name, count in Counter([*names, *(method.name for method in self.own)]).items():
            if count > 1:
                raise InputError(f"There is already a method '{name}'. Give yours another name.")
        try:
            self._run_all()
        except KeyboardInterrupt:
            if not self.solutions:
                raise
            log.warning(INTERRUPTED)
            self.was_interrupted = True
        return compared(self.solutions)

    def _run_all(self) -> None:
        """The exact solve comes first, so that whatever is done by a Ctrl-C can be measured against it."""
        first, *others = self.formulations
        self._keep(EXACT, self._exact(first))
        for formulation in others:
            self._keep(_row_name(formulation), self._exact(formulation))
        exact, judge = self.solutions[EXACT], None
        if self.edit is not None and conditions_of(exact) == EDITED:
            judge = EditJudge(exact, self.edit, first)
        for heuristic in self.heuristics:
            solution = solve(self.problem, method=heuristic, gap=self.gap, time_limit=self.time_limit, seed=self.seed)
            self._keep(heuristic.name, _judged_under_edit(solution, judge) if judge else solution)
        for method in self.own:
            self._keep(method.name, run_own(method, exact, judge, self.time_limit or math.inf))
        for other in sorted(self.solutions.values(), key=_minimised):
            self._restart_from(other)

    def _exact(self, formulation: "Formulation", warm_start: Solution | str = "auto") -> Solution:
        return solve(self.problem, formulation=formulation, warm_start=warm_start, edit=self.edit, seed=self.seed)

    def _keep(self, name: str, solution: Solution) -> None:
        self.solutions[name] = solution
        pass_on_interrupt(solution)

    def _restart_from(self, other: Solution) -> None:
        """Where other flows beat a local optimum at its own objective, the exact solve starts again from there."""
        exact = self.solutions[EXACT]
        is_comparable = other.certificate.feasible and conditions_of(other) == conditions_of(exact) != OWN
        is_better = _minimised(other) < _minimised(exact) - _BETTER * abs(exact.objective)
        if exact.status == "local_optimum" and is_comparable and is_better:
            again = self._exact(self.formulations[0], other)
            pass_on_interrupt(again)
            if again.status != "not_converged" and _minimised(again) < _minimised(exact):
                self.solutions[EXACT] = again


def _row_name(formulation: "Formulation") -> str:
    return f"{EXACT}:{formulation.name}"


def _minimised(solution: Solution) -> float:
    """The objective, with its sign turned if an edit maximises it."""
    edit = getattr(solution._flows, "edit", None)
    return -solution.objective if edit and not edit.minimises else solution.objective


def _judged_under_edit(solution: Solution, judge: EditJudge) -> Solution:
    """The heuristic's history holds gaps of the unedited problem, so only its end is kept, judged afresh."""
    flows = judge.under_edit(solution._flows)
    certificate = FAMILIES[solution.problem._instance.family].certify(flows)
    end = Step(
        solution.method,
        solution.details["iterations"],
        solution.seconds,
        certificate.relative_gap,
        certificate.objective,
    )
    return replace(
        solution,
        certificate=certificate,
        details=FrozenDict({**solution.details, **edit_details(flows.edit)}),
        _flows=flows,
        _history=(end,),
        _options=FrozenDict({**solution._options, "edited": True}),
    )
