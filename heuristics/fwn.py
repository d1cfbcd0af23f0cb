"""Chen, Zhou and Zhu's Frank-Wolfe-Newton method. The numbers of the steps are those of their paper.

After `l1` steps of Frank-Wolfe, each iteration takes one more, and then minimises the quadratic model of the objective
by up to `l2` searches in the plane of the last two all-or-nothing loadings. It stops when no link flow changes by more
than `epsilon` of itself. docs/multimode.md lists what was added to keep it sound.
"""

from collections.abc import Generator
from itertools import count

import numpy as np

from wardrop.network import Heuristic, Network, check_option

SINGULAR = 1e-12  # of the product of its diagonal: a smaller determinant means that the two directions are one


def solve(
    network: Network, *, l1: int = 10, l2: int = 4, epsilon: float = 0.01
) -> Generator[np.ndarray, None, np.ndarray]:
    """With `l2` = 0 this is Frank-Wolfe under the paper's stopping rule."""
    check_option("l1", l1, 1)
    check_option("l2", l2, 0)
    check_option("epsilon", epsilon, "nonnegative")
    flows = network.all_or_nothing(network.costs())
    for iteration in count(1):
        yield flows
        before = flows
        loading = network.all_or_nothing(network.costs(flows))
        flows = moved_towards(network, flows, loading)  # steps 1 and 3
        if iteration > l1 and l2 > 0:
            point = newton_point(network, flows, loading, l2, epsilon)  # steps 4 to 9
            flows = moved_towards(network, flows, point)  # not all the way, since that can raise the objective
        if iteration >= l1 and is_settled(flows, before, epsilon):  # step 2
            break
    return flows


def moved_towards(network: Network, flows: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A line search for each mode in turn."""
    flows = flows.copy()
    for own in network.modes.values():
        own_target = flows.copy()
        own_target[own] = target[own]
        step = network.line_search(flows, own_target)
        flows[own] = (1 - step) * flows[own] + step * target[own]
    return flows


def is_settled(now: np.ndarray, before: np.ndarray, epsilon: float) -> bool:
    """Whether no flow changed by over `epsilon` of itself. A link that stays empty has settled; one that fills has not."""
    return bool((np.abs(now - before) <= epsilon * before).all())


def newton_point(network: Network, flows: np.ndarray, last: np.ndarray, l2: int, epsilon: float) -> np.ndarray:
    """Approaches the minimum of the quadratic model around `flows`. `last` is the last all-or-nothing loading."""
    gradient, hessian = network.costs(flows), network.slopes(flows)
    point = flows.copy()
    for _ in range(l2):
        before = point.copy()
        model_costs = gradient + hessian * (point - flows)
        loading = network.all_or_nothing(np.maximum(model_costs, 0.0))
        for own in network.modes.values():
            directions = np.array([loading[own] - point[own], last[own] - point[own]])  # towards the last two loadings
            steps = best_in_triangle(directions @ model_costs[own], directions * hessian[own] @ directions.T)
            point[own] += steps @ directions
        last, point = loading, np.maximum(point, 0.0)
        if is_settled(point, before, epsilon):
            break
    return point


def best_in_triangle(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(λ, μ) ≥ 0 with λ + μ ≤ 1 that minimise a·v + v·b·v / 2: the free minimum if it is inside, else on an edge."""
    if np.linalg.det(b) > SINGULAR * b[0, 0] * b[1, 1]:
        inside = np.linalg.solve(b, -a)
        if inside.min() >= 0 and inside.sum() <= 1:
            return inside
    corners = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    candidates = []
    for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        edge = end - start
        slope, curvature = (a + b @ start) @ edge, edge @ b @ edge
        if curvature > 0:
            candidates.append(start + edge * np.clip(-slope / curvature, 0, 1))
        else:
            candidates.append(end if slope < 0 else start)
    return min(candidates, key=lambda v: a @ v + v @ b @ v / 2)


FWN = Heuristic(
    "fwn",
    solve,
    takes={"modes", "no-potential", "turns", "system-optimum"},
    gap=0.0,
    keeps="last",
    warm_start={"gap": 1e-4, "epsilon": 0.0, "iterations": 40},  # 200 searches, as the other link-based methods get
)
