"""The choices that a set of paths leaves open, which are far fewer than its paths.

A pair with one path has no choice. The others choose only between the arcs on which their paths differ, and many pairs
face the very same choice, such as two ways round one block. Those form a bundle, and choose as one.
"""

from typing import NamedTuple

import numpy as np

from wardrop.core.compiled import compiled
from wardrop.core.frozen import Floats, Ints
from wardrop.core.network.paths import Paths


class Choices(NamedTuple):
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
        return self.paths.with_flow(_spread(self, wanted, np.argsort(trips, kind="stable"), trips)).scaled_to(trips)

    def common(self, arcs: int) -> Paths:
        """One path per pair: the arcs that it uses whatever it chooses."""
        start, shared = _common(self.paths, arcs)
        return Paths(np.arange(len(start)), start, shared, np.zeros(len(start) - 1))


def choices_in(paths: Paths, mode: Ints, arcs: int) -> Choices:
    """Bundles are told apart by 64-bit fingerprints of their arcs."""
    prints = np.random.default_rng(0).integers(0, 2**64, arcs, dtype=np.uint64)
    *options, leaders, bundle_of_pair, option_of_path = _bundle(paths, mode, prints)
    return Choices(paths, Paths(*options), mode[leaders], bundle_of_pair, option_of_path)


@compiled
def _bundle(paths: Paths, mode: Ints, prints: Ints) -> tuple[Ints, Ints, Ints, Floats, Ints, Ints, Ints]:
    count = len(paths.flow)
    first, start, flow = np.zeros(len(mode) + 1, np.int64), np.zeros(count + 1, np.int64), np.zeros(count)
    arcs, leaders = np.empty(len(paths.arcs), np.int32), np.empty(len(mode), np.int64)
    bundle_of_pair, option_of_path = np.full(len(mode), -1), np.full(count, -1)
    path_print, option_print = np.zeros(count, np.uint64), np.zeros(count, np.uint64)
    uses, known = np.zeros(len(prints), np.int32), {np.uint64(0): 0}
    known.clear()
    bundles = options = used = 0
    for w in range(len(mode)):
        low, high = paths.first[w], paths.first[w + 1]
        if high - low < 2:
            continue
        for k in range(paths.start[low], paths.start[high]):
            uses[paths.arcs[k]] += 1
        key = np.uint64(mode[w])
        for p in range(low, high):
            for k in range(paths.start[p], paths.start[p + 1]):
                if uses[paths.arcs[k]] < high - low:
                    path_print[p] += prints[paths.arcs[k]]
            key += (path_print[p] ^ (path_print[p] >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
        if key not in known:
            known[key], leaders[bundles] = bundles, w
            for p in range(low, high):
                for k in range(paths.start[p], paths.start[p + 1]):
                    if uses[paths.arcs[k]] < high - low:
                        arcs[used] = paths.arcs[k]
                        used += 1
                option_print[options] = path_print[p]
                options += 1
                start[options] = used
            bundles += 1
            first[bundles] = options
        bundle = bundle_of_pair[w] = known[key]
        for p in range(low, high):
            for option in range(first[bundle], first[bundle + 1]):
                if option_print[option] == path_print[p]:
                    option_of_path[p] = option
            flow[option_of_path[p]] += paths.flow[p]
        for k in range(paths.start[low], paths.start[high]):
            uses[paths.arcs[k]] = 0
    return (
        first[: bundles + 1], start[: options + 1], arcs[:used], flow[:options],
        leaders[:bundles], bundle_of_pair, option_of_path,
    )  # fmt: skip


@compiled
def _spread(choices: Choices, wanted: Floats, order: Ints, trips: Floats) -> Floats:
    """Small pairs first, each into the option with most room. The largest pair takes what is left of every option."""
    first, option = choices.paths.first, choices.option_of_path
    flow, last = np.ones(len(option)), np.zeros(len(choices.mode) + 1, np.int64)
    for w in order:
        last[choices.bundle_of_pair[w]] = w
    for w in order:
        if choices.bundle_of_pair[w] < 0:
            continue
        left = np.inf if last[choices.bundle_of_pair[w]] == w else trips[w]
        flow[first[w] : first[w + 1]] = 0.0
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
    return flow


@compiled
def _common(paths: Paths, arc_count: int) -> tuple[Ints, Ints]:
    start, arcs = np.zeros(len(paths.first), np.int64), np.empty(len(paths.arcs), np.int32)
    uses, used = np.zeros(arc_count, np.int32), 0
    for w in range(len(start) - 1):
        low, high = paths.first[w], paths.first[w + 1]
        for k in range(paths.start[low], paths.start[high]):
            uses[paths.arcs[k]] += 1
        for k in range(paths.start[low], paths.start[high]):
            if uses[paths.arcs[k]] == high - low:
                arcs[used] = paths.arcs[k]
                used += 1
            uses[paths.arcs[k]] = 0
        start[w + 1] = used
    return start, arcs[:used]
