"""The flows of a static model, with what follows from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wardrop.core.edit import Edit
from wardrop.core.frozen import Floats, Ints
from wardrop.core.network.paths import Paths
from wardrop.core.network.shortest_paths import Found, negative_cycle, shortest_paths
from wardrop.core.static import result_tables
from wardrop.core.static.instance import Instance


@dataclass(frozen=True, eq=False)
class Flows:
    """`arcs[mode, arc]`, with the paths that make them up where those are known.

    Elastic demand adds the trips `served` for each pair, and limits add the `delays` on each arc.
    """

    instance: Instance
    arcs: Floats
    paths: Paths | None = None
    served: Floats | None = None
    delays: Floats | None = None
    edit: Edit | None = None

    @classmethod
    def on_paths(cls, instance: Instance, paths: Paths, delays: Floats | None = None) -> "Flows":
        return cls(instance, instance.load(paths), paths, paths.pair_flows() if instance.is_elastic else None, delays)

    @property
    def trips(self) -> Floats:
        return self.instance.trips if self.served is None else self.served

    @property
    def queues(self) -> Floats:
        return np.zeros(self.arcs.shape[1]) if self.delays is None else self.delays

    @property
    def volume(self) -> Floats:
        """Each arc's flow in passenger-car equivalents."""
        return self.instance.modes.pce @ self.arcs

    @cached_property
    def costs(self) -> Floats:
        return self.instance.link_costs(np.maximum(self.arcs, 0.0))

    @cached_property
    def own_prices(self) -> Floats:
        return self.instance.prices(np.maximum(self.arcs, 0.0))

    @cached_property
    def charges(self) -> Floats | float:
        """What an edit adds to the prices."""
        if self.edit is None or self.instance.scale is None:
            return 0.0
        return self.edit.prices["flow"] / self.instance.scale[:, None] - self.own_prices

    @cached_property
    def prices(self) -> Floats:
        """What a traveller of each mode pays on each arc, with every toll, charge and delay."""
        return self.own_prices + self.charges + np.outer(self.instance.delay_weights, self.queues)

    @cached_property
    def negative_cycle(self) -> Ints:
        """Arcs on which it pays to go round in circles, which only an edit can bring about."""
        for price in self.instance.barred(self.prices):
            if price.min() < 0 and len(cycle := negative_cycle(self.instance.graph, price)):
                return cycle
        return np.empty(0, dtype=int)

    @cached_property
    def search_prices(self) -> Floats:
        return self.instance.barred(np.maximum(self.prices, 0.0) if len(self.negative_cycle) else self.prices)

    @cached_property
    def cheaper(self) -> Found:
        """Each pair's least price, with its shortest path wherever that beats all the flows' own by more than round-off."""
        pairs, paths, bar = self.instance.pairs, self.paths, np.array(-np.inf)
        if paths is not None:
            bar = (best := paths.least(paths.costs(pairs.mode, self.search_prices))) * (1 - 1e-14 * np.sign(best))
        return shortest_paths(self.instance.graph, pairs, self.search_prices, bar)

    @property
    def least_prices(self) -> Floats:
        return self.cheaper.cost

    def table_names(self) -> list[str]:
        optional = {"turns": len(self.instance.turns.before) > 0, "paths": self.paths is not None}
        return ["links", "od", *filter(optional.get, optional), *(self.edit.tables if self.edit else ())]

    def table(self, name: str) -> pd.DataFrame:
        if self.edit and name in self.edit.tables:
            return self.edit.tables[name]
        return result_tables.MAKERS[name](self)
