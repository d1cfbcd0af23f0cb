"""A judged design as a Solution: its equilibrium, with the upper level's objective."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.designing.task import BREACH, DesignTask, Judged
from wardrop.judging import DESIGN
from wardrop.registry import EXACT
from wardrop.solution import Solution
from wardrop.solvers.design.found import CLOSED, Found
from wardrop.solvers.design.upper_level import Row


def solution_of(
    task: DesignTask, judged: Judged, found: Found, method: str, tables: Mapping[str, pd.DataFrame] = {},
    measures: Mapping[str, float] = {},
) -> Solution:  # fmt: skip
    """The status follows from the judged design, the bound and the check of stationarity, and from no solver's word."""
    if judged.solution is None or not np.isfinite(judged.objective):
        raise InputError(f"No design within the bounds could be judged. {judged.failure}")
    equilibrium, run, bound = judged.solution, task.run, found.lower_bound
    is_closed = (
        judged.is_feasible and bound is not None and abs(judged.objective - bound) <= CLOSED * abs(judged.objective)
    )
    if is_closed:
        status = "optimal"
    elif not (judged.is_feasible and found.converged):
        status = "not_converged"
    else:
        status = "local_optimum" if method == EXACT else "approximate"
    broken = (
        f"The design breaks the constraint {row.name}, whose value is {row.value:.10g}."
        for row in judged.constraints
        if row.breach > BREACH
    )
    task.set_evaluator(judged.values, judged.flows)
    model = task.evaluator.model
    measures = {
        "total_time": model.total_time.value,
        "investment": float(model.investment()),
        "equilibrium_objective": equilibrium.objective,
        **measures,
    }
    if bound is not None and is_closed:
        bound = min(bound, judged.objective)
    certificate = replace(
        equilibrium.certificate,
        objective=judged.objective,
        lower_bound=bound,
        is_global=is_closed,
        failures=(*equilibrium.certificate.failures, *broken),
        residuals={**equilibrium.certificate.residuals, **found.residuals},
        measures={**equilibrium.certificate.measures, **measures},
    )
    details: dict[str, Any] = {
        "iterations": task.equilibria,
        "equilibria": task.equilibria,
        "conditions": DESIGN,
        "design_from": judged.found_by,
        **found.details,
    }
    details["notes"] = [*found.details.get("notes", ()), *_notes(task, judged)]
    if run.stopped or status == "not_converged":
        details["stopped"] = run.stopped or details.get("stopped", "no further progress")
    details["warnings"] = equilibrium.details["warnings"]
    made = {"decisions": task.decisions.result(judged.values), **tables}
    if judged.constraints:
        made["constraints"] = pd.DataFrame(judged.constraints, columns=Row._fields).drop(columns="breach")
    options = {
        **equilibrium._options,
        "time_limit": None if run.time_limit == np.inf else run.time_limit,
        "seed": run.seed,
    }
    return replace(
        equilibrium, status=status, model=f"design-of-{equilibrium.model}", method=method, seconds=run.seconds,
        certificate=certificate, details=FrozenDict(details), _history=tuple(run.history), _options=FrozenDict(options),
        _further_tables=made,
    )  # fmt: skip


def _notes(task: DesignTask, judged: Judged) -> list[str]:
    notes = []
    if "toll" in task.times.columns and (task.instance.modes.toll_factor == 1).all():
        notes.append("The tolls are in the unit of time, since toll_factor is 1.")
    if judged.flows.instance.may_have_several_solutions:
        notes.append("This design's equilibrium may not be unique. The objective is that of the one found.")
    return notes
