"""Flows with the paths that carry them, for path-based heuristics. How the paths are stored is not public."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wardrop.basics.checks import amount
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.certificates.static.certificate import Optimality, optimality
from wardrop.certificates.static.impossible import refuse_impossible_limits
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import Found
from wardrop.network.network import Network, ShortestPaths, checked_delays
from wardrop.network.sweeps import equilibrate
from wardrop.network.vectors import per_pair
from wardrop.problem.static.flows import StaticFlows


class PathFlows:
    """Each O-D pair's trips on its paths, with the delays of link limits. Its methods return a new one.

    It begins as an all-or-nothing loading of `trips`, which are by default those of `network.pairs`.
    """

    _network: Network
    _flows: StaticFlows
    _further: Found | None = None  # shortest paths that carry nothing yet

    def __init__(self, network: Network, costs: ArrayLike, trips: ArrayLike | None = None) -> None:
        instance = network._instance
        self._network = network
        paths = network.shortest_paths(costs)._carrying(instance.trips if trips is None else trips)
        self._flows = StaticFlows.on_paths(instance, paths, np.zeros(instance.graph.arcs))

    @classmethod
    def _of(cls, network: Network, flows: StaticFlows, further: Found | None = None) -> "PathFlows":
        new = cls.__new__(cls)
        new._network, new._flows, new._further = network, flows, further
        return new

    @classmethod
    def _loaded(cls, network: Network, paths: Paths, delays: Floats, shares: Floats | None = None) -> "PathFlows":
        return cls._of(network, StaticFlows.on_paths(network._instance, paths, delays, shares))

    @property
    def _paths(self) -> Paths:
        paths = self._flows.paths
        assert paths is not None
        return paths if self._further is None else paths.merged(np.ones(len(paths.flow), dtype=bool), self._further)

    @property
    def flows(self) -> Floats:
        """The flow on each row of `network.arcs`."""
        return self._flows.arcs.flatten()

    @property
    def trips(self) -> Floats:
        """The trips that each O-D pair makes."""
        return self._flows.trips.copy()

    @property
    def path_counts(self) -> Ints:
        """How many paths each O-D pair has."""
        return self._paths.per_pair

    @property
    def over_limit(self) -> Floats:
        """Each link's volume in passenger-car equivalents, less its limit. Without a limit that is minus infinity."""
        instance = self._flows.instance
        return (self._flows.volume - instance.limit)[: len(instance.link_ids)]

    @property
    def time_over_limit(self) -> Floats:
        """How much longer each link takes than it would at its limit, and 0 where it is within that."""
        instance = self._flows.instance
        functions = instance.price_functions.holding(instance.felt(self._flows.arcs))
        at_limit = functions.time(np.where(np.isfinite(instance.limit), instance.limit, np.zeros(instance.shape)))
        longer = ((self._flows.own_prices - at_limit) / instance.delay_weights[:, None]).max(axis=0)
        return np.where(self.over_limit > 0, np.maximum(longer[: len(instance.link_ids)], 0.0), 0.0)

    @cached_property
    def shortest(self) -> ShortestPaths:
        """The shortest paths at the costs of these flows, delays included."""
        return self._network._search(self._flows.prices)

    @property
    def error(self) -> float:
        """The relative gap, or the residual of the limits or the demand curves if that is larger."""
        return self._optimality.error

    def with_delays(self, delays: ArrayLike) -> "PathFlows":
        """The same flows with these delays, one for each link."""
        flows = replace(self._flows, delays=checked_delays(self._flows.instance, delays))
        return self._of(self._network, flows, self._further)

    def shifted(self, shares: ArrayLike, trips: ArrayLike | None = None) -> "PathFlows":
        """Take each pair's share off all its paths, and put that share of `trips` on its shortest path.

        The trips are by default those that it makes now, so that flow is only moved.
        """
        instance, paths = self._flows.instance, self._paths
        moved = per_pair(instance, "shares", shares)
        if moved.max() > 1:
            raise InputError(f"The share of {instance.name_pair(moved.argmax())} is {moved.max():.6g}. Give at most 1.")
        added = moved * (self._flows.trips if trips is None else per_pair(instance, "trips", trips))
        paths = paths.with_flow(paths.flow * (1 - moved[paths.pair]))
        return self._loaded(
            self._network, paths.merged(paths.flow >= 0, self.shortest._found, added), self._flows.queues
        )

    def with_shortest_paths(self) -> "PathFlows":
        """The same flows, with each pair's unused paths dropped and its shortest path added."""
        flows = self._flows.without_empty_paths()
        return self._of(self._network, flows, flows.cheaper)

    def equilibrated(self, share: float, gap: float = 0.0) -> "PathFlows":
        """Move flow to each pair's cheapest path by Newton steps, in compiled sweeps that make no search.

        Where a pair's paths cross, their parts may be joined in new ways. Paths that end up empty may be dropped.

        The sweeps end when the excess cost on these paths is down to `share` of the present excess or to the relative `gap`,
        or after about the work of a few searches. Elastic trips move towards their demand curves, and the delays of
        limits as the multipliers of an augmented Lagrangian.
        """
        total, excess, _ = self._optimality
        least_total = total[total > 0].min() if total.any() else 0.0
        enough = max(amount("share", share) * excess.sum(), amount("gap", gap) * least_total)
        return self._loaded(self._network, *equilibrate(self._flows, self._further, enough))

    def check_limits(self) -> None:
        """Raise `InfeasibleError` if the delays prove that the trips cannot fit within the limits. It takes a search."""
        refuse_impossible_limits(self._flows)

    @cached_property
    def _optimality(self) -> Optimality:
        has_searched = "shortest" in vars(self)
        return optimality(self._flows, self.shortest.costs if has_searched else self._flows.least_prices)
