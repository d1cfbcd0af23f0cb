"""The ways in which an origin's trips can change route at no cost. Each is a cycle: one segment less another."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wardrop.basics.compiled import compiled
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import Graph, Pairs
from wardrop.graph.paths import Paths
from wardrop.graph.trees import grow_tree

_MOST_STEPS = 200_000  # along the tied routes that one origin does not use, whose number can be exponential


class Cycles(NamedTuple):
    """Sparse matrices of ±1, with a row for each mode × arc and a column for each cycle.

    Flow can move either way round the `used` ones, and only forwards round those that are `tied` but unused.
    """

    used: Any
    tied: Any


def cycles_of(graph: Graph, pairs: Pairs, paths: Paths, is_used: Flags, prices: Floats, tolerance: float) -> Cycles:
    """An arc is tied if it reaches its head at the least price, to within `tolerance` of that price."""
    keys = np.random.default_rng(0).integers(2**62, size=prices.shape)
    prices = np.array(prices, dtype=float, order="C")
    entries, ends, is_tied, is_whole = _search(graph, pairs, paths, is_used, prices, tolerance, keys)
    if not is_whole:
        raise InputError(
            "Too many unused routes tie with the used ones to take derivatives. Give the links of equal, constant "
            "cost slightly different costs."
        )
    matrix = sparse.csc_array((np.sign(entries) * 1.0, np.abs(entries) - 1, ends), (prices.size, len(ends) - 1))
    return Cycles(matrix[:, ~is_tied[1:]], matrix[:, is_tied[1:]])


@compiled
def _search(
    graph: Graph, pairs: Pairs, paths: Paths, is_used: Flags, prices: Floats, tolerance: float, keys: Ints
) -> tuple[Ints, Ints, Flags, bool]:
    """Each origin's used arcs have a spanning tree. A detour leaves its nodes and comes back, and so closes a cycle.

    An entry is ±(1 + its place in mode × arc). Many origins find the same cycle, which is known by the sum of its `keys`.
    """
    tail, head, first, out, through = graph
    nodes, arcs = len(through), len(tail)
    distance, parent, order = np.empty(nodes), np.empty(nodes, np.int32), np.empty(nodes + 1, np.int32)
    depth, key_to = np.empty(nodes, np.int64), np.zeros(nodes, np.int64)
    detour, cursor = np.empty(nodes + 1, np.int64), np.empty(nodes + 1, np.int64)
    entries, ends, is_tied, seen = [0][:0], [0], [False], {0}
    for tree in range(len(pairs.trees) - 1):
        mode, origin = pairs.mode[pairs.trees[tree]], pairs.origin[pairs.trees[tree]]
        price, key, base = prices[mode], keys[mode], 1 + mode * arcs
        grow_tree(graph, price, origin, distance, parent, order)
        carries, is_open = np.zeros(arcs, np.bool_), np.zeros(arcs, np.bool_)
        depth[:] = -1
        depth[origin] = key_to[origin] = 0
        for path in range(paths.first[pairs.trees[tree]], paths.first[pairs.trees[tree + 1]]):
            for k in range(paths.start[path], paths.start[path + 1] if is_used[path] else 0):
                arc = paths.arcs[k]
                carries[arc] = True
                if depth[head[arc]] < 0:
                    parent[head[arc]], depth[head[arc]] = arc, depth[tail[arc]] + 1
                    key_to[head[arc]] = key_to[tail[arc]] + key[arc]
        scanned = _open_detours(graph, price, distance, order, depth, carries, tolerance, is_open)
        steps = 0
        for start in order[:scanned]:
            length, cursor[0] = (0 if depth[start] >= 0 else -1), first[start]
            while length >= 0:
                node = head[detour[length - 1]] if length else start
                if cursor[length] == first[node + 1]:
                    length -= 1
                    continue
                arc = detour[length] = out[cursor[length]]
                cursor[length] += 1
                end = head[arc]
                if not is_open[arc] or (carries[arc] and parent[end] == arc):
                    continue
                steps += 1
                if steps > _MOST_STEPS:
                    return np.array(entries), np.array(ends), np.array(is_tied), False
                is_new, total = True, key_to[start] + key[arc]
                for k in range(length):
                    is_new, total = is_new and head[detour[k]] != end, total + key[detour[k]]
                if depth[end] < 0:
                    if is_new:
                        length += 1
                        cursor[length] = first[end]
                    continue
                total = 2 * (total - key_to[end]) + (1 if carries[arc] else 0)
                if total in seen:
                    continue
                seen.add(total)
                for k in range(length + 1):
                    entries.append(base + detour[k])
                onto, off = np.int64(start), np.int64(end)
                while onto != off:
                    if depth[onto] > depth[off]:
                        entries.append(base + parent[onto])
                        onto = np.int64(tail[parent[onto]])
                    else:
                        entries.append(-base - parent[off])
                        off = np.int64(tail[parent[off]])
                if off == end:  # a loop of no cost, which is no route
                    while len(entries) > ends[-1]:
                        entries.pop()
                else:
                    ends.append(len(entries))
                    is_tied.append(not carries[arc])
    return np.array(entries), np.array(ends), np.array(is_tied), True


@compiled
def _open_detours(
    graph: Graph, price: Floats, distance: Floats, order: Ints, depth: Ints, carries: Flags, tolerance: float,
    is_open: Flags,
) -> int:  # fmt: skip
    """Marks the used arcs, and the tied ones that lead on to a used node. Returns the number of nodes in `order`."""
    _, head, first, out, _ = graph
    scanned, leads_on, has_grown = 0, depth >= 0, True
    while order[scanned] >= 0:
        scanned += 1
    while has_grown:
        has_grown = False
        for node in order[:scanned][::-1]:
            for k in range(first[node], first[node + 1]):
                arc, end = out[k], head[out[k]]
                if leads_on[end] and (carries[arc] or distance[node] + price[arc] <= distance[end] * (1 + tolerance)):
                    has_grown |= not leads_on[node]
                    is_open[arc] = leads_on[node] = True
    return scanned
