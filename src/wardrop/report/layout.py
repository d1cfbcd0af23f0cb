"""Where to draw the nodes: at their coordinates, or else so that distances on the page follow those in the network.

NetworkX's layouts do not serve here. Its Kamada-Kawai layout folds Braess's network over itself and keeps a distance
for every two nodes, and its spectral layout draws nodes on top of one another.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from threadpoolctl import threadpool_limits

from wardrop.basics.frozen import Floats, Ints

_SMALL = 400  # nodes: up to here, the distances between all of them are worked with in under a second
_PIVOTS = 60  # the nodes from which distances are measured in a larger network
_ROUNDS = 100  # of stress majorisation, a fixed number so that its time is bounded
_JITTER = 0.05  # of a link's length: parts the nodes that pivot scaling puts on one spot
_PLACED = 0.9  # the share of the nodes that must have coordinates, for a map of those alone to be of use


def is_placed_enough(points: Floats) -> bool:
    """Whether a map can be drawn from these coordinates, [node, x or y]."""
    is_placed = np.isfinite(points).all(axis=1)
    return bool(is_placed.mean() >= _PLACED and np.ptp(points[is_placed], axis=0).any())


def laid_out(tail: Ints, head: Ints, nodes: int) -> Floats:
    """Brandes and Pich's pivot scaling, and for a small network some rounds of stress majorisation after it."""
    with threadpool_limits(1):  # on matrices this small, threads only wait for one another
        if nodes > _SMALL:
            pivots = np.linspace(0, nodes - 1, _PIVOTS).astype(int)
            return _pivot_scaling(_hops(tail, head, nodes, pivots))
        hops = _hops(tail, head, nodes, np.arange(nodes))
        return _left_to_right(_with_less_stress(_pivot_scaling(hops), hops))


def east_west_scale(points: Floats) -> float:
    """Degrees of longitude shrink towards the poles. Points are taken for degrees if they fit a region on the globe."""
    longitude, latitude = points.mean(axis=0)
    is_regional = (np.ptp(points, axis=0) < 5).all()
    if is_regional and 5 < abs(latitude) < 85 and abs(longitude) <= 180:
        return float(np.cos(np.radians(latitude)))
    return 1.0


def _hops(tail: Ints, head: Ints, nodes: int, pivots: Ints) -> Floats:
    """The fewest links between each node and each pivot. Parts that are not joined lie just beyond the farthest."""
    ends = tail.astype(np.int32), head.astype(np.int32)  # SciPy 1.13 searches no wider ones
    graph = sparse.csr_array((np.ones(len(tail)), ends), (nodes, nodes))
    hops = dijkstra(graph, directed=False, indices=pivots, unweighted=True).T
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)


def _pivot_scaling(hops: Floats) -> Floats:
    """The two main axes of the squared distances, centred by column and by row."""
    squares = hops**2 - (hops**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    return vectors[:, :2] * np.sqrt(sizes[:2])


def _with_less_stress(points: Floats, hops: Floats) -> Floats:
    """Each round lowers Σ (distance on the page − hops)² / hops², over every two nodes."""
    points = points + np.random.default_rng(0).normal(0, _JITTER, points.shape)
    weights = np.where(hops > 0, np.maximum(hops, 1) ** -2.0, 0.0)
    inverse_laplacian = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_ROUNDS):
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        pulls = weights * hops / np.maximum(distances, 1e-9)
        points = inverse_laplacian @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def _left_to_right(points: Floats) -> Floats:
    """Turned so that the long side lies across the page, with the first node to the lower left."""
    _, _, main_axes = np.linalg.svd(points, full_matrices=False)
    points = points @ main_axes.T
    return points * np.where(points[0] > 0, -1, 1)
