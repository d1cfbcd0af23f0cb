"""`wardrop solve --select-link`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from wardrop.basics.errors import InputError
from wardrop.cli.help import RESULTS
from wardrop.cli.options import option

if TYPE_CHECKING:
    from wardrop.case import Problem
    from wardrop.solution import Solution

SelectedLinks = Annotated[
    list[str] | None, option(RESULTS, "ID,...", "Find the O-D pairs that use these links, and where else they go.")
]
SelectMatch = Annotated[
    str | None, option(RESULTS, "any|all", "Whether a selected trip uses any of those links (the default), or all.")
]
_TABLES = ("select_link_od", "select_link_links")


class Selecting:
    """What the flags ask for, checked before the solve. `files` are those that it adds to the results."""

    def __init__(self, problem: "Problem", texts: list[str] | None, match: str | None) -> None:
        self._ids, self._match = list[str](), match or "any"
        self.files = [f"{name}.csv" for name in _TABLES if texts]
        if match and not texts:
            raise InputError("--select-match needs links to match. Name them with --select-link.")
        if texts:
            from wardrop.routes.selection import chosen_links

            known = problem._instance.link_numbers
            for text in texts:  # an id may itself hold a comma
                self._ids += [text] if text in known else [part.strip() for part in text.split(",")]
            chosen_links(problem._instance, self._ids, self._match)

    def added_to(self, solution: "Solution") -> "Solution":
        """The solution with the selection's tables and figures."""
        if not self._ids:
            return solution
        found = solution.select_link(self._ids, match=self._match)
        tables = dict(zip(_TABLES, (found.od, found.links), strict=True))
        details = {**solution.details, "select_link": found.summary()}
        return replace(solution, details=details, _further_tables={**solution._further_tables, **tables})
