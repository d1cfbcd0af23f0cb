"""The tree of shortest paths from one origin: grown from nothing, or again in the order of an earlier search."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import Graph, Pairs

_WORTH_KEEPING, _MOST_KEPT = 100_000, 200_000_000  # origins × nodes, of which each takes four bytes
_MOST_SCANS = 3  # for each node on average, beyond which Dijkstra's algorithm is faster
_DONE, _WAITING = 0, 1
_KEPT: ContextVar[list[tuple[Graph, Pairs, Ints]] | None] = ContextVar("orders", default=None)


@contextmanager
def keeping_orders() -> Iterator[None]:
    """For one run, so that its choice among tied paths never depends on what was solved before."""
    token = _KEPT.set([])
    try:
        yield
    finally:
        _KEPT.reset(token)


def kept_orders(graph: Graph, pairs: Pairs) -> Ints | None:
    """For each tree, the order in which its nodes were last scanned in this run. It changes no least cost."""
    kept, trees = _KEPT.get(), len(pairs.trees) - 1
    if kept is None or not _WORTH_KEEPING <= trees * graph.nodes <= _MOST_KEPT:
        return None
    if not kept or kept[0][0] is not graph or kept[0][1] is not pairs:
        kept[:] = [(graph, pairs, np.full((trees, graph.nodes + 1), -1, np.int32))]
    return kept[0][2]


@compiled
def grow_tree(graph: Graph, price: Floats, origin: np.int32, distance: Floats, parent: Ints, order: Ints) -> None:
    """Dijkstra's algorithm. A node may come back into the heap, so prices may be negative as long as no cycle is.

    `order` gets the nodes as they were first scanned, and then -1.
    """
    _, head, first, out, through = graph
    heap = np.empty(len(through), np.int32)
    keys = np.empty(len(through))
    place = np.empty(len(through), np.int32)
    is_listed = np.zeros(len(through), np.bool_)
    for i in range(len(through)):
        distance[i], parent[i], place[i] = np.inf, -1, -1
    distance[origin] = 0.0
    node, size, scanned = origin, 0, 1
    order[0] = origin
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
            order[scanned] = -1
            return
        node = heap[0]
        place[node] = -1
        if not is_listed[node]:
            is_listed[node], order[scanned] = True, node
            scanned += 1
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
def regrow_tree(graph: Graph, price: Floats, origin: np.int32, distance: Floats, parent: Ints, order: Ints) -> bool:
    """Scan the nodes in the given `order`, and again any that is then reached more cheaply. No heap is needed.

    `order` becomes that of the last scans. Returns False, and no tree, if it was too far from right to be of use.
    """
    _, head, first, out, through = graph
    nodes = len(through)
    state, scans = np.zeros(nodes, np.uint8), np.empty((_MOST_SCANS + 1) * nodes + len(head), np.int32)
    for i in range(nodes):
        distance[i], parent[i] = np.inf, -1
    distance[origin] = 0.0
    listed = 0
    while order[listed] >= 0:
        state[np.uint32(order[listed])] = _WAITING
        listed += 1
    done = queued = 0
    for i in range(listed):
        scans[queued] = order[i]
        queued += 1
        while done < queued:
            node = np.uint32(scans[done])
            state[node], reached = _DONE, distance[node]
            done += 1
            for k in range(first[node], first[node + np.uint32(1)]):
                arc = np.uint32(out[np.uint32(k)])
                to = np.uint32(head[arc])
                key = reached + price[arc]
                if key < distance[to] and to != origin:
                    distance[to], parent[to] = key, arc
                    if state[to] == _DONE and through[to]:
                        state[to], scans[queued] = _WAITING, to
                        queued += 1
            if queued > _MOST_SCANS * nodes:
                return False
    if done > listed:
        place = done
        for i in range(done - 1, -1, -1):
            if state[scans[i]] == _DONE:
                state[scans[i]] = _WAITING
                place -= 1
                scans[place] = scans[i]
        for i in range(done - place):
            order[i] = scans[place + i]
        order[done - place] = -1
    return listed > 0
