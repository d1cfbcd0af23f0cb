"""First-best tolls: of all that bring about the system optimum, those with the least revenue, largest toll or number."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InfeasibleError, InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Run, log, quietly
from wardrop.case import Problem
from wardrop.designing.reading import decisions_table, problem_for
from wardrop.designing.result import solution_of
from wardrop.designing.task import BREACH, DesignTask, Judged, least_time_case
from wardrop.loading import Case
from wardrop.problem.decisions import are_shared
from wardrop.problem.headers import plain
from wardrop.problem.reading import not_repeating
from wardrop.problem.static.charges import unit_charges
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table
from wardrop.registry import EXACT
from wardrop.solution import Solution
from wardrop.solvers.design.found import Found
from wardrop.solvers.design.upper_level import Row
from wardrop.solving import solve

if TYPE_CHECKING:
    from wardrop.solvers.tolls.least import Tolls
    from wardrop.solvers.tolls.stating import TollCase

LEAST_REVENUE, LEAST_LARGEST_TOLL, FEWEST_LINKS = TOLL_SETS = ("least-revenue", "least-largest-toll", "fewest-links")
_MEASURES = {LEAST_REVENUE: "revenue", LEAST_LARGEST_TOLL: "largest_toll", FEWEST_LINKS: "tolled_links"}
_NOT_COVERED = {"elastic-demand": "elastic demand", "limits": "limits on the links' flows", "logit": "logit choice"}
_ANY_TOLL = {"column": "toll", "lower": 0.0, "upper": math.inf}
_SEARCH_SECONDS = 60.0  # for the fewest links, if the user gives no limit: on a city, the proof could take for ever
_SECOND_BEST = "For second-best tolls, which come as near as they can, give a table of tolls and no objective."


def first_best_tolls(case: Case, decisions: Any, objective: str, run: Run, changes: Mapping[str, Any]) -> Solution:
    from wardrop.solvers.tolls.linear import NoPointError

    task = _task(case, decisions, run, dict(changes))
    optimum = _system_optimum(task.problem)
    toll_case = _toll_case(task, optimum)
    if objective == FEWEST_LINKS and math.isinf(run.time_limit):
        run.time_limit = run.seconds + _SEARCH_SECONDS
        log.info("The search ends after %g s at the latest. Give a time limit for another length.", _SEARCH_SECONDS)
    try:
        tolls = _search(toll_case, objective, run)
    except NoPointError:
        raise InfeasibleError(_why_none(task, toll_case, is_restricted=decisions is not None)) from None
    values = toll_case.marginal_tolls() if tolls.values is None else tolls.values
    judged = task.judge(values, "marginal costs" if tolls.values is None else "the toll set")
    return _result(task, toll_case, judged, objective, tolls)


def _task(case: Case, decisions: Any, run: Run, changes: dict[str, Any]) -> DesignTask:
    table = decisions_table(_ANY_TOLL) if decisions is None else _checked(decisions_table(decisions))
    problem = problem_for(case, table, changes)
    instance = problem._instance
    assert isinstance(instance, StaticInstance)
    for feature, words in _NOT_COVERED.items():
        if feature in instance.features:
            raise InputError(f"First-best toll sets do not cover {words}. Leave that out. {_SECOND_BEST}")
    if decisions is None:
        is_paid = (unit_charges(instance, problem._tables, "toll") > 0) & ~instance.closed
        is_charged = is_paid[:, : len(instance.link_ids)].any(axis=0)
        if not is_charged.any():
            raise InputError("Tolls enter no cost, since toll_factor is 0. Give --toll-factor.")
        table = decisions_table(pd.DataFrame(instance.link_keys())[is_charged].assign(**_ANY_TOLL))
    return DesignTask(problem, table, run)


def _checked(table: Table) -> Table:
    is_toll = np.array([plain(name) == "toll" for name in table.frame["column"].tolist()])
    table.refuse(~is_toll, "a toll set decides only tolls. Remove the row, or leave out the objective.")
    table.refuse(are_shared(table), "a toll set has a toll for each link. Name the link.")
    table.refuse(table.numbers("lower") < 0, "a toll set has no subsidies. Give a lower bound of 0 or more.")
    table.refuse(table.numbers("cost", 0.0) > 0, "the objective of a toll set counts no cost. Leave the cost blank.")
    return table


def _system_optimum(problem: Problem) -> StaticFlows:
    with quietly(), not_repeating(problem._warnings):
        optimum = solve(least_time_case(problem))
    if optimum.status == "not_converged":
        raise InputError(f"The system optimum could not be certified, so it has no toll set. {_SECOND_BEST}")
    assert isinstance(optimum._flows, StaticFlows)
    return optimum._flows


def _toll_case(task: DesignTask, optimum: StaticFlows) -> "TollCase":
    from wardrop.formulations.toll_set import split_of_modes
    from wardrop.solvers.tolls.stating import TollCase

    decisions, factors = task.decisions, unit_charges(task.instance, task.problem._tables, "toll")
    present = np.zeros(factors.shape[1])
    present[decisions.link] = decisions.present
    costs = task.instance.link_costs(np.maximum(optimum.arcs, 0.0)) - factors * present
    return TollCase(optimum, costs, factors, decisions.link, decisions.lower, decisions.upper, split_of_modes)


def _search(case: "TollCase", objective: str, run: Run) -> "Tolls":
    from wardrop.formulations import toll_set
    from wardrop.solvers.tolls import fewest, least

    tables = case.arc_table, case.link_table()
    if objective == LEAST_REVENUE:
        return least.least_revenue(case, toll_set.least_revenue(*tables), run)
    if objective == LEAST_LARGEST_TOLL:
        return least.least_largest_toll(case, toll_set.least_largest_toll(*tables), run)
    return fewest.fewest_links(case, toll_set.toll_set(*tables), toll_set.fewest_links, run)


def _why_none(task: DesignTask, case: "TollCase", is_restricted: bool) -> str:
    which = "the system optimum" if case.has_one_optimum() else "the system optimum that was found"
    if is_restricted:
        return (
            f"{task.decisions.table.source}: no tolls on these links, within these bounds, bring about {which}. "
            "Allow more links or wider bounds. For second-best tolls, leave out the objective."
        )
    reasons = ""
    if task.instance.has_modes:
        reasons += " A link has one toll for all modes, which each pays times its toll_factor."
    if "turns" in task.instance.features:
        reasons += " Turns have no tolls."
    return f"No tolls of 0 or more on the links bring about {which}.{reasons} {_SECOND_BEST}"


def _measures(case: "TollCase", tolls: Floats, flows: StaticFlows) -> dict[str, float]:
    return {
        "revenue": float(case.paying(flows) @ tolls),
        "largest_toll": float(tolls.max()),
        "tolled_links": int(np.count_nonzero(tolls)),
    }


def _result(task: DesignTask, case: "TollCase", judged: Judged, objective: str, tolls: "Tolls") -> Solution:
    """The tolls count as first-best only if their own equilibrium has the optimum's total time."""
    if not math.isfinite(judged.objective):
        raise InputError(f"The tolls that were found could not be judged. {judged.failure}")
    least, total = case.optimum.totals()["total_time"], judged.flows.totals()["total_time"]
    excess = (total - least) / (least or 1.0)
    measures = _measures(case, judged.values, judged.flows)
    row = Row("total_time", -math.inf, total, least, max(excess, 0.0))
    judged = replace(judged, objective=float(measures[_MEASURES[objective]]), constraints=[row])
    is_proved, notes = case.has_one_optimum(), []
    if not is_proved:
        notes.append(
            "The system optimum may not be unique, or only local. These tolls are chosen among those that bring about "
            "the one found, so there is no lower bound."
        )
    if excess > BREACH and tolls.values is not None:
        notes.append(
            "The system optimum is an equilibrium under these tolls, but they also allow this one, which is worse."
        )
    if task.instance.modes.distance_factor.any():
        notes.append("The system optimum is that of the total time, without the cost of distance.")
    bound = min(tolls.bound, judged.objective) if not judged.values.any() else tolls.bound
    found = Found(tolls.is_complete, bound if is_proved else None, details={"notes": notes, "toll_set": objective})
    return solution_of(task, judged, found, EXACT, measures={"system_optimum_total_time": least, **measures})
