"""Shortest paths from every origin, in compiled code. An arc of infinite price is closed."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled, in_chunks
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import Graph, Pairs, offsets


class Found(NamedTuple):
    """Each pair's least cost. Its path is `arcs[start[w]:start[w + 1]]`, which is empty if none was asked for."""

    cost: Floats
    start: Ints
    arcs: Ints


@compiled
def grow_tree(graph: Graph, price: Floats, origin: np.int32, distance: Floats, parent: Ints) -> None:
    """Dijkstra's algorithm. A node may come back into the heap, so prices may be negative as long as no cycle is."""
    _, head, first, out, through = graph
    heap = np.empty(len(through), np.int32)
    keys = np.empty(len(through))
    place = np.empty(len(through), np.int32)
    for i in range(len(through)):
        distance[i], parent[i], place[i] = np.inf, -1, -1
    distance[origin] = 0.0
    node, size = origin, 0
    while True:
        reached = distance[node]
        for k in range(first[node], first[node + 1]):
            arc = np.uint32(out[np.uint32(k)])  # an unsigned index needs no test for counting from the end
            to = np.uint32(head[arc])
            key = reached + price[arc]
            if key < distance[to] and to != origin:
                distance[to] = key
                parent[to] = arc
                if through[to]:
                    i = int(place[to])
                    if i < 0:
                        i = size
                        size += 1
                    while i > 0 and keys[(i - 1) >> 1] > key:
                        up = (i - 1) >> 1
                        heap[i], keys[i] = heap[up], keys[up]
                        place[heap[i]] = i
                        i = up
                    heap[i], keys[i], place[to] = to, key, i
        if size == 0:
            return
        node = heap[0]
        place[node] = -1
        size -= 1
        if size > 0:
            last, key, i = heap[size], keys[size], 0
            while 2 * i + 1 < size:
                down = 2 * i + 1
                down += keys[down + 1] < keys[down]
                if keys[down] >= key:
                    break
                heap[i], keys[i] = heap[down], keys[down]
                place[heap[i]] = i
                i = down
            heap[i], keys[i], place[last] = last, key, i


@compiled
def _search(
    graph: Graph, pairs: Pairs, prices: Floats, below: Floats, cost: Floats, length: Ints, start: int, stop: int
) -> Ints:
    tail = graph.tail
    distance, parent = np.empty(len(graph.through)), np.empty(len(graph.through), np.int32)
    arcs, used = np.empty(4 * len(parent), np.int32), 0
    for tree in range(start, stop):
        origin = pairs.origin[pairs.trees[tree]]
        grow_tree(graph, prices[pairs.mode[pairs.trees[tree]]], origin, distance, parent)
        for w in range(pairs.trees[tree], pairs.trees[tree + 1]):
            node = pairs.destination[w]
            cost[w] = distance[node]
            if cost[w] < below[w]:
                if used + len(parent) > len(arcs):
                    full, arcs = arcs, np.empty(2 * len(arcs), np.int32)
                    for k in range(used):
                        arcs[k] = full[k]
                begin = used
                while node != origin:
                    arcs[used] = parent[node]
                    node = tail[parent[node]]
                    used += 1
                length[w] = used - begin
                for k in range(length[w] // 2):
                    arcs[begin + k], arcs[used - 1 - k] = arcs[used - 1 - k], arcs[begin + k]
    return arcs[:used]


def shortest_paths(graph: Graph, pairs: Pairs, prices: Floats, below: Floats | float = np.inf) -> Found:
    """Every pair's least cost at `prices[mode, arc]`, with the path wherever that cost is under `below`."""
    count = len(pairs.mode)
    cost, length, bar = np.empty(count), np.zeros(count, np.int64), np.full(count, below, dtype=float)
    prices = np.array(prices, dtype=float, order="C")
    parts = in_chunks(
        lambda start, stop: _search(graph, pairs, prices, bar, cost, length, start, stop),
        len(pairs.trees) - 1,
        graph.arcs,
    )
    return Found(cost, offsets(length), np.concatenate(parts))


def least_costs(graph: Graph, pairs: Pairs, prices: Floats) -> Floats:
    return shortest_paths(graph, pairs, prices, below=-np.inf).cost


def tree_from(graph: Graph, price: Floats, origin: int) -> tuple[Floats, Ints]:
    """The distance to every node, and the arc by which it is reached."""
    distance, parent = np.empty(graph.nodes), np.empty(graph.nodes, np.int32)
    grow_tree(graph, np.array(price, dtype=float), np.int32(origin), distance, parent)
    return distance, parent


@compiled
def negative_cycle(graph: Graph, price: Floats) -> Ints:
    """The arcs of a cycle of negative price through no zone, by Bellman and Ford. Empty if there is none."""
    tail, head, _, _, through = graph
    distance, parent, node = np.zeros(len(through)), np.full(len(through), -1), -1
    for _ in range(len(through) + 1):
        node = -1
        for arc in range(len(tail)):
            if through[tail[arc]] and distance[tail[arc]] + price[arc] < distance[head[arc]]:
                distance[head[arc]], parent[head[arc]], node = distance[tail[arc]] + price[arc], arc, head[arc]
        if node < 0:
            return parent[:0]
    for _ in range(len(through)):
        node = tail[parent[node]]
    cycle = [parent[node]]
    while tail[cycle[-1]] != node:
        cycle.append(parent[tail[cycle[-1]]])
    return np.array(cycle[::-1])
