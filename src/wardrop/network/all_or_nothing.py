"""What the link-based methods share: flows as mixtures of all-or-nothing loadings, a line search, and the loop.

A point is one vector: a mode's flows, followed by the weight in them of each loading made so far. Mixing points mixes
both. The weights are kept only for a warm start, which makes the paths from them.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome, Run
from wardrop.certificates.certificate import ratio
from wardrop.graph.paths import single_paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

WARM_GAP, WARM_ITERATIONS = 1e-4, 200


def unfit(instance: StaticInstance) -> str | None:
    return "takes neither link limits nor elastic demand" if instance.has_limits or instance.is_elastic else None


class Mixture:
    """`points[mode]` is the present point of each mode. It starts with all trips on their free-flow paths."""

    def __init__(self, instance: StaticInstance, run: Run, name: str, remember: int = 0) -> None:
        self.instance, self.run, self.name, self.arcs = instance, run, name, instance.graph.arcs
        self.searches, self._remember, self._prices = 0, remember, list[Floats]()
        instance.check_routes()
        self.points = self.loading(instance.prices(np.zeros(instance.shape)))

    @property
    def flows(self) -> Floats:
        return self.points[:, : self.arcs]

    def loading(self, prices: Floats) -> Floats:
        """The points that put all trips on their shortest paths at these prices."""
        instance = self.instance
        found = shortest_paths(instance.graph, instance.pairs, instance.barred(prices))
        weights = np.zeros((len(prices), self._remember))
        if self._remember:
            weights[:, self.searches] = 1.0
            self._prices.append(prices)
        self.searches += 1
        return np.hstack((instance.load(single_paths(found, instance.trips)), weights))

    def look(self, iteration: int) -> tuple[Floats, float]:
        """The loading at the present prices, and the present gap, which goes into the history."""
        prices = self.instance.prices(self.flows)
        target = self.loading(prices)
        paid, least = (prices * self.flows).sum(axis=1), (prices * target[:, : self.arcs]).sum(axis=1)
        gap = max(map(ratio, paid - least, paid))
        self.run.record(self.name, iteration, gap, self.instance.objective(self.flows))
        return target, gap

    def advance(self, mode: int, target: Floats) -> float:
        """Move one mode towards a point for as long as that lowers its own objective, and return the share moved."""
        flows, change = self.flows.copy(), (target - self.points[mode])[: self.arcs]

        def slope(step: float) -> float:
            flows[mode] = np.maximum(self.flows[mode] + step * change, 0.0)
            return float(self.instance.prices(flows)[mode] @ change)

        step = 0.0 if slope(0.0) >= 0 else 1.0 if slope(1.0) <= 0 else brentq(slope, 0.0, 1.0, xtol=1e-15, disp=False)
        self.points[mode] = (1 - step) * self.points[mode] + step * target
        return step

    def iterate(self, gap: float, iterations: int, move: Callable[[int, Floats], object]) -> Outcome[StaticFlows]:
        """Call `move(iteration, loading)` until the gap is met. Returns the best flows seen."""
        best, best_gap = self.points, np.inf
        for iteration in range(iterations + 1):
            target, now = self.look(iteration)
            if now < best_gap:
                best, best_gap = self.points.copy(), now
            if now <= gap or self.run.stopped or iteration == iterations:
                break
            move(iteration + 1, target)
        self.points = best
        return self.outcome(iteration, best_gap <= gap)

    def outcome(self, iterations: int, converged: bool) -> Outcome[StaticFlows]:
        flows = self._on_paths() if self._remember else StaticFlows(self.instance, self.flows.copy())
        stopped = {} if converged else {"stopped": "iteration limit"}
        return Outcome(flows, iterations, converged, {"shortest_path_rounds": self.searches, **stopped})

    def _on_paths(self) -> StaticFlows:
        instance = self.instance
        paths = instance.free_flow_paths.with_flow(np.zeros(len(instance.trips)))
        for prices, weights in zip(self._prices, self.points[:, self.arcs :].T, strict=False):
            if weights.any():
                found = shortest_paths(instance.graph, instance.pairs, instance.barred(prices))
                paths = paths.merged(paths.flow > 0, found, weights[instance.pairs.mode] * instance.trips)
        return StaticFlows.on_paths(instance, paths.scaled_to(instance.trips))
