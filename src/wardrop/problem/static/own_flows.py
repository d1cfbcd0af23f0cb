"""The flows of a formulation that has optimality conditions of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.shortest_paths import Found, negative_cycle, shortest_paths
from wardrop.problem.edit import Edit
from wardrop.problem.static.flows import StaticFlows

_ROUND_OFF = 1e-13  # of a path's price


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnFlows(StaticFlows):
    """`conditions` are the model's own. Its tables show the links' costs, whatever the model's objective makes of them.

    On generated paths, `duals` holds what one more vehicle on each arc adds to the objective. No path that the model
    lacks may be cheaper at those prices than all that it has.
    """

    conditions: Edit
    duals: Floats | None = None

    @cached_property
    def paying_cycle(self) -> Ints:
        """Arcs on which it pays to go round in circles at the duals."""
        for price in () if self.duals is None else self.instance.barred(self.duals):
            if price.min() < 0 and len(cycle := negative_cycle(self.instance.graph, price + self._noise)):
                return cycle
        return np.empty(0, dtype=int)

    @cached_property
    def least_known(self) -> Floats:
        """Each pair's least price at the duals, over the model's paths."""
        assert self.paths is not None
        return self.paths.least(self.paths.costs(self.instance.pairs.mode, self._search_duals))

    @cached_property
    def missing(self) -> Found:
        """Each pair's least price at the duals, with its path where that is cheaper than all of the model's."""
        bar = self.least_known - _ROUND_OFF * np.abs(self.least_known)
        return shortest_paths(self.instance.graph, self.instance.pairs, self._search_duals, bar)

    @property
    def _noise(self) -> float:
        """What keeps the round-off on links of no cost from making a cycle pay."""
        return 1e-16 * float(np.abs(np.asarray(self.duals)).max())

    @cached_property
    def _search_duals(self) -> Floats:
        duals = np.asarray(self.duals) + self._noise
        return self.instance.barred(np.maximum(duals, 0.0) if len(self.paying_cycle) else duals)

    def table_names(self) -> list[str]:
        return [*super().table_names(), *self.conditions.tables]

    def table(self, name: str) -> pd.DataFrame:
        tables = self.conditions.tables
        return tables[name] if name in tables else super().table(name)
