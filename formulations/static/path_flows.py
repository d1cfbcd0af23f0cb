"""Routing by path: a variable for each option of each choice that the paths leave open."""

from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var
from pyomo.core.expr import LinearExpression

from wardrop.core.network.choices import choices_in
from wardrop.core.network.graph import offsets, owners
from wardrop.core.static.flows import Flows


class PathRouting:
    """Trips are a constant load on the links that all their pair's paths share."""

    def __init__(self, start: Flows) -> None:
        assert start.paths is not None
        self.start, self.instance = start, start.instance
        self.choices = choices_in(start.paths, self.instance.pairs.mode, self.instance.graph.arcs)
        self.size = len(self.choices.options.flow)

    def add_to(self, model: Any) -> list[list[Any]]:
        """Add Σ_p h_p = q and h ≥ 0 for each bundle of pairs, and return the load on each arc."""
        options = self.choices.options
        first, trips = options.first.tolist(), self.choices.by_bundle(self.instance.trips).tolist()
        model.bundles = Set(initialize=range(len(trips)))
        model.paths = Set(initialize=range(self.size))
        model.path_flow = Var(model.paths, within=NonNegativeReals, initialize=dict(enumerate(options.flow.tolist())))
        h = list(model.path_flow.values())
        model.conservation = Constraint(
            model.bundles, rule=lambda _, b: LinearExpression(h[first[b] : first[b + 1]]) == trips[b]
        )
        return self._loads(h)

    def _loads(self, h: list[Any]) -> list[list[Any]]:
        instance, options = self.instance, self.choices.options
        modes, arcs = instance.shape
        path = owners(options.start)
        place = self.choices.mode[options.pair[path]].astype(int) * arcs + options.arcs
        users = [h[p] for p in path[np.argsort(place, kind="stable")].tolist()]
        ends = offsets(np.bincount(place, minlength=modes * arcs)).tolist()
        constants = instance.load(self.choices.common(arcs).with_flow(instance.trips)).ravel().tolist()
        loads = [
            LinearExpression([constant, *users[begin:end]]) if end > begin else constant
            for constant, (begin, end) in zip(constants, pairwise(ends), strict=True)
        ]
        return [loads[mode * arcs : (mode + 1) * arcs] for mode in range(modes)]

    def read(self, model: Any) -> Flows:
        flow = np.array([h.value for h in model.path_flow.values()], dtype=float)
        flow[flow < 1e-15 * self.choices.by_bundle(self.instance.trips)[self.choices.options.pair]] = (
            0.0  # the barrier's
        )
        return Flows.on_paths(self.instance, self.choices.spread(flow, self.instance.trips))
