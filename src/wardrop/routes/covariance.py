"""The covariance of the arcs that a trip takes, summed over all trips. It is the Hessian of the entropy's dual."""

from typing import Any

import numpy as np
from scipy import sparse

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.routes.merges import Merges


def covariance(merges: Merges, share: Floats, flow: Floats) -> Any:
    """As a sparse matrix, given each edge's share of the traffic into its head, and its flow."""
    values, edges, starts = _deviations(merges.first, merges.tail, merges.roots, share, flow)
    rows = sparse.csr_array((values, merges.cycle[edges], starts), (len(starts) - 1, merges.cycles.shape[0]))
    return merges.cycles.T @ (rows.T @ rows) @ merges.cycles


@compiled
def _deviations(first: Ints, tail: Ints, roots: Ints, share: Floats, flow: Floats) -> tuple[Floats, Ints, Ints]:
    """Sparse rows over the edges off the trees, whose squares add up to the covariance of those edges' use.

    Traced back from its destination, a trip draws an edge at each merge. The covariance is the sum of what each draw
    changes in the `mean` use of the edges before it. Taking in a merge's edges one by one, as in Welford's method,
    gives a row for each but the first.
    """
    values, columns, starts = [0.0][:0], [0][:0], [0]
    for k in range(len(roots) - 1):
        root, end = roots[k], roots[k + 1]
        mean = np.zeros((end - root, first[end] - first[root] - (end - root - 1)))
        edge_of, count = np.empty(mean.shape[1], np.int64), 0
        for node in range(root + 1, end):
            own, taken = mean[node - root], share[first[node]]
            for column in range(count):
                own[column] = mean[tail[first[node]] - root, column]
            for edge in range(first[node] + 1, first[node + 1]):
                edge_of[count] = edge
                count += 1
                taken += share[edge]
                if share[edge] == 0:
                    continue
                part, other = share[edge] / taken, mean[tail[edge] - root]
                weight = np.sqrt(flow[edge] * (1 - part))
                for column in range(count):
                    change = (1.0 if column == count - 1 else other[column]) - own[column]
                    if change != 0:
                        own[column] += part * change
                        values.append(weight * change)
                        columns.append(edge_of[column])
                starts.append(len(values))
    return np.array(values), np.array(columns), np.array(starts)


def covariance_times(merges: Merges, share: Floats, flow: Floats, vector: Floats) -> Floats:
    """Its product with a vector, without the matrix."""
    change = _flow_changes(merges.first, merges.tail, share, flow, (merges.cycles @ vector)[merges.cycle])
    return merges.on_arcs(change)


@compiled
def _flow_changes(first: Ints, tail: Ints, share: Floats, flow: Floats, bonus: Floats) -> Floats:
    """How fast each edge's flow rises as the logarithms of the edges' weights rise by `bonus`."""
    mean, passing, change = np.zeros(len(first) - 1), np.zeros(len(first) - 1), np.empty(len(tail))
    for node in range(len(mean)):
        for edge in range(first[node], first[node + 1]):
            mean[node] += share[edge] * (mean[tail[edge]] + bonus[edge])
    for node in range(len(mean) - 1, -1, -1):
        for edge in range(first[node], first[node + 1]):
            change[edge] = flow[edge] * (mean[tail[edge]] + bonus[edge] - mean[node]) + share[edge] * passing[node]
            passing[tail[edge]] += change[edge]
    return change
