"""Accelerated gradient projection on the splitting shares: the default warm start of the dynamic system optimum.

Each iteration is one forward simulation and its adjoint, so every iterate is feasible.
"""

import numpy as np

from wardrop.basics.checks import whole
from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome, Run
from wardrop.certificates.dynamic.conservation import choice_gap
from wardrop.network.heuristic import Heuristic
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.problem.dynamic.system_optimum import SystemOptimum

_TRIAL = 150  # iterations given to each start, before the best goes on alone


def warm_start(instance: SystemOptimum, gap: float) -> dict[str, float]:
    """On a large case, one step of Ipopt costs as much as thousands of these."""
    return {"gap": 1e-7, "iterations": int(np.clip(instance.free_flow_shares.size**2 / 100_000, 2000, 30_000))}


def solve(
    instance: SystemOptimum, run: Run, gap: float, *, iterations: int = 2000, starts: int = 4
) -> Outcome[DynamicFlows]:
    """The first start is the free-flow routes, and the others are random."""
    iterations, rng, free = whole("iterations", iterations), np.random.default_rng(run.seed), instance.free_flow_shares
    firsts = [
        instance.commodities.shares(free + 0.3 * rng.exponential(size=free.shape) * bool(k))
        for k in range(whole("starts", starts))
    ]
    trials = [
        _descend(instance, shares, Run(run.time_limit, started=run.started), gap, min(_TRIAL, iterations))
        for shares in firsts
    ]
    best = min(trials, key=lambda outcome: outcome.flows.vehicles.sum()).flows
    return _descend(instance, best.shares, run, gap, iterations)


def _descend(instance: SystemOptimum, shares: Floats, run: Run, gap: float, iterations: int) -> Outcome[DynamicFlows]:
    slopes = Totals(*np.array(instance.slopes(Totals(*np.zeros((3, instance.clock.steps, instance.graph.arcs))))))
    best, ahead, momentum, length = instance.replay(shares), shares, 0, 0.1
    least, scale = best.vehicles.sum(), float(instance.entering.max()) / instance.clock.step
    for iteration in range(iterations + 1):
        if iteration % 50 == 0 or iteration == iterations:
            run.record("share-descent", iteration, now := choice_gap(best), instance.objective(best.totals))
        if now <= gap or run.stopped or iteration == iterations:
            break
        there = instance.replay(ahead) if momentum else best
        prices = instance.marginal_costs(there.vehicles, slopes, ahead).edges
        moved = _moved(instance.commodities, ahead, prices, there.inflow, length * scale)
        if (objective := (flows := instance.replay(moved)).vehicles.sum()) <= least:
            momentum, length = momentum + 1, 1.03 * length
            ahead = _moved(
                instance.commodities,
                moved + (momentum - 1) / (momentum + 2) * (moved - shares),
                prices,
                there.inflow,
                0.0,
            )
            best, least, shares = flows, objective, moved
        else:
            ahead, momentum, length = shares, 0, max(0.6 * length, 1e-12)
    return Outcome(best, iteration, now <= gap, {} if now <= gap else {"stopped": "iteration limit"})


@compiled
def _moved(commodities: CommodityGraph, shares: Floats, prices: Floats, inflow: Floats, length: float) -> Floats:
    """Move `length` vehicles per unit of price away from each edge, and project each vertex's shares onto the simplex."""
    first, moved = commodities.first, np.empty(shares.shape)
    for k in range(len(shares)):
        for vertex in range(len(first) - 1):
            out, traffic, least, level = (
                range(first[vertex], first[vertex + 1]),
                1e-6 * length + 1e-300,
                np.inf,
                -np.inf,
            )
            for edge in out:
                traffic, least = traffic + inflow[k, edge], min(least, prices[k, edge])
            for edge in out:
                moved[k, edge] = shares[k, edge] - min(length * (prices[k, edge] - least) / traffic, 10.0)
            for _ in out:
                total, count = -1.0, 0
                for edge in out:
                    if moved[k, edge] > level:
                        total, count = total + moved[k, edge], count + 1
                level = total / count
            for edge in out:
                moved[k, edge] = max(moved[k, edge] - level, 0.0)
    return moved


SHARE_DESCENT = Heuristic("share-descent", solve, gap=1e-6, models=("dynamic-system-optimum",), warm_start=warm_start)
