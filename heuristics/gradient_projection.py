"""Path-based gradient projection: the default warm start.

A round adds every pair's shortest path, and then sweeps many times over only the pairs that have a choice, moving flow
to the cheapest path by Newton steps. Sweeps cost far less than shortest paths, and do most of the work.
"""

import numpy as np

from wardrop.core.compiled import compiled, inlined
from wardrop.core.frozen import Floats, Ints
from wardrop.core.network.choices import choices_in
from wardrop.core.network.paths import Paths
from wardrop.core.run import Outcome, Run
from wardrop.core.settings import whole
from wardrop.core.static.certificate import ratio
from wardrop.core.static.costs import time_and_slope
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import Instance

NAME = "gradient-projection"
_PATIENCE = 30  # rounds without a better gap before giving up


def warm_start(instance: Instance, run: Run, gap: float) -> Outcome[Flows]:
    """By this gap nearly all the used paths are known, and Newton's method finishes faster than more sweeps."""
    return solve(instance, run, max(gap, 1e-9))


def solve(instance: Instance, run: Run, gap: float = 1e-12, *, iterations: int = 1000) -> Outcome[Flows]:
    paths = instance.free_flow_paths
    best, best_gap, best_round = paths, np.inf, 0
    for round_ in range(whole("iterations", iterations) + 1):
        flows = instance.load(paths)
        prices = instance.prices(flows)
        found = paths.cheaper(instance.graph, instance.pairs, instance.barred(prices))
        total = float((flows * prices).sum())
        excess = total - float((instance.trips * found.cost).sum())
        run.record(NAME, round_, ratio(excess, total), instance.objective(flows))
        if ratio(excess, total) < best_gap:
            best, best_gap, best_round = paths, ratio(excess, total), round_
        if best_gap <= gap or run.stopped or round_ == iterations or round_ - best_round >= _PATIENCE:
            break
        paths = paths.merged(paths.flow > 0, found)
        choices = choices_in(paths, instance.pairs.mode, instance.graph.arcs)
        work = len(paths.arcs) + 20 * (len(instance.pairs.trees) - 1) * instance.graph.arcs
        sweeps = int(np.clip(work / (1 + 3 * len(choices.options.arcs)), 8, 400))
        enough = max(0.01 * excess, 0.1 * gap * total)
        _equilibrate(choices.options, choices.mode, instance.price_curves, flows, sweeps, enough)
        paths = choices.spread(choices.options.flow, instance.trips)
    return Outcome(Flows.on_paths(instance, best.keeping(best.flow > 0)), round_, best_gap <= gap)


@inlined
def _add(curves: Floats, state: Floats, mode: int, arc: int, change: float) -> float:
    """`state[mode, arc]` holds flow, cost and slope. Returns the new cost."""
    flow = max(state[mode, arc, 0] + change, 0.0)
    cost, slope = time_and_slope(curves, mode, arc, flow)
    state[mode, arc, 0], state[mode, arc, 1], state[mode, arc, 2] = flow, cost, slope
    return cost


@compiled
def _equilibrate(paths: Paths, modes: Ints, curves: Floats, flows: Floats, sweeps: int, enough: float) -> None:
    """Sweep over the chosen pairs until their excess cost is down to `enough`."""
    first, start, arcs, flow = paths
    state = np.zeros((flows.shape[0], flows.shape[1], 3))
    for mode in range(flows.shape[0]):
        for arc in range(flows.shape[1]):
            _add(curves, state, mode, arc, flows[mode, arc])
    side = np.zeros(flows.shape[1], np.int8)
    moved, signs = np.empty(flows.shape[1], np.int32), np.empty(flows.shape[1])
    for _ in range(sweeps):
        excess = 0.0
        for w in range(len(modes)):
            mode, best, least = modes[w], -1, np.inf
            paid = trips = 0.0
            for p in range(first[w], first[w + 1]):
                cost = 0.0
                for k in range(start[p], start[p + 1]):
                    cost += state[mode, arcs[k], 1]
                paid += flow[p] * cost
                trips += flow[p]
                if cost < least:
                    best, least = p, cost
            excess += paid - trips * least
            if paid - trips * least <= 0.1 * enough / len(modes):
                continue
            for p in range(first[w], first[w + 1]):
                if p == best or flow[p] <= 0:
                    continue
                count, saving, slope = 0, 0.0, 0.0
                for q, sign in ((p, -1), (best, 1)):
                    for k in range(start[q], start[q + 1]):
                        side[arcs[k]] += sign
                for q in (p, best):
                    for k in range(start[q], start[q + 1]):
                        arc = arcs[k]
                        if side[arc] != 0:
                            moved[count], signs[count] = arc, side[arc]
                            saving -= side[arc] * state[mode, arc, 1]
                            slope += state[mode, arc, 2]
                            count += 1
                            side[arc] = 0
                if saving <= 0:
                    continue
                step, taken = min(flow[p], saving / slope), 0.0
                for _ in range(20):  # a steep or concave curve can make Newton's step overshoot: go back by secants
                    left = 0.0
                    for i in range(count):
                        left -= signs[i] * _add(curves, state, mode, moved[i], signs[i] * (step - taken))
                    taken = step
                    if left >= -0.5 * saving - 1e-14 * least:
                        break
                    step *= max(saving / (saving - left), 0.1)
                flow[p] -= taken
                flow[best] += taken
        if excess <= enough:
            return
