"""Sets of paths with their flows. Arrays are mostly made outside the compiled loops, which halves the time to compile."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled, in_chunks
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import Graph, Pairs, offsets, owners
from wardrop.graph.shortest_paths import Found, nothing_found, shortest_paths

# Beyond so many arcs, paths are loaded in parts. Their number is fixed, so that no sum depends on the threads.
_MANY_ARCS, _PARTS = 3_000_000, 16


class Paths(NamedTuple):
    """Pair w has the paths `first[w]:first[w + 1]`, and path p has the arcs `arcs[start[p]:start[p + 1]]`."""

    first: Ints
    start: Ints
    arcs: Ints
    flow: Floats

    @property
    def pair(self) -> Ints:
        return owners(self.first)

    @property
    def per_pair(self) -> Ints:
        return np.diff(self.first)

    def arcs_of(self, path: int) -> Ints:
        return self.arcs[self.start[path] : self.start[path + 1]]

    def pair_flows(self) -> Floats:
        return np.bincount(self.pair, self.flow, len(self.first) - 1).astype(float)

    def with_flow(self, flow: Floats) -> "Paths":
        return self._replace(flow=np.array(flow, dtype=float))

    def scaled_to(self, trips: Floats) -> "Paths":
        """The same shares, carrying exactly `trips`. A pair without flow shares them equally."""
        return self._replace(flow=_scaled(self.first, self.flow, np.array(trips, dtype=float)))

    def arc_flows(self, mode: Ints, shape: tuple[int, ...]) -> Floats:
        """The flow of each mode on each arc."""
        parts = _PARTS if len(self.arcs) > _MANY_ARCS else 1
        flows, ends = np.zeros((parts, *shape)), np.arange(parts + 1) * len(mode) // parts

        def add(start: int, stop: int) -> None:
            for part in range(start, stop):
                _add_arc_flows(self, mode, flows[part], ends[part], ends[part + 1])

        in_chunks(add, parts, len(self.arcs) // parts)
        return flows.sum(axis=0)

    @property
    def _work_per_pair(self) -> int:
        """In the units of `in_chunks`. Running along a path costs a tenth of what a search does."""
        return len(self.arcs) // (10 * len(self.first))

    def costs(self, mode: Ints, prices: Floats) -> Floats:
        prices, costs = np.array(prices, dtype=float, order="C"), np.empty(len(self.flow))
        in_chunks(partial(_add_up_costs, self, mode, prices, costs), len(mode), self._work_per_pair)
        return costs

    def least(self, values: Floats) -> Floats:
        """Each pair's least value over its paths."""
        return _least(self.first, values)

    def keeping(self, keep: Flags) -> "Paths":
        return self if keep.all() else self.merged(keep, nothing_found(len(self.first) - 1))

    def merged(self, keep: Flags, found: Found, amounts: Floats | None = None) -> "Paths":
        """The paths to keep, with each pair's amount added on the path found for it. A new path comes last."""
        amounts = np.zeros(len(self.first) - 1) if amounts is None else np.array(amounts, dtype=float)
        most, length = len(self.flow) + len(self.first), len(self.arcs) + len(found.arcs)
        into = Paths(
            np.zeros(len(self.first), np.int64), np.zeros(most, np.int64), np.empty(length, np.int32), np.zeros(most)
        )
        _merge(self, keep, found.start, found.arcs, amounts, into)
        count = into.first[-1]
        return Paths(into.first, into.start[: count + 1], into.arcs[: into.start[count]], into.flow[:count])

    def broken(self, graph: Graph, pairs: Pairs) -> Flags:
        """Which paths do not lead from their origin to their destination, or pass through a zone."""
        _mark_broken(self, graph, pairs, broken := np.zeros(len(self.flow), dtype=bool))
        return broken


def single_paths(found: Found, trips: Floats) -> Paths:
    """All or nothing: each pair's trips on the one path found for it."""
    return Paths(np.arange(len(trips) + 1), found.start, found.arcs, np.array(trips, dtype=float))


def varied_paths(graph: Graph, pairs: Pairs, prices: Floats, most: int, rng: np.random.Generator) -> Paths:
    """For each pair, the `most` cheapest of the paths that are shortest when the prices are disturbed at random."""
    paths = single_paths(shortest_paths(graph, pairs, prices), np.zeros(len(pairs.mode)))
    floor = 0.01 * prices[np.isfinite(prices)].mean() or 1.0
    for spread in np.linspace(0.1, 1.5, 8 * most):
        found = shortest_paths(graph, pairs, (prices + floor) * rng.lognormal(0.0, spread, prices.shape))
        paths = paths.merged(paths.flow == 0, found)
    rank = np.argsort(np.lexsort((paths.costs(pairs.mode, prices), paths.pair))) - paths.first[paths.pair]
    return paths.keeping(rank < most)


def collect(rows: Iterable[tuple[int, Sequence[int], float]], pair_count: int) -> Paths:
    """Paths from rows of pair, arcs and flow, in any order."""
    ordered = sorted(rows, key=lambda row: row[0])
    return Paths(
        offsets(np.bincount(np.array([row[0] for row in ordered], dtype=int), minlength=pair_count)),
        offsets(np.array([len(row[1]) for row in ordered], dtype=int)),
        np.array([arc for row in ordered for arc in row[1]], dtype=np.int32),
        np.array([row[2] for row in ordered], dtype=float),
    )


@compiled
def _least(first: Ints, values: Floats) -> Floats:
    least = np.empty(len(first) - 1)
    for w in range(len(least)):
        least[w] = np.inf
        for p in range(first[w], first[w + 1]):
            least[w] = min(least[w], values[p])
    return least


@compiled
def _scaled(first: Ints, flow: Floats, trips: Floats) -> Floats:
    scaled = np.empty(len(flow))
    for w in range(len(trips)):
        total = 0.0
        for p in range(first[w], first[w + 1]):
            total += max(flow[p], 0.0)
        for p in range(first[w], first[w + 1]):
            scaled[p] = (max(flow[p], 0.0) / total if total > 0 else 1 / (first[w + 1] - first[w])) * trips[w]
    return scaled


@compiled
def _add_arc_flows(paths: Paths, mode: Ints, flows: Floats, low: int, high: int) -> None:
    first, start, arcs, flow = paths
    for w in range(low, high):
        for p in range(first[w], first[w + 1]):
            row, amount = np.uint32(mode[w]), flow[p]
            for k in range(start[p], start[p + 1]):
                flows[row, np.uint32(arcs[np.uint64(k)])] += amount


@compiled
def _add_up_costs(paths: Paths, mode: Ints, prices: Floats, costs: Floats, low: int, high: int) -> None:
    first, start, arcs, _ = paths
    for w in range(low, high):
        for p in range(first[w], first[w + 1]):
            cost, row = 0.0, np.uint32(mode[w])
            for k in range(start[p], start[p + 1]):
                cost += prices[row, np.uint32(arcs[np.uint64(k)])]
            costs[p] = cost


@compiled
def _merge(paths: Paths, keep: Flags, new_start: Ints, new_arcs: Ints, amounts: Floats, into: Paths) -> None:
    first, start, arcs, flow = into
    count = used = 0
    for w in range(len(first) - 1):
        length = new_start[w + 1] - new_start[w]
        for p in range(paths.first[w], paths.first[w + 1]):
            if keep[p]:
                begin, size = paths.start[p], paths.start[p + 1] - paths.start[p]
                for k in range(size):
                    arcs[np.uint64(used + k)] = paths.arcs[np.uint64(begin + k)]
                is_the_found_path = length == size
                if is_the_found_path:
                    for k in range(size):
                        is_the_found_path = is_the_found_path and arcs[used + k] == new_arcs[new_start[w] + k]
                used += size
                flow[count] = paths.flow[p]
                if is_the_found_path:
                    flow[count] += amounts[w]
                    length = 0  # nothing is left to add
                count += 1
                start[count] = used
        if length:
            for k in range(new_start[w], new_start[w + 1]):
                arcs[used] = new_arcs[k]
                used += 1
            flow[count] = amounts[w]
            count += 1
            start[count] = used
        first[w + 1] = count


@compiled
def _mark_broken(paths: Paths, graph: Graph, pairs: Pairs, broken: Flags) -> None:
    for w in range(len(pairs.mode)):
        for p in range(paths.first[w], paths.first[w + 1]):
            node = pairs.origin[w]
            for k in range(paths.start[p], paths.start[p + 1]):
                broken[p] |= graph.tail[paths.arcs[k]] != node or (k > paths.start[p] and not graph.through[node])
                node = graph.head[paths.arcs[k]]
            broken[p] |= node != pairs.destination[w]
