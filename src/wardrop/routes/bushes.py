"""All the least-cost routes from one origin, as a graph without loops."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import Graph, make_graph
from wardrop.problem.logit.routes import on_loops
from wardrop.routes.loops import unrolled

_FREE = 1e-9  # of a route's price: an arc that costs less is taken to cost nothing


class Bush(NamedTuple):
    """The origin is node 0, and every edge leads to a higher node. Those into node v are `first[v]:first[v + 1]`.

    Each edge runs along an `arc` of the network, or along none if that is the number of arcs. So values by arc come
    `padded`. Routes to a node of the network end at its `place`, which is -1 if there are none.
    """

    first: Ints
    tail: Ints
    arc: Ints
    place: Ints

    @property
    def nodes(self) -> int:
        return len(self.first) - 1

    def ending(self, destinations: Ints, trips: Floats) -> Floats:
        """The trips that end at each node."""
        return np.bincount(self.place[destinations], trips, self.nodes).astype(float)


def padded(values: Floats) -> Floats:
    """Values by arc, and then a zero for the edges that run along no arc."""
    return np.concatenate((values, np.zeros((*values.shape[:-1], 1))), axis=-1)


def bush_of(graph: Graph, price: Floats, distance: Floats, origin: int, tolerance: float, trip_price: float) -> Bush:
    """The routes whose every arc reaches its head at the least price, `distance`, or nearly.

    An arc may exceed that by `tolerance` times the sum of that price and of a typical trip's.
    """
    is_tied = _tied(graph, price, distance, origin, tolerance, trip_price)
    bush, has_loops = _sorted(graph, is_tied, origin)
    if has_loops:  # where near ties close a loop, the arcs that cost something and lead back must go
        costs_something = price > _FREE * (np.abs(distance[graph.head]) + trip_price)
        leads_back = distance[graph.tail] >= distance[graph.head]
        is_tied &= ~(on_loops(graph, is_tied) & costs_something & leads_back)
        bush, has_loops = _sorted(graph, is_tied, origin)
    if not has_loops:
        return bush
    tail, head, arc = unrolled(graph, np.flatnonzero(is_tied))
    copies = make_graph(tail, head, np.ones(max(graph.nodes, head.max() + 1), dtype=bool))
    bush, _ = _sorted(copies, np.ones(len(arc), dtype=bool), origin)
    return bush._replace(arc=arc[bush.arc].astype(np.int32), place=bush.place[: graph.nodes])


@compiled
def _tied(graph: Graph, price: Floats, distance: Floats, origin: int, tolerance: float, trip_price: float) -> Flags:
    tail, head, first, out, through = graph
    is_tied, entries = np.zeros(len(tail), np.bool_), np.zeros(len(through), np.int32)
    sum_of_tails = np.zeros(len(through), np.int64)
    for arc in range(len(tail)):
        start, end = tail[arc], head[arc]
        if end != origin and end != start and (through[start] or start == origin):
            reached = distance[start] + price[arc]
            if reached < np.inf and reached - distance[end] <= tolerance * (abs(distance[end]) + trip_price):
                is_tied[arc] = True
                entries[end] += 1
                sum_of_tails[end] += start
    # No route turns back at a node that has one way in. This opens most loops, such as those of free connectors.
    for begin in range(len(through)):
        node = begin
        while node >= 0 and entries[node] == 1:
            before, next_node = sum_of_tails[node], -1
            for k in range(first[node], first[node + 1]):
                if is_tied[out[k]] and head[out[k]] == before:
                    is_tied[out[k]], next_node = False, before
                    entries[before] -= 1
                    sum_of_tails[before] -= node
            node = next_node
    return is_tied


@compiled
def _sorted(graph: Graph, is_tied: Flags, origin: int) -> tuple[Bush, bool]:
    """Kahn's topological order, and whether a loop stopped it. A node's edges keep the order of their arcs."""
    tail, head, first, out, through = graph
    entries = np.zeros(len(through), np.int32)
    for arc in range(len(tail)):
        entries[head[arc]] += is_tied[arc]
    waiting, order = entries.copy(), np.empty(len(through), np.int32)
    place, starts = np.full(len(through), -1, np.int32), np.zeros(len(through) + 1, np.int32)
    order[0], place[origin], done, listed = origin, 0, 0, 1
    while done < listed:
        for k in range(first[order[done]], first[order[done] + 1]):
            if is_tied[out[k]]:
                node = head[out[k]]
                waiting[node] -= 1
                if waiting[node] == 0:
                    order[listed], place[node], starts[listed + 1] = node, listed, starts[listed] + entries[node]
                    listed += 1
        done += 1
    tails, arcs, has_loops = np.empty(starts[listed], np.int32), np.empty(starts[listed], np.int32), False
    for arc in range(len(tail)):
        if is_tied[arc]:
            node = head[arc]
            if place[node] < 0:
                has_loops = True
            else:
                edge = starts[place[node] + 1] - entries[node]
                tails[edge], arcs[edge] = place[tail[arc]], arc
                entries[node] -= 1
    return Bush(starts[: listed + 1], tails, arcs, place), has_loops


@compiled
def shares_of(first: Ints, tail: Ints, penalty: Floats) -> tuple[Floats, Floats]:
    """Each edge's share of the traffic into its head, if a route's weight is exp(−Σ penalty) over its edges.

    Also returns the logarithm of the total weight of the routes to each node.
    """
    share, level = np.ones(len(tail)), np.zeros(len(first) - 1)
    for node in range(len(level)):
        begin, end = first[node], first[node + 1]
        if end == begin + 1:
            level[node] = level[tail[begin]] - penalty[begin]
        elif end > begin:
            highest, total = -np.inf, 0.0
            for edge in range(begin, end):
                highest = max(highest, level[tail[edge]] - penalty[edge])
            for edge in range(begin, end):
                share[edge] = np.exp(level[tail[edge]] - penalty[edge] - highest)
                total += share[edge]
            for edge in range(begin, end):
                share[edge] /= total
            level[node] = highest + np.log(total)
    return share, level


@compiled
def edge_flows(first: Ints, tail: Ints, share: Floats, ending: Floats) -> Floats:
    """The trips that end at each node, traced back to the origin."""
    flow, passing = np.empty(len(tail)), ending.copy()
    for node in range(len(passing) - 1, -1, -1):
        for edge in range(first[node], first[node + 1]):
            flow[edge] = passing[node] * share[edge]
            passing[tail[edge]] += flow[edge]
    return flow


@compiled
def mean_sums(bush: Bush, share: Floats, values: Floats) -> Floats:
    """As [k, node], the mean over the routes to a node of the sum of `values[k, arc]`."""
    first, tail, arc, _ = bush
    sums = np.zeros((len(values), len(first) - 1))
    for k in range(len(values)):
        for node in range(len(first) - 1):
            for edge in range(first[node], first[node + 1]):
                if share[edge] > 0:
                    sums[k, node] += share[edge] * (sums[k, tail[edge]] + values[k, arc[edge]])
    return sums
