"""Liu and Huang's algorithm for link limits and elastic demand, as published: their (3.4) and steps 0 to 3.

Each pair moves a logit share of its trips to its shortest path, or to a virtual link for the trips not made. A link over
its limit gathers delay, and loses all of it once it is below.
"""

import numpy as np

from wardrop.basics.checks import amount, positive, whole
from wardrop.basics.run import Outcome, Run
from wardrop.certificates.static.certificate import optimality
from wardrop.certificates.static.impossible import refuse_impossible_limits
from wardrop.graph.paths import single_paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.network.heuristic import Heuristic
from wardrop.problem import costs
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

NAME = "liu-huang"


def unfit(instance: StaticInstance) -> str | None:
    return None if instance.has_limits or instance.is_elastic else "is for link limits and elastic demand"


def warm_start(instance: StaticInstance, run: Run, gap: float) -> Outcome[StaticFlows]:
    return solve(instance, run, iterations=300)


def solve(
    instance: StaticInstance, run: Run, gap: float = 0.0, *, theta: float = 0.1, epsilon: float = 1.0, spread: float = 1.0,
    iterations: int = 5000,
) -> Outcome[StaticFlows]:  # fmt: skip
    """The first error factors are drawn between 0 and `spread`. The paper gives neither that nor `theta`."""
    theta, epsilon, spread = amount("theta", theta), positive("epsilon", epsilon), amount("spread", spread)
    demand, pairs, is_limited = instance.demand, instance.pairs, np.isfinite(instance.limit)
    most = demand.at(demand.free_flow)
    flows = StaticFlows.on_paths(instance, instance.free_flow_paths.with_flow(most))  # step 0
    at_limit = costs.time(instance.price_curves, np.where(is_limited, instance.limit, 0.0))
    above = ((flows.own_prices - at_limit) / instance.delay_weights[:, None]).max(axis=0)
    delays = np.where(flows.volume > instance.limit, np.maximum(above, 0.0), 0.0)
    errors = np.random.default_rng(run.seed).uniform(0.0, spread, len(delays))
    chosen = np.ones(len(most))  # Σ m_p exp(−θ t_p) over the paths so far, relative to the first
    settled = False
    for k in range(whole("iterations", iterations) + 1):
        paths = flows.paths
        assert paths is not None
        flows = StaticFlows(instance, flows.arcs, paths, flows.served, delays)
        found = shortest_paths(instance.graph, pairs, flows.search_prices)  # step 1
        now = optimality(flows, found.cost)
        run.record(NAME, k, now.gap, instance.objective(flows.arcs, flows.served))
        if settled or now.error <= gap or run.stopped or k == iterations:
            break
        if k % 100 == 99:
            refuse_impossible_limits(flows)
        travels = found.cost <= demand.inverse(flows.trips)
        initial = single_paths(found, most).costs(pairs.mode, instance.curves[..., 0])
        weight = np.exp(-theta * np.where(travels, initial - demand.free_flow, 0.0))
        chosen += weight
        floor = epsilon / (3 * len(most) * (paths.per_pair + demand.is_elastic) * instance.trips)  # ζ
        share = np.clip(weight / chosen, floor, 1.0)  # (3.4)
        paths = paths.with_flow(paths.flow * (1 - share[paths.pair]))
        before, flows = (
            flows,
            StaticFlows.on_paths(instance, paths.merged(paths.flow >= 0, found, share * most * travels)),
        )
        over = flows.volume - instance.limit
        change = np.abs(flows.arcs - before.arcs).max() + np.abs(flows.trips - before.trips).max()
        if not (settled := change + max(over.max(), 0.0) < epsilon):  # step 2
            delays = np.where(over >= 0, delays + errors, 0.0)  # step 3
            errors = np.maximum(errors + over / (k + 2), 0.0)
    met = settled or now.error <= gap
    return Outcome(flows, k, met, {} if met else {"stopped": "iteration limit"})


LIU_HUANG = Heuristic(NAME, solve, unfit=unfit, warm_start=warm_start)
