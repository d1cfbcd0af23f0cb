"""A static problem as a heuristic sees it: plain vectors, and the steps that all assignment algorithms share."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.run import CLOCK
from wardrop.case import Problem
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE, ratio
from wardrop.certificates.logit.gap import fisk_objective, gaps_by_mode, link_gap
from wardrop.certificates.static.certificate import optimality
from wardrop.certificates.static.feasibility import BEYOND_EDGE, breaches
from wardrop.graph.paths import Paths, single_paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.network.logit_loading import LogitLoading
from wardrop.network.recovery import Loadings
from wardrop.network.vectors import per_arc, per_link, per_pair
from wardrop.problem.features import Feature
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROUND_OFF = 1e-9  # a gap further below zero than this proves that the flows leave trips out


class Network:
    """The link costs, shortest paths and loadings of a static problem, such as `Network(wardrop.load(case))`.

    Flows and costs are vectors with an entry for each row of `arcs`. With one mode and no turns, those are the rows of
    the links table. Trips and the costs of O-D pairs have an entry for each row of `pairs`.

    Attributes:
        problem: The problem, with its tables.
    """

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"The problem is a {type(problem).__name__}. Give Network(wardrop.load(case)).")
        if not isinstance(problem._instance, StaticInstance):
            raise InputError('This problem is dynamic, and a Network is static. Load the case with model="static".')
        self.problem = problem
        self._instance: StaticInstance = problem._instance
        self._searches = 0
        self._last_search: ShortestPaths | None = None
        self._loadings: Loadings | None = None
        self._last_logit: LogitLoading | None = None

    def __repr__(self) -> str:
        return f"<Network: {self._instance.describe()}>"

    @cached_property
    def arcs(self) -> pd.DataFrame:
        """What each entry of a vector of flows or costs stands for: mode after mode, the links and then the turns.

        A link has its `link`, `from_node` and `to_node`. A turn has its `from_link` and `to_link`, and lacks one of them
        where trips start or end at its junction. With several modes there is also the `mode`.
        """
        instance = self._instance
        table = pd.DataFrame(instance.link_keys())
        if len(instance.turns.before):
            ids = np.append(instance.link_ids.to_numpy(dtype=object), np.array([None]))
            turns = pd.DataFrame({"from_link": ids[instance.turns.before], "to_link": ids[instance.turns.after]})
            table = pd.concat([table.astype(object), turns], ignore_index=True)
        if instance.has_modes:
            table = pd.concat([table.assign(mode=mode) for mode in instance.modes.ids], ignore_index=True)
        return table

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """The O-D pairs that are assigned: `origin`, `destination`, `mode` if there are several, and `trips`."""
        instance = self._instance
        columns = instance.pair_keys(instance.pairs, np.arange(len(instance.trips)))
        if instance.has_modes:
            columns["mode"] = instance.modes.ids[instance.pairs.mode]
        return pd.DataFrame({**columns, "trips": instance.trips.copy()})

    @property
    def modes(self) -> dict[Hashable, slice]:
        """For each mode, the slice of a vector of flows or costs that belongs to it."""
        arcs = self._instance.graph.arcs
        return {mode: slice(k * arcs, (k + 1) * arcs) for k, mode in enumerate(self._instance.modes.ids)}

    @property
    def features(self) -> frozenset[Feature]:
        """What the case has beyond one mode with fixed trips, in the words of `Heuristic.takes`."""
        return self._instance.features

    @property
    def logit(self) -> float | None:
        """The dispersion θ of logit route choice, or None if travellers take only least-cost routes."""
        return self.problem._settings.logit

    def costs(self, flows: ArrayLike | None = None) -> Floats:
        """The generalised costs by which routes are chosen, at these flows or else at free flow.

        That is the link's time with its weighted toll and length. For the system optimum it is the marginal cost.
        """
        instance = self._instance
        return instance.prices(np.zeros(instance.shape) if flows is None else per_arc(instance, "flows", flows)).ravel()

    def slopes(self, flows: ArrayLike) -> Floats:
        """The derivative of each entry of `costs` by the same entry of the flows.

        In a system optimum of modes with asymmetric costs, it leaves out the cost to the other travellers.
        """
        return self._instance.slopes(per_arc(self._instance, "flows", flows)).ravel()

    def jacobian(self, flows: ArrayLike) -> "csr_array":
        """The derivative of every entry of `costs` by every entry of the flows, as a SciPy sparse array."""
        return self._instance.price_jacobian(per_arc(self._instance, "flows", flows))

    def shortest_paths(self, costs: ArrayLike) -> "ShortestPaths":
        """Each O-D pair's shortest path. None passes through a zone, or takes a closed link or a banned turn.

        An infinite cost closes a link. The same costs twice in a row take only one search.
        """
        return self._search(per_arc(self._instance, "costs", costs, may_be_infinite=True))

    def all_or_nothing(self, costs: ArrayLike, trips: ArrayLike | None = None) -> Floats:
        """The all-or-nothing loading: the flows when all `trips`, by default those of `pairs`, take shortest paths."""
        shortest = self.shortest_paths(costs)
        if trips is not None:
            return self._instance.load(shortest._carrying(trips)).ravel()
        if self._loadings is not None:
            self._loadings.add(shortest._arc_costs, shortest._loading)
        return shortest._loading.flatten()

    def logit_loading(self, costs: ArrayLike) -> LogitLoading:
        """The trips spread over the case's routes in proportion to exp(−θ cost). The same costs twice take one loading.

        Costs so low that the sum over all routes is infinite raise an InputError.
        """
        on_arcs = per_arc(self._instance, "costs", costs)
        if self._last_logit is None or not np.array_equal(on_arcs, self._last_logit._loading.costs):
            self._last_logit = LogitLoading(self._instance, on_arcs)
        return self._last_logit

    def line_search(self, flows: ArrayLike, target: ArrayLike) -> float:
        """The step from 0 to 1 towards `target` that minimises the objective, with the trips held fixed.

        It is the step at which the change of flow stops saving cost, so asymmetric costs, which have no objective,
        have one too.
        """
        with CLOCK.paused():
            from scipy.optimize import brentq
        instance = self._instance
        start = per_arc(instance, "flows", flows)
        change = per_arc(instance, "target flows", target) - start
        moving = np.flatnonzero(change.any(axis=1))
        weights = np.ones(len(start)) if instance.scale is None or len(moving) < 2 else instance.scale

        def slope(step: float) -> float:
            costs = instance.prices(np.maximum(start + step * change, 0.0))
            return float(sum(weights[mode] * (costs[mode] @ change[mode]) for mode in moving))

        if slope(0.0) >= 0:
            return 0.0
        if slope(1.0) <= 0:
            return 1.0
        return float(brentq(slope, 0.0, 1.0, xtol=1e-15, disp=False))

    def demand(self, costs: ArrayLike) -> Floats:
        """The trips that each O-D pair makes at these O-D costs. They vary only under elastic demand."""
        return np.array(self._instance.demand.at(per_pair(self._instance, "O-D costs", costs)))

    def inverse_demand(self, trips: ArrayLike) -> Floats:
        """The O-D costs at which these trips are made. They are infinite where demand is fixed."""
        return self._instance.demand.inverse(per_pair(self._instance, "trips", trips))

    def relative_gap(self, flows: ArrayLike, trips: ArrayLike | None = None, delays: ArrayLike | None = None) -> float:
        """The share of their cost that travellers would save on their shortest paths, for the worst mode.

        `trips` are those made under elastic demand, and `delays` those of link limits, one for each link. The gap is
        infinite if the flows do not balance at the nodes, or cost less than the trips must. `verify` proves more.

        With logit route choice, it is the share of the flow that the loading at the flows' costs puts elsewhere.
        """
        read = self._read(flows, trips, delays)
        gap = self._gap_and_error(read)[0]
        return np.inf if why_not_carried(read, gap) else gap

    def _read(self, flows: ArrayLike, trips: ArrayLike | None = None, delays: ArrayLike | None = None) -> StaticFlows:
        instance, served, queues = self._instance, None, None
        arcs = per_arc(instance, "flows", flows)
        if trips is not None:
            served = per_pair(instance, "trips", trips)
            is_changed = ~instance.demand.is_elastic & ~np.isclose(served, instance.trips, rtol=_ROUND_OFF, atol=0.0)
            if is_changed.any():
                pair = instance.name_pair(is_changed.argmax())
                raise InputError(f"The trips of {pair} are fixed, but others were given. Give those of network.pairs.")
        if instance.is_elastic:
            served = np.where(instance.demand.is_elastic, instance.trips if served is None else served, instance.trips)
        if delays is not None:
            queues = checked_delays(instance, delays)
        if instance.dispersion:
            return LogitFlows(instance, arcs)
        return StaticFlows(instance, arcs, None, served if instance.is_elastic else None, queues)

    def _gap_and_error(self, flows: StaticFlows) -> tuple[float, float]:
        """The error is the largest of the gap and the residuals of limits and demand curves."""
        if self._instance.dispersion:
            loaded = self.logit_loading(flows.prices.ravel())._loading.arcs
            gap = max(gaps_by_mode(flows, loaded))
            are_all_links_exact = link_gap(flows, loaded) <= RESIDUAL_TOLERANCE  # which only a finer target asks for
            return gap, gap if are_all_links_exact else max(gap, RESIDUAL_TOLERANCE)
        shortest = self._search(flows.prices)
        if self._instance.is_elastic or self._instance.has_limits:
            found = optimality(flows, shortest.costs)
            return found.gap, found.error
        paid, least = (flows.prices * flows.arcs).sum(axis=1), (flows.prices * shortest._loading).sum(axis=1)
        gap = max(map(ratio, paid - least, paid))
        return gap, gap

    def _objective(self, flows: StaticFlows) -> float:
        """With logit route choice, that of the certificate, from the compiled loading."""
        instance = self._instance
        if not instance.dispersion:
            return instance.objective(flows.arcs, flows.served)
        if not instance.has_objective:
            return np.nan
        loading = self.logit_loading(flows.prices.ravel())
        expected = np.bincount(instance.pairs.mode, instance.trips * loading.costs, instance.shape[0])
        return fisk_objective(flows, loading._loading.arcs, expected)

    def _search(self, costs: Floats) -> "ShortestPaths":
        if self._last_search is None or not np.array_equal(costs, self._last_search._arc_costs):
            self._last_search = ShortestPaths(self, costs)
            self._searches += 1
        return self._last_search


class ShortestPaths:
    """One shortest path for each row of `network.pairs`, from `Network.shortest_paths`."""

    def __init__(self, network: Network, costs: Floats) -> None:
        instance = self._instance = network._instance
        self._arc_costs = costs
        self._found = shortest_paths(instance.graph, instance.pairs, instance.barred(costs))

    @property
    def costs(self) -> Floats:
        """Each O-D pair's least cost, which is infinite if it has no route."""
        return self._found.cost.copy()

    def total(self, values: ArrayLike) -> Floats:
        """The sum of `values`, such as lengths or free-flow times, along each O-D pair's path: a skim."""
        instance = self._instance
        on_arcs = per_arc(instance, "values", values, may_be_infinite=True)
        totals = single_paths(self._found, instance.trips).costs(instance.pairs.mode, on_arcs)
        return np.where(np.isinf(self._found.cost), np.inf, totals)

    def links(self, pair: int) -> list[Hashable]:
        """The ids of the links on the path of this row of `network.pairs`, in order. There are none without a route."""
        instance, (_, start, arcs) = self._instance, self._found
        if not isinstance(pair, int | np.integer) or not 0 <= pair < len(instance.trips):
            raise InputError(f"The pair is {pair!r}. Give a row of network.pairs, from 0 to {len(instance.trips) - 1}.")
        path = arcs[start[pair] : start[pair + 1]]
        return instance.link_ids[path[path < len(instance.link_ids)]].tolist()

    @cached_property
    def _loading(self) -> Floats:
        return self._instance.load(self._carrying(self._instance.trips))

    def _carrying(self, trips: ArrayLike) -> Paths:
        instance = self._instance
        amounts = per_pair(instance, "trips", trips)
        if (is_cut_off := np.isinf(self._found.cost) & (amounts > 0)).any():
            instance.check_routes()
            pair = instance.name_pair(is_cut_off.argmax())
            raise InputError(f"Every route of {pair} has an infinite cost. Give one of them finite costs.")
        return single_paths(self._found, amounts)


def checked_delays(instance: StaticInstance, delays: ArrayLike) -> Floats:
    queues = per_link(instance, "delays", delays)
    if (is_wrong := (queues > 0) & np.isinf(instance.limit)).any():
        raise InputError(f"Link {instance.name_link(is_wrong.argmax())} has a delay, but no limit. Give it none.")
    return queues


def why_not_carried(flows: StaticFlows, gap: float) -> str | None:
    """The certificate's reason, if the flows plainly do not carry the trips. Flow over a limit or wall does."""
    for failure in breaches(flows)[1]:
        if not failure.startswith(("Flow is over the limit", BEYOND_EDGE)):
            return failure
    return "They cost less than the trips would on their shortest paths." if gap < -_ROUND_OFF else None
