"""The bushes of all origins, cut down to the nodes where routes merge.

The first edges into the nodes of a bush form a tree. Every other edge closes a *cycle* with it: a pair of alternative
segments, one counted forwards and one backwards. A route is the tree's route plus the cycles of the other edges that it
takes. So only the merges and their cycles matter to the choice of route, and many origins have the same cycles.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import offsets
from wardrop.routes.bushes import Bush


class Merges(NamedTuple):
    """One graph of the origins and their merges, laid out as a `Bush`. Origin k has the nodes `roots[k]:roots[k + 1]`.

    `ending` are the trips whose last merge is each node. Each edge has its `cycle`, a row of the sparse matrix `cycles`
    over the arcs. Row 0 is empty, for the trees' edges. `on_trees` are the arcs' flows if all trips keep to the trees.
    """

    first: Ints
    tail: Ints
    roots: Ints
    ending: Floats
    cycle: Ints
    cycles: Any
    on_trees: Floats

    def on_arcs(self, flow: Floats) -> Floats:
        """What these flows on the edges add to the arcs' flows on the trees."""
        return np.asarray(self.cycles.T @ np.bincount(self.cycle, flow, self.cycles.shape[0]))


def arc_keys(arcs: int) -> Ints:
    """Random numbers, padded. A cycle is known by its sum of them, which may overflow."""
    return np.append(np.random.default_rng(0).integers(2**62, size=arcs), 0)


def merges_of(loaded: Iterable[tuple[Bush, Floats]], arcs: int) -> Merges:
    """From each origin's bush, with the trips that end at its nodes."""
    keys, on_trees = arc_keys(arcs), np.zeros(arcs + 1)
    row_of_key, roots = {0: 0}, [0]
    parts = []
    for bush, ending in loaded:
        count, tail, last, edges, heads, key = _cut_down(bush, ending, keys, on_trees)
        known = len(row_of_key)
        row = np.array([row_of_key.setdefault(k, len(row_of_key)) for k in key.tolist()], dtype=np.int64)
        found, places = np.unique(row, return_index=True)
        new = places[found >= known]
        parts.append((count, roots[-1] + tail, last, row, *_cycles(bush, edges[new], heads[new])))
        roots.append(roots[-1] + len(count))
    count, tail, last, row, entry, length = map(np.concatenate, zip(*parts, strict=True))
    starts = offsets(np.append(0, length))
    cycles = sparse.csr_array((np.sign(entry) * 1.0, np.abs(entry) - 1, starts), (len(row_of_key), arcs + 1))[:, :arcs]
    cycles.sum_duplicates()
    cycles.eliminate_zeros()
    first = offsets(count).astype(np.int32)
    return Merges(first, tail.astype(np.int32), np.array(roots), last, row, cycles, on_trees[:arcs])


@compiled
def _cut_down(bush: Bush, ending: Floats, keys: Ints, on_trees: Floats) -> tuple[Ints, Ints, Floats, Ints, Ints, Ints]:
    """For the origin and each merge that trips can pass: its number of edges, their tails, and its trips.

    Then each of those edges in the bush, with its head there and the key of its cycle. Adds to `on_trees`.
    """
    first, tail, arc, _ = bush
    nodes = len(ending)
    passing, is_passed = ending.copy(), ending > 0
    for node in range(nodes - 1, 0, -1):
        passing[tail[first[node]]] += passing[node]
        on_trees[arc[first[node]]] += passing[node]
        for edge in range(first[node], first[node + 1]):
            is_passed[tail[edge]] |= is_passed[node]
    last_merge, key_to = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    most = len(tail) - nodes + 2
    count, last, found = np.zeros(most, np.int64), np.zeros(most), np.empty((4, 2 * most), np.int64)
    merges, size = 1, 0
    for node in range(1, nodes):
        begin, end = first[node], first[node + 1]
        last_merge[node], key_to[node] = last_merge[tail[begin]], key_to[tail[begin]] + keys[arc[begin]]
        if end > begin + 1 and is_passed[node]:
            last_merge[node], count[merges] = merges, end - begin
            merges += 1
            for edge in range(begin, end):
                found[0, size], found[1, size], found[2, size] = last_merge[tail[edge]], edge, node
                found[3, size] = key_to[tail[edge]] + keys[arc[edge]] - key_to[node]
                size += 1
        last[last_merge[node]] += ending[node]
    return count[:merges], found[0, :size], last[:merges], found[1, :size], found[2, :size], found[3, :size]


@compiled
def _cycles(bush: Bush, edges: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """The cycles of these edges one after another, as ±(1 + arc), and the length of each."""
    first, tail, arc, _ = bush
    entries, lengths = [0][:0], np.empty(len(edges), np.int64)
    for k in range(len(edges)):
        before, onto, off = len(entries), np.int64(tail[edges[k]]), heads[k]
        entries.append(1 + arc[edges[k]])
        while onto != off:
            if onto > off:
                entries.append(1 + arc[first[onto]])
                onto = np.int64(tail[first[onto]])
            else:
                entries.append(-1 - arc[first[off]])
                off = np.int64(tail[first[off]])
        lengths[k] = len(entries) - before
    return np.array(entries), lengths
