"""Chen, Zhou and Zhu's Frank-Wolfe-Newton method: their (22)-(35) and the nine steps after them.

After L1 steps of Frank-Wolfe, each iteration takes one more, and then minimises the quadratic model of the objective
by up to L2 searches in the plane of the last two loadings. docs/multimode.md lists what was added to keep it sound.
"""

import numpy as np

from wardrop.basics.checks import amount, whole
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome, Run
from wardrop.network.all_or_nothing import WARM_GAP, WARM_ITERATIONS, Mixture, unfit
from wardrop.network.heuristic import Heuristic
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

_L1, _L2 = 10, 4


def solve(
    instance: StaticInstance, run: Run, gap: float = 0.0, *, l1: int = _L1, l2: int = _L2, epsilon: float = 0.01,
    iterations: int = 1000,
) -> Outcome[StaticFlows]:  # fmt: skip
    """With `l2` = 0 this is Frank-Wolfe under the paper's stopping rule."""
    limits = whole("l1", l1), whole("l2", l2, 0), amount("epsilon", epsilon), whole("iterations", iterations)
    return _descend(Mixture(instance, run, "fwn"), gap, *limits)


def warm_start(instance: StaticInstance, run: Run, gap: float) -> Outcome[StaticFlows]:
    iterations = WARM_ITERATIONS // (1 + _L2)
    return _descend(Mixture(instance, run, "fwn", WARM_ITERATIONS + 2), WARM_GAP, _L1, _L2, 0.0, iterations)


def _descend(mixture: Mixture, gap: float, l1: int, l2: int, epsilon: float, iterations: int) -> Outcome[StaticFlows]:
    settled = False
    for iteration in range(iterations + 1):
        loading, now = mixture.look(iteration)
        if settled or now <= gap or mixture.run.stopped or iteration == iterations:
            break
        before = mixture.flows.copy()
        for mode, target in enumerate(loading):  # steps 1 and 3
            mixture.advance(mode, target)
        if iteration >= l1 and l2:
            for mode, target in enumerate(_newton_point(mixture, loading, l2, epsilon)):
                mixture.advance(mode, target)  # a line search, since the Newton point can raise the objective
        settled = iteration + 1 >= l1 and _is_settled(mixture.flows, before, epsilon)  # step 2
    return mixture.outcome(iteration, settled or now <= gap)


def _is_settled(now: Floats, before: Floats, epsilon: float) -> bool:
    """(34) and (35), multiplied out: an arc that stays empty has settled, and one that fills has not."""
    return bool((np.abs(now - before) <= epsilon * before).all())


def _newton_point(mixture: Mixture, last: Floats, l2: int, epsilon: float) -> Floats:
    """Steps 4 to 9."""
    x, z, arcs = mixture.flows, mixture.points.copy(), mixture.arcs
    gradient, hessian = mixture.instance.prices(x), mixture.instance.slopes(x)
    for _ in range(l2):
        before = z[:, :arcs].copy()
        slopes = gradient + hessian * (before - x)
        loading = mixture.loading(np.maximum(slopes, 0.0))  # (22)
        for mode in range(len(z)):
            directions = np.array([loading[mode] - z[mode], last[mode] - z[mode]])  # P and Q
            flows = directions[:, :arcs]
            z[mode] += best_in_triangle(flows @ slopes[mode], flows * hessian[mode] @ flows.T) @ directions  # (23)
        last, z = loading, np.maximum(z, 0.0)
        if _is_settled(z[:, :arcs], before, epsilon):
            break
    return z


def best_in_triangle(a: Floats, b: Floats) -> Floats:
    """(λ, μ) ≥ 0 with λ + μ ≤ 1 that minimise a·v + v·b·v / 2: (27)-(28) if that is inside, and else on an edge."""
    if np.linalg.det(b) > 1e-12 * b[0, 0] * b[1, 1]:
        inside = np.linalg.solve(b, -a)
        if inside.min() >= 0 and inside.sum() <= 1:
            return inside
    corners, candidates = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]), []
    for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        slope, bend = (a + b @ start) @ (end - start), (end - start) @ b @ (end - start)
        candidates.append(start + (end - start) * (np.clip(-slope / bend, 0, 1) if bend > 0 else float(slope < 0)))
    return min(candidates, key=lambda v: a @ v + v @ b @ v / 2)


FWN = Heuristic("fwn", solve, unfit=unfit, warm_start=warm_start)
