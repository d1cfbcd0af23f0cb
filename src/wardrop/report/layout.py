"""Where to draw the nodes: at their coordinates, or else so that distances on the page follow those in the network."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from wardrop.basics.frozen import Floats, Ints
from wardrop.case import Problem
from wardrop.report.exports import coordinates

_PIVOTS, _SMALL = 60, 400


def positions(problem: Problem) -> Floats:
    points, (tail, head) = coordinates(problem), problem._instance.link_ends
    is_placed = np.isfinite(points).all(axis=1)
    if is_placed.mean() < 0.9 or not np.ptp(points[is_placed], axis=0).any():
        return laid_out(tail, head, len(points))
    span, middle = np.ptp(points[is_placed], axis=0), points[is_placed].mean(axis=0)
    in_degrees = (span < 5).all() and 5 < abs(middle[1]) < 85 and abs(middle[0]) <= 180
    return points * [np.cos(np.radians(middle[1])) if in_degrees else 1.0, 1.0]


def laid_out(tail: Ints, head: Ints, nodes: int) -> Floats:
    """Brandes and Pich's pivot scaling, and for a small network some rounds of stress majorisation after it."""
    ends = tail.astype(np.int32), head.astype(np.int32)  # SciPy 1.13 searches no wider ones
    graph = sparse.csr_array((np.ones(len(tail)), ends), (nodes, nodes))
    pivots = np.arange(nodes) if nodes <= _SMALL else np.linspace(0, nodes - 1, _PIVOTS).astype(int)
    hops = dijkstra(graph, False, pivots, unweighted=True).T
    hops = np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)
    squares = hops**2 - (hops**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    if nodes > _SMALL:
        return points
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    weights = np.where(hops > 0, np.maximum(hops, 1) ** -2.0, 0.0)
    solver = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(100):
        pulls = weights * hops / np.maximum(np.linalg.norm(points[:, None] - points, axis=2), 1e-9)
        points = solver @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # the long side across
    return points * np.where(points[0] > 0, -1, 1)
