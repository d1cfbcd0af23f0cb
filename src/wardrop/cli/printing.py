"""Results as the command line prints them."""

from typing import TYPE_CHECKING

import pandas as pd

from wardrop.basics.errors import counted, some
from wardrop.cli.tables import paragraph_text, table_text
from wardrop.report.cells import cells
from wardrop.report.verification_words import telling_links, verification_rows
from wardrop.report.words import shown_decisions, solution_rows

if TYPE_CHECKING:
    from wardrop.comparison import Comparison
    from wardrop.differences.result import Difference
    from wardrop.solution import Solution
    from wardrop.verifying import Verification

_MOST_CONSTRAINTS = 20  # that are printed; the table `constraints` has them all
_WORST_COUNTS = 10  # the same, for the table `counts`
_LARGEST_PAIRS = 5  # the same, for the table `select_link_od`


def solution_text(solution: "Solution") -> str:
    text = _solved_text(solution)
    return f"{text}\n\n{_selection_text(solution)}" if "select_link" in solution.details else text


def _selection_text(solution: "Solution") -> str:
    found, od = solution.details["select_link"], solution.table("select_link_od").drop(columns="demand")
    ids = some(found["ids"], len(found["ids"]))
    split = found["disproportion"]
    rows = [
        ("select link", ids if len(found["ids"]) == 1 else f"{found['match']} of {ids}"),
        ("selected trips", f"{found['flow']:,.10g}, of {counted(len(od), 'O-D pair')}"),
        ("route flows", f"add up to the link flows within {found['residual']:.2g} vehicles"),
        ("proportionality", "holds by logit choice" if split is None else f"holds within {split:.2g} vehicles"),
    ]
    largest = f"\n\nThe pairs with the most selected trips:\n{_frame_text(od.nlargest(_LARGEST_PAIRS, 'flow'))}"
    return table_text(rows) + (largest if len(od) else "")


def _solved_text(solution: "Solution") -> str:
    text = table_text(solution_rows(solution))
    if "counts" in solution.tables:
        worst = solution.table("counts").nlargest(_WORST_COUNTS, "geh")
        text += f"\n\nThe counts that fit worst:\n{_frame_text(worst)}"
    elif "decisions" in solution.tables:
        decisions = solution.table("decisions")
        tolled = decisions[decisions["value"] > 0] if "toll_set" in solution.details else decisions
        title, shown = shown_decisions(tolled, _MOST_CONSTRAINTS)
        if "toll_set" in solution.details:
            shown = tolled.nlargest(_MOST_CONSTRAINTS, "value").sort_index()
            title = "The tolls" if len(shown) == len(tolled) else f"The {len(shown)} largest of {len(tolled):,} tolls"
        text += f"\n\n{title}:\n{_frame_text(shown)}" if len(shown) else f"\n\n{title}: none."
        text += f"\nThe table decisions has all {len(decisions):,}." if len(decisions) > len(shown) else ""
    if "constraints" in solution.tables and len(added := solution.table("constraints")):
        return f"{text}\n\n{_frame_text(added.head(_MOST_CONSTRAINTS))}"
    return text


def verification_text(verification: "Verification") -> str:
    text, (title, links) = table_text(verification_rows(verification)), telling_links(verification)
    return f"{text}\n\n{title}:\n{_frame_text(links)}" if len(links) else text


def comparison_text(comparison: "Comparison") -> str:
    if comparison._cases:
        return repr(comparison)
    notes = (paragraph_text(f"Note: {note}") for note in comparison._notes())
    return "\n".join([_frame_text(comparison._brief()), *notes])


def difference_text(difference: "Difference") -> str:
    tables = (f"{title}:\n{_frame_text(table)}" for title, table in difference._brief().items())
    return "\n\n".join([table_text(difference._rows()), *tables])


def findings_text(findings: pd.DataFrame) -> str:
    return table_text(findings[["kind", "text"]].to_numpy().tolist())


def sweep_text(table: pd.DataFrame) -> str:
    shown = table.loc[:, :"seconds"].assign(
        error=table["error"].str.partition("\n")[0].str[:100] if table["error"].notna().any() else None
    )
    return _frame_text(shown.dropna(axis=1, how="all"))


def _frame_text(frame: pd.DataFrame) -> str:
    return table_text(cells(frame), has_header=True)
