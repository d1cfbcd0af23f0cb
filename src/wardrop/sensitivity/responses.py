"""How travellers answer a small change of the prices: by changing route, and by making more trips or fewer."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wardrop.basics.frozen import Floats
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.problem.logit.loading import Loading
from wardrop.problem.static.flows import StaticFlows
from wardrop.sensitivity.directions import is_travelling

_SHIFT = 1e-10  # added to a diagonal of ones. A direction with less curvature counts as having none
_PASSES = 3  # of refinement, each of which shrinks the error by the shift over the least curvature
_FLAT = 1e-6  # of a random vector: more than this is left only if some direction has no curvature


class Rerouting:
    """The change of route that keeps the used routes tied: B (Bᵀ J B)⁻¹ Bᵀ, for the basis B and the Jacobian J.

    Where flows are not unique, that matrix is singular. The flat directions are then left out.
    """

    def __init__(self, basis: Any, jacobian: Any) -> None:
        size = (abs(basis) * (abs(jacobian) @ abs(basis))).sum(axis=0)
        self._constant = basis[:, size == 0]
        self._basis = (basis[:, size > 0] @ sparse.diags_array(size[size > 0] ** -0.5)).tocsc()
        self._transpose, self._count = self._basis.T, self._basis.shape[1]
        matrix = self._transpose @ jacobian @ self._basis + _SHIFT * sparse.eye_array(self._count)
        self._factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        self._random = np.random.default_rng(0).uniform(1.0, 2.0, basis.shape[1])
        self._is_singular = np.abs(self._flat_part(self._random[: self._count], "N")).max(initial=0.0) > _FLAT

    def __call__(self, prices: Floats, transposed: bool) -> Floats:
        """The flows that leave because of these added prices."""
        trans, side = "T" if transposed else "N", self._transpose @ prices
        if self._is_singular:
            side = side - self._flat_part(side, trans)
        amounts = np.zeros(self._count)
        for _ in range(_PASSES):
            amounts = self._factors.solve(side + _SHIFT * amounts, trans)
        return np.asarray(self._basis @ amounts)

    def flat(self, transposed: bool) -> Floats:
        """A random change of the flows that upsets no tie, with entries of about 1. It is zero if they are unique."""
        change = self._constant @ self._random[self._count :]
        if self._is_singular:
            scale = abs(self._basis).max(axis=0).toarray().ravel()
            amounts = self._flat_part(self._random[: self._count] / scale, "T" if transposed else "N")
            change = change + self._basis @ amounts
        return np.asarray(change)

    def _flat_part(self, vector: Floats, trans: str) -> Floats:
        for _ in range(_PASSES):
            vector = _SHIFT * self._factors.solve(vector, trans)
        return vector


class LeastCostTrips:
    """Trips on least-cost routes. Any one route of a pair will do, since rerouting follows."""

    def __init__(self, flows: StaticFlows) -> None:
        instance = flows.instance
        self._flows, self._mode, self._shape = flows, instance.pairs.mode, instance.shape
        self.is_responsive = instance.is_elastic
        # By pair: how fast the trips that are made fall with the price, and rise with those in the table.
        self.falls, self.rises = np.zeros(len(self._mode)), np.ones(len(self._mode))
        if instance.is_elastic:
            demand, travels = instance.demand, is_travelling(flows)
            rate = demand.elasticity / np.where(demand.elasticity > 0, demand.free_flow, 1.0)
            self.falls = rate * flows.trips + demand.slope * travels
            self.rises = np.where(rate > 0, flows.trips / demand.trips, 1.0 * travels)

    @cached_property
    def routes(self) -> Paths:
        """Each pair's busiest route, or a shortest one if it makes no trips."""
        flows, paths = self._flows, self._flows.paths
        assert paths is not None
        is_busiest, travels = np.zeros(len(paths.flow), dtype=bool), is_travelling(flows)
        is_busiest[np.lexsort((-paths.flow, paths.pair))[paths.first[:-1][travels]]] = True
        if travels.all():
            return paths.keeping(is_busiest)
        bar = np.where(travels, -np.inf, np.inf)
        return paths.merged(
            is_busiest, shortest_paths(flows.instance.graph, flows.instance.pairs, flows.search_prices, bar)
        )

    def load(self, trips: Floats) -> Floats:
        return self.routes.with_flow(trips).arc_flows(self._mode, self._shape).ravel()

    def along(self, values: Floats) -> Floats:
        """Each pair's sum of values by mode × arc. This is the transpose of `load`."""
        return self.routes.costs(self._mode, values.reshape(self._shape))

    def leaving(self, prices: Floats) -> Floats:
        """The flows that these added prices drive away."""
        return self.load(self.falls * self.along(prices))


class LogitTrips:
    """The same for trips that spread over all routes, by logit."""

    is_responsive = True

    def __init__(self, flows: StaticFlows) -> None:
        assert flows.instance.logit is not None
        self._loading, count = Loading(flows.instance.logit, flows.prices), len(flows.trips)
        self.falls, self.rises = np.zeros(count), np.ones(count)

    def load(self, trips: Floats) -> Floats:
        logit = self._loading.logit
        starting = np.zeros(logit.starting.shape)
        starting[logit.row_of_pair, logit.origin_of_pair] = trips
        return Loading(replace(logit, starting=starting), self._loading.costs).arcs.ravel()

    def along(self, values: Floats) -> Floats:
        return self._loading.logit.of_pairs(self._loading.expected_sums(values.reshape(self._loading.costs.shape)))

    def leaving(self, prices: Floats) -> Floats:
        return -self._loading.derivative(prices.reshape(self._loading.costs.shape)).ravel()
