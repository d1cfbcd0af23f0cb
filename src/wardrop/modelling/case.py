"""A static case as a formulation sees it: tables under the user's own ids."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.basics.frozen import Ints
from wardrop.problem.static.instance import StaticInstance


class StaticCase:
    """The links, nodes, modes and O-D pairs of a problem, after its settings have been applied.

    A formulation is given one, and hands it on to the blocks.
    """

    def __init__(self, instance: StaticInstance) -> None:
        self._instance = instance
        self._start = np.zeros(instance.shape)  # the flows about which the model is stated
        self._hinges: list[Any] = []  # the terms of the objective at `instance.jumps`, once a block has made them
        self._convex_parts: list[Any] = []  # what the blocks have returned that is convex by construction

    @cached_property
    def links(self) -> pd.DataFrame:
        """By link id: `from_node`, `to_node`, the numbers of the links table, `limit`, and whether it is `closed`.

        `limit` is in the unit of `model.flow`, and infinite where there is none.
        """
        instance, count = self._instance, len(self._instance.link_ids)
        columns = {
            **instance.link_keys(),
            **instance.link_columns,
            "limit": instance.limit[:count] / self._pce_of_flow,
            "closed": instance.closed[:, :count].all(axis=0),
        }
        return pd.DataFrame(columns).set_index("link")

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """By node id: `through`, which is false where traffic may start and end but not pass."""
        instance = self._instance
        through = instance.graph.through[: len(instance.node_ids)].copy()
        is_expanded = instance.graph.head[: len(instance.link_ids)] >= len(through)
        through[instance.link_ends[1][is_expanded]] = True
        return pd.DataFrame({"through": through}, index=instance.node_ids.rename("node"))

    @cached_property
    def modes(self) -> pd.DataFrame:
        """By mode: its passenger-car equivalent `pce`, its `time_factor`, and its `weight` in `beckmann_integral`.

        The weight is NaN where there is no such integral, as with asymmetric costs. A problem that names no
        mode has one, with the id ''.
        """
        modes, scale = self._instance.modes, self._instance.scale
        columns = {"pce": modes.pce, "time_factor": modes.time_factor, "weight": np.nan if scale is None else scale}
        return pd.DataFrame(columns, index=modes.ids.rename("mode"))

    @property
    def logit(self) -> float | None:
        """The dispersion θ of logit route choice, or None if travellers take only least-cost routes."""
        dispersion = self._instance.dispersion
        return None if dispersion is None else dispersion.theta

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """By O-D pair, with the mode first if there are several: `trips`, `from_node` and `to_node`.

        Elastic demand adds each pair's `elasticity` and `slope`, of which at most one is above 0, and `free_flow_cost`.
        """
        instance = self._instance
        columns = {
            "trips": instance.trips,
            "from_node": instance.node_ids[instance.pairs.origin],
            "to_node": instance.node_ids[instance.pairs.destination],
        }
        if instance.is_elastic:
            demand = instance.demand
            columns |= {"elasticity": demand.elasticity, "slope": demand.slope, "free_flow_cost": demand.free_flow}
        keys = self._pair_columns(np.arange(len(instance.trips)))
        return pd.DataFrame({**keys, **columns}).set_index(list(keys))

    @property
    def _pce_of_flow(self) -> float:
        """`model.flow` counts vehicles if there is one mode, and passenger-car equivalents if there are several."""
        return 1.0 if self._instance.has_modes else float(self._instance.modes.pce[0])

    def _pair_columns(self, chosen: Ints) -> dict[str, pd.Index]:
        instance = self._instance
        ends = instance.pair_keys(instance.pairs, chosen)
        if instance.has_modes:
            return {"mode": instance.modes.ids[instance.pairs.mode[chosen]], **ends}
        return ends

    def _pair_keys(self, chosen: Ints) -> list[tuple[Any, ...]]:
        return list(zip(*(ids.tolist() for ids in self._pair_columns(chosen).values()), strict=True))

    @cached_property
    def _turn_keys(self) -> list[tuple[Any, Any]]:
        """A turn is its two links, with '' before the start of a trip and after its end."""
        links = [*self._instance.link_ids.tolist(), ""]
        return [(links[before], links[after]) for before, after in zip(*self._instance.turns, strict=True)]

    @cached_property
    def _node_names(self) -> list[Any]:
        """The nodes' ids, and then names for those into which junctions are expanded."""
        own = self._instance.node_ids.tolist()
        return [*own, *(f"junction node {node}" for node in range(len(own), self._instance.graph.nodes))]

    @cached_property
    def _arc_names(self) -> list[Any]:
        """Where links and turns share one set, a turn is named 'A → B'."""
        return [*self._instance.link_ids.tolist(), *(f"{before} → {after}" for before, after in self._turn_keys)]

    @cached_property
    def _arc_numbers(self) -> dict[Any, int]:
        turns = {key: arc for arc, key in enumerate(self._turn_keys, len(self._instance.link_ids))}
        return {name: arc for arc, name in enumerate(self._arc_names)} | turns

    def _mode_number(self, mode: Any) -> int:
        ids = self._instance.modes.ids.tolist()
        if mode is None and len(ids) == 1:
            return 0
        if mode not in ids:
            raise unknown("mode", mode, [str(known) for known in ids])
        return ids.index(mode)
