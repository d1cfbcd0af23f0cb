"""From the system optimum to the tables of the toll set's model, in units that make its numbers near 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.basics.run import Run
from wardrop.graph.graph import owners
from wardrop.graph.shortest_paths import tree_from
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.tolls.linear import LinearProgram, NoPointError

_NO_FLOW = 1e-9  # of a pair's trips: a path with less is the optimum's round-off, and need not stay among the cheapest
_NO_SHARE = 1e-8  # of the links' mean flow: the same, for the linear program that sorts the modes
_TIE = 1e-6  # of a link's mean marginal cost: an arc that is costlier than the best by less is as good


@dataclass(frozen=True, eq=False)
class TollCase:
    """The system optimum, and the `links` that may be tolled within their bounds.

    `costs[mode, arc]` is what travellers pay at the optimum without those tolls, and `toll_factors[mode, arc]` what a
    unit of toll adds. `split_of_modes` states the model that shares the links' flows among the modes.
    """

    optimum: StaticFlows
    costs: Floats
    toll_factors: Floats
    links: Ints
    lower: Floats
    upper: Floats
    split_of_modes: Callable[[pd.DataFrame, pd.Series, pd.Series], Any]

    @cached_property
    def cost_unit(self) -> float:
        return float(np.average(self.optimum.prices, weights=self.optimum.arcs)) or 1.0

    @cached_property
    def toll_unit(self) -> float:
        return self.cost_unit / (float(self.toll_factors.max()) or 1.0)

    @cached_property
    def flows(self) -> Floats:
        return self.paying(self.optimum)

    def paying(self, flows: StaticFlows) -> Floats:
        """The vehicles that pay each toll."""
        return np.asarray((np.maximum(flows.arcs, 0.0) * (self.toll_factors > 0)).sum(axis=0)[self.links])

    def marginal_tolls(self) -> Floats:
        """What the marginal cost exceeds the cost by, as far as the bounds and one toll for all modes allow."""
        factors = self.toll_factors[:, self.links]
        wanted = (self.optimum.prices - self.costs)[:, self.links]
        return np.asarray(
            np.clip((wanted * factors).sum(axis=0) / np.square(factors).sum(axis=0), self.lower, self.upper)
        )

    @cached_property
    def flow_unit(self) -> float:
        return float(self.flows.mean()) or 1.0

    def link_table(self) -> pd.DataFrame:
        bounds = {"lower": self.lower / self.toll_unit, "upper": self.upper / self.toll_unit}
        return pd.DataFrame({**bounds, "flow": self.flows / self.flow_unit}, index=self.links)

    @cached_property
    def arc_table(self) -> pd.DataFrame:
        """The optimum's used routes tie only to within its round-off, which could leave the equations with no solution.

        So that `excess` is taken off the costs of the used arcs.
        """
        table = self._arcs if self._used_once_sorted is None else self._arcs.assign(is_used=self._used_once_sorted)
        return table.assign(cost=table["cost"] - table["excess"].where(table["is_used"], 0.0))

    @cached_property
    def _arcs(self) -> pd.DataFrame:
        """A row for each origin and mode, and each arc that it can reach without passing a zone."""
        instance = self.optimum.instance
        graph, pairs, prices = instance.graph, instance.pairs, self.optimum.search_prices
        used, tables = self._used_arcs(), []
        for commodity, first in enumerate(pairs.trees[:-1]):
            mode, origin = pairs.mode[first], pairs.origin[first]
            distance, _ = tree_from(graph, prices[mode], origin)
            may_leave = np.isfinite(distance) & graph.through
            may_leave[origin] = True
            may_enter = graph.through.copy()
            may_enter[pairs.destination[first : pairs.trees[commodity + 1]]] = True
            may_enter[origin] = False
            is_open = ~instance.closed[mode] & (graph.tail != graph.head)
            arc = np.flatnonzero(is_open & may_leave[graph.tail] & may_enter[graph.head])
            tail, head = graph.tail[arc], graph.head[arc]
            excess = (distance[tail] + prices[mode, arc] - distance[head]) / self.cost_unit
            is_used = used[[commodity]].toarray()[0, arc] > 0
            columns = {
                "cost": self.costs[mode, arc] / self.cost_unit,
                "toll_factor": self.toll_factors[mode, arc] * self.toll_unit / self.cost_unit,
                "is_used": is_used,
                "excess": excess,
            }
            tables.append(
                pd.DataFrame({"commodity": commodity, "mode": mode, "arc": arc, "tail": tail, "head": head, **columns})
            )
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _are_modes_alike(self) -> bool:
        """Whether there are modes that can change places with no change of any time, and that all pay the tolls."""
        instance, factors = self.optimum.instance, self.toll_factors[:, self.links]
        are_felt_alike = (instance.weights == instance.modes.pce[:, None]).all()
        pay = (factors > 0).all() and not np.ptp(factors, axis=1).any()
        return bool(instance.has_modes and instance.is_convex and are_felt_alike and pay)

    @cached_property
    def _used_once_sorted(self) -> Flags | None:
        """Such modes share the optimum's flows in many ways. Tolls can only bring about one that sorts them by value of time."""
        if not self._are_modes_alike:
            return None
        instance, pairs, table = self.optimum.instance, self.optimum.instance.pairs, self._arcs
        pce, unit = instance.modes.pce, float(self.optimum.volume.mean())
        tied = table[(table["excess"] <= _TIE) | table["is_used"]]
        factor = self.toll_factors[:, self.links[0]] / self.toll_factors.max()
        commodity, trips = owners(pairs.trees), instance.trips * pce[pairs.mode] / unit
        ends = [np.tile(commodity, 2), np.concatenate((pairs.destination, pairs.origin))]
        arriving = pd.Series(np.concatenate((trips, -trips))).groupby(ends).sum()
        volume = pd.Series(self.optimum.volume / unit)
        is_held = (np.arange(len(volume)) < len(instance.link_ids)) | instance.rises_at(self.optimum.arcs).any(axis=0)
        model = self.split_of_modes(tied.assign(cost=tied["cost"] / factor[tied["mode"]]), arriving, volume[is_held])
        program = LinearProgram.of(model, model.flow.values())
        try:
            found = program.solve(Run())
        except NoPointError:  # by round-off
            return None
        if found is None:
            return None
        return np.asarray(table.index.isin(tied.index[found.values[program.columns(model.flow.values())] > _NO_SHARE]))

    def _used_arcs(self) -> sparse.csr_array:
        instance, paths = self.optimum.instance, self.optimum.paths
        assert paths is not None
        paths = paths.keeping(paths.flow > _NO_FLOW * instance.trips[paths.pair])
        commodity = owners(instance.pairs.trees)[paths.pair][owners(paths.start)]
        shape = len(instance.pairs.trees) - 1, instance.graph.arcs
        return sparse.csr_array((np.ones(len(commodity)), (commodity, paths.arcs)), shape=shape)

    def has_one_optimum(self) -> bool:
        """Whether the optimum's link flows are surely the only ones. Another optimum would have another toll set.

        Two optima can differ only round cycles of arcs that have a constant time, and lie on best routes.
        """
        instance, table = self.optimum.instance, self.arc_table
        if instance.jumps or not instance.is_convex:
            return False
        if instance.has_modes and (self._used_once_sorted is None or np.ptp(instance.modes.pce) > 0):
            return False
        tied = np.unique(table["arc"][table["excess"] <= _TIE])
        constant = tied[~instance.rises_at(self.optimum.arcs)[:, tied].any(axis=0)]
        is_turn = constant >= len(instance.link_ids)
        # A link closes no cycle just if it joins two parts that were apart.
        return self._parts(constant[is_turn]) - self._parts(constant) == int((~is_turn).sum())

    def _parts(self, arcs: Ints) -> int:
        """How many connected parts these arcs leave. A zone that cannot be passed is two nodes, one to leave, one to enter."""
        graph = self.optimum.instance.graph
        head = np.where(graph.through[graph.head], graph.head, graph.nodes + graph.head)[arcs]
        joined = sparse.coo_array((np.ones(len(arcs)), (graph.tail[arcs], head)), shape=(2 * graph.nodes,) * 2)
        return int(connected_components(joined, directed=False)[0])
