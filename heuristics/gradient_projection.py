"""Path-based gradient projection: the default warm start.

A round adds every pair's shortest path, and then sweeps many times over only the pairs that have a choice, moving flow
to the cheapest path by Newton steps. Sweeps cost far less than shortest paths, and do most of the work. Elastic demand
adds sweeps over the pairs, and limits an augmented Lagrangian whose multipliers move between sweeps.
"""

import numpy as np

from wardrop.basics.checks import whole
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome, Run
from wardrop.certificates.static.certificate import optimality
from wardrop.certificates.static.impossible import refuse_impossible_limits
from wardrop.graph.choices import choices_in
from wardrop.graph.paths import Paths
from wardrop.network.arc_state import DELAY, FLOW, MULTIPLIER, STIFFNESS, arc_state
from wardrop.network.heuristic import Heuristic
from wardrop.network.sweeps import refresh, shift_demand, shift_routes
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

NAME = "gradient-projection"
_PATIENCE = 30  # rounds without a better gap before giving up
_STIFFNESS = 1.0  # the delay on a link at twice its limit, in costs of an average trip
_PASSES = 10  # of demand sweeps and multiplier updates in a round


def warm_start(instance: StaticInstance, run: Run, gap: float, paths: Paths | None = None) -> Outcome[StaticFlows]:
    """By this gap nearly all the used paths are known, and Newton's method finishes faster than more sweeps."""
    start = instance.free_flow_paths if paths is None else paths.scaled_to(instance.trips)
    return _descend(instance, start, run, max(gap, 1e-9), 200)


def solve(instance: StaticInstance, run: Run, gap: float = 1e-12, *, iterations: int = 1000) -> Outcome[StaticFlows]:
    return _descend(instance, instance.free_flow_paths, run, gap, whole("iterations", iterations))


def _descend(instance: StaticInstance, paths: Paths, run: Run, gap: float, iterations: int) -> Outcome[StaticFlows]:
    state = arc_state(instance)
    trip_cost = np.average(
        instance.free_flow_paths.costs(instance.pairs.mode, instance.curves[..., 0]), weights=instance.trips
    )
    state[0, :, STIFFNESS] = _STIFFNESS * (trip_cost or 1.0) / instance.limit
    least_error, best_round = np.inf, 0
    for round_ in range(iterations + 1):
        flows = StaticFlows.on_paths(instance, paths, state[0, :, DELAY].copy())
        now = optimality(flows, flows.least_prices)
        run.record(NAME, round_, now.gap, instance.objective(flows.arcs, flows.served))
        if now.error < least_error or not round_:
            best, least_error, best_round = flows, now.error, round_
        if least_error <= gap or run.stopped or round_ == iterations or round_ - best_round >= _PATIENCE:
            break
        if round_ % 4 == 3:
            refuse_impossible_limits(flows)
        paths = paths.merged((paths.flow > 0) | (flows.trips == 0)[paths.pair], flows.cheaper)
        state[..., FLOW] = flows.arcs
        enough = max(0.01 * now.excess.sum(), 0.1 * gap * now.total[now.total > 0].min(initial=np.inf))
        paths = _equilibrate(instance, paths, flows.trips.copy(), state, enough)
    return Outcome(best, round_, least_error <= gap)


def _equilibrate(instance: StaticInstance, paths: Paths, trips: Floats, state: Floats, enough: float) -> Paths:
    choices = choices_in(paths, instance.pairs.mode, instance.graph.arcs)
    work = len(paths.arcs) + 20 * (len(instance.pairs.trees) - 1) * instance.graph.arcs
    sweeps = int(np.clip(work / (1 + 3 * len(choices.options.arcs)), 8, 400))
    passes = _PASSES if instance.is_elastic or instance.has_limits else 1
    common = choices.common(instance.graph.arcs)._replace(flow=trips) if instance.is_elastic else None
    for _ in range(passes):
        state[0, :, MULTIPLIER] = state[0, :, DELAY]
        refresh(state, 0)
        for _ in range(2 if common else 1):
            if common:
                shift_demand(
                    common, choices.options, choices.bundle_of_pair, instance.pairs.mode, instance.demand, state
                )
            shift_routes(choices.options, choices.mode, state, max(sweeps // passes, 4), enough)
    return choices.spread(choices.options.flow, trips)


GRADIENT_PROJECTION = Heuristic(NAME, solve, warm_start=warm_start)
