"""The method of successive averages: iteration k moves 1 / (k + 1) of the way to the all-or-nothing loading."""

from wardrop.core.frozen import Floats
from wardrop.core.run import Outcome, Run
from wardrop.core.settings import whole
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import Instance
from wardrop.heuristics.static.all_or_nothing import WARM_GAP, WARM_ITERATIONS, Mixture, unfit

__all__ = ["solve", "unfit", "warm_start"]


def solve(instance: Instance, run: Run, gap: float = 1e-4, *, iterations: int = 1000) -> Outcome[Flows]:
    return _average(Mixture(instance, run, "msa"), gap, whole("iterations", iterations))


def warm_start(instance: Instance, run: Run, gap: float) -> Outcome[Flows]:
    return _average(Mixture(instance, run, "msa", WARM_ITERATIONS + 2), WARM_GAP, WARM_ITERATIONS)


def _average(mixture: Mixture, gap: float, iterations: int) -> Outcome[Flows]:
    def move(iteration: int, loading: Floats) -> None:
        mixture.points += (loading - mixture.points) / (iteration + 1)

    return mixture.iterate(gap, iterations, move)
