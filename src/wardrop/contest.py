"""All the runs of a comparison on one problem."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.run import Step
from wardrop.case import Problem
from wardrop.comparison import Comparison, compared, pass_on_interrupt, warn_of_interrupt
from wardrop.judging import EDITED, OWN, EditFunction, EditJudge, conditions_of
from wardrop.network.heuristic import Heuristic
from wardrop.own_methods import OwnMethod, run_own
from wardrop.registry import EXACT, FAMILIES
from wardrop.solution import Solution
from wardrop.solving import solve
from wardrop.verification.edits import edit_details

if TYPE_CHECKING:
    from wardrop.modelling.formulation import Formulation

_BETTER = 1e-9  # of the objective: a smaller gain over a local optimum may be round-off


@dataclass
class Contest:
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
            warn_of_interrupt()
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
