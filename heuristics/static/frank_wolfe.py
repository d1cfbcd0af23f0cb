"""Frank and Wolfe's method, and the conjugate forms of Mitradjieva and Lindberg.

Those aim at a mixture of the new loading and the last one or two targets, chosen so that the direction is conjugate to
the last ones under the Hessian of the objective.
"""

from dataclasses import dataclass

import numpy as np

from wardrop.core.frozen import Floats
from wardrop.core.run import Outcome, Run
from wardrop.core.settings import whole
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import Instance
from wardrop.heuristics.static.all_or_nothing import WARM_GAP, WARM_ITERATIONS, Mixture, unfit


@dataclass(frozen=True)
class FrankWolfe:
    """`memory` is the number of earlier directions to which each new one is conjugate."""

    name: str
    memory: int
    unfit = staticmethod(unfit)

    def solve(self, instance: Instance, run: Run, gap: float = 1e-4, *, iterations: int = 1000) -> Outcome[Flows]:
        return self._descend(Mixture(instance, run, self.name), gap, whole("iterations", iterations))

    def warm_start(self, instance: Instance, run: Run, gap: float) -> Outcome[Flows]:
        return self._descend(Mixture(instance, run, self.name, WARM_ITERATIONS + 2), WARM_GAP, WARM_ITERATIONS)

    def _descend(self, mixture: Mixture, gap: float, iterations: int) -> Outcome[Flows]:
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


PLAIN = FrankWolfe("frank-wolfe", 0)
CONJUGATE = FrankWolfe("conjugate-frank-wolfe", 1)
BICONJUGATE = FrankWolfe("biconjugate-frank-wolfe", 2)
