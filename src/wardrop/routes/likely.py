"""One mode's most likely routes, from the link flows, the trips and the prices alone.

Route flows that add up to the link flows of an equilibrium can only be on least-cost routes. So it does no harm to
admit a route that is nearly tied: it stays empty. The tolerance of ties must only be wide enough.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from wardrop.basics.compiled import in_chunks
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.basics.run import log
from wardrop.certificates.certificate import ratio
from wardrop.certificates.static.certificate import optimality
from wardrop.graph.graph import Graph
from wardrop.graph.shortest_paths import tree_from
from wardrop.problem.static.flows import StaticFlows
from wardrop.routes.bushes import Bush, bush_of, padded, shares_of
from wardrop.routes.dual import REPRODUCED, fit
from wardrop.routes.merges import merges_of

TIED = 1e-10  # of a trip's price: what an exact solve leaves between its used routes
_TOLERANCES = (1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)  # tried in turn, until the routes give the link flows
_WIDEST_START = 1e-3  # the first tried is the first above the relative gap, but no wider than this
_WORTH_WIDENING = 0.9  # a wider tolerance is kept only if it shrinks the residual by this factor
_MOST_EDGES = 200_000  # into merges. Beyond so many, no wider tolerance is tried: it would take minutes
_ORIGINS_AT_ONCE = 128  # whose bushes are made in threads, and held together
_EXACT = 1e-9  # a relative gap


class Origin(NamedTuple):
    """A node, with its pairs that make trips: their places among all pairs, their destinations and their trips."""

    node: int
    pairs: Ints
    destinations: Ints
    trips: Floats


@dataclass(frozen=True, eq=False)
class LikelyRoutes:
    """A route's share of its pair's trips is in proportion to exp(−Σ beta), among those of its origin's bush.

    `residual` is the most by which they miss an arc's flow. `doubt` is a warning if these are no exact equilibrium's.
    """

    graph: Graph
    price: Floats
    is_used: Flags
    origins: dict[int, Origin]
    trip_price: float
    tolerance: float
    beta: Floats
    residual: float
    doubt: str = ""

    def bush(self, origin: Origin) -> Bush:
        """The tied routes over arcs that have flow, or over all arcs if those do not serve the origin's trips."""
        price = np.where(self.is_used, self.price, np.inf)
        distance = tree_from(self.graph, price, origin.node)[0]
        if np.isinf(distance[origin.destinations]).any():
            price, distance = self.price, tree_from(self.graph, self.price, origin.node)[0]
        return bush_of(self.graph, price, distance, origin.node, self.tolerance, self.trip_price)

    def shares(self, bush: Bush) -> Floats:
        return shares_of(bush.first, bush.tail, self.beta[bush.arc])[0]

    def loaded(self) -> Iterator[tuple[Bush, Floats]]:
        """Each origin's bush, with the trips that end at its nodes."""
        origins = list(self.origins.values())
        for begin in range(0, len(origins), _ORIGINS_AT_ONCE):
            block = origins[begin : begin + _ORIGINS_AT_ONCE]
            for part in in_chunks(partial(self._load, block), len(block), self.graph.arcs):
                yield from part

    def _load(self, origins: list[Origin], start: int, stop: int) -> list[tuple[Bush, Floats]]:
        chosen = origins[start:stop]
        return [((bush := self.bush(each)), bush.ending(each.destinations, each.trips)) for each in chosen]


_SOLVED: WeakKeyDictionary[StaticFlows, dict[int, LikelyRoutes]] = WeakKeyDictionary()


def likely_routes(flows: StaticFlows, mode: int) -> LikelyRoutes:
    solved = _SOLVED.setdefault(flows, {})
    if mode not in solved:
        solved[mode] = _solve(flows, mode)
        if solved[mode].doubt:
            log.warning("%s", solved[mode].doubt)
    return solved[mode]


def doubts(flows: StaticFlows) -> list[str]:
    """The warnings about the routes that have been found for these flows."""
    return [routes.doubt for routes in _SOLVED.get(flows, {}).values() if routes.doubt]


def _solve(flows: StaticFlows, mode: int) -> LikelyRoutes:
    graph, arcs, origins = flows.instance.graph, np.maximum(flows.arcs[mode], 0.0), _origins(flows, mode)
    price, is_used = np.array(flows.search_prices[mode]), arcs > 0
    trip_price = float(np.median(np.abs(flows.least_prices)))
    best = LikelyRoutes(graph, price, is_used, origins, trip_price, TIED, np.zeros(graph.arcs + 1), np.inf)
    if not origins:
        return replace(best, residual=float(arcs.max()))
    gap = _gap(flows, mode)
    for tolerance in (each for each in _TOLERANCES if each >= min(gap, _WIDEST_START)):
        routes = replace(best, tolerance=tolerance)
        merges = merges_of(routes.loaded(), graph.arcs)
        beta, residual = fit(merges, arcs, must_fit=gap <= _EXACT and tolerance == _TOLERANCES[0])
        if residual < _WORTH_WIDENING * best.residual:
            best = replace(routes, beta=padded(beta), residual=residual)
        if residual <= REPRODUCED * arcs.max() or len(merges.tail) > _MOST_EDGES:
            break
    is_exact = best.tolerance == _TOLERANCES[0] and best.residual <= REPRODUCED * arcs.max()
    return best if is_exact else replace(best, doubt=_doubt(flows, mode, best))


def _gap(flows: StaticFlows, mode: int) -> float:
    found = optimality(flows, flows.least_prices)
    return abs(ratio(found.excess[mode], found.total[mode]))


def _doubt(flows: StaticFlows, mode: int, routes: LikelyRoutes) -> str:
    whose = f" of {flows.instance.modes.ids[mode]}" if flows.instance.has_modes else ""
    return (
        f"No flows on least-cost routes were found that add up to the link flows{whose}. The most likely routes are "
        f"taken from those that tie to within {routes.tolerance:g} of a trip's cost at each link, and miss a link's "
        f"flow by up to {routes.residual:.3g} vehicles. An exact equilibrium gives more reliable ones."
    )


def _origins(flows: StaticFlows, mode: int) -> dict[int, Origin]:
    pairs, trips = flows.instance.pairs, flows.trips
    chosen = np.flatnonzero((pairs.mode == mode) & (trips > 0))
    chosen = chosen[np.argsort(pairs.origin[chosen], kind="stable")]
    nodes, starts = np.unique(pairs.origin[chosen], return_index=True)
    runs = (chosen[begin:end] for begin, end in pairwise([*starts, len(chosen)]))
    return {
        node: Origin(node, run, pairs.destination[run], trips[run])
        for node, run in zip(nodes.tolist(), runs, strict=True)
    }
