"""Routing by generated paths: a variable for each alternative that the paths known so far leave open."""

from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var
from pyomo.core.expr import LinearExpression

from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.bundles import bundles_in
from wardrop.graph.graph import offsets, owners
from wardrop.graph.paths import Paths
from wardrop.modelling.case import StaticCase
from wardrop.modelling.routing.base import Loads, Routes
from wardrop.modelling.variables import variable_pairs
from wardrop.problem.static.flows import StaticFlows

_RESIDUE = 1e-15  # of a bundle's trips: less on a path is what the barrier leaves


class GeneratedPaths(Routes):
    """A pair's trips load the links that all its paths share directly, and the others through its bundle's options."""

    def __init__(self, case: StaticCase, start: StaticFlows) -> None:
        super().__init__(case, start)
        assert start.paths is not None
        self.bundles = bundles_in(start.paths, self.instance.pairs.mode, self.instance.graph.arcs)
        self.common = self.bundles.common(self.instance.graph.arcs)

    @property
    def size(self) -> int:
        return len(self.bundles.options.flow)

    def variables(self, model: Any) -> Any:
        return model.path_flow

    def starting_values(self) -> Floats:
        return self.bundles.options.flow

    def add_to(self, model: Any, trips: list[Any]) -> Loads:
        """Σ_p h_p = Σ q and h ≥ 0, for each bundle of pairs."""
        instance, bundles, options = self.instance, self.bundles, self.bundles.options
        is_variable = np.zeros(len(trips), dtype=bool)
        is_variable[variable_pairs(model, instance)] = True
        fixed, (modes, arcs) = np.where(is_variable, 0.0, instance.trips), instance.shape
        model.bundles = Set(initialize=range(len(bundles.mode)))
        model.paths = Set(initialize=range(self.size))
        model.path_flow = Var(model.paths, within=NonNegativeReals)
        h, first = list(model.path_flow.values()), options.first.tolist()
        choosing = np.flatnonzero(is_variable & (bundles.bundle_of_pair >= 0))
        bundled = _sums(bundles.by_bundle(fixed), bundles.bundle_of_pair[choosing], choosing, trips)
        model.conservation = Constraint(
            model.bundles, rule=lambda _, b: LinearExpression(h[first[b] : first[b + 1]]) == bundled[b]
        )
        path, pair = owners(options.start), owners(self.common.start)
        varies = is_variable[pair]
        mode = np.append(bundles.mode[options.pair[path]], instance.pairs.mode[pair[varies]]).astype(int)
        loads = _sums(
            instance.load(self.common.with_flow(fixed)).ravel(),
            mode * arcs + np.append(options.arcs, self.common.arcs[varies]),
            np.append(path, self.size + pair[varies]),
            h + trips,
        )
        return [loads[mode * arcs : (mode + 1) * arcs] for mode in range(modes)]

    def read(self, model: Any, trips: Floats) -> Paths:
        flow = np.array([h.value for h in model.path_flow.values()], dtype=float)
        is_barrier = flow < _RESIDUE * self.bundles.by_bundle(trips)[self.bundles.options.pair]
        return self.bundles.spread(np.where(is_barrier, 0.0, flow), trips)


def _sums(constants: Floats, place: Ints, term: Ints, variables: list[Any]) -> list[Any]:
    """Each constant, plus the variables `term[k]` whose `place[k]` it is."""
    ordered = [variables[k] for k in term[np.argsort(place, kind="stable")].tolist()]
    ends = offsets(np.bincount(place, minlength=len(constants))).tolist()
    return [
        LinearExpression([constant, *ordered[begin:end]]) if end > begin else constant
        for constant, (begin, end) in zip(constants.tolist(), pairwise(ends), strict=True)
    ]
