"""A case of the dynamic equilibrium, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wardrop.basics.errors import InfeasibleError, counted, some
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import Graph, Pairs, make_graph
from wardrop.graph.shortest_paths import least_costs, tree_from
from wardrop.problem.dynamic.clock import Clock
from wardrop.problem.named import NamedGraph
from wardrop.problem.queues.greens import Greens
from wardrop.problem.settings import EQUILIBRIUM, INSTANTANEOUS

# Under instantaneous choice, a red counts in full once the queue runs so many steps of green beyond its start. Without
# that ramp a link's time would jump, and no equilibrium need exist.
RAMP = 0.1


class Roads(NamedTuple):
    """The links, as compiled code takes them. `capacity` is in vehicles per unit of time, and may be infinite.

    A closed link has an infinite `free_flow` time.
    """

    free_flow: Floats
    capacity: Floats
    greens: Greens


@dataclass(frozen=True, eq=False)
class QueueInstance(NamedGraph):
    """`entering[step, pair]` are the vehicles that leave their origin, evenly within the step."""

    clock: Clock
    roads: Roads
    pairs: Pairs
    entering: Floats
    unassigned: Mapping[str, float]
    route_choice: str

    model = EQUILIBRIUM
    has_objective = True  # the total travel time, which flows are compared by, though no equilibrium minimises it
    default_gap = 1e-8

    @property
    def family(self) -> str:
        """Each kind of route choice has its own flows, certificate, formulations and heuristics."""
        return INSTANTANEOUS if self.route_choice == "instantaneous" else EQUILIBRIUM

    def describe(self) -> str:
        clock = self.clock
        unit = clock.unit if clock.step == 1 else f"{clock.unit}s"
        steps = f"{counted(clock.steps, 'step')} of {clock.step:g} {unit}"
        return f"{self.size_in_words(self.pairs)}, {steps}, {self.route_choice} route choice"

    def name_pair(self, w: int | np.integer) -> str:
        return self.name_ends(self.pairs, w)

    @cached_property
    def trips(self) -> float:
        return float(self.entering.sum())

    @cached_property
    def free_flow_times(self) -> Floats:
        """Each pair's least time in the empty network, with every signal green."""
        return least_costs(self.graph, self.pairs, self.roads.free_flow[None])

    @cached_property
    def destinations(self) -> Ints:
        return np.unique(self.pairs.destination)

    @cached_property
    def pair_destination(self) -> Ints:
        """Each pair's place among the `destinations`."""
        return np.searchsorted(self.destinations, self.pairs.destination)

    @cached_property
    def starting(self) -> Floats:
        """The trips as [step, node, destination]."""
        trips = np.zeros((self.clock.steps, self.graph.nodes, len(self.destinations)))
        trips[:, self.pairs.origin, self.pair_destination] = self.entering
        return trips

    @cached_property
    def backwards(self) -> Graph:
        return make_graph(self.graph.head, self.graph.tail, self.graph.through)

    @cached_property
    def may_take(self) -> Flags:
        """[link, destination]: whether the link is open, and leads on to the destination through no zone."""
        tail, head, time = self.graph.tail[:, None], self.graph.head, self.roads.free_flow
        onward = np.array([tree_from(self.backwards, time, node)[0] for node in self.destinations]).T[head]
        may_enter = self.graph.through[head, None] | (head[:, None] == self.destinations)
        return np.isfinite(time[:, None] + onward) & may_enter & (tail != self.destinations)

    def check_routes(self) -> None:
        if len(cut_off := np.flatnonzero(np.isinf(self.free_flow_times))):
            raise InfeasibleError(
                f"The trips of {some(map(self.name_pair, cut_off), len(cut_off))} have no route. Add or open links, let "
                "traffic pass through the zones on the way, or leave those trips out with --drop-unroutable."
            )
