"""The exact solve: Ipopt on a restricted model, then new paths at the prices that it gives, until none is cheaper."""

from typing import Any

import numpy as np

from wardrop.core.certificate import Certificate
from wardrop.core.run import Outcome, Run
from wardrop.core.static.certificate import certify
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import Instance
from wardrop.formulations.bridge import ipopt
from wardrop.formulations.static import beckmann
from wardrop.formulations.static.origin_flows import OriginRouting, check_size
from wardrop.formulations.static.path_flows import PathRouting

FORMULATIONS: dict[str, Any] = {"path": PathRouting, "origin": OriginRouting}
_PATIENCE = 8  # rounds without a better certificate before giving up
_ROUGH = 1e-5  # above this gap, paths are still missing, and a restricted model is not worth solving exactly


def check(instance: Instance, formulation: str) -> None:
    """Refuse, before any work is done, what this formulation cannot take."""
    if formulation == "origin":
        check_size(instance)


def solve(instance: Instance, start: Flows | None, run: Run, gap: float, formulation: str) -> Outcome[Flows]:
    flows = start or Flows.on_paths(instance, instance.free_flow_paths)
    certificate = certify(flows)
    best, best_error, solved = flows, certificate.error, False
    rounds = best_round = iterations = size = 0
    while not run.stopped and rounds - best_round < _PATIENCE:
        flows, added = _with_cheaper_paths(flows, certificate.relative_gap)
        if solved and not added:
            break
        routing = FORMULATIONS[formulation](flows)
        model = beckmann.build(routing)
        report = _solve_restricted(model, routing, certificate, run, rough=formulation == "path" and gap < _ROUGH)
        flows = routing.read(model)
        certificate = certify(flows)
        rounds, iterations, size = rounds + 1, iterations + report.iterations, routing.size
        run.record("ipopt", rounds, certificate.relative_gap, certificate.objective)
        if certificate.error < best_error or (certificate.meets(gap) and not solved):
            best, best_error, best_round, was_solved = flows, certificate.error, rounds, solved
            solved = certificate.meets(gap)
            if was_solved or certificate.meets(0.1 * gap):
                break
        elif solved:
            break
    details = {"ipopt": {"rounds": rounds, "iterations": iterations, "routing_variables": size}}
    return Outcome(best, iterations, solved, details)


def _with_cheaper_paths(flows: Flows, gap: float) -> tuple[Flows, bool]:
    """Add each pair's shortest path, and drop the paths that are both dear and as good as empty."""
    instance, paths = flows.instance, flows.paths
    assert paths is not None
    found = paths.cheaper(instance.graph, instance.pairs, instance.barred(flows.prices), 1e-14)
    least = found.cost[paths.pair]
    excess = (paths.costs(instance.pairs, flows.prices) - least) / np.maximum(np.abs(least), 1e-300)
    share = paths.flow / instance.trips[paths.pair]
    keep = share >= np.minimum(excess - max(abs(gap), 1e-12), 1e-3 * min(abs(gap), 1.0) + 1e-15)
    return Flows.on_paths(instance, paths.merged(keep, found).scaled_to(instance.trips)), len(found.arcs) > 0


def _solve_restricted(model: Any, routing: Any, certificate: Certificate, run: Run, rough: bool) -> ipopt.Report:
    """Run Ipopt in units of an average variable and its cost, from as near to the start as that start's gap deserves."""
    size = max(routing.size, 1)
    flow, cost = routing.instance.trips.sum() / size, (certificate.measures["total_cost"] or 1.0) / size
    gap = min(max(abs(certificate.relative_gap), 1e-16), 1.0)
    precision = gap * 1e-2 if rough and gap > _ROUGH else 1e-17
    options = {
        **ipopt.warm_options(barrier=min(0.1 * gap**0.5, 1e8 * gap**2) + 0.1 * gap, push=0.01 * gap**0.5 * flow),
        **ipopt.DAMPED_PIVOTING,
        "tol": max(precision, 1e-13),
        "compl_inf_tol": precision * cost,
        "acceptable_tol": 1e-11,
        "acceptable_compl_inf_tol": 100 * precision * cost,
        "acceptable_iter": 4,
        "barrier_tol_factor": 1e4 if gap < 1e-8 else 100.0,
        "max_iter": 200,
        "mu_strategy": "adaptive",
        "mu_oracle": "probing",
        "mu_min": 1e-20,
    }
    return ipopt.solve(model, options, stop=lambda _: run.stopped, units=(flow, cost), damping=1e-8 * cost / flow**2)
