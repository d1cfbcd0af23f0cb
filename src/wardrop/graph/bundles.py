"""The choices that a set of paths leaves open, which are far fewer than its paths.

A pair with one path has no choice. The others choose only between the arcs on which their paths differ, and many pairs
face the very same choice, such as two ways round one block. Those form a bundle, and choose as one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import offsets
from wardrop.graph.paths import Paths


class Bundles(NamedTuple):
    """`options` has a bundle's alternatives where a set of paths has a pair's paths. -1 stands for no choice."""

    paths: Paths
    options: Paths
    mode: Ints
    bundle_of_pair: Ints
    option_of_path: Ints

    def by_bundle(self, trips: Floats) -> Floats:
        return np.bincount(self.bundle_of_pair + 1, trips, len(self.mode) + 1)[1:].astype(float)

    def spread(self, flow: Floats, trips: Floats) -> Paths:
        """The paths that put `flow` on the options. As few pairs as possible are split between paths."""
        wanted = self.options.with_flow(flow).scaled_to(self.by_bundle(trips)).flow
        choosing = np.flatnonzero(self.bundle_of_pair >= 0)
        order = choosing[np.argsort(trips[choosing], kind="stable")]
        flow = np.where(self.option_of_path < 0, 1.0, 0.0)
        _spread(self, wanted, order, trips, np.zeros(len(self.mode), np.int64), flow)
        return self.paths._replace(flow=flow).scaled_to(trips)

    def common(self, arcs: int) -> Paths:
        """One path per pair: the arcs that it uses whatever it chooses."""
        start, shared = np.zeros(len(self.paths.first), np.int64), np.empty(len(self.paths.arcs), np.int32)
        _common(self.paths, np.zeros(arcs, np.int32), start, shared)
        return Paths(np.arange(len(start)), start, shared[: start[-1]], np.zeros(len(start) - 1))


def bundles_in(paths: Paths, mode: Ints, arcs: int) -> Bundles:
    """Bundles are told apart by 64-bit fingerprints of their arcs."""
    prints = np.random.default_rng(0).integers(0, 2**64, arcs, dtype=np.uint64)
    key, path_print, uses = (
        np.zeros(len(mode), np.uint64),
        np.zeros(len(paths.flow), np.uint64),
        np.zeros(arcs, np.int32),
    )
    _fingerprint(paths, mode, prints, uses, key, path_print)
    choosing, bundle_of_pair = np.flatnonzero(paths.per_pair > 1), np.full(len(mode), -1)
    bundle_of_pair[choosing] = pd.factorize(key[choosing])[0]
    leaders = choosing[np.unique(bundle_of_pair[choosing], return_index=True)[1]]
    first, length = (
        offsets(paths.per_pair[leaders]),
        (paths.start[paths.first[leaders + 1]] - paths.start[paths.first[leaders]]).sum(),
    )
    options = Paths(first, np.zeros(first[-1] + 1, np.int64), np.empty(length, np.int32), np.zeros(first[-1]))
    bundles = Bundles(paths, options, mode[leaders], bundle_of_pair, np.full(len(paths.flow), -1))
    _fill(bundles, leaders, path_print, uses)
    return bundles._replace(options=options._replace(arcs=options.arcs[: options.start[-1]]))


@compiled
def _count(paths: Paths, w: int, uses: Ints, amount: np.int64) -> None:
    for k in range(paths.start[paths.first[w]], paths.start[paths.first[w + 1]]):
        uses[paths.arcs[k]] += amount


@compiled
def _fingerprint(paths: Paths, mode: Ints, prints: Ints, uses: Ints, key: Ints, path_print: Ints) -> None:
    """Of the arcs in which each path differs from its pair's others, and of all those of a pair."""
    first, start, arcs, _ = paths
    for w in range(len(mode)):
        count = first[w + 1] - first[w]
        if count > 1:
            _count(paths, w, uses, np.int64(1))
            key[w] = mode[w]
            for p in range(first[w], first[w + 1]):
                for k in range(start[p], start[p + 1]):
                    if uses[arcs[k]] < count:
                        path_print[p] += prints[arcs[k]]
                key[w] += (path_print[p] ^ (path_print[p] >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
            _count(paths, w, uses, np.int64(-1))


@compiled
def _fill(bundles: Bundles, leaders: Ints, path_print: Ints, uses: Ints) -> None:
    """The options take their arcs from the first pair of their bundle, and their flows from all its pairs."""
    paths, options, _, bundle_of_pair, option_of_path = bundles
    first, start, arcs, flow = paths
    used = 0
    for w in range(len(bundle_of_pair)):
        bundle = bundle_of_pair[w]
        if bundle < 0:
            continue
        count, lead = first[w + 1] - first[w], first[leaders[bundle]]
        if w == leaders[bundle]:
            _count(paths, w, uses, np.int64(1))
            for i in range(count):
                for k in range(start[lead + i], start[lead + i + 1]):
                    if uses[arcs[k]] < count:
                        options.arcs[used] = arcs[k]
                        used += 1
                options.start[options.first[bundle] + i + 1] = used
            _count(paths, w, uses, np.int64(-1))
        for p in range(first[w], first[w + 1]):
            for i in range(count):
                if path_print[lead + i] == path_print[p]:
                    option_of_path[p] = options.first[bundle] + i
            options.flow[option_of_path[p]] += flow[p]


@compiled
def _spread(bundles: Bundles, wanted: Floats, order: Ints, trips: Floats, last: Ints, flow: Floats) -> None:
    """Small pairs first, each into the option with most room. The largest pair takes what is left of every option."""
    first, option = bundles.paths.first, bundles.option_of_path
    for w in order:
        last[bundles.bundle_of_pair[w]] = w
    for w in order:
        left = np.inf if last[bundles.bundle_of_pair[w]] == w else trips[w]
        while left > 0:
            best = first[w]
            for p in range(first[w], first[w + 1]):
                if wanted[option[p]] > wanted[option[best]]:
                    best = p
            taken = min(left, wanted[option[best]])
            if not taken > 0:
                break
            flow[best] += taken
            wanted[option[best]] -= taken
            left -= taken


@compiled
def _common(paths: Paths, uses: Ints, start: Ints, arcs: Ints) -> None:
    used = 0
    for w in range(len(start) - 1):
        low, high = paths.first[w], paths.first[w + 1]
        _count(paths, w, uses, np.int64(1))
        for k in range(paths.start[low], paths.start[high]):
            if uses[paths.arcs[k]] == high - low:
                arcs[used] = paths.arcs[k]
                used += 1
            uses[paths.arcs[k]] = 0
        start[w + 1] = used
