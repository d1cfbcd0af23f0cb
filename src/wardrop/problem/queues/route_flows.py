"""The flows under experienced route choice, and the tables in which users see them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.graph.paths import Paths
from wardrop.problem.queues import tables
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.loading import Loading, load_routes
from wardrop.problem.queues.markers import Markers, load_markers


@dataclass(frozen=True, eq=False)
class RouteFlows:
    """`flow[route, step]` vehicles leave on each of the `routes` in each step. The routes' own `flow` is not read."""

    instance: QueueInstance
    routes: Paths
    flow: Floats

    @cached_property
    def route_times(self) -> Floats:
        """[route, step]: the times by which routes are chosen, those of each step's last vehicle."""
        return self.markers.arrival[:, 1:] - self._departures

    @cached_property
    def least_times(self) -> Floats:
        """[pair, step]: the least of such times, over all the routes of the network."""
        pairs = self.instance.pairs
        origin = np.unique(pairs.origin, return_inverse=True)[1]
        return self.markers.earliest[origin, 1:, pairs.destination] - self._departures

    @cached_property
    def markers(self) -> Markers:
        return load_markers(self.instance, self.routes, self.flow)

    @property
    def _departures(self) -> Floats:
        return self.instance.clock.step * np.arange(1.0, self.instance.clock.steps + 1)

    @cached_property
    def sharp(self) -> Loading:
        return load_routes(self.instance, self.routes, self.flow)

    def sharp_measures(self) -> dict[str, float]:
        """What the flows meet at sharp signals. The gap holds each vehicle against the best route for its own moment."""
        instance, sharp = self.instance, self.sharp
        is_used = self.flow > 0
        taken = float(self.flow[is_used] @ sharp.route_times(self.routes)[is_used])
        least = float(self.flow[is_used] @ sharp.least_times()[self.routes.pair][is_used])
        return {
            "assigned_trips": instance.trips,
            **instance.unassigned,
            "total_time": sharp.total_time,
            "total_delay": sharp.total_delay,
            "mean_trip_time": sharp.total_time / instance.trips,
            "sharp_gap": max(taken - least, 0.0) / taken if taken else 0.0,
            "last_arrival": sharp.last_arrival,
            "vehicles_left": sharp.vehicles_left,
        }

    def table_names(self) -> list[str]:
        return ["links", "od", "paths"]

    def table(self, name: str) -> pd.DataFrame:
        if name == "links":
            return tables.link_table(self.instance, self.by_step())
        if name == "od":
            return tables.od_table(self.instance, self.least_times)
        return tables.path_table(self.instance, self.routes, self.flow, self.route_times)

    def by_step(self) -> dict[str, Floats]:
        """The columns of the table `links`, as [step, link]."""
        sharp = self.sharp
        return {
            **tables.link_columns(self.instance, sharp.entered, sharp.left, sharp.ticks),
            "cost": sharp.link_times(),
        }

    def pair_flows(self) -> Floats:
        """[pair, step]."""
        flows = np.zeros(self.instance.entering.T.shape)
        np.add.at(flows, self.routes.pair, self.flow)
        return flows
