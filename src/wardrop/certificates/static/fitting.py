"""Whether the trips can be routed within given room on the arcs: a linear program over paths, on HiGHS.

Either answer comes with its proof. Paths that fit show that they can. Prices at which the cheapest routing costs more
than all the room is worth show that they cannot.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from wardrop.basics.frozen import Flags, Floats
from wardrop.graph.bundles import bundles_in
from wardrop.graph.graph import owners
from wardrop.graph.paths import Paths, single_paths
from wardrop.graph.shortest_paths import least_costs, shortest_paths
from wardrop.problem.static.instance import StaticInstance

_DETOURS = (1e7, 1e4, 1e2, 1.0, 1e-2, 1e-10)  # the weight of a path's length beside its price
_SIZE = 1e3  # of the largest pair's trips in the program, since HiGHS' tolerances are absolute
_FEASIBLE = 1e-9  # HiGHS' tolerance on the constraints
_CHEAPER = 1e-9  # of the highest price: what a new path must save


class Fit(NamedTuple):
    """The best paths so far with their use of each room, and prices with the least that any routing pays at them."""

    paths: Paths
    use: Floats
    prices: Floats
    least_paid: float


def fit_routes(
    instance: StaticInstance,
    trips: Floats,
    paths: Paths,
    usage: sparse.csr_array,
    room: Floats,
    stretch: bool,
    lengths: Floats,
    seconds: float,
) -> Iterator[Fit]:
    """Ever better fits, until no path helps or time is up. `usage` maps the flattened flows to the rooms.

    It minimises the sum of the overflows, or with `stretch` the one factor by which all the rooms must grow.
    New paths are kept short by `lengths`.
    """
    graph, pairs, deadline = instance.graph, instance.pairs, time.perf_counter() + seconds
    unit = trips.max() / _SIZE
    overflow = sparse.csr_array(room[:, None] / room.max()) if stretch else sparse.eye_array(len(room))
    while (left := deadline - time.perf_counter()) > 0:
        bundles = bundles_in(graph, pairs.mode, paths)
        options, count = bundles.options, len(bundles.options.flow)
        option = owners(options.start)
        places = bundles.mode[options.pair[option]].astype(int) * graph.arcs + options.arcs
        loads = sparse.csr_array((np.ones(len(option)), (places, option)), (usage.shape[1], count))
        width = count + overflow.shape[1]
        result = linprog(
            np.arange(width) >= count,
            sparse.hstack((usage @ loads, -overflow)),
            (room * (not stretch) - usage @ instance.load(bundles.common().with_flow(trips)).ravel()) / unit,
            sparse.csr_array((np.ones(count), (options.pair, np.arange(count))), (len(bundles.mode), width)),
            bundles.by_bundle(trips) / unit,
            options={"time_limit": left, "primal_feasibility_tolerance": _FEASIBLE},
        )
        if not result.success:
            return
        paths, prices = bundles.spread(result.x[:count] * unit, trips), np.maximum(-result.ineqlin.marginals, 0.0)
        on_arcs = (usage.T @ prices).reshape(instance.shape)
        least = least_costs(graph, pairs, instance.barred(on_arcs))
        yield Fit(paths, usage @ instance.load(paths).ravel(), prices, float(trips @ least))
        bar = paths.least(paths.costs(pairs.mode, on_arcs)) - _CHEAPER * prices.max()
        if not (wanted := least < bar).any():
            return
        count, paths = (
            len(paths.flow),
            _with_helpful(instance, paths, on_arcs, bar, wanted, lengths * prices.max() / (lengths.mean() or 1.0)),
        )
        if len(paths.flow) == count:
            return


def fit_destinations(
    instance: StaticInstance, usage: sparse.csr_array, room: Floats, seconds: float
) -> Iterator[tuple[Floats, Floats, float]]:
    """As `fit_routes` with `stretch`, where logit choice allows each destination its own arcs. It has no paths to give."""
    graph, logit = instance.graph, instance.logit
    assert logit is not None
    (row, arc), unit = np.nonzero(logit.usable), instance.trips.max() / _SIZE
    each, ones = np.arange(len(arc)), np.ones(len(arc))
    leaving, entering = (
        sparse.csr_array((ones, (row * graph.nodes + end[arc], each)), (logit.starting.size, len(arc) + 1))
        for end in (graph.tail, graph.head)
    )
    nodes = np.unique(row * graph.nodes + graph.tail[arc])
    nodes = nodes[nodes % graph.nodes != logit.destination[nodes // graph.nodes]]
    places = logit.mode[row].astype(int) * graph.arcs + arc
    loads = usage @ sparse.csr_array((ones, (places, each)), (usage.shape[1], len(arc)))
    result = linprog(
        np.append(0 * ones, 1.0),
        sparse.hstack((loads, sparse.csr_array(-room[:, None] / room.max()))),
        np.zeros(len(room)),
        (leaving - entering)[nodes],
        logit.starting.flat[nodes] / unit,
        options={"time_limit": seconds, "primal_feasibility_tolerance": _FEASIBLE},
    )
    if not result.success:
        return
    prices, paid = np.maximum(-result.ineqlin.marginals, 0.0), 0.0
    on_arcs = (usage.T @ prices).reshape(instance.shape)
    for usable, mode, end, trips in zip(logit.usable, logit.mode, logit.destination, logit.starting, strict=True):
        least, before = np.where(np.arange(graph.nodes) == end, 0.0, np.inf), np.empty(0)
        while not np.array_equal(least, before):  # Bellman and Ford
            before = least.copy()
            np.minimum.at(least, graph.tail[usable], on_arcs[mode, usable] + before[graph.head[usable]])
        paid += float(trips[trips > 0] @ least[trips > 0])
    yield loads @ result.x[:-1] * unit, prices, paid


def _with_helpful(
    instance: StaticInstance, paths: Paths, prices: Floats, bar: Floats, wanted: Flags, lengths: Floats
) -> Paths:
    """For each wanted pair, the shortest detour that costs under its bar. The cheapest at these prices alone wander."""
    for weight in _DETOURS:
        searched = instance.barred(prices + weight * lengths)
        found = shortest_paths(instance.graph, instance.pairs, searched, np.where(wanted, np.inf, -np.inf))
        helps = wanted & (single_paths(found, bar).costs(instance.pairs.mode, prices) < bar)
        found = shortest_paths(instance.graph, instance.pairs, searched, np.where(helps, np.inf, -np.inf))
        if helps.any():
            return paths.merged(np.ones(len(paths.flow), dtype=bool), found)
    return paths
