"""A dynamic case and its routing as a formulation sees them, under the user's own ids. Steps are numbered from 1."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyomo.core import log

from wardrop.basics.frozen import Flags
from wardrop.modelling.volume_delay import cost
from wardrop.problem import costs
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.control import Control, moment_terms
from wardrop.problem.dynamic.instance import DynamicInstance
from wardrop.problem.dynamic.propagation import Schedule
from wardrop.problem.dynamic.user_optimum import UserOptimum

Key = tuple[Any, ...]
_NEAR_ZERO = 1e-30  # keeps the slope of a square root finite


class DynamicCase:
    """There are `steps` steps of length `step`, each with `stages` points. Flows are in vehicles per step."""

    def __init__(self, instance: DynamicInstance) -> None:
        self._instance = instance
        self.step, self.steps, self.stages = instance.clock.step, instance.clock.steps, instance.clock.stages
        self._vdf = dict(zip(instance.link_ids.tolist(), instance.vdf.tolist(), strict=True))

    @cached_property
    def links(self) -> pd.DataFrame:
        """By link id: `from_node`, `to_node`, `free_flow_time` and the `initial` vehicles.

        Optimal control adds `service`, the capacity in a step, and `storage`. The user optimum adds `inflow_factor` and
        `outflow_factor`.
        """
        instance = self._instance
        columns = {"free_flow_time": instance.vdf[:, costs.FREE_FLOW], "initial": instance.initial}
        if isinstance(instance, Control):
            columns |= {"service": instance.service, "storage": instance.storage}
        if isinstance(instance, UserOptimum):
            columns |= {"inflow_factor": instance.inflow_factor, "outflow_factor": instance.outflow_factor}
        return pd.DataFrame({**instance.link_keys(), **columns}).set_index("link")

    @property
    def weights(self) -> list[float]:
        """The share of its step that each point stands for in an integral over time."""
        return self._instance.clock.weights.ravel().tolist()

    def link_time(self, link: Any, vehicles: Any) -> Any:
        """C(x), the link's volume-delay function of the vehicles on it."""
        if link not in self._queues:
            return cost(self._vdf[link], vehicles)
        start, headway = self._queues[link]
        # max(x − start, 0), without an abs that would be taken for a kink. The line is a tangent, so there is none.
        queue = (vehicles - start + ((vehicles - start) ** 2 + _NEAR_ZERO) ** 0.5) / 2
        return cost(self._vdf[link], vehicles - queue) + headway * queue

    @cached_property
    def _queues(self) -> dict[Any, tuple[float, float]]:
        """Where the trips are enough to queue on a link: the vehicles from which they do, and what each then adds."""
        instance = self._instance
        if not isinstance(instance, UserOptimum):
            return {}
        rows = zip(self._vdf, instance.queue_start.tolist(), instance.headway.tolist(), strict=True)
        return {link: (start, headway) for link, start, headway in rows if start < instance.trips}

    def delay_integral(self, link: Any, vehicles: Any, factor: float) -> Any:
        """The factor times ∫₀ˣ (C(z) − C(0)) g′(z) dz, where g(z) = z / (storage + z)."""
        storage = self._storage[link]
        terms = [(c / s**p * storage**p, p) for c, s, p in costs.terms(self._vdf[link]) if c and p]
        return sum(factor * c * sum(moment_terms(p, vehicles / storage, log)) for c, p in terms)

    @cached_property
    def _storage(self) -> dict[Any, float]:
        return self.links["storage"].to_dict() if "storage" in self.links else dict.fromkeys(self._vdf, 1.0)


@dataclass(frozen=True, eq=False)
class DynamicRouting:
    """Where and when the vehicles of each destination or route can be. The solver narrows this from round to round.

    `edges` holds the (destination, link) or (route, link) of each edge of `commodities`, and `vertices` the same with a
    node. Where all trips have one destination, the keys leave it out. The flags are [point, edge].
    """

    commodities: CommodityGraph
    edges: list[Key]
    vertices: list[Key]
    links: list[Any]
    may_enter: Flags
    may_leave: Flags
    may_stay: Flags

    @property
    def entries(self) -> list[Key]:
        """Each (destination or route, link, step) in which vehicles can enter."""
        return self.keys(self.may_enter)

    @property
    def exits(self) -> list[Key]:
        """Each in which they can leave."""
        return self.keys(self.may_leave)

    @property
    def stays(self) -> list[Key]:
        """Each at whose end they can be on the link."""
        return self.keys(self.may_stay)

    def keys(self, chosen: Flags) -> list[Key]:
        points, edges = np.nonzero(chosen)
        return [(*self.edges[edge], step) for edge, step in zip(edges.tolist(), (points + 1).tolist(), strict=True)]


class Window(NamedTuple):
    """Steps in which a route's vehicles enter a link, and steps in which they leave it."""

    entries: list[int]
    exits: list[int]


@dataclass(frozen=True, eq=False)
class TimedRoutes(DynamicRouting):
    """Routes at fixed link times. Their numbers are those of the result's table `paths`."""

    schedule: Schedule

    @cached_property
    def cohorts(self) -> dict[Key, Window]:
        """By route, link and first step: the entries that must have left by the same step, and their exits."""
        cohorts = {}
        for edge, arc in enumerate(self.commodities.arc.tolist()):
            earliest, latest = self.schedule.earliest[:, arc].tolist(), self.schedule.latest[:, arc].tolist()
            may_leave = self.may_leave[:, edge].tolist()
            for last, points in groupby(np.flatnonzero(self.may_enter[:, edge]).tolist(), latest.__getitem__):
                entries = [point + 1 for point in points]
                exits = [point + 1 for point in range(earliest[entries[0] - 1], last + 1) if may_leave[point]]
                cohorts[(*self.edges[edge], entries[0])] = Window(entries, exits)
        return cohorts

    @cached_property
    def forerunners(self) -> dict[Key, Window]:
        """By route, link and step: the earlier entries of its cohort, and the exits that it cannot reach at free flow."""
        forerunners, earliest = {}, dict(zip(self.links, (self.schedule.earliest.T + 1).tolist(), strict=True))
        for (route, link, _), cohort in self.cohorts.items():
            for place, step in enumerate(cohort.entries[1:], 1):
                if exits := [t for t in cohort.exits if t < earliest[link][step - 1]]:
                    forerunners[route, link, step] = Window(cohort.entries[:place], exits)
        return forerunners
