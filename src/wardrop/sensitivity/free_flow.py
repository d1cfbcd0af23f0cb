"""Exponential demand is anchored at each pair's free-flow cost, so a toll or a free-flow time moves its demand curve."""

from typing import Any

import numpy as np
from scipy import sparse

from wardrop.basics.frozen import Floats
from wardrop.graph.paths import single_paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.problem.costs import FREE_FLOW
from wardrop.problem.static.flows import StaticFlows
from wardrop.sensitivity.cycles import cycles_of

_TIED = 1e-12  # of a free-flow cost
_NUDGE = 1e-10  # of the largest free-flow cost: enough to decide a tie, and too little to decide anything else


class Anchors:
    """`slopes[mode, arc]` is what a unit of each link's parameter adds to its free-flow cost.

    Where the empty network has tied routes, a pair's cost rises only with a link that is on all of them, and falls with
    one that is on any. That is a kink.
    """

    def __init__(self, flows: StaticFlows, slopes: Floats) -> None:
        instance, demand = flows.instance, flows.instance.demand
        self._instance, self._slopes, self._routes = instance, slopes, instance.free_flow_paths()
        self._costs = instance.barred(instance.vdf[..., FREE_FLOW])
        anchor = np.where(demand.elasticity > 0, demand.free_flow, 1.0)
        self._trips = flows.trips * demand.elasticity * flows.least_prices / anchor**2  # more, per unit of the anchor
        self._ties: dict[int, Any] = {}

    def through(self, by_trips: Floats, side: int) -> Floats:
        """From the derivative by each pair's trips made to that by each arc's parameter. Side 0 takes any tied route."""
        instance, gains = self._instance, by_trips * self._trips
        on_arcs = self._routes.with_flow(gains).arc_flows(instance.pairs.mode, instance.shape)
        result = (on_arcs * self._slopes).sum(axis=0)
        if side and side not in self._ties:
            self._ties[side] = self._other_routes(side)
        return np.asarray(result + self._ties[side] @ gains if side else result)

    def _other_routes(self, side: int) -> Any:
        """By [arc, pair], what it changes that the pair takes the tied route that is then the cheapest."""
        instance, routes = self._instance, self._routes
        graph, pairs, rows = instance.graph, instance.pairs, []
        tied = cycles_of(graph, pairs, routes, np.ones(len(routes.flow), dtype=bool), self._costs, _TIED).tied
        arcs = np.unique(tied.indices % graph.arcs)
        arcs = arcs[self._slopes[:, arcs].any(axis=0)]
        for arc in arcs:
            added = self._slopes * (np.arange(graph.arcs) == arc)
            step = side * _NUDGE * instance.free_flow_costs.max() / np.abs(added).max()
            best = single_paths(shortest_paths(graph, pairs, np.maximum(self._costs + step * added, 0.0)), routes.flow)
            rows.append(sparse.csr_array((best.costs(pairs.mode, added) - routes.costs(pairs.mode, added))[None, :]))
        if not rows:
            return sparse.csr_array((graph.arcs, len(routes.flow)))
        return sparse.eye_array(graph.arcs, format="csc")[:, arcs] @ sparse.vstack(rows)
