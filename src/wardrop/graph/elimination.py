"""Gaussian elimination of I − W, where W holds a weight of 0 or more for each arc of a graph.

All such matrices of one graph share their pattern, so the order of the nodes and the fill are worked out once. No pivoting
is needed, and all pivots are positive exactly if the spectral radius of W is below 1. Only the pivots involve a
subtraction, so the smallest entries of a solution are as precise as the largest.
"""

import heapq
from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import Graph, offsets


class Pattern(NamedTuple):
    """Step k eliminates `node[k]`, which is then joined to the nodes of the steps `later[start[k]:start[k + 1]]`.

    The factors are one vector: the pivots, the entries above the diagonal, and those below it. Each arc has its `place`.
    """

    node: Ints
    start: Ints
    later: Ints
    place: Ints

    @property
    def size(self) -> int:
        return len(self.node) + 2 * len(self.later)


def no_pattern() -> Pattern:
    return Pattern(np.empty(0, np.uint32), np.zeros(1, np.int64), np.empty(0, np.uint32), np.empty(0, np.int64))


def pattern_of(graph: Graph) -> Pattern:
    """Eliminates the node with the fewest neighbours first, which keeps the fill of a road network small."""
    neighbours: list[set[int]] = [set() for _ in range(graph.nodes)]
    for tail, head in zip(graph.tail.tolist(), graph.head.tolist(), strict=True):
        if tail != head:
            neighbours[tail].add(head)
            neighbours[head].add(tail)
    waiting = sorted((len(others), node) for node, others in enumerate(neighbours))
    step, order = np.full(graph.nodes, -1), list[int]()
    while waiting:
        count, node = heapq.heappop(waiting)
        if step[node] >= 0 or count != len(neighbours[node]):
            continue
        step[node] = len(order)
        order.append(node)
        for other in neighbours[node]:
            neighbours[other] |= neighbours[node]
            neighbours[other] -= {node, other}
            heapq.heappush(waiting, (len(neighbours[other]), other))
    rows = [np.sort(step[list(neighbours[node])]) for node in order]
    counts, later = np.array([len(row) for row in rows]), np.concatenate(rows)
    entries = np.repeat(np.arange(graph.nodes), counts) * graph.nodes + later
    row, column = step[graph.tail], step[graph.head]
    entry = np.searchsorted(entries, np.minimum(row, column) * graph.nodes + np.maximum(row, column))
    place = np.where(row == column, row, graph.nodes + entry + len(later) * (row > column))
    return Pattern(np.array(order, np.uint32), offsets(counts), later.astype(np.uint32), place.astype(np.int64))


@compiled
def factorise(pattern: Pattern, weight: Floats, factors: Floats) -> bool:
    """Fill in the `factors`. Returns False, and leaves them unfinished, if the spectral radius is 1 or more."""
    _, start, later, place = pattern
    nodes, entries = len(start) - 1, len(later)
    factors[:] = 0.0
    for arc in range(len(weight)):
        factors[place[arc]] += weight[arc]
    pivot, above, below = factors[:nodes], factors[nodes : nodes + entries], factors[nodes + entries :]
    for k in range(nodes):
        pivot[k] = 1.0 - pivot[k]
        if not pivot[k] > 0:
            return False
        for e in range(start[k], start[k + 1]):
            below[e] /= pivot[k]
        for e in range(start[k], start[k + 1]):
            into, out_of = below[e], above[e]
            if into == 0 and out_of == 0:
                continue
            pivot[later[e]] += into * out_of
            f = np.uint64(start[later[e]])  # an unsigned index needs no test for counting from the end
            for g in range(np.uint64(e + 1), np.uint64(start[k + 1])):
                while later[f] != later[g]:
                    f += np.uint64(1)
                above[f] += into * above[g]
                below[f] += below[g] * out_of
    return True


@compiled
def substitute(pattern: Pattern, factors: Floats, values: Floats, is_transposed: bool) -> None:
    """Replace the `values` b, one for each node, by the solution x of (I − W) x = b, or of its transpose."""
    node, start, later, _ = pattern
    nodes, entries = len(node), len(later)
    pivot, above, below = factors[:nodes], factors[nodes : nodes + entries], factors[nodes + entries :]
    forward, backward = (above, below) if is_transposed else (below, above)
    x = np.empty(nodes)
    for k in range(nodes):
        x[k] = values[node[k]]
    for k in range(nodes):
        if is_transposed:
            x[k] /= pivot[k]
        for e in range(np.uint64(start[k]), np.uint64(start[k + 1])):
            x[later[e]] += forward[e] * x[k]
    for k in range(nodes - 1, -1, -1):
        total = x[k]
        for e in range(np.uint64(start[k]), np.uint64(start[k + 1])):
            total += backward[e] * x[later[e]]
        x[k] = total if is_transposed else total / pivot[k]
        values[node[k]] = x[k]
