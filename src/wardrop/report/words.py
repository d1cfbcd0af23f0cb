"""Results in words, as rows of a label and a text."""

from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd

from wardrop.basics.errors import counted
from wardrop.case import Problem
from wardrop.certificates.certificate import Certificate
from wardrop.report.cells import label

Rows = list[tuple[str, str]]

MOST_DECISIONS = 50  # in a report; the saved table has them all
_UNCHANGED = 1e-7  # of the largest value of its kind: a decision that moved by less was left as it is
_VERDICTS = {
    "optimal": "A certificate that was recomputed from the flows proves them optimal.",
    "local_optimum": (
        "The flows meet the first-order conditions, and probes nearby found none better. The model is not convex, so "
        "better ones may exist further away."
    ),
    "approximate": "The heuristic met its own stopping rule. These flows are not certified as optimal.",
    "not_converged": "The run ended before it met its target. These are the best flows that it found.",
}
_OF_DESIGNS = {
    "optimal": "The objective is that of this design's exact equilibrium, and it meets a lower bound on all designs.",
    "local_optimum": (
        "The objective is that of this design's exact equilibrium, and no design nearby is better. The problem is not "
        "convex, so better ones may exist further away."
    ),
    "approximate": "The heuristic met its own stopping rule. The objective is that of its design's exact equilibrium.",
    "not_converged": "The run ended before it met its target. This is the best design so far, with its true objective.",
}


class Solved(Protocol):
    """What is read of a Solution, whose own module stands above this one."""

    @property
    def problem(self) -> Problem: ...
    @property
    def status(self) -> str: ...
    @property
    def model(self) -> str: ...
    @property
    def method(self) -> str: ...
    @property
    def seconds(self) -> float: ...
    @property
    def certificate(self) -> Certificate: ...
    @property
    def details(self) -> Mapping[str, Any]: ...


def has_objective(problem: Problem, details: Mapping[str, Any]) -> bool:
    """Without one, a result's `objective` is only its excess cost, and the total travel time is shown in its place."""
    return problem._instance.has_objective or details.get("conditions") in ("own", "design")


def is_design(solution: Solved) -> bool:
    return solution.details.get("conditions") == "design"


def verdict(solution: Solved) -> tuple[str, str]:
    """A headline, and a sentence on what it means."""
    meaning = (_OF_DESIGNS if is_design(solution) else _VERDICTS)[solution.status]
    if solution.details.get("conditions") == "own":
        meaning += " They were judged by the formulation's own conditions, not by those of the case's equilibrium."
    if not solution.certificate.feasible:
        meaning += " It breaks a constraint." if is_design(solution) else " They break the model's constraints."
    if whose := whose_flows(solution):
        meaning += f" They are {whose}."
    return solution.status.replace("_", " ").capitalize(), meaning


def solution_rows(solution: Solved) -> Rows:
    problem, details = solution.problem, solution.details
    status = f"{solution.status} ({details['stopped']})" if "stopped" in details else solution.status
    rows = [("status", status), ("case", f"{problem.name}: {problem._instance.describe()}")]
    if is_design(solution):
        rows.insert(1, ("meaning", verdict(solution)[1]))
    if problem.name.startswith("tntp:"):
        rows.append(("source", problem.source))
    if problem._reading.dialect:
        rows.append(("read as", problem._reading.dialect))
    rows += [("model", solution.model), *route_choice_rows(problem)]
    if is_design(solution):
        rows.append(("method", f"{solution.method}, {_equilibria(details['equilibria'])} solved"))
    elif "formulation" in details:
        rows.append(("method", f"{solution.method}, {details['formulation']} formulation"))
    else:
        rows.append(("method", f"{solution.method}, {counted(details['iterations'], 'iteration')}"))
    if details.get("conditions") == "own":
        rows.append(("judged by", "the formulation's own optimality conditions, not those of the case's equilibrium"))
    elif details.get("formulation_by") == "user":
        rows.append(("judged by", "wardrop's certificate of the case's conditions, recomputed from the flows"))
    if "form" in details:
        rows.append(("form", details["form"]))
    rows += _certificate_rows(solution)
    rows += [(name.replace("_", " "), f"{count:.6g}") for name, count in details.get("defects", {}).items()]
    rows += [("not feasible", failure) for failure in solution.certificate.failures]
    if "price_of_anarchy" in details:
        rows.append(("price of anarchy", f"{details['price_of_anarchy']:.8g}"))
    if (start := details.get("warm_start")) and "relative_gap" in start:
        effort = f"{counted(start['iterations'], 'iteration')} and {start['seconds']:.2f} s"
        rows.append(("warm start", f"{start['method']} reached gap {start['relative_gap']:.2e} in {effort}"))
    elif start and is_design(solution):
        effort = f"{_equilibria(start['equilibria'])} and {start['seconds']:.2f} s"
        reached = f"objective {start['objective']:.12g}" if start["feasible"] else "no feasible design"
        rows.append(("warm start", f"{start['method']} reached {reached} in {effort}"))
    if solver := details.get("solver"):
        rows.append((solver["name"], _solver_text(solution)))
    if whose := whose_flows(solution):
        rows.append(("flows", whose))
    return [*rows, *[("note", note) for note in details.get("notes", ())], ("time", f"{solution.seconds:.2f} s")]


def _equilibria(count: int) -> str:
    return "1 equilibrium" if count == 1 else f"{count:,} equilibria"


def route_choice_rows(problem: Problem) -> Rows:
    settings = problem._settings
    if settings.logit is None:
        return []
    return [("route choice", f"logit with θ = {settings.logit:.10g}, over {settings.routes or 'all'} routes")]


def _certificate_rows(solution: Solved) -> Rows:
    certificate, measures, rows = solution.certificate, dict(solution.certificate.measures), []
    if has_objective(solution.problem, solution.details):
        rows.append(("objective", f"{certificate.objective:.15g}"))
        if certificate.lower_bound is not None:
            rows.append(("lower bound", f"{certificate.lower_bound:.15g}"))
    else:
        rows += _measure_rows("total_time", measures.pop("total_time", None), certificate)
    rows.append(
        ("gap of the equilibrium" if is_design(solution) else "relative gap", f"{certificate.relative_gap:.2e}")
    )
    rows += mode_rows(certificate)
    for name, value in measures.items():
        rows += _measure_rows(name, value, certificate)
    return rows


def _measure_rows(name: str, value: Any, certificate: Certificate) -> Rows:
    if not _is_shown(name, value):
        return []
    digits = 3 if abs(value) < 0.1 else 10  # small measures are errors, and large ones totals
    by_mode = certificate.measures.get(f"{name}_by_mode") or {}
    parts = [(f"  of {mode}", f"{part:.{digits}g}") for mode, part in by_mode.items()]
    return [(label(name), f"{value:.{digits}g}"), *parts]


def whose_flows(solution: Solved) -> str | None:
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


def _solver_text(solution: Solved) -> str:
    solver = solution.details["solver"]
    if not solver["rounds"]:
        return "was not run"
    effort = (
        f"{counted(solver['iterations'], 'iteration')} over {counted(solver['rounds'], 'round')} "
        f"and {solver['seconds']:.2f} s"
    )
    if is_design(solution):
        starts = solution.details.get("starts")
        return f"{effort}, from {counted(starts, 'start')}" if starts else effort
    if "flows_from" not in solution.details:  # a result of version 0.1.0
        return effort
    are_its_flows = solution.details["flows_from"] == "solver"
    if are_its_flows and solver["failed_rounds"] < solver["rounds"]:
        text = f"reached gap {solution.certificate.relative_gap:.2e} in {effort}"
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
    """Counts of what went astray are left out when they are zero, and so are other forms of the gap."""
    return isinstance(value, int | float) and name not in ("absolute_gap", "gap_over_least_cost") and value != 0


def shown_decisions(decisions: pd.DataFrame, most: int) -> tuple[str, pd.DataFrame]:
    """A title, and all the rows if they are few, or else those that changed most for their kind."""
    if len(decisions) <= most:
        return "The decisions", decisions
    sizes = decisions[["value", "present"]].abs().max(axis=1).groupby(decisions["column"]).transform("max")
    change = (decisions["value"] - decisions["present"]).abs() / sizes
    changed = change[change > _UNCHANGED]
    title = f"Of {counted(len(decisions), 'decision')}, {len(changed):,} changed"
    title += f". These {most} changed most" if len(changed) > most else ""
    return title, decisions.loc[changed.nlargest(most).index.sort_values()]
