"""Logit route choice: who travels to which destination, and over which arcs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.elimination import no_pattern, pattern_of
from wardrop.graph.graph import Graph, Pairs
from wardrop.graph.junctions import Turns
from wardrop.problem.logit.chains import Chains, choose
from wardrop.problem.logit.routes import Directions, Moves, allowed_arcs, nearest_first, on_loops

# The pivots of the elimination fall to zero at the least θ that works, and round-off grows with their inverse.
_MARGIN = 1e-6
_MOST_DOUBLINGS = 200
_FINEST_GAP, _COARSEST_GAP = 1e-10, 1e-8
_COST_ROUND_OFF = 2e-15  # of a cost at free flow, with room for congestion


class Dispersion(NamedTuple):
    """The settings `logit` and `routes`."""

    theta: float
    routes: str

    def default_gap(self, trip_cost: float) -> float:
        """The loading magnifies the round-off of a trip's cost by θ, and no flows can be nearer to it than that."""
        return min(max(_FINEST_GAP, _COST_ROUND_OFF * self.theta * trip_cost), _COARSEST_GAP)


@dataclass(frozen=True, eq=False)
class Logit:
    """A traveller takes each route with a probability in proportion to exp(−θ × its cost to that traveller's mode).

    There is a *row* for each mode and destination that has trips, in the order of the modes. `usable[row, arc]` marks
    the arcs on its routes, `starting[row, node]` holds its trips by origin, and `row_of_pair` finds a pair's row.
    """

    theta: float
    routes: str
    chains: Chains
    starting: Floats
    row_of_pair: Ints
    origin_of_pair: Ints

    @property
    def mode(self) -> Ints:
        return self.chains.mode

    @property
    def destination(self) -> Ints:
        return self.chains.destination

    @property
    def usable(self) -> Flags:
        return self.chains.usable

    def of_pairs(self, at_nodes: Floats) -> Floats:
        """From values by row and node, each pair's at its origin."""
        return at_nodes[self.row_of_pair, self.origin_of_pair]

    def by_mode(self, by_row: Floats, modes: int) -> Floats:
        """The sums over each mode's rows."""
        return np.array([part.sum(axis=0) for part in np.split(by_row, np.searchsorted(self.mode, range(1, modes)))])

    def free_loop(self, costs: Floats) -> Ints:
        """The arcs on loops of no cost in some row. With those, no θ keeps the sum over all routes finite."""
        for row, usable in enumerate(self.usable):
            free = usable & (costs[self.mode[row]] == 0)
            if free.any() and (looping := on_loops(self.chains.forward, free)).any():
                return np.flatnonzero(looping)
        return np.empty(0, dtype=int)

    def working_theta(self, costs: Floats) -> float:
        """θ itself if the sum over the routes is finite at these costs. Otherwise, a round one at which it is."""
        theta = self.theta
        for row in range(len(self.mode) if self.routes == "all" else 0):
            if self._is_finite(row, costs, theta):
                continue
            for _ in range(_MOST_DOUBLINGS):
                if self._is_finite(row, costs, 2 * theta):
                    break
                theta *= 2
            else:
                return math.inf
            while not self._is_finite(row, costs, theta):
                theta = _next_round_number(theta)
        return theta

    def _is_finite(self, row: int, costs: Floats, theta: float) -> bool:
        graph, cost = self.chains.forward, np.array(costs[self.mode[row]], dtype=float)
        work = np.empty(graph.nodes), np.empty(graph.arcs), np.empty(self.chains.pattern.size)
        return choose(self.chains, row, cost, theta * (1 - _MARGIN), *work)


def _next_round_number(number: float) -> float:
    """The next larger number of two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(number) + 1e-9) - 1)
    return float(f"{(math.floor(number / unit + 1e-9) + 1) * unit:.2g}")


def make_logit(
    dispersion: Dispersion, graph: Graph, turns: Turns, pairs: Pairs, trips: Floats, free_flow: Floats
) -> Logit:
    """`free_flow[mode, arc]` is infinite on closed arcs. Every pair must have a route."""
    keys, row_of_pair = np.unique(pairs.mode.astype(np.int64) * graph.nodes + pairs.destination, return_inverse=True)
    mode, destination = (part.astype(np.int32) for part in np.divmod(keys, graph.nodes))
    starting = np.zeros((len(keys), graph.nodes))
    np.add.at(starting, (row_of_pair, pairs.origin), trips)
    is_efficient = dispersion.routes == "efficient"
    directions, moves = Directions.of(graph.tail, graph.head, graph.nodes), Moves(graph, turns)
    usable = np.empty((len(keys), graph.arcs), dtype=bool)
    order = np.empty((len(keys), graph.nodes if is_efficient else 0), np.int32)
    for row, end in enumerate(destination.tolist()):
        arcs = allowed_arcs(graph, np.isinf(free_flow[mode[row]]), end)
        if is_efficient:
            arcs = moves.efficient(free_flow[mode[row]], arcs, end)
        usable[row] = directions.on_some_route(arcs, np.flatnonzero(starting[row]), end)
        if is_efficient:
            order[row] = nearest_first(directions.backward, usable[row], end)
    pattern = no_pattern() if is_efficient else pattern_of(graph)
    chains = Chains(directions.forward, directions.backward, pattern, mode, destination, usable, order)
    return Logit(dispersion.theta, dispersion.routes, chains, starting, row_of_pair, pairs.origin)
