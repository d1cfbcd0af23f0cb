"""Reads what a heuristic yields, and measures it. Nothing here takes a user's word that flows carry the trips."""

import math
from typing import Any, NamedTuple

from wardrop.basics.errors import InputError
from wardrop.certificates.dynamic.conservation import choice_gap
from wardrop.certificates.queues.experienced import certify_choice
from wardrop.network.network import Network, why_not_carried
from wardrop.network.path_flows import PathFlows
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.queues.route_flows import RouteFlows
from wardrop.problem.static.flows import StaticFlows


class Iterate(NamedTuple):
    """`error` is the largest of the gap and the residuals. Both are infinite for flows that have a `failure`."""

    flows: Any
    gap: float
    error: float
    objective: float
    failure: str | None = None


def measure(case: object, given: Any, is_trusted: bool) -> Iterate:
    """`case` is what the heuristic was called with. Our own are spared the check of balance at each iteration."""
    if not isinstance(case, Network):
        return _dynamic(given)
    flows: StaticFlows
    if isinstance(given, PathFlows) and case.logit is not None:  # their own gap is that of Wardrop's conditions
        given = given._flows.arcs.ravel()
    if isinstance(given, PathFlows):
        if given._flows.instance is not case._instance:
            raise InputError("The path flows are those of another network. Use the one that the heuristic is given.")
        flows, gap, error = given._flows, given._optimality.gap, given.error
    else:
        flows = case._read(*given) if _is_several_vectors(given) else case._read(given)
        gap, error = case._gap_and_error(flows)
    objective = case._objective(flows)
    if not is_trusted and (failure := why_not_carried(flows, gap)):
        return Iterate(flows, math.inf, math.inf, objective, failure)
    return Iterate(flows, gap, error, objective)


def _is_several_vectors(given: object) -> bool:
    return isinstance(given, tuple) and 2 <= len(given) <= 3 and hasattr(given[0], "__len__")


def _dynamic(flows: object) -> Iterate:
    if isinstance(flows, RouteFlows):
        found = certify_choice(flows)
        if not found.feasible:
            return Iterate(flows, math.inf, math.inf, found.objective, found.failures[0])
        return Iterate(flows, found.relative_gap, found.relative_gap, found.objective)
    if not isinstance(flows, DynamicFlows):
        raise InputError("Dynamic flows must come from Shares.flows. Give tables of flows to compare(own=...) instead.")
    gap = choice_gap(flows)
    return Iterate(flows, gap, gap, flows.instance.objective(flows.totals))
