"""The arcs that travellers to one destination may use: all that lead there, or Dial's efficient ones."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import Graph, make_graph
from wardrop.graph.junctions import Turns
from wardrop.graph.shortest_paths import tree_from

_TIE = 1e-12  # of a least cost: a smaller difference is round-off, and would make the routes depend on the units


class Directions(NamedTuple):
    """A graph both ways round. Any node may be passed, since it is the usable arcs that keep traffic out of zones."""

    forward: Graph
    backward: Graph

    @classmethod
    def of(cls, tail: Ints, head: Ints, nodes: int) -> "Directions":
        through = np.ones(nodes, dtype=bool)
        return cls(make_graph(tail, head, through), make_graph(head, tail, through))

    def least_costs_to(self, destination: int, costs: Floats, usable: Flags) -> Floats:
        return tree_from(self.backward, np.where(usable, costs, np.inf), destination)[0]

    def on_some_route(self, usable: Flags, origins: Ints, destination: int) -> Flags:
        """Those of the usable arcs that lie on a walk from one of the origins to the destination."""
        from_origins = _reached(self.forward, usable, origins.astype(np.int32))
        to_destination = _reached(self.backward, usable, np.array([destination], np.int32))
        return usable & from_origins[self.forward.tail] & to_destination[self.forward.head]


def allowed_arcs(graph: Graph, closed: Flags, destination: int) -> Flags:
    """A route ends at its first visit to the destination, and enters no other zone that traffic may not pass."""
    return ~closed & (graph.tail != destination) & (graph.through[graph.head] | (graph.head == destination))


class Moves:
    """What Dial's rule judges: a link, or at an expanded junction a turn together with the link that it leads into.

    By itself, a free turn never brings a traveller nearer, so that only the shortest routes would be left.
    """

    def __init__(self, graph: Graph, turns: Turns) -> None:
        self._turns = graph.arcs - len(turns.after) + np.flatnonzero(turns.after >= 0)
        self._next_links = turns.after[turns.after >= 0]
        head = graph.head.copy()
        head[self._turns] = graph.head[self._next_links]
        self._directions = Directions.of(graph.tail, head, graph.nodes)

    def efficient(self, costs: Floats, allowed: Flags, destination: int) -> Flags:
        """The arcs of the moves that end nearer to the destination than they start.

        A move of no cost ends exactly as near. It is efficient if it is on a shortest route. Where such moves form a
        loop, only those are that leave fewer moves to go. So no loop remains, and every node keeps a shortest route.
        """
        tail, head = self._directions.forward.tail, self._directions.forward.head
        costs, is_move = costs.copy(), allowed.copy()
        costs[self._turns] += costs[self._next_links]
        is_move[self._turns] &= allowed[self._next_links]
        is_move[self._next_links] = False
        distance = self._directions.least_costs_to(destination, costs, is_move)
        is_move &= np.isfinite(distance[head])
        level = _levels(distance)
        is_shortest = is_move & (level[head] <= level[tail]) & (costs + distance[head] <= distance[tail] * (1 + _TIE))
        usable = is_move & (level[head] < level[tail])
        if (is_tied := is_shortest & ~usable).any():
            to_go = self._directions.least_costs_to(destination, np.ones(len(costs)), is_shortest)
            usable |= is_tied & (~on_loops(self._directions.forward, is_tied) | (to_go[head] < to_go[tail]))
        usable[self._next_links] = allowed[self._next_links]
        return usable


def _levels(distance: Floats) -> Ints:
    """The rank of each distance, which is the same for those that differ only by round-off."""
    order = np.argsort(distance)
    ascending, level = distance[order], np.zeros(len(distance), dtype=int)
    level[order[1:]] = np.cumsum(ascending[1:] > ascending[:-1] * (1 + _TIE))
    return level


def on_loops(graph: Graph, chosen: Flags) -> Flags:
    """Those of the chosen arcs that lie on a loop of chosen arcs."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    matrix = coo_array((np.ones(chosen.sum()), (graph.tail[chosen], graph.head[chosen])), shape=(graph.nodes,) * 2)
    component = connected_components(matrix, connection="strong")[1]
    return chosen & (component[graph.tail] == component[graph.head])


@compiled
def _reached(graph: Graph, usable: Flags, sources: Ints) -> Flags:
    is_reached, stack = np.zeros(len(graph.through), np.bool_), np.empty(len(graph.through) + len(sources), np.int32)
    size = len(sources)
    for k in range(size):
        is_reached[sources[k]], stack[k] = True, sources[k]
    while size:
        size -= 1
        node = stack[size]
        for k in range(graph.first[node], graph.first[node + 1]):
            head = graph.head[graph.out[k]]
            if usable[graph.out[k]] and not is_reached[head]:
                is_reached[head], stack[size] = True, head
                size += 1
    return is_reached


@compiled
def nearest_first(backward: Graph, usable: Flags, destination: int) -> Ints:
    """The nodes of usable arcs that form no loop, each after all that it leads to. The rest is filled with -1."""
    order, unlisted = np.full(len(backward.through), -1, np.int32), np.zeros(len(backward.through), np.int32)
    for arc in range(len(usable)):
        unlisted[backward.head[arc]] += usable[arc]
    order[0], done, listed = destination, 0, 1
    while done < listed:
        for k in range(backward.first[order[done]], backward.first[order[done] + 1]):
            if usable[backward.out[k]]:
                node = backward.head[backward.out[k]]
                unlisted[node] -= 1
                if unlisted[node] == 0:
                    order[listed] = node
                    listed += 1
        done += 1
    return order
