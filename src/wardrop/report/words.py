"""Results in words, as rows of a label and a text."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from wardrop.basics.errors import counted
from wardrop.certificates.certificate import Certificate

Rows = list[tuple[str, str]]

_VERDICTS = {
    "optimal": "A certificate that was recomputed from the flows proves them optimal.",
    "local_optimum": (
        "The flows meet the first-order conditions, and probes nearby found none better. The model is not convex, so "
        "better ones may exist further away."
    ),
    "approximate": "The heuristic met its own stopping rule. These flows are not certified as optimal.",
    "not_converged": "The run ended before it met its target. These are the best flows that it found.",
}


def verdict(solution: Any) -> tuple[str, str]:
    """A headline, and a sentence on what it means."""
    broken = " They break the model's constraints." * (not solution.certificate.feasible)
    whose = f" They are {text}." if (text := whose_flows(solution)) else ""
    return solution.status.replace("_", " ").capitalize(), _VERDICTS[solution.status] + broken + whose


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def solution_rows(solution: Any) -> Rows:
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
        *mode_rows(certificate),
        *[
            (name.replace("_", " "), f"{value:.{3 if abs(value) < 0.1 else 10}g}")
            for name, value in certificate.measures.items()
            if _is_shown(name, value)
        ],
        *[(name.replace("_", " "), f"{count:.6g}") for name, count in details.get("defects", {}).items()],
        *[("not feasible", failure) for failure in certificate.failures],
    ]
    if "price_of_anarchy" in details:
        rows.append(("price of anarchy", f"{details['price_of_anarchy']:.8g}"))
    if start := details.get("warm_start"):
        effort = f"{start['iterations']} iterations and {start['seconds']:.2f} s"
        rows.append(("warm start", f"{start['method']} reached gap {start['relative_gap']:.2e} in {effort}"))
    if solver := details.get("solver"):
        rows.append((solver["name"], _solver_text(solution)))
    if whose := whose_flows(solution):
        rows.append(("flows", whose))
    return [*rows, *[("note", note) for note in details.get("notes", ())], ("time", f"{solution.seconds:.2f} s")]


def whose_flows(solution: Any) -> str | None:
    """Whose flows an exact solve ended with, unless they are simply its solver's solution."""
    details = solution.details
    if "flows_from" not in details:
        return None
    solver = details["solver"]
    if details["flows_from"] == "warm start":
        return f"those of the warm start ({details['warm_start']['method']}), not {solver['name']}'s"
    if details["flows_from"] == "cold start":
        return f"those that the solve began with, not {solver['name']}'s"
    if solver["failed_rounds"] == solver["rounds"]:
        return f"those at which {solver['name']} gave up"
    return None


def _solver_text(solution: Any) -> str:
    solver = solution.details["solver"]
    if not solver["rounds"]:
        return "was not run"
    effort = (
        f"{solver['iterations']} iterations over {counted(solver['rounds'], 'round')} and {solver['seconds']:.2f} s"
    )
    are_its_flows = solution.details["flows_from"] == "solver"
    if are_its_flows and solver["failed_rounds"] < solver["rounds"]:
        text = f"reached gap {solution.relative_gap:.2e} in {effort}"
    elif solver["failed"]:
        text = f"failed after {effort}"
    else:
        text = f"found no better flows in {effort}"
    if solver["failed"] or not are_its_flows or solution.status == "not_converged":
        return f"{text}. Its message: {solver['message']}"
    return text


def mode_rows(certificate: Certificate) -> Rows:
    return [
        (f"  of {mode}", f"{gap:.2e}") for mode, gap in certificate.measures.get("relative_gap_by_mode", {}).items()
    ]


def _is_shown(name: str, value: object) -> bool:
    """Counts of what went astray are left out when they are zero."""
    return isinstance(value, int | float) and name not in ("absolute_gap", "gap_over_least_cost") and value != 0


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
