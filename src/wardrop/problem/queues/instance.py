"""A case of the dynamic equilibrium, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wardrop.basics.errors import InfeasibleError, some
from wardrop.basics.frozen import Floats
from wardrop.graph.graph import Pairs
from wardrop.graph.shortest_paths import least_costs
from wardrop.problem.dynamic.clock import Clock
from wardrop.problem.named import NamedGraph
from wardrop.problem.queues.greens import Greens
from wardrop.problem.settings import EQUILIBRIUM, INSTANTANEOUS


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
        steps = f"{clock.steps:,} steps of {clock.step:g} {unit}"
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

    def check_routes(self) -> None:
        if len(cut_off := np.flatnonzero(np.isinf(self.free_flow_times))):
            raise InfeasibleError(
                f"The trips of {some(map(self.name_pair, cut_off), len(cut_off))} have no route. Add or open links, let "
                "traffic pass through the zones on the way, or leave those trips out with --drop-unroutable."
            )
