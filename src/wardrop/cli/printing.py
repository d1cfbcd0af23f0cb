"""Results as the command line prints them."""

from typing import TYPE_CHECKING

import pandas as pd

from wardrop.report.words import aligned, cells, solution_rows

if TYPE_CHECKING:
    from wardrop.comparing import Comparison
    from wardrop.solution import Solution
    from wardrop.verifying import Verification


def solution_text(solution: "Solution") -> str:
    added = solution.table("constraints") if "constraints" in solution.tables else ()
    return aligned(solution_rows(solution)) + (f"\n\n{aligned(cells(added[:20]))}" if len(added) else "")


def verification_text(verification: "Verification") -> str:
    text, links = aligned(verification._rows()), verification.links
    if worst := verification.details.get("worst_links"):
        return f"{text}\n\nThe worst links:\n{aligned(cells(pd.DataFrame(map(dict, worst))))}"
    if "flow_at_most" not in links:
        return text
    busiest = links.nlargest(5, "flow")
    return f"{text}\n\nWhere the exact flows of the busiest links lie:\n{aligned(cells(busiest))}"


def comparison_text(comparison: "Comparison") -> str:
    return "\n".join([aligned(cells(comparison._brief())), *(f"Note: {note}" for note in comparison._notes())])


def findings_text(findings: pd.DataFrame) -> str:
    return aligned(findings[["kind", "text"]].to_numpy().tolist())


def sweep_text(table: pd.DataFrame) -> str:
    shown = table.loc[:, :"seconds"].assign(
        error=table["error"].str.partition("\n")[0].str[:100] if table["error"].notna().any() else None
    )
    return aligned(cells(shown.dropna(axis=1, how="all")))
