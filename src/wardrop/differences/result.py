"""The result of `diff`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wardrop.case import Problem
from wardrop.differences.matching import Matching
from wardrop.differences.sides import Side
from wardrop.differences.tables import KEPT, NOT_UNIQUE, REAL, STATES, UNKNOWN, VERDICTS, WITHIN_ERROR
from wardrop.formats.output import FORMAT, jsonable
from wardrop.formats.result_folder import DIFFERENCE, REPORT, destination, write_results
from wardrop.provenance import versions
from wardrop.report.measures import delay
from wardrop.report.page import banner, chosen_plot, document, facts, figures, grid
from wardrop.report.words import Rows
from wardrop.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 5  # of the links, and of the pairs, that change most
_OF_A_SIDE = ("case", "status", "model", "method", "relative_gap", "input_hash")
_KEYS = ("link", "other_link", "from_node", "to_node", "origin", "destination", "mode", "step", "state")


@dataclass(frozen=True, eq=False, repr=False)
class Difference:
    """Two scenarios side by side, as `diff` returns them. Every change is `other` less `base`, and every table is a
    copy.

    A verdict on a change is `real`, `within error` (of the two results themselves), `not unique` or `unknown`.

    Attributes:
        base: The solution of the base scenario.
        other: The solution of the other scenario.
        notes: What to know when reading the changes, such as how the links were matched.
    """

    base: Solution
    other: Solution
    notes: tuple[str, ...]
    _sides: tuple[Side, Side] = field(kw_only=True)
    _matching: Matching = field(kw_only=True)
    _tables: Mapping[str, pd.DataFrame] = field(kw_only=True)
    _inputs: frozenset[Path] = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Difference of flows: {_in_words(self._tables['links']['flow_verdict'], VERDICTS)}>"

    @property
    def links(self) -> pd.DataFrame:
        """The changes by link, with `link`, `from_node`, `to_node` and its `state`, such as `kept`, `added` or
        `removed`.

        The flow has the columns `base_flow`, `other_flow`, `flow_change`, `flow_error` and `flow_verdict`. So have
        `time` and `cost`, and `volume_capacity_ratio` has the first three.
        """
        return self._tables["links"].copy()

    @property
    def od(self) -> pd.DataFrame:
        """The changes by O-D pair, with `origin`, `destination` and its `state`.

        The cost has the columns `base_cost`, `other_cost`, `cost_change`, `cost_error` and `cost_verdict`, and so has
        `demand`.
        """
        return self._tables["od"].copy()

    @property
    def totals(self) -> pd.DataFrame:
        """The total travel time, distance, cost and trips: of all modes together, and then of each.

        The columns are `total`, which names the row, and `base`, `other`, `change`, `error` and `verdict`.
        """
        return self._tables["totals"].copy()

    def summary(self) -> dict[str, Any]:
        """Give the contents of `summary.json`.

        Returns:
            The two sides, the totals, the numbers of links and O-D pairs by verdict, and the notes.
        """
        links, od = self._tables["links"], self._tables["od"]
        summary: dict[str, Any] = {"format": FORMAT}
        for side in self._sides:
            summary[side.role] = {"name": side.name, **{key: side.summary.get(key) for key in _OF_A_SIDE}}
        summary["totals"] = {}
        for row in self._tables["totals"].to_dict("records"):
            name, mode = row.pop("total"), row.pop("mode", "")
            totals = summary.setdefault("totals_by_mode", {}).setdefault(mode, {}) if mode else summary["totals"]
            totals[name] = row
        summary["links"] = {"matched_by": self._matching.by, **_counts(links, ("flow", "volume", "cost"))}
        summary["od"] = _counts(od, ("cost", "demand"))
        return jsonable({**summary, "notes": self.notes, "versions": versions()})

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `summary.json`, `links.csv`, `od.csv`, `totals.csv` and `report.html`.

        Args:
            folder: Where to write them.
        """
        from wardrop.report.differences import interactive_map

        title = f"From {self._sides[0].name} to {self._sides[1].name}"
        links, delays = self._by_link(), None
        if problem := self._sides[1].problem:
            delays = np.full(len(links), np.nan)
            delays[self._matching.other] = delay(problem, self.other.links)
        explorer = interactive_map(self._problems(), links, delays)
        page = document(title, self._repr_html_(), explorer, figures({"flow": self._plots()["flow"]}))
        inputs = self._inputs.union(*(problem._inputs for problem in self._problems()))
        write_results(destination(Path(folder), DIFFERENCE, inputs), self.summary(), self._tables, {REPORT: page})

    def plot(self, kind: str | None = None) -> "Figure":
        """Map the changes.

        Args:
            kind: "flow" (the default), "time" or "volume_capacity_ratio".

        Returns:
            A Matplotlib figure.
        """
        return chosen_plot(self._plots(), kind)

    def _plots(self) -> dict[str, Any]:
        from wardrop.report.differences import maps_of_changes

        return maps_of_changes(self._problems(), self._by_link())

    def _problems(self) -> list[Problem]:
        return [side.problem for side in self._sides if side.problem]

    def _by_link(self) -> pd.DataFrame:
        """One row for each link. Steps are summed, and modes count in passenger-car equivalents where those are known.

        The time is that of the link's first mode, or its mean over the steps.
        """
        links = self._tables["links"]
        names = [name for name in ("link", "other_link", "from_node", "to_node") if name in links]
        if "time_change" not in links or links["time_change"].isna().all():
            links = links.assign(**{name.replace("cost", "time"): links[name] for name in links if "cost" in name})
        groups = links.groupby(names, sort=False, dropna=False)
        number = groups.ngroup()
        table = links[~number.duplicated()].drop(columns=["mode", "step"], errors="ignore").reset_index(drop=True)
        if len(table) == len(links):
            return table
        times = ["base_time", "other_time", "time_change"]
        flows = ["base_flow", "other_flow", "flow_change"]
        table["state"] = groups["state"].agg(lambda each: each.iloc[0] if each.nunique() == 1 else KEPT).to_numpy()
        if "step" in links:
            table[times] = groups[times].mean().to_numpy()
        if "volume_change" in table and table["volume_change"].notna().all():
            for name in (*flows, "flow_verdict"):
                table[name] = table[name.replace("flow", "volume")]
        else:
            table[flows] = groups[flows].sum().to_numpy()
            is_same = links["flow_verdict"].eq(WITHIN_ERROR).groupby(number).all().to_numpy()
            table["flow_verdict"] = np.where(is_same, WITHIN_ERROR, UNKNOWN)
        ratios = [name for name in table if "volume_capacity_ratio" in name]
        return table[[*names, "state", *flows, "flow_verdict", *times, *ratios]]

    def _repr_html_(self) -> str:
        tables = "".join(grid(title, table) for title, table in self._brief().items())
        return banner(*self._verdict()) + facts(self._rows()) + tables

    def _verdict(self) -> tuple[str, str, str]:
        """A title, a sentence and a tone."""
        found = {
            verdict
            for table in self._tables.values()
            for name in table
            if name.endswith("verdict")
            for verdict in table.loc[table[name.replace("verdict", "change")].notna(), name].unique()
        }
        if REAL in found:
            return "Real changes", "Some changes are larger than the two results' own errors.", "good"
        if UNKNOWN in found:
            return "Changes that may not be real", "The results differ, but their own errors are not known.", "fair"
        rest = ", or is of a figure that is not unique" if NOT_UNIQUE in found else ""
        return "No real change", f"Every change lies within the two results' own errors{rest}.", "fair"

    def _rows(self) -> Rows:
        links, od = self._tables["links"], self._tables["od"]
        rows = [(side.role, _described(side)) for side in self._sides]
        each = "".join(f", by {name}" for name in ("mode", "step") if name in links)
        rows += [(f"links{each}", _in_words(links["state"], STATES)), (f"pairs{each}", _in_words(od["state"], STATES))]
        judged = {
            "flows": (links, "flow"),
            "volumes": (links, "volume"),
            "pair costs": (od, "cost"),
            "trips": (od, "demand"),
        }
        for label, (table, name) in judged.items():
            if f"{name}_change" in table and (has_change := table[f"{name}_change"].notna()).any():
                rows.append((f"changes of {label}", _in_words(table.loc[has_change, f"{name}_verdict"], VERDICTS)))
        return rows + [("note", note) for note in self.notes]

    def _brief(self) -> dict[str, pd.DataFrame]:
        """The tables that are shown, by title."""
        totals = self.totals
        shown = {"The totals": totals.assign(total=totals["total"].str.replace("_", " "))}
        for title, key, name in (("link flows", "links", "flow"), ("pair costs", "od", "cost")):
            table = self._tables[key]
            table = table[table[f"{name}_change"].notna() & (table[f"{name}_verdict"] != WITHIN_ERROR)]
            largest = table.loc[table[f"{name}_change"].abs().nlargest(_SHOWN).index]
            shown[f"The {title} that change most"] = largest[[c for c in table if c in _KEYS or name in c.split("_")]]
        return {title: table for title, table in shown.items() if len(table)}


def _described(side: Side) -> str:
    gap = side.summary.get("relative_gap")
    return f"{side.name}: {side.summary['status']}" + ("" if gap is None else f", relative gap {gap:.1e}")


def _in_words(cells: pd.Series, kinds: tuple[str, ...]) -> str:
    counts = cells.value_counts()
    return ", ".join(f"{counts[kind]:,} {kind}" for kind in kinds if kind in counts)


def _counts(table: pd.DataFrame, names: tuple[str, ...]) -> dict[str, Any]:
    """How many rows are in each state, and how many of each figure's changes have each verdict."""
    counts: dict[str, Any] = {state: int(table["state"].eq(state).sum()) for state in STATES}
    for name in (name for name in names if f"{name}_change" in table):
        verdicts = table.loc[table[f"{name}_change"].notna(), f"{name}_verdict"]
        counts[f"{name}_changes"] = {kind.replace(" ", "_"): int(verdicts.eq(kind).sum()) for kind in VERDICTS}
    return counts
