"""Loops of no cost, unrolled so that the routes through them are those that visit no node twice."""

from collections import defaultdict, deque

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wardrop.basics.frozen import Ints
from wardrop.graph.graph import Graph

_MOST_COPIES = 5_000  # of the nodes in one knot of loops, whose number can be exponential

Edge = tuple[int, int, int]  # tail, head and arc


def unrolled(graph: Graph, arcs: Ints) -> tuple[Ints, Ints, Ints]:
    """The tails, heads and arcs of a graph without loops, which has the same routes as these arcs.

    A node on a loop gets a copy for each set of its knot's nodes that a route may have visited. Routes enter the knot
    at a copy, and leave it by the node itself, to which every copy leads along no arc.
    """
    tail, head = graph.tail[arcs], graph.head[arcs]
    matrix = coo_array((np.ones(len(arcs)), (tail, head)), shape=(graph.nodes, graph.nodes))
    knot = connected_components(matrix, connection="strong")[1]
    is_inside = knot[tail] == knot[head]
    is_entry = ~is_inside & (np.bincount(knot)[knot[head]] > 1)
    onward: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for start, end, arc in zip(*(part[is_inside].tolist() for part in (tail, head, arcs)), strict=True):
        onward[start].append((end, arc))
    entries: dict[int, list[int]] = defaultdict(list)
    for node in np.unique(head[is_entry]).tolist():
        entries[knot[node]].append(node)
    edges: list[Edge] = []
    first_copy, count = np.arange(graph.nodes), graph.nodes
    for nodes in entries.values():
        first_copy[nodes] = count + np.arange(len(nodes))
        inner, copied = _every_way(nodes, onward) or _fewest_links(nodes, onward)
        edges += [(count + start, count + end, arc) for start, end, arc in inner]
        edges += [(count + copy, node, graph.arcs) for copy, node in enumerate(copied)]
        count += len(copied)
    outer = np.array([tail, first_copy[head], arcs])[:, ~is_inside]
    tails, heads, along = np.hstack((outer, np.array(edges).T))
    return tails, heads, along


def _every_way(entries: list[int], onward: dict[int, list[tuple[int, int]]]) -> tuple[list[Edge], list[int]] | None:
    """The edges between copies, and the node of each copy. The entries come first. None if there are too many."""
    states = [(node, frozenset([node])) for node in entries]
    copy_of = {state: copy for copy, state in enumerate(states)}
    edges = []
    for copy, (node, visited) in enumerate(states):  # the list grows meanwhile
        for end, arc in onward[node]:
            if end not in visited:
                state = (end, visited | {end})
                if state not in copy_of:
                    copy_of[state] = len(states)
                    states.append(state)
                edges.append((copy, copy_of[state], arc))
        if len(states) > _MOST_COPIES:
            return None
    return edges, [node for node, _ in states]


def _fewest_links(entries: list[int], onward: dict[int, list[tuple[int, int]]]) -> tuple[list[Edge], list[int]]:
    """The same for only the ways with the fewest links from each entry."""
    edges, copied = [], list(entries)
    for start, entry in enumerate(entries):
        copy_of, links, queue = {entry: start}, {entry: 0}, deque([entry])
        while queue:
            node = queue.popleft()
            for end, arc in onward[node]:
                if end not in links:
                    copy_of[end], links[end] = len(copied), links[node] + 1
                    copied.append(end)
                    queue.append(end)
                if links[end] == links[node] + 1:
                    edges.append((copy_of[node], copy_of[end], arc))
    return edges, copied
