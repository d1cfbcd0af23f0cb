"""What `compare` with no case shows: for each model, what was proved, and how far off its paper's heuristic is."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wardrop.report.page import banner, render
from wardrop.report.remarks import broken_conservation, distance_to_global, wrong_delays
from wardrop.report.words import Solved, has_objective, whose_flows

_WIDTH = 80  # columns
_HEADER = ("method", "result", "gap", "objective", "flow error", "seconds")
_WORDS = 2  # columns, which are set to the left; the rest are numbers
_MODELS = {
    "multimode-user-equilibrium": "User equilibrium of several modes",
    "limited-elastic-user-equilibrium": "User equilibrium with link capacities and elastic demand",
    "optimal-control": "Dynamic assignment as optimal control",
    "dynamic-user-optimum": "Dynamic user optimum with traffic signals",
    "dynamic-system-optimum": "Dynamic system optimum",
}
_INTRODUCTION = "Each model is solved exactly, and then by the heuristics of its paper."
_LEGEND = (
    "The gap is the relative gap, recomputed from the flows. A heuristic's objective is given against the exact one, and "
    "its flow error is the largest on any link, in vehicles. The cases have stand-ins for data that the papers lack. "
    "For a case's details and caveats, run: wardrop compare CASE"
)


class Row(NamedTuple):
    cells: tuple[str, ...]  # under _HEADER
    remarks: list[str]


class Story(NamedTuple):
    """Of one case. The exact solution has the first row."""

    title: str
    status: str
    rows: list[Row]


def story_of(case: str, solutions: Mapping[str, Solved], table: pd.DataFrame) -> Story:
    """`table` is that of the case's comparison, with a row for each of the solutions."""
    exact, *others = solutions.values()
    rows = [
        _row(each, exact, figures) for each, figures in zip((exact, *others), table.to_dict("records"), strict=True)
    ]
    return Story(f"{_MODELS.get(exact.model, exact.model)} ({case})", exact.status, rows)


def tour_text(stories: Sequence[Story]) -> str:
    table = [_HEADER, *(row.cells for story in stories for row in story.rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]

    def line(cells: Sequence[str]) -> str:
        padded = [
            cell.ljust(width) if place < _WORDS else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(cells, widths, strict=True))
        ]
        return "  " + "  ".join(padded)

    lines = [f"{_headline(stories)}.", _INTRODUCTION, "", line(_HEADER)]
    for story in stories:
        lines += ["", story.title]
        for row in story.rows:
            lines.append(line(row.cells))
            lines += textwrap.wrap(" ".join(row.remarks), _WIDTH, initial_indent="    ", subsequent_indent="    ")
    return "\n".join([*lines, "", textwrap.fill(_LEGEND, _WIDTH)])


def tour_html(stories: Sequence[Story]) -> str:
    tone = "bad" if any(story.status == "not_converged" for story in stories) else "good"
    table = render("tour", header=_HEADER, words=_WORDS, stories=stories, legend=_LEGEND)
    return banner(_headline(stories), _INTRODUCTION, tone) + table


def _headline(stories: Sequence[Story]) -> str:
    statuses = [story.status for story in stories]
    words = {"optimal": "proved optimal", "local_optimum": "locally optimal", "not_converged": "not converged"}
    parts = [f"{statuses.count(status)} {word}" for status, word in words.items() if status in statuses]
    return f"Published models of traffic assignment: {', '.join(parts)}"


def _row(solution: Solved, exact: Solved, figures: Mapping[str, Any]) -> Row:
    gap = solution.certificate.relative_gap
    if solution is exact:
        gap, objective, error = abs(gap), f"{_measure(exact):,.7g}", ""
    elif exact.status == "not_converged":  # then there is nothing to measure against
        objective, error = f"{_measure(solution):,.7g}", ""
    else:
        excess = 100 * (_measure(solution) - _measure(exact)) / abs(_measure(exact))
        objective = np.format_float_positional(excess, precision=2, fractional=False, sign=True, trim="-") + "%"
        error = (
            f"{figures['max_flow_error']:.2g}"
            if figures["max_flow_error"] < 10
            else f"{figures['max_flow_error']:,.0f}"
        )
    shown_gap = f"{gap:.2g}" if abs(gap) >= 0.001 or not gap else f"{gap:.0e}"
    cells = figures["method"], _result(solution), shown_gap, objective, error, f"{solution.seconds:.1f}"
    return Row(cells, [remark for remark in _remarks(solution, exact) if remark])


def _measure(solution: Solved) -> float:
    if has_objective(solution.problem, solution.details):
        return solution.certificate.objective
    return solution.certificate.measures["total_time"]


def _result(solution: Solved) -> str:
    if not solution.certificate.feasible:
        return "infeasible"
    words = {"optimal": "proved optimal", "approximate": "feasible"}
    return words.get(solution.status, solution.status.replace("_", " "))


def _remarks(solution: Solved, exact: Solved) -> list[str]:
    remarks = [wrong_delays(solution, exact), broken_conservation(solution)]
    if solution is exact:
        if not has_objective(exact.problem, exact.details):
            remarks.append("This equilibrium has no objective, so the total travel time is shown.")
        if exact.status == "local_optimum":
            remarks.append(distance_to_global(exact) or "The model is not convex, so a better solution may exist.")
        if whose := whose_flows(exact):
            remarks.append(f"The flows are {whose}.")
    if why := solution.details.get("stopped"):
        remarks.append(f"It stopped early: {why}.")
    return remarks
