"""The flows of a static model, and the tables in which users see them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from wardrop.core.frozen import Floats, Ints
from wardrop.core.network.paths import Paths
from wardrop.core.network.shortest_paths import least_costs
from wardrop.core.static.instance import Instance


@dataclass(frozen=True, eq=False)
class Flows:
    """`arcs[mode, arc]`, with the paths that make them up where those are known."""

    instance: Instance
    arcs: Floats
    paths: Paths | None = None

    @classmethod
    def on_paths(cls, instance: Instance, paths: Paths) -> "Flows":
        return cls(instance, instance.load(paths), paths)

    @cached_property
    def prices(self) -> Floats:
        return self.instance.prices(np.maximum(self.arcs, 0.0))

    @cached_property
    def least_prices(self) -> Floats:
        return least_costs(self.instance.graph, self.instance.pairs, self.instance.barred(self.prices))

    def table_names(self) -> list[str]:
        return ["links", "od"] + ["paths"] * (self.paths is not None)

    def table(self, name: str) -> pd.DataFrame:
        return {"links": self._links, "od": self._od, "paths": self._paths}[name]()

    def _links(self) -> pd.DataFrame:
        instance = self.instance
        tail, head = (instance.node_ids[ends] for ends in instance.link_ends)
        cost = instance.barred(instance.link_costs(self.arcs))
        columns = {"link": instance.link_ids, "from_node": tail, "to_node": head}
        return pd.DataFrame({**columns, "flow": self.arcs[0], "cost": cost[0]})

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
