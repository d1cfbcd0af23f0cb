"""The result of `compare`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wardrop.basics.frozen import FrozenDict
from wardrop.formats.output import FORMAT, jsonable
from wardrop.formats.result_folder import COMPARISON, REPORT, destination, write_results
from wardrop.registry import EXACT
from wardrop.report.page import TONES, banner, chosen_plot, document, facts, figures, grid, heading
from wardrop.report.words import aligned, cells, verdict, whose_flows
from wardrop.solution import Solution, provenance
from wardrop.verifying import errors_against

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BRIEF = ["method", "status", "objective", "relative_gap", "objective_error", "max_flow_error", "iterations", "seconds"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`solutions` holds each method's solution by name, the exact one first. With no case, a name is `case/method`."""

    solutions: Mapping[str, Solution]
    _table: pd.DataFrame = field(kw_only=True)
    _cases: Mapping[str, "Comparison"] = field(kw_only=True, default_factory=FrozenDict)

    def __repr__(self) -> str:
        return aligned(cells(self._brief()))

    @property
    def table(self) -> pd.DataFrame:
        """A row per method: its time, iterations, gap, and errors against the exact solution."""
        return self._table.copy()

    @property
    def history(self) -> pd.DataFrame:
        """The gap and the objective of every method over its iterations."""
        if self._cases:
            return _stacked("case", {name: part.history for name, part in self._cases.items()})
        histories = {name: solution.history for name, solution in self.solutions.items() if solution._history}
        return _stacked("method", histories or {EXACT: self.solutions[EXACT].history})

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        if self._cases:
            return {"format": FORMAT, "cases": [part.summary() for part in self._cases.values()]}
        exact = self.solutions[EXACT]
        head = {"status": exact.status, "model": exact.model, "objective": exact.objective}
        return jsonable(provenance(exact.problem, {**head, "methods": self._table.to_dict("records")}))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `summary.json`, `methods.csv`, `history.csv` and `report.html`."""
        if self._cases:
            parts = [heading(name) + part._repr_html_() + figures(part._plots()) for name, part in self._cases.items()]
            page = document("Five models, and their papers' heuristics", self._repr_html_(), *parts)
        else:
            page = document(
                f"Heuristics on {self.solutions[EXACT].problem.name}", self._repr_html_(), figures(self._plots())
            )
        inputs = [file for solution in self.solutions.values() for file in solution.problem._inputs | solution._inputs]
        place = destination(Path(folder), COMPARISON, inputs)
        write_results(place, self.summary(), {"methods": self._table, "history": self.history}, {REPORT: page})

    def plot(self, kind: str | None = None) -> "Figure":
        """A Matplotlib figure: `gap`, `flows`, `error`, `load`, `delay` or `time`. With no case, `case/kind`."""
        return chosen_plot(self._plots(), kind)

    def _plots(self) -> dict[str, Any]:
        from wardrop.report import plots

        if self._cases:
            return {
                f"{name}/{kind}": plot for name, part in self._cases.items() for kind, plot in part._plots().items()
            }
        exact, *others = self.solutions.values()
        errors = {s.method: errors_against(s._flows, s.certificate, exact)[1] for s in others}
        return {
            **plots.of_history({name: solution.history for name, solution in self.solutions.items()}),
            **(plots.of_errors(exact.problem, errors) if errors and exact.status != "not_converged" else {}),
            **plots.of_links(exact.problem, {name: solution.links for name, solution in self.solutions.items()}),
        }

    def _brief(self) -> pd.DataFrame:
        table = self._table.assign(
            status=self._table["status"].where(self._table["feasible"], self._table["status"] + ", infeasible")
        )
        is_exact = table["method"] == EXACT
        table.loc[is_exact, ["objective_error", "max_flow_error"]] = None
        return table[["case"] * bool(self._cases) + _BRIEF].dropna(axis=1, how="all")

    def _notes(self) -> list[str]:
        if self._cases:
            return [f"{name}: {note}" for name, part in self._cases.items() for note in part._notes()]
        exact = self.solutions[EXACT]
        above = exact.certificate.measures.get("gap_to_lower_bound") if exact.status == "local_optimum" else None
        stops: dict[str, list[str]] = {}
        defects = []
        for name, solution in self.solutions.items():
            stops.setdefault(solution.details.get("stopped", ""), []).append(name)
            if found := solution.details.get("defects"):
                defects.append(
                    f"{name}: " + ", ".join(f"{n:.4g} {what.replace('_', ' ')}" for what, n in found.items()) + "."
                )
        stopped = [f"{', '.join(names)} stopped: {why}." for why, names in stops.items() if why]
        bound = [f"The local optimum lies at most {100 * above:.2g}% above the global one."] if above else []
        whose = [f"The flows of {EXACT} are {text}."] if (text := whose_flows(exact)) else []
        return [*bound, *whose, *exact.details.get("notes", ()), *stopped, *defects]

    def _repr_html_(self) -> str:
        exact = [solution for solution in self.solutions.values() if solution.method == EXACT]
        if self._cases:
            counts = Counter(solution.status for solution in exact)
            title = "The exact solutions: " + ", ".join(f"{n} {status}" for status, n in counts.items())
            tone = "bad" if "not_converged" in counts else "good"
            return banner(title, "Each heuristic's errors are measured against the exact row above it.", tone) + grid(
                "", self._brief()
            )
        title, sentence = verdict(exact[0])
        about = [
            ("case", f"{exact[0].model} on {exact[0].problem._instance.describe()}"),
            *(("note", n) for n in self._notes()),
        ]
        return (
            banner(f"The exact solution: {title.lower()}", sentence, TONES[exact[0].status])
            + grid("", self._brief())
            + facts(about)
        )


def joined(cases: Mapping[str, Comparison]) -> Comparison:
    solutions = {
        f"{case}/{name}": solution for case, part in cases.items() for name, solution in part.solutions.items()
    }
    table = _stacked("case", {case: part._table for case, part in cases.items()})
    return Comparison(FrozenDict(solutions), _table=table, _cases=FrozenDict(cases))


def _stacked(column: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=[column, None]).reset_index(column).reset_index(drop=True)
