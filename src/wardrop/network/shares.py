"""Flows as a vector of genes, for searches that need only an objective, which is in compiled code.

A gene's share is its part of the sum of its group: the routes of a pair, or the links out of a node in one step.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wardrop.basics.checks import positive
from wardrop.basics.compiled import compiled
from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.paths import Paths, varied_paths
from wardrop.network.network import Network
from wardrop.network.path_flows import PathFlows
from wardrop.problem.costs import FREE_FLOW, area
from wardrop.problem.delay.tape import added_area
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.system_optimum import SystemOptimum, simulate
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

_ROUTES = 8  # for each pair
_MOST_PAIRS, _MOST_GENES = 2000, 20_000


class Shares:
    """Codes flows as a vector of genes from 0 to 1, for a genetic or random search. Every such vector carries the trips.

    In a static case each O-D pair has a gene for each of a few routes that `rng` helps to draw. In the dynamic system
    optimum there is a gene for each link, step and destination. `case` is what the heuristic was called with.

    Attributes:
        size: The number of genes.
    """

    def __init__(self, case: Network | SystemOptimum, rng: np.random.Generator) -> None:
        if reason := self.unfit(case):
            raise InputError(f"Shares {reason}. Give it another case.")
        self._coding = _RouteShares(case, rng) if isinstance(case, Network) else _NodeShares(case)
        self.size: int = self._coding.size

    @staticmethod
    def unfit(case: Network | SystemOptimum) -> str | None:
        """Why a case cannot be coded so, for `Heuristic(unfit=...)`."""
        if isinstance(case, Network):
            return _RouteShares.unfit(case._instance)
        if isinstance(case, SystemOptimum):
            return _NodeShares.unfit(case)
        return "takes a Network or the dynamic system optimum"

    def objective(self, genes: ArrayLike) -> float:
        """The model's objective at the flows of these genes."""
        return self._coding.mutate(self._checked(genes), np.empty(0, dtype=int), 0.0)

    def improved(self, genes: ArrayLike, step: float, rng: np.random.Generator) -> tuple[Floats, float]:
        """Try each gene, in random order, a `step` up and down, and keep the best. Gives the genes and their objective."""
        new = self._checked(genes)
        return new, self._coding.mutate(new, rng.permutation(self.size), positive("step", step))

    def flows(self, genes: ArrayLike) -> PathFlows | DynamicFlows:
        """The flows of these genes, for the heuristic to yield."""
        return self._coding.flows(self._checked(genes))

    def _checked(self, genes: ArrayLike) -> Floats:
        vector = np.array(genes, dtype=float)
        if vector.shape != (self.size,) or not (vector.min() >= 0 and vector.max() <= 1):
            raise InputError(
                f"The genes are not a vector of {counted(self.size, 'number')} from 0 to 1. Give one that is."
            )
        return vector


@compiled
def _share_out(genes: Floats, low: int, high: int, whole: float, parts: Floats) -> None:
    total = 0.0
    for k in range(low, high):
        total += genes[k]
    for k in range(low, high):
        parts[k] = whole * genes[k] / total if total > 0 else whole / (high - low)


class _RouteShares:
    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self.network = network
        self.instance = instance = network._instance
        instance.check_routes()
        self.paths = varied_paths(
            instance.graph, instance.pairs, instance.barred(instance.vdf[..., FREE_FLOW]), _ROUTES, rng
        )
        self.size, self._pair = len(self.paths.flow), self.paths.pair

    @staticmethod
    def unfit(instance: StaticInstance) -> str | None:
        if instance.has_modes or instance.has_limits or instance.is_elastic or (instance.weights != 1).any():
            return "takes one mode, and neither link limits nor elastic demand"
        if instance.has_other_links:
            return "does not take times that depend on other links"
        return f"takes at most {_MOST_PAIRS:,} O-D pairs" if len(instance.trips) > _MOST_PAIRS else None

    def mutate(self, genes: Floats, order: Ints, step: float) -> float:
        functions = self.instance.price_functions
        tape = functions.tape(np.zeros(self.instance.shape))
        return _mutate_routes(self.paths, self._pair, self.instance.trips, functions.rows, tape, genes, order, step)

    def flows(self, genes: Floats) -> PathFlows:
        paths = self.paths.with_flow(genes).scaled_to(self.instance.trips)
        return PathFlows._of(self.network, StaticFlows.on_paths(self.instance, paths))


@compiled
def _reload(
    paths: Paths, w: int, trips: float, vdf: Floats, tape: Any, genes: Floats, on_paths: Floats, x: Floats
) -> float:
    """Put one pair's trips on its paths as its genes say, and return what that adds to the objective."""
    low, high, change = paths.first[w], paths.first[w + 1], 0.0
    _share_out(genes, low, high, trips, paths.flow)
    for p in range(low, high):
        for k in range(paths.start[p], paths.start[p + 1] if paths.flow[p] != on_paths[p] else 0):
            arc = paths.arcs[k]
            change -= area(vdf, 0, arc, x[arc]) + added_area(tape, 0, arc, x[arc])
            x[arc] = max(x[arc] + paths.flow[p] - on_paths[p], 0.0)
            change += area(vdf, 0, arc, x[arc]) + added_area(tape, 0, arc, x[arc])
        on_paths[p] = paths.flow[p]
    return change


@compiled
def _mutate_routes(
    paths: Paths, pair: Ints, trips: Floats, vdf: Floats, tape: Any, genes: Floats, order: Ints, step: float
) -> float:
    """Try each gene in turn a step up and a step down, and keep the best of the three. Returns the objective."""
    on_paths, x, value = np.zeros(len(genes)), np.zeros(vdf.shape[1]), 0.0
    for w in range(len(trips)):
        value += _reload(paths, w, trips[w], vdf, tape, genes, on_paths, x)
    for gene in order:
        best, least = genes[gene], value
        for trial in (min(best + step, 1.0), max(best - step, 0.0), -1.0):
            genes[gene] = best if trial < 0 else trial
            value += _reload(paths, pair[gene], trips[pair[gene]], vdf, tape, genes, on_paths, x)
            if value < least:
                best, least = genes[gene], value
    return value


class _NodeShares:
    def __init__(self, instance: SystemOptimum) -> None:
        self.instance, self.size = instance, instance.free_flow_shares.size

    @staticmethod
    def unfit(instance: SystemOptimum) -> str | None:
        is_large = instance.free_flow_shares.size > _MOST_GENES
        return f"takes at most {_MOST_GENES:,} shares over links, steps and destinations" if is_large else None

    def mutate(self, genes: Floats, order: Ints, step: float) -> float:
        instance = self.instance
        grid = genes.reshape(instance.clock.steps, -1)
        return _mutate_shares(
            instance.commodities, instance.vdf[None], instance.clock.step, instance.supply, grid, order, step
        )

    def flows(self, genes: Floats) -> DynamicFlows:
        return self.instance.replay(self.instance.commodities.shares(genes.reshape(self.instance.clock.steps, -1)))


@compiled
def _mutate_shares(
    commodities: CommodityGraph, vdf: Floats, length: float, supply: Floats, genes: Floats, order: Ints, step: float
) -> float:
    """As `_mutate_routes`. A gene acts from its own step on, and not at all where its node has no choice or traffic."""
    shares, flows = np.empty(genes.shape), np.zeros((3, genes.shape[0], genes.shape[1]))
    for k in range(len(genes)):
        for vertex in range(len(commodities.first) - 1):
            _share_out(genes[k], commodities.first[vertex], commodities.first[vertex + 1], 1.0, shares[k])
    first_step = int(np.int64(0))  # for a literal 0, Numba would compile `simulate` a second time
    value, trial_flows = simulate(commodities, vdf, length, supply, shares, flows, first_step), flows.copy()
    for gene in order:
        k, edge = gene // genes.shape[1], gene % genes.shape[1]
        low, high = commodities.first[commodities.tail[edge]], commodities.first[commodities.tail[edge] + 1]
        if high - low < 2 or flows[0, k, low:high].sum() < 1e-12 * value:
            continue
        best, settled = genes[k, edge], length * flows[2, :k].sum()
        for other in range(genes.shape[1] if k else 0):
            trial_flows[2, k - 1, other] = flows[2, k - 1, other]
        first = best
        for trial in (min(first + step, 1.0), max(first - step, 0.0)):
            if trial != first:
                genes[k, edge] = trial
                _share_out(genes[k], low, high, 1.0, shares[k])
                found = settled + simulate(commodities, vdf, length, supply, shares, trial_flows, k)
                if found < value * (1 - 1e-14):
                    best, value = trial, found
        genes[k, edge] = best
        _share_out(genes[k], low, high, 1.0, shares[k])
        if best != first:
            simulate(commodities, vdf, length, supply, shares, flows, k)
    return value
