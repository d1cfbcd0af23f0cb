"""The route choices that a set of paths leaves open, which are far fewer than its paths.

A pair with one path has no choice. The others choose a segment in each of their stages, and many pairs face the very same
stage, such as two ways round one block. Those stages form a bundle, and choose as one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.compiled import compiled, inlined
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import Graph, offsets, owners
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import Found, nothing_found
from wardrop.graph.stages import Cuts, cuts_of


class Stages(NamedTuple):
    """Pair w has the stages `first[w]:first[w + 1]`. Each replaces the arcs `begin:end` of the pair's first path."""

    first: Ints
    begin: Ints
    end: Ints
    bundle: Ints

    @property
    def pair(self) -> Ints:
        return owners(self.first)


class _Parts(NamedTuple):
    """Stage s puts `amount` on `option` for each of the parts `first[s]:last[s] + 1`, the smallest first."""

    first: Ints
    last: Ints
    option: Ints
    amount: Floats


class Bundles(NamedTuple):
    """`options` has a bundle's segments where a set of paths has a pair's paths."""

    paths: Paths
    stages: Stages
    options: Paths
    mode: Ints

    def by_bundle(self, trips: Floats) -> Floats:
        return np.bincount(self.stages.bundle, np.repeat(trips, np.diff(self.stages.first)), len(self.mode)).astype(
            float
        )

    def of_pair(self, w: int) -> Ints:
        return self.stages.bundle[self.stages.first[w] : self.stages.first[w + 1]]

    def spread(self, flow: Floats, trips: Floats, keep_unused: bool = True) -> Paths:
        """The paths that put `flow` on the options. As few pairs as possible are split between paths."""
        trips, stages = np.array(trips, dtype=float), self.stages
        room = self.options.with_flow(flow).scaled_to(self.by_bundle(trips)).flow
        count, most = len(stages.bundle), len(stages.bundle) + 2 * len(room)
        parts = _Parts(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(most, np.int32), np.empty(most))
        _share_out(stages, self.options.first, room, trips, np.full(len(self.mode), -1), parts)
        paths, arcs = _most_needed(self.paths, stages, self.options, parts)
        if keep_unused:
            paths, arcs = paths + len(self.paths.flow), arcs + len(self.paths.arcs)
        into = Paths(
            np.zeros(len(trips) + 1, np.int64), np.zeros(paths + 1, np.int64), np.empty(arcs, np.int32), np.zeros(paths)
        )
        _join(self.paths, stages, self.options, parts, trips, keep_unused, into)
        paths = into.first[-1]
        return Paths(into.first, into.start[: paths + 1], into.arcs[: into.start[paths]], into.flow[:paths])

    def common(self) -> Paths:
        """One path per pair: the arcs that it uses whatever it chooses."""
        count, first = len(self.paths.first) - 1, self.paths.first[:-1]
        chosen = np.bincount(self.stages.pair, self.stages.end - self.stages.begin, count).astype(np.int64)
        start = offsets(self.paths.start[first + 1] - self.paths.start[first] - chosen)
        _common(self.paths, self.stages, shared := np.empty(start[-1], np.int32))
        return Paths(np.arange(count + 1), start, shared, np.zeros(count))


def bundles_in(graph: Graph, mode: Ints, paths: Paths, further: Found | None = None) -> Bundles:
    """`further` holds one more path, without flow, for any of the pairs."""
    further = further or nothing_found(len(mode))
    cuts = cuts_of(graph, mode, paths, further)
    bundle = pd.factorize(cuts.key)[0].astype(np.int32)
    leaders = np.flatnonzero(np.diff(np.maximum.accumulate(bundle), prepend=-1))  # each bundle's first stage
    first = offsets(cuts.choices[leaders])
    segments = np.arange(first[-1]) + (offsets(cuts.choices)[leaders] - first[:-1])[owners(first)]
    start = offsets(cuts.length[segments])
    options = Paths(first, start, np.empty(start[-1], np.int32), np.zeros(first[-1]))
    _fill(cuts, bundle, cuts.place[segments], paths.arcs, further.arcs, options)
    stages = Stages(offsets(np.bincount(cuts.pair, minlength=len(mode))), cuts.begin, cuts.end, bundle)
    return Bundles(paths, stages, options, mode[cuts.pair[leaders]])


@compiled
def _fill(cuts: Cuts, bundle: Ints, places: Ints, arcs: Ints, further: Ints, options: Paths) -> None:
    """The options take their arcs from the first stage of their bundle, and their flows from all its stages."""
    for option in range(len(places)):
        place, used = places[option], options.start[option]
        length = options.start[option + 1] - used
        if place >= 0:
            _append(options.arcs, used, arcs, place, place + length)
        else:
            _append(options.arcs, used, further, ~place, ~place + length)
    segment = 0
    for s in range(len(bundle)):
        for option in range(options.first[bundle[s]], options.first[bundle[s] + 1]):
            options.flow[option] += cuts.flow[segment]
            segment += 1


@compiled
def _share_out(stages: Stages, first: Ints, room: Floats, trips: Floats, largest: Ints, parts: _Parts) -> None:
    """Each pair goes into the option with most room. The largest of a bundle comes last, and takes all that is left."""
    for w in range(len(trips)):
        for s in range(stages.first[w], stages.first[w + 1]):
            if largest[stages.bundle[s]] < 0 or trips[w] > trips[largest[stages.bundle[s]]]:
                largest[stages.bundle[s]] = w
    count = 0
    for is_last_pass in (False, True):
        for w in range(len(trips)):
            for s in range(stages.first[w], stages.first[w + 1]):
                bundle = stages.bundle[s]
                if (largest[bundle] == w) != is_last_pass:
                    continue
                parts.first[s], left = count, np.inf if is_last_pass else trips[w]
                while left > 0 or count == parts.first[s]:
                    best = first[bundle]
                    for option in range(first[bundle], first[bundle + 1]):
                        if room[option] > room[best]:
                            best = option
                    taken = min(left, room[best])
                    if not taken > 0 and count > parts.first[s]:
                        break
                    place = count
                    while place > parts.first[s] and parts.amount[place - 1] > taken:
                        parts.option[place], parts.amount[place] = parts.option[place - 1], parts.amount[place - 1]
                        place -= 1
                    parts.option[place], parts.amount[place] = best, taken
                    room[best] -= taken
                    left -= taken
                    count += 1
                parts.last[s] = count - 1


@compiled
def _most_needed(paths: Paths, stages: Stages, options: Paths, parts: _Parts) -> tuple[int, int]:
    """Bounds on the number of paths that the parts make up, and on that of their arcs."""
    count = arcs = 0
    for w in range(len(paths.first) - 1):
        made, length = 1, paths.start[paths.first[w] + 1] - paths.start[paths.first[w]]
        for s in range(stages.first[w], stages.first[w + 1]):
            longest = 0
            for part in range(parts.first[s], parts.last[s] + 1):
                longest = max(longest, options.start[parts.option[part] + 1] - options.start[parts.option[part]])
            made += parts.last[s] - parts.first[s]
            length += longest - (stages.end[s] - stages.begin[s])
        count += made
        arcs += made * length
    return count, arcs


@inlined
def _append(into: Ints, used: int, arcs: Ints, begin: int, end: int) -> int:
    for k in range(end - begin):
        into[np.uint64(used + k)] = arcs[np.uint64(begin + k)]
    return used + end - begin


@compiled
def _join(
    paths: Paths, stages: Stages, options: Paths, parts: _Parts, trips: Floats, keep_unused: bool, into: Paths
) -> None:
    """Each path takes the first part that is left in every stage, until one is used up. The parts are consumed."""
    first, start, arcs, flow = into
    old_first, old_start, old_arcs, _ = paths
    _, option_start, option_arcs, _ = options
    stage_first, stage_begin, stage_end, _ = stages
    part_first, part_last, part_option, part_amount = parts
    count = used = 0
    for w in range(len(trips)):
        for p in range(old_first[w], old_first[w + 1] if keep_unused else 0):
            used = _append(arcs, used, old_arcs, old_start[p], old_start[p + 1])
            count += 1
            start[count] = used
        kept, left, is_done = count, trips[w], False
        while not is_done:
            amount, is_done = left, True
            base = place = old_start[old_first[w]]
            for s in range(stage_first[w], stage_first[w + 1]):
                part = part_first[s]
                used = _append(arcs, used, old_arcs, place, base + stage_begin[s])
                option = part_option[part]
                used = _append(arcs, used, option_arcs, option_start[option], option_start[option + 1])
                place = base + stage_end[s]
                if part < part_last[s] and part_amount[part] < left:
                    amount, is_done = min(amount, part_amount[part]), False
            used = _append(arcs, used, old_arcs, place, old_start[old_first[w] + 1])
            for s in range(stage_first[w], stage_first[w + 1]):
                part_amount[part_first[s]] -= amount
                if part_first[s] < part_last[s] and part_amount[part_first[s]] <= 0:
                    part_first[s] += 1
            left -= amount
            same, length = count, used - start[count]
            for p in range(first[w], kept):
                k = 0
                while k < length == start[p + 1] - start[p] and arcs[start[p] + k] == arcs[start[count] + k]:
                    k += 1
                if k == length:
                    same = p
            flow[same] += amount
            if same == count:
                count += 1
                start[count] = used
            used = start[count]
        first[w + 1] = count


@compiled
def _common(paths: Paths, stages: Stages, arcs: Ints) -> None:
    used = 0
    for w in range(len(paths.first) - 1):
        base = place = paths.start[paths.first[w]]
        for s in range(stages.first[w], stages.first[w + 1]):
            used = _append(arcs, used, paths.arcs, place, base + stages.begin[s])
            place = base + stages.end[s]
        used = _append(arcs, used, paths.arcs, place, paths.start[paths.first[w] + 1])
