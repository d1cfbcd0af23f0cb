"""Routing by path: a variable for each path of the pairs that have a choice."""

from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var
from pyomo.core.expr import LinearExpression

from wardrop.core.network.graph import offsets, owners
from wardrop.core.network.paths import Paths
from wardrop.core.static.flows import Flows


class PathRouting:
    """The trips of a pair with one path are a constant load, as are those on the links that all of a pair's paths share."""

    def __init__(self, start: Flows) -> None:
        assert start.paths is not None
        self.start, self.instance, self.paths = start, start.instance, start.paths
        self.chosen = self.paths.per_pair > 1
        self.choices = self.paths.differences(self.chosen, self.instance.graph.arcs)

    @property
    def size(self) -> int:
        return len(self.choices.flow)

    def add_to(self, model: Any) -> list[list[Any]]:
        """Add Σ_p h_p = q_w and h ≥ 0, and return the load on each arc."""
        first, trips = self.choices.first.tolist(), self.instance.trips.tolist()
        model.pairs = Set(initialize=np.flatnonzero(self.chosen).tolist())
        model.paths = Set(initialize=range(self.size))
        model.path_flow = Var(model.paths, within=NonNegativeReals, initialize=dict(enumerate(self.choices.flow.tolist())))
        h = list(model.path_flow.values())
        model.demand = Constraint(model.pairs, rule=lambda _, w: LinearExpression(h[first[w] : first[w + 1]]) == trips[w])
        return self._loads(h)

    def _loads(self, h: list[Any]) -> list[list[Any]]:
        instance, choices = self.instance, self.choices
        modes, arcs = instance.shape
        path = owners(choices.start)
        place = instance.pairs.mode[choices.pair[path]].astype(int) * arcs + choices.arcs
        users = [h[p] for p in path[np.argsort(place, kind="stable")].tolist()]
        ends = offsets(np.bincount(place, minlength=modes * arcs)).tolist()
        loads = [
            LinearExpression([constant, *users[begin:end]]) if end > begin else constant
            for constant, (begin, end) in zip(self._constant_load().ravel().tolist(), pairwise(ends), strict=True)
        ]
        return [loads[mode * arcs : (mode + 1) * arcs] for mode in range(modes)]

    def _constant_load(self) -> Any:
        """Each pair's trips on its first path, less the part of that path that the variables account for."""

        def on_first_paths(paths: Paths, weights: Any) -> Any:
            flow = np.zeros(len(paths.flow))
            flow[paths.first[:-1][paths.per_pair > 0]] = weights[paths.per_pair > 0]
            return self.instance.load(paths.with_flow(flow))

        trips = self.instance.trips
        return np.maximum(on_first_paths(self.paths, trips) - on_first_paths(self.choices, trips), 0.0)

    def read(self, model: Any) -> Flows:
        flow = self.paths.flow.copy()
        flow[self.chosen[self.paths.pair]] = [h.value for h in model.path_flow.values()]
        return Flows.on_paths(self.instance, self.paths.with_flow(flow).scaled_to(self.instance.trips))
