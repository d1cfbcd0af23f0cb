"""Frank and Wolfe's method, and the conjugate forms of Mitradjieva and Lindberg.

Those aim at a mixture of the new loading and the last one or two targets, chosen so that the direction is conjugate to
the last ones under the Hessian of the objective.
"""

from dataclasses import dataclass

import numpy as np

from wardrop.basics.checks import whole
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome, Run
from wardrop.network.all_or_nothing import WARM_GAP, WARM_ITERATIONS, Mixture, unfit
from wardrop.network.heuristic import Heuristic
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance


@dataclass(frozen=True)
class FrankWolfe:
    """`memory` is the number of earlier directions to which each new one is conjugate."""

    name: str
    memory: int
    unfit = staticmethod(unfit)

    def solve(
        self, instance: StaticInstance, run: Run, gap: float = 1e-4, *, iterations: int = 1000
    ) -> Outcome[StaticFlows]:
        return self._descend(Mixture(instance, run, self.name), gap, whole("iterations", iterations))

    def warm_start(self, instance: StaticInstance, run: Run, gap: float) -> Outcome[StaticFlows]:
        return self._descend(Mixture(instance, run, self.name, WARM_ITERATIONS + 2), WARM_GAP, WARM_ITERATIONS)

    def _descend(self, mixture: Mixture, gap: float, iterations: int) -> Outcome[StaticFlows]:
        earlier: list[list[tuple[Floats, Floats]]] = [[] for _ in mixture.points]

        def move(_: int, loadings: Floats) -> None:
            for mode, loading in enumerate(loadings):
                target = _conjugate_target(mixture, mode, loading, earlier[mode])
                direction = (target - mixture.points[mode])[: mixture.arcs]
                step = mixture.advance(mode, target)
                earlier[mode] = [(target, direction), *earlier[mode]][: self.memory if 0 < step < 1 else 0]

        return mixture.iterate(gap, iterations, move)


def _conjugate_target(mixture: Mixture, mode: int, loading: Floats, earlier: list[tuple[Floats, Floats]]) -> Floats:
    """Where no mixture with positive weights is conjugate to all the earlier directions, the oldest is let go."""
    if not earlier:
        return loading
    targets, directions = (np.array(part) for part in zip(*earlier, strict=True))
    flows, bent = mixture.flows[mode], directions * mixture.instance.slopes(mixture.flows)[mode]
    matrix = bent @ (targets[:, : mixture.arcs] - flows).T
    weights = np.linalg.lstsq(matrix, bent @ (flows - loading[: mixture.arcs]), rcond=None)[0]
    if weights.min() < 0 or weights.sum() > 1e5:
        return _conjugate_target(mixture, mode, loading, earlier[:-1])
    return (loading + weights @ targets) / (1 + weights.sum())


PLAIN, CONJUGATE, BICONJUGATE = (
    Heuristic(method.name, method.solve, unfit=unfit, warm_start=method.warm_start)
    for method in (
        FrankWolfe("frank-wolfe", 0),
        FrankWolfe("conjugate-frank-wolfe", 1),
        FrankWolfe("biconjugate-frank-wolfe", 2),
    )
)
