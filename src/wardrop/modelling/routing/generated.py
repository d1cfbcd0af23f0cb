"""Routing by generated paths: a variable for each alternative that the paths known so far leave open."""

from enum import Enum
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Set, Var
from pyomo.core.expr import LinearExpression

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.basics.memory import check_room
from wardrop.graph.basis import free_options
from wardrop.graph.bundles import bundles_in
from wardrop.graph.graph import offsets, owners
from wardrop.graph.paths import Paths
from wardrop.modelling.case import StaticCase
from wardrop.modelling.routing.base import Loads, Routes
from wardrop.modelling.variables import variable_pairs
from wardrop.problem.static.flows import StaticFlows

# Bytes that Pyomo, the bridge and Ipopt take between them, as measured on the public networks.
_PER_TERM, _PER_VARIABLE, _PER_ENTRY_OF_FACTOR = 400, 3000, 4
_RESIDUE = 1e-15  # of a bundle's trips: less on a path is what the barrier leaves


class Nearness(Enum):
    """How a model's start stands to the optimum, which decides how many of the options need variables."""

    UNKNOWN = "all of them"
    FAR = "all of them, unless they are too many for Ipopt"
    NEAR = "enough to move the flows in every direction"
    BLOCKED = "also those that the last such model left out of balance"


# Arcs in all the options. Up to the least of these, Ipopt takes less time than stating the links does.
_MOST_IN_FULL = {Nearness.UNKNOWN: np.inf, Nearness.FAR: 1_000_000, Nearness.NEAR: 20_000, Nearness.BLOCKED: 20_000}


class GeneratedPaths(Routes):
    """A pair's trips load the links that all its paths share directly, and the others through its bundles' options.

    The model's `options` and their bundles' `mode` are all of those, unless the start is near the optimum.
    """

    def __init__(self, case: StaticCase, start: StaticFlows, nearness: Nearness = Nearness.UNKNOWN) -> None:
        super().__init__(case, start)
        assert start.paths is not None
        self.bundles = bundles = bundles_in(self.instance.graph, self.instance.pairs.mode, start.paths)
        self._keeps_unused = True
        self._is_free = np.ones(len(bundles.options.flow), dtype=bool)
        if len(bundles.options.arcs) > _MOST_IN_FULL[nearness]:
            self._is_free = self._free_options(nearness is not Nearness.NEAR)
            self._keeps_unused = self._has_side_constraints
        self.is_basis = nearness is Nearness.NEAR and not self._is_free.all()
        free = bundles.options.keeping(self._is_free)
        self._is_live = free.per_pair > 0
        self.options, self.mode = free._replace(first=np.unique(free.first)), bundles.mode[self._is_live]
        check_room("The next restricted model", self._bytes_needed(start.paths))

    def _bytes_needed(self, paths: Paths) -> float:
        """The factor is taken to be half dense, in the links or in the variables, whichever are fewer."""
        instance, terms, variables = self.instance, len(self.options.arcs), self.size
        if instance.is_elastic:
            elastic = int(instance.demand.is_elastic.sum())
            terms, variables = terms + elastic * len(paths.arcs) // len(paths.flow), variables + elastic
        links = instance.closed.size
        factor = min(variables, links) ** 2
        return _PER_TERM * terms + _PER_VARIABLE * (variables + links) + _PER_ENTRY_OF_FACTOR * factor

    @property
    def _has_side_constraints(self) -> bool:
        """Their duals are confined by the empty options, which must then be kept."""
        return self.instance.has_limits or self.start.edit is not None

    def _free_options(self, is_blocked: bool) -> Flags:
        """Trips that vary need an option in each of their stages."""
        instance, start, options = self.instance, self.start, self.bundles.options
        slopes = instance.slopes(np.maximum(start.arcs, 0.0))
        is_free = free_options(
            instance.graph, self.bundles, start.prices, slopes, self._has_side_constraints, is_blocked
        )
        if instance.is_elastic:
            is_free |= options.flow == -options.least(-options.flow)[options.pair]
        return is_free

    @property
    def size(self) -> int:
        return len(self.options.flow)

    def variables(self, model: Any) -> Any:
        return model.path_flow

    def starting_values(self) -> Floats:
        return self.options.flow

    def add_to(self, model: Any, trips: list[Any]) -> Loads:
        """Σ_p h_p = Σ q and h ≥ 0, for each bundle of pairs."""
        instance, bundles, options = self.instance, self.bundles, self.options
        is_variable = np.zeros(len(trips), dtype=bool)
        is_variable[variable_pairs(model, instance)] = True
        fixed, (modes, arcs) = np.where(is_variable, 0.0, instance.trips), instance.shape
        model.bundles = Set(initialize=range(len(self.mode)))
        model.paths = Set(initialize=range(self.size))
        model.path_flow = Var(model.paths, within=NonNegativeReals)
        h, first = list(model.path_flow.values()), options.first.tolist()
        of_variable = is_variable[pair := bundles.stages.pair]
        held = bundles.options.with_flow(np.where(self._is_free, 0.0, bundles.options.flow))
        number = np.cumsum(self._is_live) - 1
        bundled = _sums(
            (bundles.by_bundle(fixed) - held.pair_flows())[self._is_live],
            number[bundles.stages.bundle[of_variable]],
            pair[of_variable],
            trips,
        )
        model.conservation = Constraint(
            model.bundles, rule=lambda _, b: LinearExpression(h[first[b] : first[b + 1]]) == bundled[b]
        )
        common = bundles.common()
        varying = common.keeping(is_variable)
        path, pair = owners(options.start), varying.pair[owners(varying.start)]
        mode = np.append(self.mode[options.pair[path]], instance.pairs.mode[pair]).astype(int)
        loads = _sums(
            (instance.load(common.with_flow(fixed)) + held.arc_flows(bundles.mode, instance.shape)).ravel(),
            mode * arcs + np.append(options.arcs, varying.arcs),
            np.append(path, self.size + pair),
            h + trips,
        )
        return [loads[mode * arcs : (mode + 1) * arcs] for mode in range(modes)]

    def read(self, model: Any, trips: Floats) -> Paths:
        flow = self.bundles.options.flow.copy()
        flow[self._is_free] = np.array([h.value for h in model.path_flow.values()], dtype=float)
        is_barrier = flow < _RESIDUE * self.bundles.by_bundle(trips)[self.bundles.options.pair]
        return self.bundles.spread(np.where(is_barrier, 0.0, flow), trips, self._keeps_unused)


def _sums(constants: Floats, place: Ints, term: Ints, variables: list[Any]) -> list[Any]:
    """Each constant, plus the variables `term[k]` whose `place[k]` it is."""
    ordered = [variables[k] for k in term[np.argsort(place, kind="stable")].tolist()]
    ends = offsets(np.bincount(place, minlength=len(constants))).tolist()
    return [
        LinearExpression([constant, *ordered[begin:end]]) if end > begin else constant
        for constant, (begin, end) in zip(constants.tolist(), pairwise(ends), strict=True)
    ]
