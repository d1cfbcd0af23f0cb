"""Duan, Chu and Shi's dynamic system optimum (8)-(14) as arrays: a forward simulation, and its adjoint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wardrop.basics.compiled import compiled, exact_sum
from wardrop.basics.frozen import Floats
from wardrop.problem import costs
from wardrop.problem.costs import time_and_slope
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import DynamicInstance, Prices, Totals, Traffic


@dataclass(frozen=True, eq=False)
class SystemOptimum(DynamicInstance):
    """In each step, the share Δt / C(X) of a link's vehicles leaves it.

    `room` is the storage that a link was given by default, over its capacity × free-flow time, or else 1.
    The last `waiting_links` of the links are no roads, and hold the trips that wait at their origin.
    """

    room: Floats
    waiting_links: int = 0

    family = "dynamic-system-optimum"

    def ids(self, kind: str) -> pd.Index:
        if kind == "link" and self.waiting_links:
            return self.link_ids[: -self.waiting_links].infer_objects()
        return super().ids(kind)

    def objective(self, totals: Totals) -> float:
        return self.clock.step * exact_sum(totals.vehicles)

    def slopes(self, totals: Totals) -> Totals:
        none = np.zeros_like(totals.vehicles)
        return Totals(none, none, none + self.clock.step)

    def prices(self, flows: Traffic) -> Prices:
        """The marginal costs, with every later choice the cheapest."""
        return self.marginal_costs(flows.vehicles, flows.slopes, np.empty((0, 0)))

    def marginal_costs(self, vehicles: Floats, slopes: Totals, shares: Floats) -> Prices:
        arrays = np.maximum(vehicles, 0.0), np.array(slopes, order="C"), shares
        return Prices(*_adjoint(self.commodities, self.vdf[None], self.clock.step, *arrays))

    def replay(self, shares: Floats) -> DynamicFlows:
        flows = np.zeros((3, *shares.shape))
        simulate(self.commodities, self.vdf[None], self.clock.step, self.supply, np.ascontiguousarray(shares), flows, 0)
        return DynamicFlows(self, self.commodities, *flows)

    def leaving(self, vehicles: Floats) -> tuple[Floats, Floats]:
        """f(X) = X Δt / C(X) and its slope. It is concave for as long as it rises."""
        time = np.where(self.closed, np.inf, costs.time(self.vdf, vehicles))
        return self.clock.step * vehicles / time, self.clock.step / time * (
            1 - vehicles * costs.slope(self.vdf, vehicles) / time
        )

    @cached_property
    def peak(self) -> Floats:
        """The vehicles at which each link's outflow is greatest, or all the trips if it rises that far."""
        low, high = np.zeros(self.graph.arcs), np.full(self.graph.arcs, self.trips)
        for _ in range(70):
            rises = self.leaving(middle := (low + high) / 2)[1] > 0
            low, high = np.where(rises, middle, low), np.where(rises, high, middle)
        return low


@compiled
def simulate(
    commodities: CommodityGraph, vdf: Floats, step: float, supply: Floats, shares: Floats, flows: Floats, start: int
) -> float:
    """Fill in inflow, outflow and vehicles from step `start` on, and return those steps' part of the objective."""
    arc, _, tail, head, _, _ = commodities
    leave, arriving, total = np.empty(vdf.shape[1]), np.empty(supply.shape[1]), 0.0
    for k in range(start, len(supply)):
        for a in range(len(leave)):
            leave[a] = 0.0
        for edge in range(len(arc) if k else 0):
            leave[arc[edge]] += flows[2, k - 1, edge]
        for a in range(len(leave)):
            leave[a] = step / time_and_slope(vdf, 0, a, leave[a])[0]
        for vertex in range(len(arriving)):
            arriving[vertex] = supply[k, vertex]
        for edge in range(len(arc)):
            flows[1, k, edge] = min(leave[arc[edge]], 1.0) * flows[2, k - 1, edge] if k else 0.0
            arriving[head[edge]] += flows[1, k, edge]
        for edge in range(len(arc)):
            flows[0, k, edge] = shares[k, edge] * arriving[tail[edge]]
            x = (flows[2, k - 1, edge] if k else 0.0) - flows[1, k, edge] + flows[0, k, edge]
            flows[2, k, edge] = x if x > 1e-100 else 0.0  # subnormal numbers are slow
            total += x
    return step * total


@compiled
def _adjoint(
    commodities: CommodityGraph, vdf: Floats, step: float, x: Floats, slopes: Floats, shares: Floats
) -> tuple[Floats, Floats]:
    """Backwards from the horizon. A vertex's price is the mean over `shares`, or without any, the least."""
    arc, _, _, head, first, _ = commodities
    steps, arcs = len(x), vdf.shape[1]
    entering, at_vertex = np.zeros(x.shape), np.zeros((steps, len(first)))
    value, leave, crowding = np.zeros(len(arc)), np.zeros(arcs), np.zeros(arcs)
    for k in range(steps - 1, -1, -1):
        if k < steps - 1:
            leave[:], crowding[:] = 0.0, 0.0
            for edge in range(len(arc)):
                leave[arc[edge]] += x[k, edge]
                crowding[arc[edge]] += x[k, edge] * (
                    at_vertex[k + 1, head[edge]] + slopes[1, k + 1, arc[edge]] - value[edge]
                )
            for a in range(arcs):
                time, slope = time_and_slope(vdf, 0, a, leave[a])
                leave[a] = step / time
                crowding[a] *= -leave[a] * slope / time
            for edge in range(len(arc)):
                gain = at_vertex[k + 1, head[edge]] + slopes[1, k + 1, arc[edge]] - value[edge]
                value[edge] += leave[arc[edge]] * gain + crowding[arc[edge]]
        for vertex in range(len(first) - 1):
            least, mean = np.inf, 0.0
            for edge in range(first[vertex], first[vertex + 1]):
                value[edge] += slopes[2, k, arc[edge]]
                entering[k, edge] = value[edge] + slopes[0, k, arc[edge]]
                least = min(least, entering[k, edge])
                mean += shares[k, edge] * entering[k, edge] if len(shares) else 0.0
            at_vertex[k, vertex] = mean if len(shares) else least
    return entering, at_vertex
