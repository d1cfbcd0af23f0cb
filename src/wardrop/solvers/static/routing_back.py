"""The paths behind the link flows of a formulation that routes the trips in its own way."""

from dataclasses import replace

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.graph.graph import owners
from wardrop.graph.paths import Paths
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

_ROOM = 1e-9  # of the largest flow: what the linear program may put on a link beyond its flow
_MATCH = 1e-7  # of the total cost: paths that miss the flows by more are not their routing
_SECONDS = 60.0


def routed(arcs: Floats, trips: Floats, start: StaticFlows) -> StaticFlows:
    """The same flows on paths. If none add up to them, the flows stay as they are, for the certificate to reject."""
    from scipy import sparse

    from wardrop.certificates.static.fitting import fit_routes

    instance, room = start.instance, _ROOM * max(float(np.abs(arcs).max()), float(trips.max()))
    assert start.paths is not None
    paths, most = start.paths.scaled_to(trips), (np.maximum(arcs, 0.0) + room).ravel()
    if np.isfinite(arcs).all() and (instance.load(paths).ravel() > most).any():
        each_arc = sparse.eye_array(len(most), format="csr")
        for fit in fit_routes(instance, trips, paths, each_arc, most, False, start.prices, _SECONDS):
            paths = fit.paths
            if (fit.use <= most + room).all():
                break
    if np.isfinite(arcs).all():
        flows = StaticFlows.on_paths(instance, _matched(instance, paths, arcs, trips))
        if (np.abs(flows.arcs - arcs) * flows.own_prices).sum() <= _MATCH * (flows.arcs * flows.own_prices).sum():
            return flows
    return replace(StaticFlows.on_paths(instance, paths), arcs=arcs)


def _matched(instance: StaticInstance, paths: Paths, arcs: Floats, trips: Floats) -> Paths:
    """The path flows with the least change that makes them add up to the flows to the last digit.

    Links of no cost are left out, since flow can circle on them without changing anything.
    """
    from scipy import sparse
    from scipy.sparse.linalg import lsmr

    path, count = owners(paths.start), len(paths.flow)
    places = instance.pairs.mode[paths.pair[path]].astype(int) * instance.graph.arcs + paths.arcs
    counts = np.flatnonzero(instance.prices(np.maximum(arcs, 0.0)).ravel() > 0)
    on_arcs = sparse.csr_array((np.ones(len(path)), (places, path)), (arcs.size, count))[counts]
    of_pairs = sparse.csr_array((np.ones(count), (paths.pair, np.arange(count))), (len(trips), count))
    sums, wanted = sparse.vstack((on_arcs, of_pairs), format="csr"), np.append(arcs.ravel()[counts], trips)
    for _ in range(3):  # a path that is driven below zero is empty, and stays so in the next pass
        is_used = 1.0 * (paths.flow > 0)
        change = lsmr(sums * is_used, wanted - sums @ paths.flow, atol=1e-12, btol=1e-12, maxiter=10 * count)[0]
        paths = paths.with_flow(np.maximum(paths.flow + is_used * change, 0.0))
    return paths.scaled_to(trips)
