"""Cuts each pair's paths into stages: the stretches between the nodes that all of them pass.

A traveller chooses a segment in each stage independently of the others. With two segments, a stage is what Bar-Gera
calls a pair of alternative segments. Segments and stages are told apart by 64-bit fingerprints of their arcs.
"""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled, in_chunks
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import Graph
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import Found

_BLOCK = 20_000  # pairs that are cut at a time, which bounds the room that is set aside for their stages
_ODD = np.uint64(0x9E3779B97F4A7C15)  # scatters a fingerprint, so that a sum of sums tells its terms apart
# The rows of a pair's workspace, which has a column for each of its paths.
_AT, _END, _BEGIN, _NODE, _ORDER = range(5)


class Cuts(NamedTuple):
    """The stages with a choice, by pair, and then their segments, by stage and in the order of their fingerprints.

    A stage replaces the arcs `begin:end` of its pair's first path, and has `choices` segments. Equal stages have one `key`.
    A segment's arcs stand at `place` among those of the paths, or if that is negative, at `~place` in the further paths.
    """

    pair: Ints
    begin: Ints
    end: Ints
    choices: Ints
    key: Ints
    place: Ints
    length: Ints
    flow: Floats


def cuts_of(graph: Graph, mode: Ints, paths: Paths, further: Found) -> Cuts:
    """`further` holds one more path, without flow, for any of the pairs."""
    prints = np.random.default_rng(0).integers(0, 2**64, graph.arcs, dtype=np.uint64)
    most = int(paths.per_pair.max(initial=0)) + 1
    kinds = (np.int32, np.int32, np.int32, np.int32, np.uint64, np.int64, np.int32, float)

    def cut(start: int, stop: int) -> list[Cuts]:
        visits, found = np.zeros((graph.nodes, 2), np.int32), []
        work, hashes, flows = np.zeros((5, most), np.int64), np.zeros(most, np.uint64), np.zeros(most)
        for low in range(start, stop, _BLOCK):
            high = min(low + _BLOCK, stop)
            first, last = paths.first[low], paths.first[high]
            room = paths.start[last] - paths.start[first] + further.start[high] - further.start[low]
            into = Cuts(*(np.empty(2 * room + last - first, kind) for kind in kinds))
            stages, segments = _cut(
                graph.head, mode, paths, further, prints, low, high, visits, work, hashes, flows, into
            )
            sizes = [stages] * 5 + [segments] * 3
            found.append(Cuts(*(array[:size].copy() for array, size in zip(into, sizes, strict=True))))
        return found

    blocks = [block for part in in_chunks(cut, len(mode), len(paths.arcs) // len(mode)) for block in part]
    return Cuts(*map(np.concatenate, zip(*blocks, strict=True)))


@compiled
def _cut(
    head: Ints,
    mode: Ints,
    paths: Paths,
    further: Found,
    prints: Ints,
    low: int,
    high: int,
    visits: Ints,
    work: Ints,
    hashes: Ints,
    flows: Floats,
    into: Cuts,
) -> tuple[int, int]:
    """`visits[node]` counts the paths that pass it, and those that have been followed past it.

    A stage ends where all the paths stand at one node, and none has yet to pass a node that another has passed. So no
    mixture of segments comes to a node twice.
    """
    first, start, arcs, flow = paths
    _, more_start, more = further
    longest = 0
    for w in range(low, high):
        longest = max(longest, start[first[w + 1]] - start[first[w]] + more_start[w + 1] - more_start[w])
    own = np.empty(longest, np.uint32)  # the arcs of one pair's paths
    stages = segments = 0
    for w in range(low, high):
        count = first[w + 1] - first[w]
        if count == 1 and more_start[w + 1] == more_start[w]:
            continue
        base, size, added = start[first[w]], start[first[w + 1]] - start[first[w]], more_start[w + 1] - more_start[w]
        for k in range(size):
            own[np.uint64(k)] = arcs[np.uint64(base + k)]
        for k in range(added):
            own[np.uint64(size + k)] = more[np.uint64(more_start[w] + k)]
        for j in range(count):
            p = first[w] + j
            work[_AT, j], work[_END, j], flows[j] = start[p] - base, start[p + 1] - base, flow[p]
        if added:
            work[_AT, count], work[_END, count], flows[count] = size, size + added, 0.0
            count += 1
        shortest = work[_END, 0] - work[_AT, 0]
        for j in range(count):
            shortest = min(shortest, work[_END, j] - work[_AT, j])
        before = shortest  # the arcs that all the paths share at their start, and then at their end
        for j in range(1, count):
            same, mine, theirs = 0, work[_AT, 0], work[_AT, j]
            while same < before and own[np.uint64(mine + same)] == own[np.uint64(theirs + same)]:
                same += 1
            before = same
        after = shortest - before
        for j in range(1, count):
            same, mine, theirs = 0, work[_END, 0] - 1, work[_END, j] - 1
            while same < after and own[np.uint64(mine - same)] == own[np.uint64(theirs - same)]:
                same += 1
            after = same
        left = 0
        for j in range(count):
            work[_AT, j] += before
            work[_END, j] -= after
            work[_NODE, j] = -1
            left += work[_END, j] - work[_AT, j]
            for place in range(work[_AT, j], work[_END, j]):
                visits[np.uint32(head[own[np.uint64(place)]]), 0] += 1
        while left:
            for j in range(count):
                work[_BEGIN, j], hashes[j] = work[_AT, j], 0
            half_passed, have_met = 0, False
            while left and not have_met:
                have_met = True
                for j in range(count):
                    place, end, fingerprint, is_shared = work[_AT, j], work[_END, j], hashes[j], False
                    while place < end and not is_shared:
                        arc = own[np.uint64(place)]
                        node = np.uint32(head[arc])
                        fingerprint += prints[arc]
                        place += 1
                        is_shared = visits[node, 0] == count
                        visits[node, 1] += 1
                        half_passed += visits[node, 1] == 1
                        if visits[node, 1] == visits[node, 0]:
                            half_passed -= 1
                            visits[node, 0] = visits[node, 1] = 0
                        work[_NODE, j] = node
                    left -= place - work[_AT, j]
                    work[_AT, j], hashes[j] = place, fingerprint
                    have_met = have_met and work[_NODE, j] == work[_NODE, 0]
                have_met = have_met and half_passed == 0
            for j in range(count):
                rank = j
                while rank and hashes[work[_ORDER, rank - 1]] > hashes[j]:
                    work[_ORDER, rank] = work[_ORDER, rank - 1]
                    rank -= 1
                work[_ORDER, rank] = j
            if hashes[work[_ORDER, 0]] == hashes[work[_ORDER, count - 1]]:
                continue
            key, earlier = np.uint64(mode[w]), segments
            for rank in range(count):
                j = work[_ORDER, rank]
                if rank == 0 or hashes[j] != hashes[work[_ORDER, rank - 1]]:
                    key += (hashes[j] ^ (hashes[j] >> np.uint64(31))) * _ODD
                    begin = work[_BEGIN, j]
                    into.place[segments] = base + begin if begin < size else ~(more_start[w] + begin - size)
                    into.length[segments] = work[_AT, j] - begin
                    into.flow[segments] = 0.0
                    segments += 1
                into.flow[segments - 1] += flows[j]
            into.pair[stages], into.choices[stages], into.key[stages] = w, segments - earlier, key
            into.begin[stages], into.end[stages] = work[_BEGIN, 0], work[_AT, 0]
            stages += 1
    return stages, segments
