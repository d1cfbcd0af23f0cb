"""Shortest paths from every origin, in compiled code. An arc of infinite price is closed."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled, in_chunks
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import Graph, Pairs, offsets
from wardrop.graph.trees import grow_tree, regrow_tree


class Found(NamedTuple):
    """Each pair's least cost. Its path is `arcs[start[w]:start[w + 1]]`, which is empty if none was asked for."""

    cost: Floats
    start: Ints
    arcs: Ints


def nothing_found(pairs: int) -> Found:
    return Found(np.empty(0), np.zeros(pairs + 1, np.int64), np.empty(0, np.int32))


@compiled
def _search(
    graph: Graph,
    pairs: Pairs,
    prices: Floats,
    below: Floats,
    cost: Floats,
    length: Ints,
    orders: Ints,
    start: int,
    stop: int,
) -> Ints:
    tail = graph.tail
    distance, parent = np.empty(len(graph.through)), np.empty(len(graph.through), np.int32)
    unkept = np.empty(len(parent) + 1, np.int32)
    arcs, used = np.empty(4 * len(parent), np.int32), 0
    for tree in range(start, stop):
        origin = pairs.origin[pairs.trees[tree]]
        price, order = prices[pairs.mode[pairs.trees[tree]]], orders[tree] if len(orders) else unkept
        if not len(orders) or not regrow_tree(graph, price, origin, distance, parent, order):
            grow_tree(graph, price, origin, distance, parent, order)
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


def shortest_paths(
    graph: Graph, pairs: Pairs, prices: Floats, below: Floats | float = np.inf, orders: Ints | None = None
) -> Found:
    """Every pair's least cost at `prices[mode, arc]`, with the path wherever that cost is under `below`.

    `orders` from `kept_orders` make the search faster if the prices are much as they were last time.
    """
    kept = np.empty((0, 0), np.int32) if orders is None else orders
    count = len(pairs.mode)
    cost, length, bar = np.empty(count), np.zeros(count, np.int64), np.full(count, below, dtype=float)
    prices = np.array(prices, dtype=float, order="C")
    parts = in_chunks(
        lambda start, stop: _search(graph, pairs, prices, bar, cost, length, kept, start, stop),
        len(pairs.trees) - 1,
        graph.arcs,
    )
    start = offsets(length)
    if len(parts) == 1:
        return Found(cost, start, parts[0])
    arcs, end = np.empty(start[-1], np.int32), start[-1]
    while parts:  # each part is freed as it is copied, so that the paths are never held twice
        part = parts.pop()
        arcs[end - len(part) : end], end = part, end - len(part)
    return Found(cost, start, arcs)


def least_costs(graph: Graph, pairs: Pairs, prices: Floats) -> Floats:
    return shortest_paths(graph, pairs, prices, below=-np.inf).cost


def tree_from(graph: Graph, price: Floats, origin: int) -> tuple[Floats, Ints]:
    """The distance to every node, and the arc by which it is reached."""
    distance, parent = np.empty(graph.nodes), np.empty(graph.nodes, np.int32)
    grow_tree(
        graph, np.array(price, dtype=float), np.int32(origin), distance, parent, np.empty(graph.nodes + 1, np.int32)
    )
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
