"""Judging anyone's flows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from wardrop.basics.checks import amount
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.case import Problem
from wardrop.certificates.certificate import Certificate
from wardrop.choosing import EditChoice, edit_for
from wardrop.formats.inputs import recording
from wardrop.formats.output import jsonable
from wardrop.formats.result_folder import REPORT, VERIFICATION, destination, write_results
from wardrop.judging import (
    DESIGN,
    EDITED,
    EQUILIBRIUM,
    OWN,
    EditFunction,
    EditJudge,
    conditions_of,
    equilibrium_of,
    errors_against,
)
from wardrop.loading import Case, load
from wardrop.problem.headers import mapping_columns, refuse_unused_mapping
from wardrop.problem.keywords import CaseKeywords, refuse_unknown_keywords, showing_keywords
from wardrop.problem.reading import current_reading, reading
from wardrop.problem.static.instance import StaticInstance
from wardrop.provenance import provenance
from wardrop.registry import FAMILIES
from wardrop.report.own_columns import with_own_columns
from wardrop.report.page import banner, chosen_plot, document, facts, figures, grid, warnings
from wardrop.report.verification_words import SHOWN_LINKS, telling_links, verification_rows
from wardrop.solution import Solution
from wardrop.solving import solve
from wardrop.starting import tables_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LATER_COLUMNS = ("time", "volume_capacity_ratio")  # they go last, so that released columns keep their places


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """The verdict of `verify` on given flows.

    Attributes:
        problem: The problem that the flows were judged against.
        tolerance: The largest relative gap that passes.
        certificate: What was recomputed from the given flows, as in `Solution`.
        reference: The exact solution, or None if none was asked for or reached.
        details: The errors against the reference (`objective_error`, `max_flow_error`, `max_cost_error`), with the
            `notes` and `warnings`.
    """

    problem: Problem
    tolerance: float
    certificate: Certificate
    reference: Solution | None
    details: Mapping[str, Any]
    _links: pd.DataFrame = field(kw_only=True)
    _inputs: frozenset[Path] = field(kw_only=True, default=frozenset())  # the files read, besides the problem's

    def __repr__(self) -> str:
        return f"<Verification: {'passed' if self.passed else 'failed'}, relative gap {self.relative_gap:.1e}>"

    @property
    def passed(self) -> bool:
        """Whether the flows are feasible, and meet the conditions of the optimum to within the tolerance."""
        return self.certificate.meets(self.tolerance)

    @property
    def feasible(self) -> bool:
        """Whether the flows carry the trips and keep to every constraint. If not, `certificate.failures` says why."""
        return self.certificate.feasible

    @property
    def relative_gap(self) -> float:
        """The relative gap of the given flows, as in `Solution`."""
        return self.certificate.relative_gap

    @property
    def max_flow_error(self) -> float | None:
        """The largest error in vehicles on a link whose exact flow is unique, or None without a reference."""
        return self.details["max_flow_error"]

    @property
    def links(self) -> pd.DataFrame:
        """The given flows by link, with the columns of `Solution.links`.

        With a reference, it adds `flow_error` and `cost_error`, and for a static model the `exact_flow`. Where it can
        be proved, the exact flow lies between `flow_at_least` and `flow_at_most`, which need no reference.
        """
        return self._links.copy()

    def summary(self) -> dict[str, Any]:
        """Give the contents of `summary.json`.

        Returns:
            The verdict as `passed`, the certificate's figures, the errors, and the settings and versions.
        """
        verdict = {"passed": self.passed, "tolerance": self.tolerance, **self.certificate.summary()}
        return jsonable(provenance(self.problem, {**verdict, **self.details}))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `summary.json`, `links.csv` and `report.html`.

        Args:
            folder: Where to write them.
        """
        from wardrop.report.link_views import map_and_table

        errors = {"": self._links} if self.reference else {}
        links = map_and_table(self.problem, self._links, errors, "The given flows")
        page = document(f"Verification on {self.problem.name}", self._repr_html_(), links, figures(self._plots()))
        place = destination(Path(folder), VERIFICATION, self.problem._inputs | self._inputs)
        write_results(place, self.summary(), {"links": self._links}, {REPORT: page})

    def plot(self, kind: str | None = None) -> "Figure":
        """Draw the given flows.

        Args:
            kind: "error" or "flows" against the reference, "vc", "load" or "delay" as in `Solution.plot`, or "time" for
                a dynamic model.

        Returns:
            A Matplotlib figure.
        """
        return chosen_plot(self._plots(), kind)

    def _plots(self) -> dict[str, Any]:
        from wardrop.report import plots

        given = {"given": self._links}
        against = plots.of_errors(self.problem, given) if self.reference else {}
        return against | plots.of_links(
            self.problem, ({"exact": self.reference.links} if self.reference else {}) | given
        )

    def _repr_html_(self) -> str:
        meaning = "not feasible, so fail"
        if self.feasible:
            meaning = "feasible, and meet" if self.passed else "feasible, but miss"
        sentence = f"The flows are {meaning} the tolerance of {self.tolerance:g}."
        head = banner("Passed" if self.passed else "Failed", sentence, "good" if self.passed else "bad")
        return (
            head + facts(verification_rows(self)[1:]) + warnings(self.details["warnings"]) + grid(*telling_links(self))
        )


@showing_keywords
def verify(
    case: Case,
    flows: object,
    *,
    tolerance: float = 1e-6,
    reference: Solution | bool = True,
    edit: EditChoice | None = None,
    **changes: Unpack[CaseKeywords],
) -> Verification:
    """Judge link flows from anywhere: whether they are feasible, and how far they are from the exact solution.

    Args:
        case: Any case that `load` takes.
        flows: A file, a DataFrame with `flow` and either `link` or `from_node` and `to_node`, an array in the order of
            the links, a solution or its folder, or a dictionary of tables by name.
        tolerance: The largest relative gap that passes.
        reference: What the errors are measured against: an exact solution of the same problem, True to solve for one,
            or False for none.
        edit: An edit as `solve` takes it. The flows are then judged against the edited problem, at the reference's
            duals.
        **changes: Settings and tables that replace the case's own, such as `system_optimum=True`. `load` lists them.
            `columns` applies to the flows too.

    Returns:
        The verdict, with the gap and each link's error.

    Raises:
        InputError: If the case or the flows cannot be read, or the reference solves another problem.
    """
    refuse_unknown_keywords(verify, changes)
    with recording() as inputs, reading(), mapping_columns(changes.pop("columns", None)):
        problem, tolerance, tables = load(case, **changes), amount("tolerance", tolerance), tables_of(flows)
        instance = problem._instance
        FAMILIES[instance.family].verifier.check(instance, tables)  # a bad file is refused before the long solve
        refuse_unused_mapping()
        solution, judge = _reference(problem, reference, edit_for(edit))
        verification = _judged(problem, tolerance, tables, solution, judge)
    return replace(verification, _inputs=frozenset(inputs))


def _judged(
    problem: Problem, tolerance: float, tables: dict[str, object], solution: Solution | None, judge: EditJudge | None
) -> Verification:
    """A `solution` that did not converge gives no errors, though under an edit it still lends its duals."""
    instance = problem._instance
    verifier = FAMILIES[instance.family].verifier
    exact = solution if solution and solution.status != "not_converged" else None
    conditions, lender = (EDITED, solution) if judge else (EQUILIBRIUM, exact)
    lent = lender._flows if lender else None
    given = verifier.read(instance, tables, lent)
    if judge:
        given = judge.under_edit(given)
    certificate, details = verifier.judge(given, lent)
    links = given.table("links").assign(**verifier.intervals(given, certificate))
    errors, per_link = errors_against(given, certificate, conditions, exact)
    if per_link is not None:
        links = links.assign(**{name: per_link[name] for name in per_link if name not in links})
        by_error = links.dropna(subset="flow_error").sort_values("flow_error", key=abs, ascending=False, kind="stable")
        errors["worst_links"] = by_error.head(SHOWN_LINKS).to_dict("records")
    if isinstance(instance, StaticInstance):
        links = links.assign(**{name: links.pop(name) for name in _LATER_COLUMNS})
        links = with_own_columns(links, problem)
    notes = details.pop("notes", [])
    details["conditions"] = conditions
    details["warnings"] = [*(exact.details["warnings"] if exact else problem._warnings), *current_reading().warnings]
    if judge:
        notes.append("The objective, the gap and the errors are those of the edited problem, at the reference's duals.")
    if details.get("edit_variables"):
        notes.append("The edit's own variables were optimised with the flows held.")
    if exact:
        notes += exact.details.get("notes", ())
    elif solution:
        notes.append("The exact solve did not converge, so no errors are given.")
    return Verification(
        problem, tolerance, certificate, exact, FrozenDict({**details, **errors, "notes": notes}), _links=links
    )


def _reference(
    problem: Problem, reference: Solution | bool, edit: EditFunction | None
) -> tuple[Solution | None, EditJudge | None]:
    """The solution to measure against, and what judges flows under the edit if there is one."""
    if edit is not None and problem._settings.logit is not None:
        raise InputError(
            "Flows cannot be judged against an edited logit equilibrium. Leave the edit out, or use compare."
        )
    if isinstance(reference, Solution):
        reference = equilibrium_of(reference) if conditions_of(reference) == DESIGN else reference
        return reference, _checked(problem, reference, edit)
    if not reference:
        if edit is not None:
            raise InputError("An edit is judged at the duals of its exact solution. Do not turn the reference off.")
        return None, None
    solution = solve(problem, edit=edit)
    return solution, None if edit is None else EditJudge(solution, edit)


def _checked(problem: Problem, reference: Solution, edit: EditFunction | None) -> EditJudge | None:
    conditions = conditions_of(reference)
    if conditions == OWN:
        raise InputError(
            "The reference meets the conditions of its own formulation, which are not this case's. Give "
            "reference=True, or measure flows against that formulation with compare."
        )
    if reference.problem._hash() != problem._hash() or (conditions == EDITED) != (edit is not None):
        raise InputError("The reference solves another problem. Give a solution of this one, or reference=True.")
    if reference.status not in ("optimal", "local_optimum"):
        raise InputError(f"The reference is {reference.status}. Give an exact solution, or reference=True.")
    if edit is None:
        return None
    judge = EditJudge(reference, edit)
    if not judge.is_solved_by_exact():
        raise InputError("The reference was solved under another edit. Give a solution of this one, or reference=True.")
    return judge
