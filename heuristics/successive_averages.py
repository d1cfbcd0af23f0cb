"""The method of successive averages: iteration k moves 1 / (k + 1) of the way to the all-or-nothing loading."""

from wardrop.basics.checks import whole
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome, Run
from wardrop.network.all_or_nothing import WARM_GAP, WARM_ITERATIONS, Mixture, unfit
from wardrop.network.heuristic import Heuristic
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance


def solve(instance: StaticInstance, run: Run, gap: float = 1e-4, *, iterations: int = 1000) -> Outcome[StaticFlows]:
    return _average(Mixture(instance, run, "msa"), gap, whole("iterations", iterations))


def warm_start(instance: StaticInstance, run: Run, gap: float) -> Outcome[StaticFlows]:
    return _average(Mixture(instance, run, "msa", WARM_ITERATIONS + 2), WARM_GAP, WARM_ITERATIONS)


def _average(mixture: Mixture, gap: float, iterations: int) -> Outcome[StaticFlows]:
    def move(iteration: int, loading: Floats) -> None:
        mixture.points += (loading - mixture.points) / (iteration + 1)

    return mixture.iterate(gap, iterations, move)


SUCCESSIVE_AVERAGES = Heuristic("msa", solve, unfit=unfit, warm_start=warm_start)
