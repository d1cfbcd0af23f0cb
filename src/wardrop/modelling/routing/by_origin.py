"""Routing by origin: the textbook node-link form, with a variable for each origin and link."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Param, Set, Var, quicksum

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.decomposition import decompose
from wardrop.graph.graph import owners, reached
from wardrop.graph.paths import Paths
from wardrop.modelling.case import StaticCase
from wardrop.modelling.routing.base import Loads, Routes
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

MAX_VARIABLES = 2_000_000


class ByOrigin(Routes):
    """An origin has variables only on the links that lie on some route to one of its destinations."""

    def __init__(self, case: StaticCase, start: StaticFlows) -> None:
        super().__init__(case, start)
        check_size(start.instance)
        self.members = [range(*ends) for ends in pairwise(self.instance.pairs.trees.tolist())]
        self.arcs = [self._useful_arcs(members) for members in self.members]

    @property
    def size(self) -> int:
        return sum(map(len, self.arcs))

    def variables(self, model: Any) -> Any:
        return model.origin_flow

    def starting_values(self) -> Floats:
        return np.concatenate(
            [self._starting_flows(members)[arcs] for members, arcs in zip(self.members, self.arcs, strict=True)]
        )

    def add_to(self, model: Any, trips: list[Any]) -> Loads:
        """At every node but the origin, what enters is what leaves and what ends there."""
        instance, graph, pairs = self.instance, self.instance.graph, self.instance.pairs
        arc_names, nodes = self.case._arc_names, self.case._node_names
        origins = [self._origin_key(members[0], nodes) for members in self.members]
        keys = [(*origin, arc_names[a]) for origin, arcs in zip(origins, self.arcs, strict=True) for a in arcs]
        model.origin_links = Set(initialize=keys)
        model.origin_flow = Var(model.origin_links, within=NonNegativeReals)
        trips = self._as_parameters(model, trips)
        loads: list[list[list[Any]]] = [[[] for _ in arc_names] for _ in range(instance.shape[0])]
        balances, variables = {}, iter(model.origin_flow.values())
        for origin, members, arcs in zip(origins, self.members, self.arcs, strict=True):
            net_inflow: dict[int, list[Any]] = defaultdict(list)
            for a in arcs:
                x = next(variables)
                loads[pairs.mode[members[0]]][a].append(x)
                net_inflow[graph.head[a]].append(x)
                net_inflow[graph.tail[a]].append(-x)
            del net_inflow[pairs.origin[members[0]]]  # the other balances imply it
            ending = {pairs.destination[w]: trips[w] for w in members}
            for node, terms in net_inflow.items():
                balances[*origin, nodes[node]] = quicksum(terms) == ending.get(node, 0.0)
        model.origin_nodes = Set(initialize=list(balances))
        model.conservation = Constraint(model.origin_nodes, rule=lambda _, *key: balances[key])
        return [[quicksum(terms) for terms in mode] for mode in loads]

    def _origin_key(self, pair: int, nodes: list[Any]) -> tuple[Any, ...]:
        instance = self.instance
        origin = nodes[instance.pairs.origin[pair]]
        return (instance.modes.ids.tolist()[instance.pairs.mode[pair]], origin) if instance.has_modes else (origin,)

    def _as_parameters(self, model: Any, trips: list[Any]) -> list[Any]:
        """The same trips, with the fixed ones taken from a Param."""
        keys = self.case._pair_keys(np.arange(len(trips)))
        fixed = {key: number for key, number in zip(keys, trips, strict=True) if isinstance(number, float)}
        model.trips_of_pair = Param(list(fixed), initialize=fixed)
        return [model.trips_of_pair[key] if key in fixed else q for key, q in zip(keys, trips, strict=True)]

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


def check_size(instance: StaticInstance) -> None:
    origins, arcs = len(instance.pairs.trees) - 1, instance.graph.arcs
    if origins * arcs > MAX_VARIABLES:
        raise InputError(
            f"The origin formulation would have {origins:,} origins × {arcs:,} links = {origins * arcs:,} variables, over "
            f"its limit of {MAX_VARIABLES:,}. Use the path formulation, which reaches the same optimum."
        )
