"""Trips estimated from link counts and a prior matrix, as a design whose decisions are the pairs' trips."""

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.checks import positive
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.run import Run, log
from wardrop.case import Problem
from wardrop.designing.empty_links import empty_rows
from wardrop.designing.finding import links_named_in
from wardrop.designing.least_squares import LeastSquares, gauss_newton
from wardrop.designing.reading import decisions_table, problem_for
from wardrop.designing.result import solution_of
from wardrop.designing.task import DesignTask, Judged
from wardrop.formats.any_table import read_table
from wardrop.loading import Case, load
from wardrop.problem.counts import SCHEMA, counts_in, overall_fit
from wardrop.problem.decisions import TRIPS, are_trips
from wardrop.problem.headers import mapping_columns
from wardrop.problem.reading import reading
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table, conform
from wardrop.problem.unread import warn_of_unread
from wardrop.registry import EXACT
from wardrop.solution import Solution
from wardrop.solvers.design.found import Found
from wardrop.solvers.design.upper_level import OfModel

PRIOR_WEIGHT = 1e-3  # a count's relative error is about this times the relative change of the trips that it asks for
_EXACT_SECONDS = 30.0  # if the user gives no limit: on a city, the exact method creeps along kinks for little gain
_RESULTS = ("flow", "difference", "relative_error", "geh", "prior_flow")  # so that the table `counts` can be read again
_NOT_IDENTIFIED = (
    "Counts do not identify the trips: many matrices fit them equally well, and this one is chosen for being near the "
    "prior."
)
_UNPROVED = (
    "Ipopt did not prove a local optimum, so Gauss-Newton steps finished the fit. Give a time limit to let Ipopt try "
    "for longer."
)
_MODES_SWAP = (
    "Modes may change places between routes of equal cost, which changes these counts and no time. The fit is that of "
    "the equilibrium found, and another may fit better or worse."
)


def estimate_trips(
    case: Case, decisions: Any, counts: Any, prior_weight: float | None, constraints: OfModel | None, run: Run,
    changes: Mapping[str, Any], starts: int, options: Mapping[str, Any],
) -> Solution:  # fmt: skip
    from wardrop.solvers.design import exact

    prior_weight = PRIOR_WEIGHT if prior_weight is None else positive("prior_weight", prior_weight)
    changes = dict(changes)
    with mapping_columns(changes.pop("columns", None)):
        with reading() as noted:
            cells, chosen = _counts_table(counts), None if decisions is None else decisions_table(decisions)
        problem = load(case, **changes)
    instance = problem._instance
    if not isinstance(instance, StaticInstance):
        raise InputError("Trips are estimated under a static equilibrium. Leave out the dynamic model.")
    counted = counts_in(cells, links_named_in(cells, instance), instance)
    table = decisions_table(_all_trips(problem, instance)) if chosen is None else chosen
    table.refuse(~are_trips(table), "counts estimate only trips. Remove the row.")
    table.refuse(table.numbers("cost", 0.0) > 0, "the fit to the counts has no cost. Leave the cost blank.")
    squares = LeastSquares(counted, instance, prior_weight, problem._settings.demand_scale)
    task = DesignTask(problem_for(problem, table, {}), table, run, squares.objective, constraints)
    prior = task.judge(task.start, "the prior")
    if not math.isfinite(prior.objective):
        raise InputError(f"The prior matrix has no equilibrium to start from. {prior.failure}")
    start = task.judge(gauss_newton(task, squares, prior)[0], "Gauss-Newton")
    if is_our_limit := math.isinf(run.time_limit):
        run.time_limit = run.seconds + _EXACT_SECONDS
        log.info("Ipopt gets %g s at the most. Give a time limit for another length.", _EXACT_SECONDS)
    method, found = EXACT, exact.solve(task, [start.values], starts, options)
    assert task.best is not None
    if is_our_limit:
        run.time_limit = math.inf
        if not found.converged and not run.interrupted:
            method, found = "gauss-newton", _settled(task, squares, task.best, found)
    result = _result(task, task.best, prior, squares, found, method)
    warnings = (*result.details["warnings"], *noted.warnings)
    return replace(result, details=FrozenDict({**result.details, "warnings": warnings}))


def _settled(task: DesignTask, squares: LeastSquares, best: Judged, found: Found) -> Found:
    """Where Ipopt was cut short, its last step has often spoiled the fit of some small counts. Gauss-Newton mends that."""
    trips, has_settled = gauss_newton(task, squares, best)
    task.judge(trips, "Gauss-Newton")
    return Found(has_settled, details={**found.details, "notes": [*found.details["notes"], _UNPROVED]})


def _counts_table(source: Any) -> Table:
    if isinstance(source, str | PathLike):
        cells = read_table(Path(source), SCHEMA)
    else:
        try:
            cells = Table("the counts table", pd.DataFrame(source))
        except (TypeError, ValueError):
            raise InputError("The counts are no table. Give one with link and count.") from None
    table = conform(cells, SCHEMA)
    if "link" not in table and not ("from_node" in table and "to_node" in table):
        raise InputError(f"{table.source}: there is no column 'link'. Add it, or from_node and to_node.")
    warn_of_unread(table, SCHEMA, harmless=_RESULTS)
    return table


def _all_trips(problem: Problem, instance: StaticInstance) -> pd.DataFrame:
    """Each cell of the prior whose trips are assigned may take any value from 0 up."""
    demand, pairs = problem._tables["demand"], instance.pairs
    demand = demand.select(demand.numbers(TRIPS) > 0)
    assigned = set(zip(pairs.mode.tolist(), pairs.origin.tolist(), pairs.destination.tolist(), strict=True))
    sharing = np.flatnonzero(instance.modes.share).tolist()
    keys = instance.modes.named_in(demand), *(instance.zones_in(demand, end) for end in ("origin", "destination"))
    is_assigned = [
        all((mode, origin, destination) in assigned for mode in (sharing if named < 0 else [named]))
        for named, origin, destination in zip(*(key.tolist() for key in keys), strict=True)
    ]
    cells = demand.frame.filter(["origin", "destination", "mode"])[is_assigned].astype(object).drop_duplicates()
    return cells.assign(column=TRIPS, lower=0.0, upper=math.inf)


def _result(
    task: DesignTask, best: Judged, prior: Judged, squares: LeastSquares, found: Found, method: str
) -> Solution:
    assert best.solution is not None
    fit = squares.counts.fit(task.instance, best.flows.arcs, prior.flows.arcs)
    notes = [*found.details.get("notes", ()), _NOT_IDENTIFIED]
    if len(empty := empty_rows(squares.counts, best.flows)):
        notes.append(
            f"No trips use link {task.instance.name_link(squares.counts.link[empty[0]])}, though it has a count "
            f"(counted links without flow: {len(empty)}). Check its cost, and that the prior has trips which could take it."
        )
    if task.instance.has_modes and ((squares.counts.mode >= 0).any() or np.ptp(task.instance.modes.pce) > 0):
        notes.append(_MODES_SWAP)
    if (scale := task.problem._settings.demand_scale) != 1:
        notes.append(
            f"Like the prior's, the estimated trips are still to be multiplied by the demand_scale of {scale:g}."
        )
    present = task.decisions.present
    change = float(np.abs(best.values - present).sum() / (present.sum() or 1.0))
    details = {**found.details, "notes": notes, "prior_weight": squares.prior_weight}
    return solution_of(
        task, best, Found(found.converged, found.lower_bound, found.residuals, details), method,
        {"counts": fit, "estimated_demand": best.solution.problem.table("demand")},
        {**overall_fit(fit), "change_of_trips": change},
    )  # fmt: skip
