"""What a solution says of its flows: their status, where they came from, why the run stopped, and any warnings."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakSet

import numpy as np

from wardrop.basics.run import Outcome, Run, log
from wardrop.case import Flows, Problem
from wardrop.certificates.certificate import Certificate
from wardrop.problem.doubts import traffic_through_zones
from wardrop.problem.static.flows import StaticFlows
from wardrop.registry import EXACT, FAMILIES

# Flows that only passed through a model have the same gap and objective to within these, relative and absolute.
_SAME, _ROUND_OFF = 1e-9, 1e-15
_FEW_VEHICLES = 1e-6  # of the trips: so many may be on the road at the horizon without a note
_WARNED: WeakSet[Problem] = WeakSet()  # of something that every solve of theirs would repeat


def warnings_on(problem: Problem, flows: Flows) -> list[str]:
    """Those of the problem, and those that are about its flows."""
    text = FAMILIES[problem._instance.family].warning(problem._instance)
    if isinstance(flows, StaticFlows) and not problem._reading.zones_are_open:
        text = traffic_through_zones(problem._tables, flows)
    if not text:
        return [*problem._warnings]
    if problem not in _WARNED:
        _WARNED.add(problem)
        log.warning("%s", text)
    return [*problem._warnings, text]


def details_of(outcome: Outcome[Flows], certificate: Certificate) -> dict[str, Any]:
    details: dict[str, Any] = {"iterations": outcome.iterations, "conditions": "equilibrium", **outcome.details}
    left = certificate.measures.get("vehicles_left", 0)
    if left and left > _FEW_VEHICLES * certificate.measures["assigned_trips"]:
        note = (
            f"{left:.6g} vehicles are still on the road at the horizon. Lengthen --horizon to count their whole trips."
        )
        if last := certificate.measures.get("last_arrival"):
            note = (
                f"{left:.6g} vehicles are still on the road at the horizon. Their whole trips are counted, but the table "
                f"links ends there. Lengthen --horizon to at least {last:.6g}, when the last of them arrives."
            )
        details["notes"] = [*details.get("notes", ()), note]
    if notes := FAMILIES[outcome.flows.instance.family].notes(outcome.flows, certificate):
        details["notes"] = [*details.get("notes", ()), *notes]
    return details


def status_of(outcome: Outcome[Flows], certificate: Certificate, exact_to: float | None) -> str:
    if exact_to is None:
        return "approximate" if outcome.converged else "not_converged"
    if not (outcome.converged and certificate.meets(exact_to)):
        return "not_converged"
    return "optimal" if certificate.is_global else "local_optimum"


def flows_from(outcome: Outcome[Flows], certificate: Certificate, run: Run) -> str:
    """Whose flows an exact solve ended with: "solver", "warm start", or without one, "cold start"."""
    solver, start = outcome.details["solver"], outcome.details["warm_start"]

    def are_these(gap: float, objective: float) -> bool:
        found = certificate.relative_gap, certificate.objective
        return bool(np.allclose((gap, objective), found, rtol=_SAME, atol=_ROUND_OFF, equal_nan=True))

    never_solved = solver["failed_rounds"] == solver["rounds"]
    if start and never_solved and are_these(start["relative_gap"], start["objective"]):
        return "warm start"  # a solver that fails may hand back what it was given
    rounds = [step for step in run.history if step.stage == EXACT]
    if solver["rounds"] and (outcome.converged or any(are_these(s.relative_gap, s.objective) for s in rounds)):
        return "solver"
    return "warm start" if start else "cold start"


def why_stopped(details: Mapping[str, Any]) -> str:
    solver = details.get("solver")
    if not solver or not solver["failed_rounds"]:
        return details.get("stopped", "no further progress")
    when = "" if solver["failed"] else f" in {solver['failed_rounds']} of {solver['rounds']} rounds"
    failure = f"{solver['name']} failed{when}: {solver['message'].rstrip('.')}"
    return f"{details['stopped']}; {failure}" if "stopped" in details else failure
