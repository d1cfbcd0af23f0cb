"""A verification in words: first the verdict and its reason, then the errors, and last the details."""

from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd

from wardrop.case import Problem
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE, Certificate
from wardrop.report.words import Rows, has_objective, mode_rows, route_choice_rows

SHOWN_LINKS = 5
_SHOWN_ROUNDING = 1e-7  # in vehicles; finer rounding is not worth a line
_KEYS = ["link", "from_node", "to_node", "mode", "step"]
_INTERVAL = ["flow_at_least", "flow_at_most"]
_FEASIBILITY = {
    "routed": "yes: routes were found that carry every trip within these flows",
    "balanced": "as far as established: the nodes balance, but no routing of the trips was found or ruled out",
    "refuted": "no",
}


class Verified(Protocol):
    """What is read of a Verification, whose own module stands above this one."""

    @property
    def problem(self) -> Problem: ...
    @property
    def tolerance(self) -> float: ...
    @property
    def passed(self) -> bool: ...
    @property
    def certificate(self) -> Certificate: ...
    @property
    def details(self) -> Mapping[str, Any]: ...
    @property
    def links(self) -> pd.DataFrame: ...


def verification_rows(verified: Verified) -> Rows:
    certificate, details = verified.certificate, verified.details
    rows = [("verdict", _verdict(verified)), *[("", failure) for failure in certificate.failures]]
    if details["max_flow_error"] is not None:
        rows.append(("max flow error", f"{details['max_flow_error']:.3g} vehicles{_on_worst_link(details)}"))
    rows += [("relative gap", f"{certificate.relative_gap:.3g}"), *mode_rows(certificate)]
    residuals = certificate.residuals if certificate.feasible else {}
    figures = {
        **{name: value for name, value in residuals.items() if value > RESIDUAL_TOLERANCE},
        "objective error": details["objective_error"],
        "max cost error": details["max_cost_error"],
        "average excess cost": certificate.measures.get("average_excess_cost"),
    }
    rows += [(name.replace("_", " "), f"{value:.3g}") for name, value in figures.items() if value is not None]
    if has_objective(verified.problem, details):
        rows.append(("objective", f"{certificate.objective:.15g}"))
    elif (total := certificate.measures.get("total_time")) is not None:
        rows.append(("total travel time", f"{total:.10g}"))
    rows += route_choice_rows(verified.problem)
    rows.append(("feasible", _FEASIBILITY[details["feasibility"]]))
    if details["rounding"] > _SHOWN_ROUNDING:
        rows.append(("rounding", f"each flow is taken to be within {details['rounding']:g} of its true value"))
    return rows + [("note", note) for note in details["notes"]]


def _verdict(verified: Verified) -> str:
    certificate, tolerance = verified.certificate, verified.tolerance
    if verified.passed:
        return f"passed at tolerance {tolerance:g}"
    if not certificate.feasible:
        reason = "the flows are not feasible"
    elif abs(certificate.relative_gap) > tolerance:
        reason = "the relative gap is too large"
    else:
        worst = max(certificate.residuals, key=certificate.residuals.__getitem__)
        reason = f"the residual '{worst.replace('_', ' ')}' is too large"
    return f"failed at tolerance {tolerance:g}: {reason}"


def _on_worst_link(details: Mapping[str, Any]) -> str:
    if not (details["max_flow_error"] and details.get("worst_links")):
        return ""
    worst = details["worst_links"][0]
    return f", on link {worst['link']} ({worst['from_node']} → {worst['to_node']})"


def telling_links(verified: Verified) -> tuple[str, pd.DataFrame]:
    """A title, and the links with the largest errors.

    Without a reference they are the busiest links whose exact flow is known to lie in an interval narrower than the flow.
    """
    if worst := verified.details.get("worst_links"):
        links = pd.DataFrame(map(dict, worst))
        columns = [*_KEYS, "flow", "inflow", "exact_flow", "flow_error", "cost", "cost_error"]
        return "The worst links", links.filter(columns)
    links = verified.links
    if "flow_at_most" not in links:
        return "", pd.DataFrame()
    narrow = links[links["flow_at_most"] - links["flow_at_least"] < links["flow"]]
    busiest = narrow.nlargest(SHOWN_LINKS, "flow").filter([*_KEYS, "flow", *_INTERVAL])
    return "Where the exact flows of the busiest links lie", busiest
