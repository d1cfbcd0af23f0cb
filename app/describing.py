"""Results in words, as rows of a label and a text."""

from collections.abc import Sequence

from wardrop.core.solution import Solution

Rows = list[tuple[str, str]]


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
        ("model", solution.model),
        ("method", solution.method + form),
        ("objective", f"{solution.objective:.15g}"),
        *[("lower bound", f"{bound:.15g}") for bound in [solution.lower_bound] if bound is not None],
        ("relative gap", f"{solution.relative_gap:.2e}"),
        *[
            (name.replace("_", " "), f"{value:.10g}")
            for name, value in certificate.measures.items()
            if _is_shown(name, value)
        ],
        *[("not feasible", failure) for failure in certificate.failures],
    ]
    if start := details.get("warm_start"):
        effort = f"{start['iterations']} iterations and {start['seconds']:.2f} s"
        rows.append(("warm start", f"{start['method']} reached gap {start['relative_gap']:.2e} in {effort}"))
    if ipopt := details.get("ipopt"):
        effort = f"{ipopt['iterations']} iterations over {ipopt['rounds']} round(s) and {ipopt['seconds']:.2f} s"
        rows.append(("Ipopt", f"reached gap {solution.relative_gap:.2e} in {effort}"))
    return [*rows, *[("note", note) for note in details.get("notes", ())], ("time", f"{solution.seconds:.2f} s")]


def _is_shown(name: str, value: object) -> bool:
    """Counts of what went astray are left out when they are zero."""
    return isinstance(value, int | float) and name != "absolute_gap" and value != 0
