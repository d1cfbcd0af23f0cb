"""Wardrop's condition for each pair by itself, so that no costly link and no large pair can hide another's error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import offsets, owners
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import Found, shortest_paths
from wardrop.problem.static.flows import StaticFlows

# The rest of a trip is judged apart from its costliest links once it is less than this share of the cost.
_SWAMPED = 1e-3
_MOST_COSTLY_ARCS = 64  # bounds the number of further searches on a large network
_ROUND_OFF = 1e-14  # of a sum of prices


class PairGaps(NamedTuple):
    """Each pair's relative `gap`, and each path's `excess` over the shortest, as a share of what it costs.

    `cost` is what the pair's trips cost on average, apart from any links that swamp it. `cheaper` holds the shortest
    path of each pair that lacks it.
    """

    gap: Floats
    excess: Floats
    cost: Floats
    cheaper: Found


def pair_gaps(flows: StaticFlows) -> PairGaps:
    """What a pair's travellers pay above its shortest path, as a share of what they pay.

    A very costly link that all of them cross would swamp that share. So such a pair is judged again with the link free of
    charge, which changes no comparison among its paths, and makes no other path cheaper than they are.
    """
    paths, instance = flows.paths, flows.instance
    assert paths is not None
    sizes = np.maximum(np.abs(flows.prices), flows.own_prices)  # an edit's charge can cancel a price
    found = _judge(paths, instance.pairs.mode, flows.search_prices, sizes, flows.cheaper)
    better: dict[int, Ints] = {}
    for members, free in _swamped_pairs(flows, paths, found.cost):
        own, path_ids = _paths_of(paths, members)
        pairs = instance.pairs.select(members)
        prices = np.where(free, 0.0, flows.search_prices)
        bar = own.least(own.costs(pairs.mode, prices)) * (1 - _ROUND_OFF)
        shortest = shortest_paths(instance.graph, pairs, prices, bar)
        again = _judge(own, pairs.mode, prices, np.where(free, 0.0, sizes), shortest)
        found.gap[members] = np.maximum(found.gap[members], again.gap)
        found.excess[path_ids] = np.maximum(found.excess[path_ids], again.excess)
        found.cost[members] = again.cost
        routes = np.split(shortest.arcs, shortest.start[1:-1])
        better.update({w: arcs for w, arcs in zip(members.tolist(), routes, strict=True) if len(arcs)})
    return found._replace(cheaper=_with_routes(found.cheaper, better))


def _judge(paths: Paths, mode: Ints, prices: Floats, sizes: Floats, shortest: Found) -> PairGaps:
    pair, count = paths.pair, len(mode)
    with np.errstate(invalid="ignore"):  # a NaN is passed on, and fails the certificate
        above = np.maximum(paths.costs(mode, prices) - shortest.cost[pair], 0.0)
        size, flow = paths.costs(mode, sizes), np.abs(paths.flow)
        share = _divided(flow, np.bincount(pair, flow, count)[pair])
        cost = np.bincount(pair, share * size, count)
        excess = np.bincount(pair, share * np.where(share == 0, 0.0, above), count)
        return PairGaps(_divided(excess, cost), _divided(above, size), cost, shortest)


def _divided(part: Floats, whole: Floats) -> Floats:
    """Nothing out of nothing is 0."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(part == 0, 0.0, part / whole)


def _swamped_pairs(flows: StaticFlows, paths: Paths, cost: Floats) -> Iterator[tuple[Ints, Flags]]:
    """Groups of pairs, each with the arcs that all their trips cross and that make up nearly all their cost."""
    prices, mode = flows.search_prices, flows.instance.pairs.mode
    if prices.min() < 0:  # a free arc could close a negative cycle
        return
    in_use = np.where((flows.arcs > 0) & np.isfinite(prices), prices, 0.0)
    threshold = np.sort(in_use, axis=None)[-_MOST_COSTLY_ARCS:][0]
    on_costly_arcs = paths.costs(mode, np.where(in_use >= threshold, in_use, 0.0))
    least_on_them = paths.least(np.where(paths.flow > 0, on_costly_arcs, np.inf))
    groups: dict[tuple[int, ...], list[int]] = {}
    for w in np.flatnonzero((least_on_them > (1 - _SWAMPED) * cost) & (cost > 0)).tolist():
        used = [set(paths.arcs_of(p).tolist()) for p in range(paths.first[w], paths.first[w + 1]) if paths.flow[p] > 0]
        price = in_use[mode[w]]
        costly = sorted(a for a in set.intersection(*used) if price[a] >= max(threshold, _SWAMPED * cost[w]))
        if price[costly].sum() > (1 - _SWAMPED) * cost[w] and len(set.union(*used)) > len(costly):
            groups.setdefault(tuple(costly), []).append(w)
    for arcs, members in groups.items():
        yield np.array(members), np.isin(np.arange(prices.shape[1]), arcs) & np.isfinite(prices)


def _paths_of(paths: Paths, members: Ints) -> tuple[Paths, Ints]:
    """The paths of these pairs alone, and where they stand among all the paths."""
    first = offsets(paths.per_pair[members])
    ids = np.arange(first[-1]) + (paths.first[members] - first[:-1])[owners(first)]
    routes = [paths.arcs_of(p) for p in ids.tolist()]
    return Paths(first, offsets(np.array(list(map(len, routes)))), np.concatenate(routes), paths.flow[ids]), ids


def _with_routes(found: Found, routes: dict[int, Ints]) -> Found:
    """What was found, with these routes for the pairs that got none."""
    if not routes:
        return found
    known = np.split(found.arcs, found.start[1:-1])
    merged = [arcs if len(arcs) else routes.get(w, arcs) for w, arcs in enumerate(known)]
    return Found(found.cost, offsets(np.array(list(map(len, merged)))), np.concatenate(merged))
