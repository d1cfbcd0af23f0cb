"""Results in words, as rows of a label and a text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.solution import Solution

if TYPE_CHECKING:
    from wardrop.comparing import Comparison
    from wardrop.verifying import Verification

Rows = list[tuple[str, str]]
_FEASIBILITY = {
    "routed": "yes: routes were found that carry every trip within these flows",
    "balanced": "as far as established: the nodes balance, but no routing of the trips was found or ruled out",
    "refuted": "no",
}


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def solution_rows(solution: Solution) -> Rows:
    certificate, details = solution.certificate, solution.details
    why = f" ({details['stopped']})" if "stopped" in details else ""
    form = (
        f", {details['formulation']} formulation"
        if "formulation" in details
        else f", {details['iterations']} iterations"
    )
    rows = [
        ("status", solution.status + why),
        ("case", f"{solution.problem.name}: {solution.problem._instance.describe()}"),
        *[("source", solution.problem.source)] * solution.problem.name.startswith("tntp:"),
        ("model", solution.model),
        ("method", solution.method + form),
        *[("form", details[name]) for name in ["form"] if name in details],
        ("objective", f"{solution.objective:.15g}"),
        *[("lower bound", f"{bound:.15g}") for bound in [solution.lower_bound] if bound is not None],
        ("relative gap", f"{solution.relative_gap:.2e}"),
        *_mode_rows(certificate),
        *[
            (name.replace("_", " "), f"{value:.10g}")
            for name, value in certificate.measures.items()
            if _is_shown(name, value)
        ],
        *[("not feasible", failure) for failure in certificate.failures],
    ]
    if "price_of_anarchy" in details:
        rows.append(("price of anarchy", f"{details['price_of_anarchy']:.8g}"))
    if start := details.get("warm_start"):
        effort = f"{start['iterations']} iterations and {start['seconds']:.2f} s"
        rows.append(("warm start", f"{start['method']} reached gap {start['relative_gap']:.2e} in {effort}"))
    if solver := details.get("solver"):
        effort = f"{solver['iterations']} iterations over {solver['rounds']} round(s) and {solver['seconds']:.2f} s"
        rows.append((solver["name"], f"reached gap {solution.relative_gap:.2e} in {effort}"))
    return [*rows, *[("note", note) for note in details.get("notes", ())], ("time", f"{solution.seconds:.2f} s")]


def _mode_rows(certificate: Certificate) -> Rows:
    return [
        (f"  of {mode}", f"{gap:.2e}") for mode, gap in certificate.measures.get("relative_gap_by_mode", {}).items()
    ]


def _is_shown(name: str, value: object) -> bool:
    """Counts of what went astray are left out when they are zero."""
    return isinstance(value, int | float) and name not in ("absolute_gap", "gap_over_least_cost") and value != 0


def verification_rows(verification: "Verification") -> Rows:
    certificate, details = verification.certificate, verification.details
    figures = {
        "gap ÷ least cost": certificate.measures.get("gap_over_least_cost"),
        "average excess cost": certificate.measures.get("average_excess_cost"),
        **{name: value for name, value in certificate.residuals.items() if certificate.feasible and value > 1e-9},
        **{name: details[name] for name in ("objective_error", "max_flow_error", "max_cost_error")},
    }
    rows = [
        ("verdict", f"{'passed' if verification.passed else 'failed'} at tolerance {verification.tolerance:g}"),
        ("feasible", _FEASIBILITY[details["feasibility"]]),
        *[("", failure) for failure in certificate.failures],
        *[("rounding", f"each flow is taken to be within {details['rounding']:g} of its true value")]
        * (details["rounding"] > 1e-7),
        ("objective", f"{certificate.objective:.15g}"),
        ("relative gap", f"{certificate.relative_gap:.3g}"),
        *_mode_rows(certificate),
        *[(name.replace("_", " "), f"{value:.3g}") for name, value in figures.items() if value is not None],
    ]
    return rows + [("note", note) for note in details["notes"]]


def cells(table: pd.DataFrame) -> list[list[str]]:
    """A table as text, its header first."""

    def text(name: str, value: Any) -> str:
        if not isinstance(value, float):
            return "" if value is None else str(value)
        digits = (
            12 if "objective" in name and "error" not in name else 7 if "flow" in name and "error" not in name else 3
        )
        return "" if value != value else f"{value:.{digits}g}"

    return [
        [name.replace("_", " ") for name in table],
        *([text(*cell) for cell in row.items()] for row in table.to_dict("records")),
    ]


def solution_text(solution: Solution) -> str:
    added = solution.table("constraints") if "constraints" in solution.tables else ()
    return aligned(solution_rows(solution)) + (f"\n\n{aligned(cells(added[:20]))}" if len(added) else "")


def verification_text(verification: "Verification") -> str:
    text, links = aligned(verification_rows(verification)), verification.links
    if worst := verification.details.get("worst_links"):
        return f"{text}\n\nThe worst links:\n{aligned(cells(pd.DataFrame(map(dict, worst))))}"
    if "flow_at_most" not in links:
        return text
    busiest = links.nlargest(5, "flow")
    return f"{text}\n\nWhere the exact flows of the busiest links lie:\n{aligned(cells(busiest))}"


def comparison_text(comparison: "Comparison") -> str:
    notes = comparison.solutions["exact"].details.get("notes", ())
    return "\n".join([aligned(cells(comparison.table.dropna(axis=1, how="all"))), *(f"Note: {note}" for note in notes)])


def findings_text(findings: pd.DataFrame) -> str:
    return aligned(findings[["kind", "text"]].to_numpy().tolist())
