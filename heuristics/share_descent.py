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

TRIAL_ITERATIONS = 150  # given to each start, before the best goes on alone
DISTURBANCE = 0.3  # the mean random weight beside a free-flow route's 1: enough to reach other local optima
GAP_EVERY = 50  # iterations, since the gap costs more than a step
FIRST_LENGTH, LEAST_LENGTH = 0.1, 1e-12  # of a step, in the largest rate of demand for each unit of cost
GROWTH, CUT = 1.03, 0.6  # of the length after a gain and after a loss, so that about one step in twenty is lost


def warm_start(instance: SystemOptimum, gap: float) -> dict[str, float]:
    """On a large case, one step of Ipopt costs as much as thousands of these."""
    return {"gap": 1e-7, "iterations": int(np.clip(instance.free_flow_shares.size**2 / 100_000, 2000, 30_000))}


def solve(
    instance: SystemOptimum, run: Run, gap: float, *, iterations: int = 2000, starts: int = 4
) -> Outcome[DynamicFlows]:
    """The first start is the free-flow routes, and the others are random."""
    iterations, starts = whole("iterations", iterations), whole("starts", starts)
    rng, free_flow = np.random.default_rng(run.seed), instance.free_flow_shares
    trials = []
    for start in range(starts):
        noise = DISTURBANCE * rng.exponential(size=free_flow.shape)
        shares = instance.commodities.shares(free_flow + noise if start else free_flow)
        unrecorded = Run(run.time_limit, started=run.started)
        trials.append(_descend(instance, shares, unrecorded, gap, min(TRIAL_ITERATIONS, iterations)).flows)
    best = min(trials, key=lambda flows: flows.vehicles.sum())
    return _descend(instance, best.shares, run, gap, iterations)


def _descend(instance: SystemOptimum, shares: Floats, run: Run, gap: float, iterations: int) -> Outcome[DynamicFlows]:
    """Each step is taken from a point `ahead` of the best shares. A step that loses drops that momentum."""
    commodities = instance.commodities
    empty = Totals(*np.zeros((3, instance.clock.steps, instance.graph.arcs)))
    slopes = Totals(*np.array(instance.slopes(empty)))  # the objective is linear, so they hold at any flows
    largest_rate = float(instance.entering.max()) / instance.clock.step
    best, ahead = instance.replay(shares), shares
    gains_in_a_row, length = 0, FIRST_LENGTH
    for iteration in range(iterations + 1):
        if iteration % GAP_EVERY == 0 or iteration == iterations:
            reached = choice_gap(best)
            run.record("share-descent", iteration, reached, instance.objective(best.totals))
        if reached <= gap:
            return Outcome(best, iteration, True)
        if run.stopped or iteration == iterations:
            break
        there = instance.replay(ahead) if gains_in_a_row else best
        costs = instance.marginal_costs(there.vehicles, slopes, ahead).edges
        moved = _projected(commodities, ahead, costs, there.inflow, length * largest_rate)
        flows = instance.replay(moved)
        if flows.vehicles.sum() <= best.vehicles.sum():
            gains_in_a_row += 1
            momentum = (gains_in_a_row - 1) / (gains_in_a_row + 2)
            ahead = _projected(commodities, moved + momentum * (moved - shares), costs, there.inflow, 0.0)
            best, shares, length = flows, moved, GROWTH * length
        else:
            gains_in_a_row = 0
            ahead, length = shares, max(CUT * length, LEAST_LENGTH)
    return Outcome(best, iteration, False, {"stopped": "iteration limit"})


@compiled
def _projected(commodities: CommodityGraph, shares: Floats, costs: Floats, inflow: Floats, length: float) -> Floats:
    """Move `length` vehicles per unit of cost away from each edge, and project each vertex's shares onto the simplex."""
    first, moved = commodities.first, np.empty(shares.shape)
    for k in range(len(shares)):
        for vertex in range(len(first) - 1):
            out = range(first[vertex], first[vertex + 1])
            traffic = 1e-6 * length + 1e-300  # so that an empty vertex turns to its cheapest edge
            least = np.inf
            for edge in out:
                traffic += inflow[k, edge]
                least = min(least, costs[k, edge])
            for edge in out:  # a share that falls by more than 10 is gone anyway
                moved[k, edge] = shares[k, edge] - min(length * (costs[k, edge] - least) / traffic, 10.0)
            level = -np.inf
            for _ in out:  # raise the level until what lies above it adds up to 1
                surplus, count = -1.0, 0
                for edge in out:
                    if moved[k, edge] > level:
                        surplus += moved[k, edge]
                        count += 1
                level = surplus / count
            for edge in out:
                moved[k, edge] = max(moved[k, edge] - level, 0.0)
    return moved


SHARE_DESCENT = Heuristic("share-descent", solve, gap=1e-6, models=("dynamic-system-optimum",), warm_start=warm_start)
