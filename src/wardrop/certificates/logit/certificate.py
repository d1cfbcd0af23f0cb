"""The certificate of a logit equilibrium: the trips, loaded afresh at the flows' own costs, must give the same flows."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.basics.errors import some
from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import Certificate, ratio
from wardrop.certificates.logit.gap import fisk_objective, gaps_by_mode, link_gap
from wardrop.certificates.logit.reloading import reload
from wardrop.certificates.static.feasibility import TOLERANCE, breaches
from wardrop.problem.logit.flows import LogitFlows


class _Fresh(NamedTuple):
    """The fresh loading's `arcs`, each mode's sum of expected least costs, and how far the flows by destination differ."""

    arcs: Floats
    expected_cost: Floats
    misplaced: Floats


def certify_logit(flows: LogitFlows, rounding: Floats | float = 0.0) -> Certificate:
    """The gap is the share of the flow that the fresh loading puts on other links, for the worst mode.

    Where the costs have no potential, the flow that it puts elsewhere stands in for the objective.
    """
    instance, x = flows.instance, flows.arcs
    residuals, failures = breaches(flows, rounding)
    _check_routes(flows, rounding, residuals, failures)
    measures = {"total_cost": exact_sum(x * flows.costs), **flows.totals(), "assigned_trips": float(flows.trips.sum())}
    measures |= instance.unassigned
    if (fresh := _load_afresh(flows)) is None:
        failures.append("At the costs of these flows, the sum of exp(−θ cost) over the routes is not finite.")
        return Certificate(np.inf, np.inf, None, False, tuple(failures), residuals, measures)
    gaps, misplaced = gaps_by_mode(flows, fresh.arcs), exact_sum(np.abs(x - fresh.arcs))
    residuals["link_gap"] = link_gap(flows, fresh.arcs, rounding)
    if flows.by_destination is not None:
        residuals["destination_gap"] = float(np.max(list(map(ratio, fresh.misplaced, fresh.arcs.sum(axis=1)))))
    objective, bound = (misplaced, 0.0) if instance.scale is None else _objective_and_bound(flows, fresh)
    is_convex = instance.is_convex and not (instance.slopes(np.maximum(x, 0.0)) < 0).any()
    by_mode = {"relative_gap_by_mode": dict(zip(map(str, instance.modes.ids), gaps, strict=True))}
    return Certificate(
        objective=objective,
        relative_gap=float(np.max(gaps)),
        lower_bound=min(bound, objective) if is_convex or instance.scale is None else None,
        is_global=is_convex,
        failures=tuple(failures),
        residuals=residuals,
        measures={
            "absolute_gap": misplaced,
            **measures,
            "total_expected_least_cost": exact_sum(fresh.expected_cost),
            **(by_mode if instance.has_modes else {}),
        },
    )


def _load_afresh(flows: LogitFlows) -> _Fresh | None:
    logit, modes = flows.logit, len(flows.arcs)
    fresh = _Fresh(np.zeros(flows.arcs.shape), np.zeros(modes), np.zeros(modes))
    for row, mode in enumerate(logit.mode):
        if (found := reload(logit, row, flows.prices[mode])) is None:
            return None
        fresh.arcs[mode] += found.flows
        fresh.expected_cost[mode] += found.expected_cost
        if flows.by_destination is not None:
            fresh.misplaced[mode] += np.abs(flows.by_destination[row] - found.flows).sum()
    return fresh


def _objective_and_bound(flows: LogitFlows, fresh: _Fresh) -> tuple[float, float]:
    """Fisk's objective, and a lower bound on its least value.

    Each mode's entropy has the weight that its costs have in Beckmann's part. Link flows alone do not determine the
    entropy, so they get the objective of the fresh loading. That is feasible, and the same at the equilibrium.
    """
    instance, x = flows.instance, np.maximum(flows.arcs, 0.0)
    assert instance.scale is not None
    bound = fisk_objective(flows, x, fresh.expected_cost)
    if flows.by_destination is None:
        return fisk_objective(flows, fresh.arcs, fresh.expected_cost), bound
    terms = [_negative_entropy(flows, np.maximum(each, 0.0)) for each in flows.by_destination]
    return instance.objective(x) + exact_sum(instance.scale[flows.logit.mode] * terms) / flows.logit.theta, bound


def _negative_entropy(flows: LogitFlows, x: Floats) -> float:
    """Σ x ln (x ÷ what leaves the arc's tail), for the flows `x` to one destination."""
    tail = flows.instance.graph.tail
    leaving, used = np.bincount(tail, x)[tail], x > 0
    return float(x[used] @ (np.log(x[used]) - np.log(leaving[used])))


def _check_routes(
    flows: LogitFlows, rounding: Floats | float, residuals: dict[str, float], failures: list[str]
) -> None:
    """Add whether the flows keep to the routes, and whether those by destination carry its trips and add up."""
    instance, logit, parts = flows.instance, flows.logit, flows.by_destination
    graph, size = instance.graph, max(float(np.abs(flows.arcs).max()), float(instance.trips.max()))

    def check(name: str, errors: Floats, sentence: str, labels: str) -> None:
        residuals[name] = max(float(errors.max() / size), 0.0)
        if len(bad := np.flatnonzero(~(errors <= TOLERANCE * size))):
            worst = bad[np.argsort(-errors[bad], kind="stable")]
            label = instance.name_arc if labels == "arcs" else lambda row: instance.node_ids[logit.destination[row]]
            failures.append(f"{sentence} {some((f'{label(k)} by {errors[k]:.6g}' for k in worst), len(bad), 5)}.")

    if parts is None:
        off_routes = (flows.arcs - rounding) * ~instance.closed * (logit.by_mode(logit.usable, len(flows.arcs)) == 0)
    else:
        off_routes = np.where(logit.usable, -parts, np.abs(parts))
    kind = "efficient route" if logit.routes == "efficient" else "route"
    check("routes", off_routes.max(axis=0), f"Flow is on no {kind} of its trips on link", "arcs")
    if parts is None:
        return
    unbalanced = np.empty(len(parts))
    for row, x in enumerate(parts):
        net = logit.starting[row] + np.bincount(graph.head, x, graph.nodes) - np.bincount(graph.tail, x, graph.nodes)
        unbalanced[row] = np.abs(np.delete(net, logit.destination[row])).max()
    check("demand", unbalanced, "Flow is out of balance on its way to zone", "rows")
    differences = np.abs(logit.by_mode(parts, len(flows.arcs)) - flows.arcs).max(axis=0)
    check("destination_sums", differences, "The flows by destination do not add up on link", "arcs")
