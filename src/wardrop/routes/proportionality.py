"""Bar-Gera's condition of proportionality: all origins split alike between the same two alternative segments."""

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.routes.bushes import Bush


@compiled
def segment_flows(bush: Bush, flow: Floats, keys: Ints) -> tuple[Ints, Floats]:
    """The key of each cycle in a bush, and as [cycle, 2] how much of the edges' `flow` runs all along either segment."""
    first, tail, arc, _ = bush
    most = len(tail) - len(first) + 2
    key, flows, passing, count = np.empty(most, np.int64), np.empty((most, 2)), np.zeros(len(first) - 1), 0
    for node in range(1, len(passing)):
        for edge in range(first[node], first[node + 1]):
            passing[node] += flow[edge]
        for edge in range(first[node] + 1, first[node + 1] if passing[node] > 0 else 0):
            onto, off, one, other = tail[edge], tail[first[node]], flow[edge], flow[first[node]]
            total = keys[arc[edge]] - keys[arc[first[node]]]
            while onto != off:
                if onto > off:
                    one *= flow[first[onto]] / passing[onto] if passing[onto] > 0 else 0.0
                    total, onto = total + keys[arc[first[onto]]], tail[first[onto]]
                else:
                    other *= flow[first[off]] / passing[off] if passing[off] > 0 else 0.0
                    total, off = total - keys[arc[first[off]]], tail[first[off]]
            key[count], flows[count, 0], flows[count, 1] = total, one, other
            count += 1
    return key[:count], flows[:count]


def disproportion(by_origin: list[tuple[Ints, Floats]]) -> float:
    """The most by which an origin's flow on a segment differs from what the split of all origins would give it."""
    if not by_origin:
        return 0.0
    keys, flows = (np.concatenate(part) for part in zip(*by_origin, strict=True))
    both = flows.sum(axis=1)
    cycle, one, both = np.unique(keys[both > 0], return_inverse=True)[1], flows[both > 0, 0], both[both > 0]
    split = np.bincount(cycle, one) / np.bincount(cycle, both)
    return float(np.abs(one - split[cycle] * both).max(initial=0.0))
