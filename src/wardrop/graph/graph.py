"""A directed graph as arrays that compiled code can take."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.frozen import Flags, Ints


class Graph(NamedTuple):
    """The arcs out of node i are `out[first[i]:first[i + 1]]`. A path may only start or end where `through` is off."""

    tail: Ints
    head: Ints
    first: Ints
    out: Ints
    through: Flags

    @property
    def nodes(self) -> int:
        return len(self.through)

    @property
    def arcs(self) -> int:
        return len(self.tail)


def make_graph(tail: Ints, head: Ints, through: Flags) -> Graph:
    first = offsets(np.bincount(tail, minlength=len(through))).astype(np.int32)
    out = np.argsort(tail, kind="stable").astype(np.int32)
    return Graph(tail.astype(np.int32), head.astype(np.int32), first, out, through.astype(bool))


def offsets(counts: Ints) -> Ints:
    """Where each of several runs of these lengths starts, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def owners(starts: Ints) -> Ints:
    """The run that each item belongs to: the inverse of `offsets`."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


class Pairs(NamedTuple):
    """Who travels from where to where. Each run `trees[k]:trees[k + 1]` shares a mode and an origin."""

    mode: Ints
    origin: Ints
    destination: Ints
    trees: Ints

    def select(self, chosen: Ints | Flags) -> "Pairs":
        return make_pairs(self.mode[chosen], self.origin[chosen], self.destination[chosen])


def make_pairs(mode: Ints, origin: Ints, destination: Ints) -> Pairs:
    changes = np.flatnonzero((np.diff(mode, prepend=-1) != 0) | (np.diff(origin, prepend=-1) != 0))
    return Pairs(
        mode.astype(np.int32), origin.astype(np.int32), destination.astype(np.int32), np.append(changes, len(mode))
    )


def reached(tail: Ints, head: Ints, sources: Ints, nodes: int) -> Flags:
    """The nodes to which these arcs lead from any of the sources."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    tail, head = np.append(tail, np.full(len(sources), nodes)), np.append(head, sources)
    matrix = coo_array((np.ones(len(tail)), (tail, head)), shape=(nodes + 1, nodes + 1)).tocsr()
    return np.isin(np.arange(nodes), breadth_first_order(matrix, nodes, return_predecessors=False))
