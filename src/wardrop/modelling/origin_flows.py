"""Routing by origin: the textbook node-link form, with a variable for each origin and link."""

from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var, quicksum

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.decomposition import decompose
from wardrop.graph.graph import owners, reached
from wardrop.graph.paths import Paths
from wardrop.modelling.blocks import arc_keys
from wardrop.problem.static.flows import StaticFlows

MAX_VARIABLES = 2_000_000


class OriginRouting:
    """An origin has variables only on the links that lie on some route to one of its destinations."""

    def __init__(self, start: StaticFlows) -> None:
        self.start, self.instance = start, start.instance
        self.members = [range(*ends) for ends in pairwise(self.instance.pairs.trees.tolist())]
        check_size(start.instance)
        self.arcs = [self._useful_arcs(members) for members in self.members]

    @property
    def size(self) -> int:
        return sum(map(len, self.arcs))

    def add_to(self, model: Any, q: list[Any]) -> list[list[Any]]:
        """Add each origin's conservation of flow at every other node, and return the load on each arc."""
        instance, graph, pairs = self.instance, self.instance.graph, self.instance.pairs
        links = [key if not isinstance(key, tuple) else f"{key[0]} → {key[1]}" for key in arc_keys(instance)]
        nodes = [
            *instance.node_ids.tolist(),
            *(f"junction node {i}" for i in range(len(instance.node_ids), graph.nodes)),
        ]
        modes = [(mode,) * instance.has_modes for mode in instance.modes.ids.tolist()]
        origins = [(*modes[pairs.mode[members[0]]], nodes[pairs.origin[members[0]]]) for members in self.members]
        keys = [(*origin, links[a]) for origin, arcs in zip(origins, self.arcs, strict=True) for a in arcs]
        model.origin_links = Set(initialize=keys)
        model.origin_flow = Var(model.origin_links, within=NonNegativeReals)
        loads: list[list[list[Any]]] = [[[] for _ in links] for _ in range(instance.shape[0])]
        balances, variables = {}, iter(model.origin_flow.values())
        for origin, members, arcs in zip(origins, self.members, self.arcs, strict=True):
            net: dict[int, list[Any]] = {}
            for a, flow in zip(arcs, self._starting_flows(members)[arcs].tolist(), strict=True):
                x = next(variables)
                x.set_value(flow)
                loads[pairs.mode[members[0]]][a].append(x)
                net.setdefault(graph.head[a], []).append(x)
                net.setdefault(graph.tail[a], []).append(-x)
            del net[pairs.origin[members[0]]]  # the other balances imply it
            ending = {pairs.destination[w]: q[w] for w in members}
            balances.update({(*origin, nodes[i]): quicksum(terms) == ending.get(i, 0.0) for i, terms in net.items()})
        model.origin_nodes = Set(initialize=list(balances))
        model.conservation = Constraint(model.origin_nodes, rule=lambda _, *key: balances[key])
        return [[quicksum(terms) for terms in mode] for mode in loads]

    def read(self, model: Any, trips: Floats) -> Paths:
        instance = self.instance
        values = iter(x.value for x in model.origin_flow.values())
        flows = np.zeros((len(self.members), instance.graph.arcs))
        for flow, arcs in zip(flows, self.arcs, strict=True):
            flow[arcs] = [next(values) for _ in arcs]
        usable = instance.barred(np.zeros(instance.shape))
        return decompose(instance.graph, instance.pairs, trips, list(flows), usable)

    def _starting_flows(self, members: range) -> Floats:
        paths = self.start.paths
        assert paths is not None
        low, high = paths.first[members.start], paths.first[members.stop]
        flow = paths.flow[low:high][owners(paths.start[low : high + 1])]
        return np.bincount(paths.arcs[paths.start[low] : paths.start[high]], flow, self.instance.graph.arcs).astype(
            float
        )

    def _useful_arcs(self, members: range) -> Ints:
        graph, pairs = self.instance.graph, self.instance.pairs
        origin = pairs.origin[members[0]]
        usable = ~self.instance.closed[pairs.mode[members[0]]] & (graph.head != origin) & (graph.head != graph.tail)
        usable &= graph.through[graph.tail] | (graph.tail == origin)
        tail, head = graph.tail[usable], graph.head[usable]
        ahead = reached(tail, head, np.array([origin]), graph.nodes)
        leading = reached(head, tail, pairs.destination[members.start : members.stop], graph.nodes)
        return np.flatnonzero(usable & ahead[graph.tail] & leading[graph.head])


def check_size(instance: Any) -> None:
    origins, arcs = len(instance.pairs.trees) - 1, instance.graph.arcs
    if origins * arcs > MAX_VARIABLES:
        raise InputError(
            f"The origin formulation would have {origins:,} origins × {arcs:,} links = {origins * arcs:,} variables, over "
            f"its limit of {MAX_VARIABLES:,}. Use the path formulation, which reaches the same optimum."
        )
