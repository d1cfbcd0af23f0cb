"""Judging anyone's flows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wardrop.basics.checks import amount
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.case import Problem
from wardrop.certificates.certificate import Certificate
from wardrop.formats.inputs import recording
from wardrop.formats.output import jsonable
from wardrop.formats.result_folder import REPORT, VERIFICATION, destination, write_results
from wardrop.loading import Case, load
from wardrop.registry import FAMILIES
from wardrop.report.page import banner, chosen_plot, document, facts, figures, grid
from wardrop.report.words import Rows, mode_rows
from wardrop.solution import Solution, provenance
from wardrop.solving import solve
from wardrop.starting import tables_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEASIBILITY = {
    "routed": "yes: routes were found that carry every trip within these flows",
    "balanced": "as far as established: the nodes balance, but no routing of the trips was found or ruled out",
    "refuted": "no",
}


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """The verdict on given flows. `reference` is the exact solution, or None if none was asked for or reached."""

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
        return self.certificate.feasible

    @property
    def relative_gap(self) -> float:
        return self.certificate.relative_gap

    @property
    def max_flow_error(self) -> float | None:
        return self.details["max_flow_error"]

    @property
    def links(self) -> pd.DataFrame:
        """The flows with their costs, their errors, and the interval in which each exact flow must lie."""
        return self._links.copy()

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        verdict = {"passed": self.passed, "tolerance": self.tolerance, **self.certificate.summary()}
        return jsonable(provenance(self.problem, {**verdict, **self.details}))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `summary.json`, `links.csv` and `report.html`."""
        page = document(f"Verification on {self.problem.name}", self._repr_html_(), figures(self._plots()))
        place = destination(Path(folder), VERIFICATION, self.problem._inputs | self._inputs)
        write_results(place, self.summary(), {"links": self._links}, {REPORT: page})

    def plot(self, kind: str | None = None) -> "Figure":
        """A Matplotlib figure: `error` or `flows` against the reference, `load`, `delay`, or `time` if it is dynamic."""
        return chosen_plot(self._plots(), kind)

    def _plots(self) -> dict[str, Any]:
        from wardrop.report import plots

        given = {"given": self._links}
        against = plots.of_errors(self.problem, given) if self.reference else {}
        return against | plots.of_links(
            self.problem, ({"exact": self.reference.links} if self.reference else {}) | given
        )

    def _repr_html_(self) -> str:
        meaning = (
            "feasible, and meet" if self.passed else "feasible, but miss" if self.feasible else "not feasible, so fail"
        )
        sentence = f"The flows are {meaning} the tolerance of {self.tolerance:g}."
        worst = pd.DataFrame(map(dict, self.details.get("worst_links", ())))
        head = banner("Passed" if self.passed else "Failed", sentence, "good" if self.passed else "bad")
        return head + facts(self._rows()[1:]) + grid("The worst links", worst)

    def _rows(self) -> Rows:
        certificate, details = self.certificate, self.details
        figures = {
            "gap ÷ least cost": certificate.measures.get("gap_over_least_cost"),
            "average excess cost": certificate.measures.get("average_excess_cost"),
            **{name: value for name, value in certificate.residuals.items() if certificate.feasible and value > 1e-9},
            **{name: details[name] for name in ("objective_error", "max_flow_error", "max_cost_error")},
        }
        rows = [
            ("verdict", f"{'passed' if self.passed else 'failed'} at tolerance {self.tolerance:g}"),
            ("feasible", _FEASIBILITY[details["feasibility"]]),
            *[("", failure) for failure in certificate.failures],
            *[("rounding", f"each flow is taken to be within {details['rounding']:g} of its true value")]
            * (details["rounding"] > 1e-7),
            ("objective", f"{certificate.objective:.15g}"),
            ("relative gap", f"{certificate.relative_gap:.3g}"),
            *mode_rows(certificate),
            *[(name.replace("_", " "), f"{value:.3g}") for name, value in figures.items() if value is not None],
        ]
        return rows + [("note", note) for note in details["notes"]]


def verify(
    case: Case, flows: Any, *, tolerance: float = 1e-6, reference: Solution | bool = True, **changes: Any
) -> Verification:
    """Judge link flows: a file, a DataFrame, an array, a solution or its folder, or a dictionary of such tables.

    The errors are measured against `reference`: a solution of the same problem, True to solve for one, or False.
    Further keywords alter the case as in `load`.
    """
    with recording() as inputs:
        verification = _judged(load(case, **changes), amount("tolerance", tolerance), tables_of(flows), reference)
    return replace(verification, _inputs=frozenset(inputs))


def _judged(problem: Problem, tolerance: float, tables: dict[str, Any], reference: Solution | bool) -> Verification:
    instance = problem._instance
    verifier = FAMILIES[instance.family].verifier
    verifier.check(instance, tables)  # so that a bad file is refused before the long solve
    exact = _reference(problem, reference)
    given = verifier.read(instance, tables, exact and exact._flows)
    certificate, details = verifier.judge(given, tables, exact and exact._flows)
    links = given.table("links").assign(**verifier.intervals(given, certificate))
    errors, per_link = errors_against(given, certificate, exact)
    if per_link is not None:
        links = links.assign(**{name: per_link[name] for name in per_link if name not in links})
        worst = (
            links.dropna(subset="flow_error").sort_values("flow_error", key=abs, ascending=False, kind="stable").head(5)
        )
        errors["worst_links"] = worst.to_dict("records")
    notes = [*details.pop("notes", ()), *(exact.details.get("notes", ()) if exact else ())]
    notes += ["The exact solve did not converge, so no errors are given."] * (bool(reference) and not exact)
    return Verification(
        problem, tolerance, certificate, exact, FrozenDict({**details, **errors, "notes": notes}), _links=links
    )


def _reference(problem: Problem, reference: Solution | bool) -> Solution | None:
    if not isinstance(reference, Solution):
        solution = solve(problem) if reference else None
        return solution if solution and solution.status != "not_converged" else None
    if reference.problem._hash() != problem._hash() or reference._options["edited"]:
        raise InputError("The reference solves another problem. Give a solution of this one, or reference=True.")
    if reference.status not in ("optimal", "local_optimum"):
        raise InputError(f"The reference is {reference.status}. Give an exact solution, or reference=True.")
    return reference


def errors_against(
    flows: Any, certificate: Certificate, exact: Solution | None
) -> tuple[dict[str, Any], pd.DataFrame | None]:
    """The relative error of the objective and the largest errors on the links, and a table of those on each link."""
    if exact is None:
        return dict.fromkeys(("objective_error", "max_flow_error", "max_cost_error")), None
    largest, per_link = FAMILIES[exact.problem._instance.family].verifier.errors(flows, exact._flows)
    comparable = exact.problem._instance.has_objective and exact.objective != 0
    error = (certificate.objective - exact.objective) / abs(exact.objective) if comparable else None
    return {"exact_objective": exact.objective, "objective_error": error, **largest}, per_link
