"""How the dynamic models tell vehicles apart: by destination or by route.

The vehicles of one destination or route are a commodity. Each commodity has its own copy of the links and nodes that it
can use. The copies are called edges and vertices, to tell them from the links and nodes of the road network.
"""

from typing import NamedTuple

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import Graph, Pairs, make_graph, offsets, owners, reached
from wardrop.graph.paths import Paths


class CommodityGraph(NamedTuple):
    """The edges out of vertex i are `first[i]:first[i + 1]`. One more vertex, with none, takes the vehicles that arrive.

    `arc` is an edge's link, `owner` its destination or route, and `source` the vertex at which each pair's trips start.
    """

    arc: Ints
    owner: Ints
    tail: Ints
    head: Ints
    first: Ints
    source: Ints

    @property
    def vertices(self) -> int:
        return len(self.first) - 1

    @property
    def backwards(self) -> Graph:
        """The vertices as nodes, with each edge as an arc from its head to its tail."""
        return make_graph(self.head, self.tail, np.ones(self.vertices + 1, dtype=bool))

    def leaving(self, values: Floats) -> Floats:
        """Sums over the edges out of each vertex, for each row of time."""
        return add_columns(values, self.tail, self.vertices + 1)

    def arriving(self, values: Floats) -> Floats:
        return add_columns(values, self.head, self.vertices + 1)

    def supply(self, entering: Floats) -> Floats:
        return add_columns(entering, self.source, self.vertices + 1)

    def least(self, values: Floats) -> Floats:
        return np.column_stack((np.minimum.reduceat(values, self.first[:-1], axis=1), np.zeros(len(values))))

    def best(self, values: Floats) -> Ints:
        """The first edge out of each vertex that has its least value."""
        is_best, count = values <= self.least(values)[:, self.tail], len(self.arc)
        return np.minimum.reduceat(np.where(is_best, np.arange(count), count - 1), self.first[:-1], axis=1)

    def has_alternative(self, is_open: Flags) -> Flags:
        """Which edges share their vertex with another open one."""
        return (self.leaving(is_open) > 1)[:, self.tail]

    def shares(self, weights: Floats, otherwise: Floats | float = 1.0) -> Floats:
        """Weights as shares of their vertex's sum. Where that is zero, those of `otherwise`."""
        weights = np.maximum(weights, 0.0)
        weights = np.where(self.leaving(weights)[:, self.tail] > 1e-300, weights, otherwise)
        return np.ascontiguousarray(weights / self.leaving(weights)[:, self.tail])


def add_columns(values: Floats, place: Ints, width: int) -> Floats:
    rows = np.arange(len(values))[:, None] * width
    return np.bincount((rows + place).ravel(), values.ravel(), len(values) * width).reshape(-1, width).astype(float)


def by_destination(graph: Graph, pairs: Pairs, closed: Flags, occupied: Flags, roads: int) -> CommodityGraph:
    """The links that lie on some way to each destination, from one of its origins or from an `occupied` link.

    The links after the `roads` are for waiting, and each belongs to the destinations of the trips that start there.
    """
    arcs, destinations = [], np.unique(pairs.destination)
    for destination in destinations:
        origins = pairs.origin[pairs.destination == destination]
        usable = ~closed & (graph.tail != destination) & (graph.through[graph.head] | (graph.head == destination))
        usable[roads:] = np.isin(graph.tail[roads:], origins)
        tail, head = graph.tail[usable], graph.head[usable]
        ahead = reached(tail, head, np.append(origins, graph.tail[occupied]), graph.nodes)
        found = np.flatnonzero(
            usable & ahead[graph.tail] & reached(head, tail, destination[None], graph.nodes)[graph.head]
        )
        arcs.append(found[np.argsort(graph.tail[found], kind="stable")])
    arc, owner = np.concatenate(arcs), np.repeat(destinations, list(map(len, arcs))).astype(int)
    vertices, tail, counts = np.unique(owner * graph.nodes + graph.tail[arc], return_inverse=True, return_counts=True)
    head = np.where(
        graph.head[arc] == owner, len(vertices), np.searchsorted(vertices, owner * graph.nodes + graph.head[arc])
    )
    source = np.searchsorted(vertices, pairs.destination.astype(int) * graph.nodes + pairs.origin)
    return CommodityGraph(arc, owner, tail, head, offsets(counts), source)


def by_route(routes: Paths) -> CommodityGraph:
    """The routes of a pair part at its origin, which is the vertex with the pair's number."""
    route, pairs = owners(routes.start), len(routes.first) - 1
    is_later = np.append(False, route[1:] == route[:-1])
    tail = np.where(is_later, pairs + np.cumsum(is_later) - 1, routes.pair[route])
    vertices = pairs + int(is_later.sum())
    head, order = np.where(np.roll(is_later, -1), np.roll(tail, -1), vertices), np.argsort(tail, kind="stable")
    first = offsets(np.bincount(tail, minlength=vertices))
    return CommodityGraph(
        routes.arcs[order].astype(int), route[order], tail[order], head[order], first, np.arange(pairs)
    )
