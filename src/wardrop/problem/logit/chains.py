"""The compiled steps of a logit loading. Travellers to one destination form a Markov chain over the nodes.

Efficient routes have no loops, so one pass over the nodes in `order` solves each of the chain's equations. All routes have
no such order, and take an elimination. No step forms exp(−θ cost) of a whole route, which would underflow.
"""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.elimination import Pattern, factorise, substitute
from wardrop.graph.graph import Graph
from wardrop.graph.trees import grow_tree

_NO_WEIGHT = 746.0  # exp(−x) is zero from here on


class Chains(NamedTuple):
    """A row for each mode and destination. Over efficient routes `pattern` is empty, and over all routes `order` is."""

    forward: Graph
    backward: Graph
    pattern: Pattern
    mode: Ints
    destination: Ints
    usable: Flags
    order: Ints


@compiled
def _choose_at(graph: Graph, usable: Flags, cost: Floats, theta: float, node: int, value: Floats, p: Floats) -> float:
    """Set the probabilities of the arcs out of a node from the values of their heads, and return the node's value."""
    _, head, first, out, _ = graph
    least, total = np.inf, 0.0
    for k in range(first[node], first[node + 1]):
        if usable[out[k]]:
            least = min(least, cost[out[k]] + value[head[out[k]]])
    if least == np.inf:
        return least
    for k in range(first[node], first[node + 1]):
        if usable[out[k]]:
            excess = theta * (cost[out[k]] + value[head[out[k]]] - least)
            p[out[k]] = np.exp(-excess) if excess < _NO_WEIGHT else 0.0
            total += p[out[k]]
    for k in range(first[node], first[node + 1]):
        p[out[k]] /= total
    return least - np.log(total) / theta


@compiled
def choose(chains: Chains, row: int, cost: Floats, theta: float, value: Floats, p: Floats, factors: Floats) -> bool:
    """Set each node's `value` and each arc's probability `p`. Returns False if the sum over the routes is infinite."""
    graph, usable, destination = chains.forward, chains.usable[row], chains.destination[row]
    nodes = len(value)
    p[:], value[:] = 0.0, np.inf
    value[destination] = 0.0
    if chains.order.shape[1]:
        for node in chains.order[row, 1:]:
            if node >= 0:
                value[node] = _choose_at(graph, usable, cost, theta, node, value, p)
        return True
    price, weight, sums = np.where(usable, cost, np.inf), np.zeros(len(cost)), np.zeros(nodes)
    grow_tree(chains.backward, price, destination, value, np.empty(nodes, np.int32), np.empty(nodes + 1, np.int32))
    for arc in range(len(cost)):
        excess = theta * (price[arc] + value[graph.head[arc]] - value[graph.tail[arc]])
        if excess < _NO_WEIGHT:
            weight[arc] = np.exp(-excess)
    if not factorise(chains.pattern, weight, factors):
        return False
    sums[destination] = 1.0
    substitute(chains.pattern, factors, sums, False)
    for node in range(nodes):
        if value[node] < np.inf:
            value[node] -= np.log(sums[node]) / theta
            if not np.isfinite(value[node]):
                return False
    for node in range(nodes):
        _choose_at(graph, usable, cost, theta, node, value, p)
    return factorise(chains.pattern, p, factors)


@compiled
def pass_on(chains: Chains, row: int, p: Floats, factors: Floats, amounts: Floats) -> None:
    """Turn the `amounts` that start at each node into those that pass it."""
    _, head, first, out, _ = chains.forward
    if not chains.order.shape[1]:
        substitute(chains.pattern, factors, amounts, True)
        return
    for node in chains.order[row, ::-1]:
        if node >= 0:
            passing = amounts[node]
            for k in range(np.uint32(first[node]), np.uint32(first[node + 1])):
                arc = np.uint32(out[k])
                amounts[np.uint32(head[arc])] += passing * p[arc]


@compiled
def add_up(chains: Chains, row: int, p: Floats, factors: Floats, on_arcs: Floats) -> Floats:
    """For each node, the expected sum of the values `on_arcs` from there to the destination."""
    tail, head, first, out, through = chains.forward
    sums = np.zeros(len(through))
    if not chains.order.shape[1]:
        for each in range(len(p)):
            sums[np.uint32(tail[each])] += p[each] * on_arcs[each]
        substitute(chains.pattern, factors, sums, False)
        return sums
    for node in chains.order[row]:
        if node >= 0:
            total = 0.0
            for k in range(np.uint32(first[node]), np.uint32(first[node + 1])):
                arc = np.uint32(out[k])
                total += p[arc] * (on_arcs[arc] + sums[np.uint32(head[arc])])
            sums[node] = total
    return sums


@compiled
def add_flow_change(
    chains: Chains, row: int, p: Floats, factors: Floats, passing: Floats, theta: float, change: Floats, total: Floats
) -> None:
    """Add to `total` the derivative of the flows along a `change` of the costs."""
    tail, head = chains.forward.tail, chains.forward.head
    value_change, diverted = add_up(chains, row, p, factors, change), np.zeros(len(passing))
    for arc in range(len(p)):
        i, j = np.uint32(tail[arc]), np.uint32(head[arc])
        moved = -theta * passing[i] * p[arc] * (change[arc] + value_change[j] - value_change[i])
        total[arc] += moved
        diverted[j] += moved
    pass_on(chains, row, p, factors, diverted)
    for arc in range(len(p)):
        total[arc] += diverted[np.uint32(tail[arc])] * p[arc]
