"""The result of `compare`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wardrop.basics.frozen import FrozenDict
from wardrop.basics.run import log
from wardrop.comparison_notes import notes_on
from wardrop.formats.output import FORMAT, jsonable
from wardrop.formats.result_folder import COMPARISON, REPORT, destination, write_results
from wardrop.judging import DESIGN, EQUILIBRIUM, Errors, conditions_of, errors_against
from wardrop.provenance import provenance
from wardrop.registry import EXACT
from wardrop.report.cells import aligned, cells
from wardrop.report.page import TONES, banner, chosen_plot, document, facts, figures, grid, heading
from wardrop.report.tour import Story, story_of, tour_html, tour_text
from wardrop.report.words import MOST_DECISIONS, has_objective, verdict
from wardrop.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BRIEF = [
    "method",
    "status",
    "objective",
    "total_time",
    "relative_gap",
    "objective_error",
    "max_flow_error",
    "iterations",
    "seconds",
]
_BRIEF_OF_DESIGNS = ["method", "rank", "status", "objective", "objective_error", "equilibria", "seconds"]
_TIED = 1e-9  # of the objective: designs that differ by less share a rank


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Heuristics beside the exact solution, as `compare` returns them.

    Attributes:
        solutions: Each method's solution by name, the exact one first. If `compare` had no case, a name is
            `case/method`.
    """

    solutions: Mapping[str, Solution]
    _table: pd.DataFrame = field(kw_only=True)
    _cases: Mapping[str, "Comparison"] = field(kw_only=True, default_factory=FrozenDict)
    _inputs: frozenset[Path] = field(kw_only=True, default=frozenset())  # the files of methods and formulations

    def __repr__(self) -> str:
        return tour_text(self._stories()) if self._cases else aligned(cells(self._brief()))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `method`, with its `status`, `feasible`, `seconds`, `iterations`, `objective`, `relative_gap`
        and `lower_bound`.

        `objective_error` is relative to the exact optimum, and `max_flow_error` is in vehicles. `conditions` says which
        optimality conditions judged the row. Designs also have their `rank`, by which they follow the exact row, and
        the number of `equilibria` solved.
        """
        return self._table.copy()

    @property
    def history(self) -> pd.DataFrame:
        """The progress of each `method`: the `stage`, `iteration`, `seconds`, `relative_gap` and `objective` of each
        step.
        """
        if self._cases:
            return _stacked("case", {name: part.history for name, part in self._cases.items()})
        histories = {name: solution.history for name, solution in self.solutions.items() if solution._history}
        return _stacked("method", histories or {EXACT: self.solutions[EXACT].history})

    def summary(self) -> dict[str, Any]:
        """Give the contents of `summary.json`.

        Returns:
            The exact solution's status and objective, and the rows of `table` as `methods`. If `compare` had no case,
            it holds one such summary for each of its `cases`.
        """
        if self._cases:
            return {"format": FORMAT, "cases": [part.summary() for part in self._cases.values()]}
        exact = self.solutions[EXACT]
        head = {"status": exact.status, "model": exact.model, "objective": exact.objective}
        results = {**head, "methods": self._table.to_dict("records"), "warnings": exact.details["warnings"]}
        return jsonable(provenance(exact.problem, results))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `summary.json`, `methods.csv`, `history.csv` and `report.html`, and for designs `designs.csv`.

        Args:
            folder: Where to write them.
        """
        if self._cases:
            parts = [heading(name) + part._report() for name, part in self._cases.items()]
            page = document("Five published models, and their papers' heuristics", self._repr_html_(), *parts)
        else:
            page = document(f"Heuristics on {self.solutions[EXACT].problem.name}", self._report())
        inputs = [file for solution in self.solutions.values() for file in solution.problem._inputs | solution._inputs]
        place = destination(Path(folder), COMPARISON, [*inputs, *self._inputs])
        tables = {"methods": self._table, "history": self.history}
        if self._is_of_designs:
            tables["designs"] = self._designs()
        write_results(place, self.summary(), tables, {REPORT: page})

    def plot(self, kind: str | None = None) -> "Figure":
        """Draw the methods side by side.

        Args:
            kind: "gap" for their convergence, "flows" or "error" against the exact solution, or "vc", "load", "delay"
                or "time" as in `Solution.plot`. Designs have "objective", "vc", "load" and "delay". If `compare` had no
                case, write "case/kind".

        Returns:
            A Matplotlib figure.
        """
        return chosen_plot(self._plots(), kind)

    @property
    def _is_of_designs(self) -> bool:
        return not self._cases and conditions_of(self.solutions[EXACT]) == DESIGN

    def _designs(self) -> pd.DataFrame:
        """The table of decisions, with a column of values for each method."""
        values = {f"value_{name}": each.table("decisions")["value"] for name, each in self.solutions.items()}
        return self.solutions[EXACT].table("decisions").drop(columns="value").assign(**values)

    def _link_errors(self) -> dict[str, pd.DataFrame]:
        """Those of each other method. Designs have none, since their networks differ."""
        exact = self.solutions[EXACT]
        if self._is_of_designs or exact.status == "not_converged":
            return {}
        found = {name: _errors(solution, exact).links for name, solution in self.solutions.items() if name != EXACT}
        return {name: links for name, links in found.items() if links is not None}

    def _report(self) -> str:
        """The parts of the page for one case."""
        from wardrop.report.link_views import map_and_table

        exact = self.solutions[EXACT]
        links = map_and_table(exact.problem, exact._flows.table("links"), self._link_errors(), "The exact flows")
        return self._repr_html_() + links + figures(self._plots())

    def _plots(self) -> dict[str, Any]:
        from wardrop.report import plots

        if self._cases:
            return {
                f"{name}/{kind}": plot for name, part in self._cases.items() for kind, plot in part._plots().items()
            }
        exact = self.solutions[EXACT]
        if self._is_of_designs:
            histories = {name: solution.history for name, solution in self.solutions.items()}
            return plots.of_search(histories) | plots.of_links(exact.problem, {EXACT: exact.links})
        errors = self._link_errors()
        return {
            **plots.of_history(_labelled_histories(self.solutions)),
            **(plots.of_errors(exact.problem, errors) if errors else {}),
            **plots.of_links(exact.problem, {name: solution.links for name, solution in self.solutions.items()}),
        }

    def _brief(self) -> pd.DataFrame:
        table = self._table.assign(
            status=self._table["status"].where(self._table["feasible"], self._table["status"] + ", infeasible")
        )
        is_exact = table["method"] == EXACT
        table.loc[is_exact, ["objective_error", "max_flow_error"]] = None
        if self._is_of_designs:
            return table[_BRIEF_OF_DESIGNS].astype({"rank": float}).dropna(axis=1, how="all")
        lacking = [not has_objective(each.problem, each.details) for each in self.solutions.values()]
        if any(lacking):
            table.loc[lacking, "objective"] = None
            table["total_time"] = [each.certificate.measures.get("total_time") for each in self.solutions.values()]
        columns = [column for column in _BRIEF if column in table]
        if (table["conditions"] != EQUILIBRIUM).any():
            columns.insert(columns.index("objective"), "conditions")
        return table[columns].dropna(axis=1, how="all")

    def _notes(self) -> list[str]:
        return notes_on(self.solutions)

    def _stories(self) -> list[Story]:
        return [story_of(case, part.solutions, part._table) for case, part in self._cases.items()]

    def _repr_html_(self) -> str:
        if self._cases:
            return tour_html(self._stories())
        exact = self.solutions[EXACT]
        title, sentence = verdict(exact)
        about = [
            ("case", f"{exact.model} on {exact.problem._instance.describe()}"),
            *(("note", n) for n in self._notes()),
            *(("warning", text) for text in exact.details["warnings"]),
        ]
        return (
            banner(f"The exact solution: {title.lower()}", sentence, TONES[exact.status])
            + grid("", self._brief())
            + facts(about)
            + (grid("The designs", self._designs().head(MOST_DECISIONS)) if self._is_of_designs else "")
        )


def compared(solutions: Mapping[str, Solution]) -> Comparison:
    """No errors are measured against an exact solve that did not converge."""
    exact = None if solutions[EXACT].status == "not_converged" else solutions[EXACT]
    rows = [_row(name, solution, exact) for name, solution in solutions.items()]
    table = pd.DataFrame(rows).assign(conditions=[conditions_of(solution) for solution in solutions.values()])
    return Comparison(FrozenDict(solutions), _table=table)


def ranks(designs: Mapping[str, Solution]) -> dict[str, int | None]:
    """By the objective, from 1. A design that breaks a constraint has none."""
    objectives = {name: design.objective for name, design in designs.items() if design.certificate.feasible}
    places = {
        name: 1 + sum(other < objective - _TIED * abs(objective) for other in objectives.values())
        for name, objective in objectives.items()
    }
    return {name: places.get(name) for name in designs}


def ranked(designs: Mapping[str, Solution]) -> Comparison:
    """The exact design, and then the others from the best. Its objective is true, so it is the measure in any status."""
    places, exact = ranks(designs), designs[EXACT]
    order = sorted(designs, key=lambda name: (name != EXACT, places[name] or math.inf))
    table = pd.DataFrame([_row(name, designs[name], exact if places[EXACT] else None) for name in order]).assign(
        conditions=DESIGN,
        rank=pd.array([places[name] for name in order], dtype="Int64"),
        equilibria=[designs[name].details["equilibria"] for name in order],
    )
    return Comparison(FrozenDict({name: designs[name] for name in order}), _table=table)


def warn_of_interrupt() -> None:
    log.warning("Interrupted. The comparison holds only what was done by then.", extra={"always": True})


def pass_on_interrupt(solution: Solution) -> None:
    """A method takes Ctrl-C as meant for itself alone."""
    if solution.details.get("stopped") == "interrupted":
        raise KeyboardInterrupt


def _errors(solution: Solution, exact: Solution | None) -> Errors:
    return errors_against(solution._flows, solution.certificate, conditions_of(solution), exact)


def _row(name: str, solution: Solution, exact: Solution | None) -> dict[str, object]:
    errors = _errors(solution, exact).largest
    optional = {
        "lower_bound": solution.lower_bound,
        "objective_error": errors["objective_error"],
        "max_flow_error": errors["max_flow_error"],
    }
    return {
        "method": name,
        "status": solution.status,
        "feasible": solution.certificate.feasible,
        "seconds": solution.seconds,
        "iterations": solution.details["iterations"],
        "objective": solution.objective,
        "relative_gap": solution.relative_gap,
        **{column: math.nan if value is None else value for column, value in optional.items()},
        **solution.details.get("defects", {}),
    }


def _labelled_histories(solutions: Mapping[str, Solution]) -> dict[str, pd.DataFrame]:
    """Where the gaps are those of different models, each label says whose."""
    if len(set(map(conditions_of, solutions.values()))) == 1:
        return {name: solution.history for name, solution in solutions.items()}
    return {f"{name} ({conditions_of(solution)} conditions)": solution.history for name, solution in solutions.items()}


def joined(cases: Mapping[str, Comparison]) -> Comparison:
    solutions = {
        f"{case}/{name}": solution for case, part in cases.items() for name, solution in part.solutions.items()
    }
    table = _stacked("case", {case: part._table for case, part in cases.items()})
    return Comparison(FrozenDict(solutions), _table=table, _cases=FrozenDict(cases))


def _stacked(column: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=[column, None]).reset_index(column).reset_index(drop=True)
