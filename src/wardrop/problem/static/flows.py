"""The flows of a static model, with what follows from them, and the tables in which users see them on their own links."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.compiled import exact_sum
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import Found, negative_cycle, shortest_paths
from wardrop.graph.trees import kept_orders
from wardrop.problem.edit import Edit
from wardrop.problem.static.instance import StaticInstance

_FULL = 1e-7  # of a limit: less room than this is none
_ROUND_OFF = 1e-14  # of a sum of prices
_PAIRS_IN_BLOCK = 20_000  # whose paths make some megabytes of text


@dataclass(frozen=True, eq=False)
class StaticFlows:
    """`arcs[mode, arc]`, with the paths that make them up where those are known.

    Elastic demand adds the trips `served` for each pair, and limits add the `delays` on each arc. Where prices jump,
    `shares` say how much of each of `instance.jumps` they include.
    """

    instance: StaticInstance
    arcs: Floats
    paths: Paths | None = None
    served: Floats | None = None
    delays: Floats | None = None
    edit: Edit | None = None
    shares: Floats | None = field(default=None, kw_only=True)

    @classmethod
    def on_paths(
        cls, instance: StaticInstance, paths: Paths, delays: Floats | None = None, shares: Floats | None = None
    ) -> "StaticFlows":
        served = paths.pair_flows() if instance.is_elastic else None
        return cls(instance, instance.load(paths), paths, served, delays, shares=shares)

    @property
    def trips(self) -> Floats:
        return self.instance.trips if self.served is None else self.served

    @property
    def queues(self) -> Floats:
        return np.zeros(self.arcs.shape[1]) if self.delays is None else self.delays

    @property
    def volume(self) -> Floats:
        """Each arc's flow in passenger-car equivalents."""
        return self.instance.modes.pce @ self.arcs

    @property
    def full_links(self) -> Ints:
        return np.flatnonzero(self.volume >= self.instance.limit * (1 - _FULL))

    @cached_property
    def costs(self) -> Floats:
        costs = self.instance.link_costs(np.maximum(self.arcs, 0.0))
        return costs if self.instance.system_optimum else costs + self.at_corners

    @cached_property
    def times(self) -> Floats:
        """The costs without their parts for tolls and distance."""
        return np.maximum(self.costs - self.instance.fixed_costs, 0.0)

    @cached_property
    def own_prices(self) -> Floats:
        return self.instance.prices(np.maximum(self.arcs, 0.0)) + self.at_corners

    @cached_property
    def at_corners(self) -> Floats | float:
        """What the shares add to the functions' own prices."""
        instance, jumps, flows = self.instance, self.instance.jumps, np.maximum(self.arcs, 0.0)
        if jumps is None or self.shares is None:
            return 0.0
        rises = jumps.rise * (jumps.in_force(flows, self.shares)[jumps.jump] - jumps.is_past(instance.felt(flows)))
        added = np.zeros(instance.shape)
        if instance.has_cross_marginals:  # the time gets steeper for each of this mode's vehicles, and all modes pay
            np.add.at(added, jumps.places, flows[jumps.places] * rises / jumps.felt)
            return np.einsum("ja,jia->ia", added, instance.weights)
        np.add.at(added, jumps.places, rises)
        return added

    @cached_property
    def charges(self) -> Floats | float:
        """What an edit adds to the prices."""
        if self.edit is None or self.instance.scale is None:
            return 0.0
        return self.edit.prices["flow"] / self.instance.scale[:, None] - self.own_prices

    @cached_property
    def prices(self) -> Floats:
        """What a traveller of each mode pays on each arc, with every toll, charge and delay."""
        return self.own_prices + self.charges + np.outer(self.instance.delay_weights, self.queues)

    @cached_property
    def negative_cycle(self) -> Ints:
        """Arcs on which it pays to go round in circles, which only an edit can bring about."""
        for price in self.instance.barred(self.prices):
            if price.min() < 0 and len(cycle := negative_cycle(self.instance.graph, price)):
                return cycle
        return np.empty(0, dtype=int)

    @cached_property
    def search_prices(self) -> Floats:
        return self.instance.barred(np.maximum(self.prices, 0.0) if len(self.negative_cycle) else self.prices)

    @cached_property
    def cheaper(self) -> Found:
        """Each pair's least price, with its shortest path wherever that beats all the flows' own by more than round-off."""
        pairs, paths, bar = self.instance.pairs, self.paths, np.array(-np.inf)
        if paths is not None:
            best = paths.least(paths.costs(pairs.mode, self.search_prices))
            bar = best * (1 - _ROUND_OFF * np.sign(best))
        graph = self.instance.graph
        return shortest_paths(
            graph, pairs, self.search_prices, bar, None if paths is None else kept_orders(graph, pairs)
        )

    @property
    def least_prices(self) -> Floats:
        return self.cheaper.cost

    def totals(self) -> dict[str, Any]:
        """The vehicles' time and distance, in all and by mode. The distance is None if a used link has no length."""
        instance = self.instance
        with np.errstate(invalid="ignore"):
            travelled = np.where(self.arcs == 0, 0.0, self.arcs * instance.lengths)
        has_lengths = "length" in instance.link_columns and not np.isnan(travelled).any()
        parts = {"total_time": self.arcs * self.times, "total_distance": travelled if has_lengths else None}
        totals: dict[str, Any] = {name: None if part is None else exact_sum(part) for name, part in parts.items()}
        for name, part in parts.items() if instance.has_modes else ():
            by_mode = (
                None if part is None else dict(zip(map(str, instance.modes.ids), map(exact_sum, part), strict=True))
            )
            totals[f"{name}_by_mode"] = by_mode
        if instance.has_limits:
            totals["total_queueing_delay"] = exact_sum(self.arcs * self.queues)
        return totals

    def without_empty_paths(self) -> "StaticFlows":
        """A pair that makes no trips keeps its paths."""
        paths = self.paths
        if paths is None or paths.flow.all():
            return self
        return replace(self, paths=paths.keeping((paths.flow > 0) | (self.trips == 0)[paths.pair]))

    def table_names(self) -> list[str]:
        optional = {"turns": len(self.instance.turns.before) > 0, "paths": self.paths is not None}
        return ["links", "od", *filter(optional.get, optional), *(self.edit.tables if self.edit else ())]

    def table(self, name: str) -> pd.DataFrame:
        if self.edit and name in self.edit.tables:
            return self.edit.tables[name]
        return _TABLES[name](self)


def link_table(instance: StaticInstance, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Arrays of the instance's shape, as a row for each link and mode."""
    return _by_mode(instance, instance.link_keys(instance.shape[0]), np.arange(len(instance.link_ids)), columns)


def _by_mode(
    instance: StaticInstance, keys: dict[str, pd.Index], arcs: Ints, columns: Mapping[str, Floats]
) -> pd.DataFrame:
    modes = {"mode": np.tile(instance.modes.ids, len(arcs))} if instance.has_modes else {}
    values = {name: np.broadcast_to(array, instance.shape)[:, arcs].T.ravel() for name, array in columns.items()}
    return pd.DataFrame({**keys, **modes, **values})


def _arc_columns(flows: StaticFlows) -> dict[str, Floats]:
    columns = {"flow": flows.arcs, "cost": flows.instance.barred(flows.costs)}
    if flows.instance.system_optimum:
        columns["toll"] = flows.own_prices - flows.costs
    if flows.edit:
        columns["charge"] = np.asarray(flows.charges)
    return columns


def _links(flows: StaticFlows) -> pd.DataFrame:
    instance = flows.instance
    delays = {"delay": flows.queues} if instance.has_limits else {}
    capacities = instance.on_arcs("capacity", np.nan)
    ratios = flows.volume / np.where(capacities > 0, capacities, np.nan)
    later = {"time": instance.barred(flows.times), "volume_capacity_ratio": ratios}
    return link_table(instance, {**_arc_columns(flows), **delays, **later})


def _turns(flows: StaticFlows) -> pd.DataFrame:
    instance = flows.instance
    turns = np.flatnonzero(instance.turns.is_movement)
    before, after = (links[turns].repeat(instance.shape[0]) for links in instance.turns)
    node = instance.node_ids[instance.link_ends[1][before]]
    keys = {"node": node, "from_link": instance.link_ids[before], "to_link": instance.link_ids[after]}
    return _by_mode(
        instance, keys, len(instance.link_ids) + turns, {**_arc_columns(flows), "time": instance.barred(flows.times)}
    )


def _pair_keys(instance: StaticInstance, chosen: Ints) -> dict[str, pd.Index]:
    pairs = instance.pairs
    modes = {"mode": instance.modes.ids[pairs.mode[chosen]]} if instance.has_modes else {}
    return {**instance.pair_keys(pairs, chosen), **modes}


def _od(flows: StaticFlows) -> pd.DataFrame:
    instance = flows.instance
    unserved = {"unserved": instance.trips - flows.trips} if instance.is_elastic else {}
    keys = _pair_keys(instance, np.arange(len(instance.trips)))
    return pd.DataFrame({**keys, "demand": flows.trips, "cost": flows.least_prices, **unserved})


def _paths(flows: StaticFlows) -> pd.DataFrame:
    return pd.concat(path_blocks(flows), ignore_index=True)


def path_blocks(flows: StaticFlows) -> Iterator[pd.DataFrame]:
    """The table of the used paths, for some pairs at a time. That of a region would take gigabytes as a whole."""
    assert flows.paths is not None
    instance, modes = flows.instance, flows.instance.pairs.mode
    for begin in range(0, max(len(modes), 1), _PAIRS_IN_BLOCK):
        end = min(begin + _PAIRS_IN_BLOCK, len(modes))
        paths = _of_pairs(flows.paths, begin, end)
        paths = paths.keeping(paths.flow > 0)
        values = {"flow": paths.flow, "cost": paths.costs(modes[begin:end], flows.prices)}
        yield pd.DataFrame({**_pair_keys(instance, begin + paths.pair), **values, "links": instance.spell(paths)})


def _of_pairs(paths: Paths, begin: int, end: int) -> Paths:
    first = paths.first[begin : end + 1]
    start = paths.start[first[0] : first[-1] + 1]
    return Paths(first - first[0], start - start[0], paths.arcs[start[0] : start[-1]], paths.flow[first[0] : first[-1]])


_TABLES = {"links": _links, "turns": _turns, "od": _od, "paths": _paths}
