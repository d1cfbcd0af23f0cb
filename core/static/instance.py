"""A static problem as arrays: what formulations, heuristics and the certificate all work on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.errors import InfeasibleError, InputError, some
from wardrop.core.frozen import Flags, Floats, Ints
from wardrop.core.network.graph import Graph, Pairs
from wardrop.core.network.paths import Paths, single_paths
from wardrop.core.network.shortest_paths import shortest_paths
from wardrop.core.static import costs


@dataclass(frozen=True, eq=False)
class Instance:
    """Flows, costs and prices are indexed [mode, arc]."""

    node_ids: pd.Index
    link_ids: pd.Index
    link_ends: tuple[Ints, Ints]
    graph: Graph
    curves: Floats
    closed: Flags
    pairs: Pairs
    trips: Floats
    intrazonal_trips: float
    system_optimum: bool

    family = "static"
    has_objective = True

    @property
    def model(self) -> str:
        return "system-optimum" if self.system_optimum else "user-equilibrium"

    @property
    def default_gap(self) -> float:
        return 1e-13

    @property
    def shape(self) -> tuple[int, ...]:
        return self.closed.shape

    def ids(self, kind: str) -> pd.Index:
        return {"node": self.node_ids, "link": self.link_ids}[kind]

    def describe(self) -> str:
        return f"{len(self.node_ids):,} nodes, {len(self.link_ids):,} links, {len(self.trips):,} pairs"

    def name_pair(self, w: Any) -> str:
        return f"{self.node_ids[self.pairs.origin[w]]} → {self.node_ids[self.pairs.destination[w]]}"

    def name_arc(self, arc: Any) -> str:
        tail, head = (self.node_ids[ends[arc]] for ends in self.link_ends)
        return f"{self.link_ids[arc]} ({tail} → {head})"

    def link_table(self, columns: Mapping[str, Floats]) -> pd.DataFrame:
        """Arrays of this instance's shape, as columns beside the links' ids and ends."""
        tail, head = (self.node_ids[ends] for ends in self.link_ends)
        keys = {"link": self.link_ids, "from_node": tail, "to_node": head}
        return pd.DataFrame({**keys, **{name: values[0] for name, values in columns.items()}})

    def link_costs(self, flows: Floats) -> Floats:
        return costs.time(self.curves, flows)

    def prices(self, flows: Floats) -> Floats:
        """What travellers minimise: the gradient of the objective."""
        return costs.time(self.price_curves, flows)

    def slopes(self, flows: Floats) -> Floats:
        """How fast each mode's price rises with its own flow."""
        return costs.slope(self.price_curves, flows)

    def objective(self, flows: Floats) -> float:
        return exact_sum(costs.integral(self.price_curves, flows))

    @cached_property
    def price_curves(self) -> Floats:
        return costs.marginal(self.curves) if self.system_optimum else self.curves

    def barred(self, prices: Floats) -> Floats:
        """The prices for a search, infinite on closed arcs."""
        return np.where(self.closed, np.inf, prices)

    def load(self, paths: Paths) -> Floats:
        return paths.arc_flows(self.pairs.mode, self.shape)

    def check_routes(self) -> None:
        _ = self.free_flow_paths

    @cached_property
    def free_flow_paths(self) -> Paths:
        """All trips on their shortest path in the empty network. Refuses trips that have no route."""
        found = shortest_paths(self.graph, self.pairs, self.barred(self.link_costs(np.zeros(self.shape))))
        if len(cut_off := np.flatnonzero(np.isinf(found.cost))):
            raise InfeasibleError(
                f"{self.trips[cut_off].sum():,.10g} trips have no route: "
                f"{some(map(self.name_pair, cut_off), len(cut_off))}. Add or open links, let traffic pass through the "
                "zones on the way, or remove those trips."
            )
        paths = single_paths(found, self.trips)
        with np.errstate(over="ignore", invalid="ignore"):
            flows = self.load(paths)
            overflowing = np.flatnonzero(~(flows * self.link_costs(flows) < 1e200).all(axis=0))
        if len(overflowing):
            raise InputError(
                f"The cost of link {some(map(self.name_arc, overflowing), len(overflowing))} overflows under these "
                "trips. Check its capacity and power, and the units of the trips."
            )
        return paths


def exact_sum(*arrays: Floats) -> float:
    """A sum with no round-off between its terms."""
    return math.fsum(np.concatenate([np.ravel(array) for array in arrays]).tolist())
