"""Counted links that an equilibrium leaves empty. No small change of the trips moves their flow, so a search would stall.

Their flow is therefore continued below 0, in proportion to the extra cost of the best detour through them.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.shortest_paths import tree_from
from wardrop.problem.counts import Counts
from wardrop.problem.static.flows import StaticFlows

_EMPTY = 1e-6  # of its count: a link with less flow has only an equilibrium's round-off


class Continued(NamedTuple):
    """A `flow` of 0 or less, and its derivative by the real flows, as [mode, arc]."""

    flow: float
    by_flows: Floats


def empty_rows(counts: Counts, flows: StaticFlows) -> Ints:
    is_wanted = counts.count * counts.weight > 0
    return np.flatnonzero(is_wanted & (counts.flows(flows.instance, flows.arcs) < _EMPTY * counts.count))


@dataclass
class EmptyLinks:
    """`rates` turn a row's extra cost into flow. Each is set once, so that different trips can be compared."""

    counts: Counts
    rates: dict[int, float] = field(default_factory=dict)

    def continued(self, flows: StaticFlows) -> dict[int, Continued]:
        """By the row of the counts."""
        instance, rows, found = flows.instance, empty_rows(self.counts, flows), {}
        if not len(rows) or instance.logit or instance.has_cross_marginals:
            return {}
        jacobian, detours = instance.price_jacobian(np.maximum(flows.arcs, 0.0)), _Detours(flows)
        for row in rows.tolist():
            modes = np.flatnonzero(self.counts.counted_modes(instance)[row])
            extra, shift = detours.best(int(self.counts.link[row]), modes)
            by_flows = jacobian.T @ shift.ravel()
            if (curvature := float(by_flows @ shift.ravel())) > 0:
                # The flow that would shift by Newton's rule, but at first no more than the count.
                rate = self.rates.setdefault(row, 1 / max(curvature, extra / self.counts.count[row]))
                found[row] = Continued(-rate * extra, -rate * by_flows.reshape(instance.shape))
        return found


class _Detours:
    def __init__(self, flows: StaticFlows) -> None:
        self.flows, self.graph = flows, flows.instance.graph
        self._trees: dict[tuple[int, int], tuple[Floats, Ints]] = {}

    def best(self, link: int, modes: Ints) -> tuple[float, Floats]:
        """The least extra cost at which any pair can take the link, and the change of the flows if one trip does."""
        graph, pairs, prices = self.graph, self.flows.instance.pairs, self.flows.search_prices
        tail, head, shift = int(graph.tail[link]), int(graph.head[link]), np.zeros(prices.shape)
        extra = np.full(len(pairs.mode), np.inf)
        for first, end in zip(pairs.trees[:-1], pairs.trees[1:], strict=True):
            mode, origin, ends = int(pairs.mode[first]), int(pairs.origin[first]), pairs.destination[first:end]
            if mode in modes and (graph.through[tail] or tail == origin):
                before, after = self._tree(mode, origin)[0], self._tree(mode, head)[0]
                detour = before[tail] + prices[mode, link] + after[ends] - before[ends]
                extra[first:end] = np.where(graph.through[head] | (ends == head), detour, np.inf)
        pair = extra.argmin()
        if np.isfinite(extra[pair]):
            mode, origin, destination = int(pairs.mode[pair]), int(pairs.origin[pair]), int(pairs.destination[pair])
            np.add.at(shift[mode], [*self._path(mode, origin, tail), link, *self._path(mode, head, destination)], 1.0)
            shift[mode, self._path(mode, origin, destination)] -= 1.0
        return float(extra[pair]), shift

    def _tree(self, mode: int, root: int) -> tuple[Floats, Ints]:
        if (mode, root) not in self._trees:
            self._trees[mode, root] = tree_from(self.graph, self.flows.search_prices[mode], root)
        return self._trees[mode, root]

    def _path(self, mode: int, root: int, node: int) -> list[int]:
        parent, arcs = self._tree(mode, root)[1], []
        while node != root:
            arcs.append(int(parent[node]))
            node = int(self.graph.tail[arcs[-1]])
        return arcs
