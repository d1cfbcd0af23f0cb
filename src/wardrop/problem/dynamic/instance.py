"""What the instances of the dynamic models share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from wardrop.basics.errors import InfeasibleError, counted, some
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import Pairs
from wardrop.graph.shortest_paths import least_costs, tree_from
from wardrop.problem import costs
from wardrop.problem.dynamic.clock import Clock
from wardrop.problem.dynamic.commodities import CommodityGraph, by_destination
from wardrop.problem.named import NamedGraph


class Totals(NamedTuple):
    """Three arrays [point, link]: the flows of all commodities, or the slopes of an objective by them."""

    inflow: Floats
    outflow: Floats
    vehicles: Floats


class Prices(NamedTuple):
    """What one more vehicle adds to the objective if it enters an edge at a point, and the least of that at each vertex."""

    edges: Floats
    vertices: Floats


class Traffic(Protocol):
    """What prices are worked out from: the vehicles on each edge, the objective's slopes, and any link times held fixed."""

    @property
    def commodities(self) -> CommodityGraph: ...
    @property
    def vehicles(self) -> Floats: ...
    @property
    def slopes(self) -> Totals: ...
    @property
    def times(self) -> Floats | None: ...


@dataclass(frozen=True, eq=False)
class DynamicInstance(NamedGraph):
    """`vdf` holds the coefficients of each link's volume-delay function, of the vehicles on it.

    `entering[point, pair]` is the demand, in vehicles per step.
    """

    clock: Clock
    vdf: Floats
    closed: Flags
    initial: Floats
    pairs: Pairs
    entering: Floats
    unassigned: Mapping[str, float]

    family: ClassVar[str]
    has_objective = True
    default_gap = 1e-9

    @property
    def model(self) -> str:
        return self.family

    @property
    def roads(self) -> int:
        """How many of the links are the user's own. They come first."""
        return len(self.ids("link"))

    def describe(self) -> str:
        clock = self.clock
        unit = clock.unit if clock.step == 1 else f"{clock.unit}s"
        text = f"{self.size_in_words(self.pairs)}, {counted(clock.steps, 'step')} of {clock.step:g} {unit}"
        return f"{text} with {clock.stages} Radau points each" if clock.stages > 1 else text

    def name_pair(self, w: int | np.integer) -> str:
        return self.name_ends(self.pairs, w)

    @cached_property
    def trips(self) -> float:
        return float(self.clock.by_step(self.entering).sum())

    @cached_property
    def free_flow(self) -> Floats:
        return np.where(self.closed, np.inf, self.vdf[:, 0])

    @cached_property
    def commodities(self) -> CommodityGraph:
        """By destination. Refuses vehicles that have no route."""
        if len(cut_off := np.flatnonzero(np.isinf(least_costs(self.graph, self.pairs, self.free_flow[None])))):
            raise InfeasibleError(
                f"The trips of {some(map(self.name_pair, cut_off), len(cut_off))} have no route. Add or open links, let "
                "traffic pass through the zones on the way, or leave those trips out with --drop-unroutable."
            )
        commodities = by_destination(self.graph, self.pairs, self.closed, self.initial > 0, self.roads)
        if len(stuck := np.setdiff1d(np.flatnonzero(self.initial), commodities.arc)):
            raise InfeasibleError(
                f"The initial vehicles on link {some(map(self.name_link, stuck), len(stuck))} have no route to the "
                "destination, or are leaving it. Remove them, or add links."
            )
        return commodities

    def check_routes(self) -> None:
        _ = self.commodities

    @cached_property
    def supply(self) -> Floats:
        return self.commodities.supply(self.entering)

    @cached_property
    def free_flow_shares(self) -> Floats:
        """Everyone on the shortest way to their destination in the empty network."""
        parent, commodities = self._free_flow_tree[1], self.commodities
        return np.tile(1.0 * (parent[commodities.tail] == np.arange(len(commodities.arc))), (self.clock.points, 1))

    @property
    def free_flow_distances(self) -> Floats:
        """From each vertex to its destination."""
        return self._free_flow_tree[0]

    @cached_property
    def _free_flow_tree(self) -> tuple[Floats, Ints]:
        return tree_from(self.commodities.backwards, self.free_flow[self.commodities.arc], self.commodities.vertices)

    def link_times(self, totals: Totals) -> Floats:
        return costs.time(self.vdf, np.maximum(totals.vehicles, 0.0))

    def travel_times(self, totals: Totals) -> Floats:
        """What a vehicle that enters a link now takes to get through it, with any waiting."""
        return self.link_times(totals)

    def objective(self, totals: Totals) -> float:
        raise NotImplementedError

    def slopes(self, totals: Totals) -> Totals:
        raise NotImplementedError

    def prices(self, flows: Traffic) -> Prices:
        raise NotImplementedError
