"""The flows of a static model, and the tables in which users see them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from wardrop.core.edit import Edit
from wardrop.core.frozen import Floats, Ints
from wardrop.core.network.paths import Paths
from wardrop.core.network.shortest_paths import least_costs, negative_cycle
from wardrop.core.static.instance import Instance


@dataclass(frozen=True, eq=False)
class Flows:
    """`arcs[mode, arc]`, with the paths that make them up where those are known."""

    instance: Instance
    arcs: Floats
    paths: Paths | None = None
    edit: Edit | None = None

    @classmethod
    def on_paths(cls, instance: Instance, paths: Paths) -> "Flows":
        return cls(instance, instance.load(paths), paths)

    @cached_property
    def costs(self) -> Floats:
        return self.instance.link_costs(np.maximum(self.arcs, 0.0))

    @cached_property
    def prices(self) -> Floats:
        """What a traveller of each mode pays on each arc, with every toll and charge."""
        return self.edit.prices["flow"] if self.edit else self.instance.prices(np.maximum(self.arcs, 0.0))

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
    def least_prices(self) -> Floats:
        return least_costs(self.instance.graph, self.instance.pairs, self.search_prices)

    def table_names(self) -> list[str]:
        return ["links", "od", *["paths"] * (self.paths is not None), *(self.edit.tables if self.edit else ())]

    def table(self, name: str) -> pd.DataFrame:
        if self.edit and name in self.edit.tables:
            return self.edit.tables[name]
        return {"links": self._links, "od": self._od, "paths": self._paths}[name]()

    def _links(self) -> pd.DataFrame:
        instance = self.instance
        columns = {"flow": self.arcs, "cost": instance.barred(self.costs)}
        own = instance.prices(np.maximum(self.arcs, 0.0))
        if instance.system_optimum:
            columns["toll"] = own - self.costs
        if self.edit:
            columns["charge"] = self.prices - own
        return instance.link_table(columns)

    def _pair_columns(self, chosen: Ints) -> dict[str, pd.Index]:
        nodes, pairs = self.instance.node_ids, self.instance.pairs
        return {"origin": nodes[pairs.origin[chosen]], "destination": nodes[pairs.destination[chosen]]}

    def _od(self) -> pd.DataFrame:
        trips = self.instance.trips
        return pd.DataFrame({**self._pair_columns(np.arange(len(trips))), "demand": trips, "cost": self.least_prices})

    def _paths(self) -> pd.DataFrame:
        assert self.paths is not None
        paths = self.paths.keeping(self.paths.flow > 0)
        labels = np.array([_quoted(str(link)) for link in self.instance.link_ids], dtype=object)[paths.arcs].tolist()
        ends = paths.start.tolist()
        return pd.DataFrame(
            {
                **self._pair_columns(paths.pair),
                "flow": paths.flow,
                "cost": paths.costs(self.instance.pairs, self.prices),
                "links": [" ".join(labels[begin:end]) for begin, end in pairwise(ends)],
            }
        )


def _quoted(link: str) -> str:
    """A path's links are separated by spaces, so an id that holds one is quoted as in CSV."""
    return '"' + link.replace('"', '""') + '"' if " " in link or '"' in link else link
