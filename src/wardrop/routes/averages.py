"""Sums along the most likely routes, averaged for every pair of zones."""

import numpy as np

from wardrop.basics.compiled import compiled, in_chunks
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.shortest_paths import tree_from
from wardrop.problem.static.flows import StaticFlows
from wardrop.routes.bushes import Bush, bush_of, mean_sums, padded, shares_of
from wardrop.routes.likely import TIED, likely_routes
from wardrop.routes.logit import logit_averages

_SHUNNED = 1e4  # a penalty that leaves an edge no share, whatever β is


def zone_averages(flows: StaticFlows, mode: int, zones: Ints, values: Floats) -> tuple[Floats, Floats]:
    """The least price as [zone, zone], and as [k, zone, zone] the mean sum of `values[k, arc]` along the routes.

    `zones` are nodes of the graph. Both results are infinite where there is no route, and 0 on the diagonal.
    A pair without trips chooses among its least-cost routes as the others do, and takes an empty link only if it must.
    With logit choice, the price is the expected least one, as in the table of pairs.
    """
    if flows.instance.dispersion:
        return logit_averages(flows, mode, zones, values)
    routes, values = likely_routes(flows, mode), padded(np.asarray(values, dtype=float))
    graph, is_used = routes.graph, np.append(routes.is_used, True)
    least, means = np.empty((len(zones), len(zones))), np.empty((len(values), len(zones), len(zones)))

    def fill(start: int, stop: int) -> None:
        for row, node in enumerate(np.asarray(zones)[start:stop].tolist(), start):
            distance = tree_from(graph, routes.price, node)[0]
            bush = bush_of(graph, routes.price, distance, node, TIED, routes.trip_price)
            share = shares_of(bush.first, bush.tail, routes.beta[bush.arc] + _SHUNNED * _is_needless(bush, is_used))[0]
            sums = mean_sums(bush, share, values)[:, bush.place[zones]]
            if origin := routes.origins.get(node):
                bush, has_trips = routes.bush(origin), np.isin(zones, origin.destinations, kind="table")
                sums[:, has_trips] = mean_sums(bush, routes.shares(bush), values)[:, bush.place[zones][has_trips]]
            least[row], means[:, row] = distance[zones], np.where(np.isinf(distance[zones]), np.inf, sums)

    in_chunks(fill, len(zones), graph.arcs)
    return least, means


@compiled
def _is_needless(bush: Bush, is_used: Flags) -> Flags:
    """The edges that bring routes with an empty arc to a node that is also reached without one."""
    first, tail, arc, _ = bush
    is_reached, is_needless = np.zeros(len(first) - 1, np.bool_), np.zeros(len(tail), np.bool_)
    is_reached[0] = True
    for node in range(1, len(is_reached)):
        for edge in range(first[node], first[node + 1]):
            is_reached[node] |= is_reached[tail[edge]] and is_used[arc[edge]]
        for edge in range(first[node], first[node + 1]):
            is_needless[edge] = is_reached[node] and not (is_reached[tail[edge]] and is_used[arc[edge]])
    return is_needless
