"""Junctions expanded into a node per entry and exit, and an arc per movement."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Flags, Ints
from wardrop.graph.graph import Graph, make_graph


class Turns(NamedTuple):
    """The arcs that follow the links in a graph, by the link before and after each.

    Trips that start or end at an expanded junction use an arc of no cost, whose missing link is -1.
    """

    before: Ints
    after: Ints

    @property
    def is_movement(self) -> Flags:
        return (self.before >= 0) & (self.after >= 0)

    def find(self, before: Ints, after: Ints) -> Ints:
        """Where these turns stand, or -1."""
        return pd.MultiIndex.from_arrays(self).get_indexer(pd.MultiIndex.from_arrays([before, after]))


def expand(graph: Graph, junction: Flags, has_trips: Flags, listed: Turns) -> tuple[Graph, Turns]:
    """Every entry leads to every exit, except back to where it came from, unless that U-turn is listed."""
    entries, exits = np.flatnonzero(junction[graph.head]), np.flatnonzero(junction[graph.tail])
    head, tail = graph.head.copy(), graph.tail.copy()
    head[entries] = graph.nodes + np.arange(len(entries))
    tail[exits] = graph.nodes + len(entries) + np.arange(len(exits))
    counts = np.diff(graph.first)[graph.head[entries]]
    before = np.repeat(entries, counts)
    rank = np.arange(len(before)) - np.repeat(np.cumsum(counts) - counts, counts)
    after = graph.out[graph.first[graph.head[before]] + rank]
    kept = (graph.head[after] != graph.tail[before]) | np.isin(
        before * graph.arcs + after, listed.before * graph.arcs + listed.after
    )
    before, after = before[kept], after[kept]
    ending, starting = entries[has_trips[graph.head[entries]]], exits[has_trips[graph.tail[exits]]]
    expanded = make_graph(
        np.concatenate((tail, head[before], head[ending], graph.tail[starting])),
        np.concatenate((head, tail[after], graph.head[ending], tail[starting])),
        np.append(graph.through & ~junction, np.ones(len(entries) + len(exits), dtype=bool)),
    )
    return expanded, Turns(
        np.concatenate((before, ending, np.full(len(starting), -1))),
        np.concatenate((after, np.full(len(ending), -1), starting)),
    )
