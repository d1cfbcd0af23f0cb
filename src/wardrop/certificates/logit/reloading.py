"""The certificate's own logit loading, by SciPy's sparse solver. It shares only the usable arcs with the compiled one."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from wardrop.basics.frozen import Floats
from wardrop.graph.shortest_paths import tree_from
from wardrop.problem.logit.choice import Logit


class Reloaded(NamedTuple):
    """The `flows` on each arc to one destination, and the sum of its trips' expected least costs."""

    flows: Floats
    expected_cost: float


def reload(logit: Logit, row: int, cost: Floats) -> Reloaded | None:
    """Akamatsu's loading of one mode's trips to one destination. None if the sum over the routes is infinite.

    With W the matrix of the arcs' weights, the sums over the routes from each node solve z = W z + e, where e marks the
    destination. A weight is exp(−θ × the arc's detour), so that the shortest route weighs 1 however large θ is.
    """
    graph, destination, arcs = logit.chains.forward, int(logit.destination[row]), np.flatnonzero(logit.usable[row])
    if not (np.isfinite(cost[arcs]) & (cost[arcs] >= 0)).all():
        return None
    distance = tree_from(logit.chains.backward, np.where(logit.usable[row], cost, np.inf), destination)[0]
    nodes = np.flatnonzero(np.isfinite(distance))
    tail, head = np.searchsorted(nodes, graph.tail[arcs]), np.searchsorted(nodes, graph.head[arcs])
    distance, trips, diagonal = distance[nodes], logit.starting[row, nodes], np.arange(len(nodes))
    weight = np.exp(-logit.theta * (cost[arcs] + distance[head] - distance[tail]))
    entries = np.append(np.ones(len(nodes)), -weight), (np.append(diagonal, tail), np.append(diagonal, head))
    try:  # pivots on the diagonal keep every entry's sign, and so the precision of small flows
        factors = splu(csc_array(entries), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, panel_size=1)
    except RuntimeError:
        return None
    sums = factors.solve((nodes == destination).astype(float))
    if not (np.isfinite(sums) & (sums > 0)).all():
        return None
    flows = np.zeros(graph.arcs)
    flows[arcs] = factors.solve(trips / sums, "T")[tail] * weight * sums[head]
    return Reloaded(flows, float(trips @ (distance - np.log(sums) / logit.theta)))
