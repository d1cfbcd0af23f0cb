"""Routing by path: a variable for each option of each choice that the paths leave open."""

from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var
from pyomo.core.expr import LinearExpression

from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.choices import choices_in
from wardrop.graph.graph import offsets, owners
from wardrop.graph.paths import Paths
from wardrop.modelling.blocks import elastic_pairs
from wardrop.problem.static.flows import StaticFlows


class PathRouting:
    """A pair's trips load the links that all its paths share directly, and the others through its bundle's options."""

    def __init__(self, start: StaticFlows) -> None:
        assert start.paths is not None
        self.start, self.instance = start, start.instance
        self.choices = choices_in(start.paths, self.instance.pairs.mode, self.instance.graph.arcs)
        self.common = self.choices.common(self.instance.graph.arcs)
        self.size = len(self.choices.options.flow)

    def add_to(self, model: Any, q: list[Any]) -> list[list[Any]]:
        """Add Σ_p h_p = Σ q and h ≥ 0 for each bundle of pairs, and return the load on each arc."""
        instance, choices, options = self.instance, self.choices, self.choices.options
        is_elastic = np.isin(np.arange(len(q)), elastic_pairs(instance))
        fixed, (modes, arcs) = instance.trips * ~is_elastic, instance.shape
        model.bundles = Set(initialize=range(len(choices.mode)))
        model.paths = Set(initialize=range(self.size))
        model.path_flow = Var(model.paths, within=NonNegativeReals, initialize=dict(enumerate(options.flow.tolist())))
        h, first = list(model.path_flow.values()), options.first.tolist()
        choosing = np.flatnonzero(is_elastic & (choices.bundle_of_pair >= 0))
        trips = _sums(choices.by_bundle(fixed), choices.bundle_of_pair[choosing], choosing, q)
        model.conservation = Constraint(
            model.bundles, rule=lambda _, b: LinearExpression(h[first[b] : first[b + 1]]) == trips[b]
        )
        path, pair = owners(options.start), owners(self.common.start)
        varies = is_elastic[pair]
        mode = np.append(choices.mode[options.pair[path]], instance.pairs.mode[pair[varies]]).astype(int)
        loads = _sums(
            instance.load(self.common.with_flow(fixed)).ravel(),
            mode * arcs + np.append(options.arcs, self.common.arcs[varies]),
            np.append(path, self.size + pair[varies]),
            h + q,
        )
        return [loads[mode * arcs : (mode + 1) * arcs] for mode in range(modes)]

    def read(self, model: Any, trips: Floats) -> Paths:
        flow = np.array([h.value for h in model.path_flow.values()], dtype=float)
        is_barrier = flow < 1e-15 * self.choices.by_bundle(trips)[self.choices.options.pair]
        return self.choices.spread(np.where(is_barrier, 0.0, flow), trips)


def _sums(constants: Floats, place: Ints, term: Ints, variables: list[Any]) -> list[Any]:
    """Each constant, plus the variables `term[k]` whose `place[k]` it is."""
    ordered = [variables[k] for k in term[np.argsort(place, kind="stable")].tolist()]
    ends = offsets(np.bincount(place, minlength=len(constants))).tolist()
    return [
        LinearExpression([constant, *ordered[begin:end]]) if end > begin else constant
        for constant, (begin, end) in zip(constants.tolist(), pairwise(ends), strict=True)
    ]
