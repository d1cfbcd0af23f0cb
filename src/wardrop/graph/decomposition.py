"""Paths from the arc flows of each origin."""

from collections.abc import Sequence

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.graph.graph import Graph, Pairs
from wardrop.graph.paths import Paths, collect
from wardrop.graph.shortest_paths import tree_from

_ROUND_OFF = 1e-15  # of a pair's trips
_EMPTY = 1e-100  # the width of an arc without flow, which is then taken only as a last resort


def decompose(graph: Graph, pairs: Pairs, trips: Floats, flows: Sequence[Floats], usable: Floats) -> Paths:
    """Peel paths off `flows[k]`, those of the k-th origin, widest first. Flow in cycles is left behind.

    `usable[mode, arc]` is infinite on closed arcs. Every pair gets a path, and the paths carry `trips` exactly.
    """
    rows = []
    for tree, flow in enumerate(flows):
        left = np.maximum(flow, 0.0)
        members = range(pairs.trees[tree], pairs.trees[tree + 1])
        for w in sorted(members, key=lambda w: trips[w]):  # so that round-off falls on the large pairs
            wanted, found = trips[w], dict[tuple[int, ...], float]()
            while not found or wanted > _ROUND_OFF * trips[w]:
                narrowness = np.where(np.isinf(usable[pairs.mode[w]]), np.inf, 1 / np.maximum(left, _EMPTY))
                parent = tree_from(graph, narrowness, pairs.origin[w])[1]
                arcs, node = [], pairs.destination[w]
                while node != pairs.origin[w]:
                    arcs.append(int(parent[node]))
                    node = graph.tail[arcs[-1]]
                width = min(wanted, left[arcs].min())
                if width > 0 or not found:
                    found[tuple(arcs[::-1])] = found.get(tuple(arcs[::-1]), 0.0) + width
                if width <= 0:
                    break
                left[arcs] -= width
                wanted -= width
            rows += [(w, arcs, width) for arcs, width in found.items()]
    return collect(rows, len(trips)).scaled_to(trips)
