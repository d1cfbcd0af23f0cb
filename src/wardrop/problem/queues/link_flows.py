"""The flows under instantaneous route choice, their loading, and the tables in which users see them.

What enters a link in a step enters evenly over that step. From there it is followed in continuous time, first in first
out, through sharp signals.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints, Position
from wardrop.graph.shortest_paths import tree_from
from wardrop.problem.queues import tables
from wardrop.problem.queues.greens import green_time, next_green, time_of_green
from wardrop.problem.queues.instance import RAMP, QueueInstance, Roads
from wardrop.problem.queues.loading import count_at, left_by, place_of

_TICKS = 60  # per step, at which the vehicles on a link are counted for the total time


class Loaded(NamedTuple):
    """Cumulative counts [link, step from 0], and the time spent on each link within the horizon.

    By the end of step k, all that entered up to step `front[link, k]` have left, and the `share` of the next step's.
    """

    entered: Floats
    left: Floats
    front: Ints
    share: Floats
    time: Floats
    delay: Floats


@compiled
def _load_links(roads: Roads, loaded: Loaded, step: float) -> None:
    steps = loaded.entered.shape[1] - 1
    finely, length = np.zeros(steps * _TICKS + 1), step / _TICKS
    for link in np.flatnonzero(loaded.entered[:, -1] > 0):
        entered, left = loaded.entered[link], loaded.left[link]
        for k in range(1, steps + 1):
            left[k] = left_by(roads, link, entered, left[k - 1], k, step)
            loaded.front[link, k], loaded.share[link, k] = place_of(entered, left[k], loaded.front[link, k - 1], k)
        gone, lag = 0.0, roads.free_flow[link] / step
        for tick in range(1, len(finely)):
            finely[tick] = count_at(entered, tick / _TICKS)
            gone = left_by(roads, link, finely, gone, tick, length)
            weight = length if tick + 1 < len(finely) else length / 2
            loaded.time[link] += weight * (finely[tick] - gone)
            loaded.delay[link] += weight * (count_at(entered, tick / _TICKS - lag) - gone)


@compiled
def _present_times(roads: Roads, inflow: Floats, step: float) -> Floats:
    """[step, link]: the later of the mean time on the empty link, and the time in which all that have entered clear."""
    times, greens = np.full(inflow.shape, np.inf), roads.greens
    for link in np.flatnonzero(roads.free_flow < np.inf):
        clears = 0.0  # in green time
        for k in range(len(inflow)):
            time, need = k * step + roads.free_flow[link], inflow[k, link] / roads.capacity[link] / step
            finish, wait = time + step, 0.0
            clears = max(clears, green_time(greens, link, time))
            while time < finish:  # through one red and the green after it
                start, end = next_green(greens, link, time)
                red, end = min(start, finish) - time, min(end, finish)
                wait += red * (start - time - red / 2) / step
                clears = max(clears + need * (end - time), green_time(greens, link, end))
                time = end
            times[k, link] = roads.free_flow[link] + wait
            if greens.first[link] == greens.first[link + 1]:
                times[k, link] = max(times[k, link], clears - (k + 1) * step)
            elif roads.capacity[link] < np.inf:
                times[k, link] = max(times[k, link], _clearing(roads, link, clears, RAMP * step) - (k + 1) * step)
    return times


@compiled
def _clearing(roads: Roads, link: Position, green: float, ramp: float) -> float:
    """The mean time at which the last `ramp` of a queue leaves, plus half the ramp."""
    time, rest, mean = time_of_green(roads.greens, link, green - ramp), ramp, 0.0
    while rest > 0:
        start, end = next_green(roads.greens, link, time)
        used = min(end - start, rest)
        mean += (start + used / 2) * used / ramp
        time, rest = end, rest - used
    return mean + ramp / 2


@compiled
def _returns(loaded: Loaded, tail: Ints, head: Ints, inflow: Floats, shares: Floats, node: int) -> float:
    """How many of the vehicles that leave a node come back to it. The arrays are one destination's, as [step, link]."""
    steps, links = inflow.shape
    entered, left = np.zeros((steps + 1, links)), np.zeros((steps + 1, links))
    for k in range(1, steps + 1):
        arriving = np.zeros(max(tail.max(), head.max()) + 1)
        for _ in range(links + 1):  # some links are crossed within the step
            before, arriving = arriving, np.zeros(len(arriving))
            for a in range(links):
                more = inflow[k - 1, a] if tail[a] == node else shares[k - 1, a] * before[tail[a]]
                entered[k, a], front = entered[k - 1, a] + more, loaded.front[a, k]
                left[k, a] = entered[front, a] + loaded.share[a, k] * (entered[front + 1, a] - entered[front, a])
                arriving[head[a]] += left[k, a] - left[k - 1, a]
            if (arriving == before).all():
                break
    return left[-1][head == node].sum()


@dataclass(frozen=True, eq=False)
class LinkFlows:
    """`inflow[step, link, destination]` vehicles enter a link in a step, for each of the instance's `destinations`."""

    instance: QueueInstance
    inflow: Floats

    @cached_property
    def loaded(self) -> Loaded:
        steps, links, _ = self.inflow.shape
        entered, left, share = np.zeros((3, links, steps + 1))
        entered[:, 1:] = np.cumsum(self.inflow.sum(axis=2), axis=0).T
        loaded = Loaded(entered, left, np.zeros(left.shape, np.int64), share, np.zeros(links), np.zeros(links))
        _load_links(self.instance.roads, loaded, self.instance.clock.step)
        return loaded

    @cached_property
    def outflow(self) -> Floats:
        """[step, link, destination]."""
        front, links = self.loaded.front.T, np.arange(self.inflow.shape[1])
        before = np.cumsum(self.inflow, axis=0) - self.inflow
        return np.diff(before[front, links] + self.loaded.share.T[:, :, None] * self.inflow[front, links], axis=0)

    @cached_property
    def present_times(self) -> Floats:
        """[step, link]."""
        return _present_times(self.instance.roads, self.inflow.sum(axis=2), self.instance.clock.step)

    @cached_property
    def least_times(self) -> Floats:
        """[step, node, destination]: the least present time."""
        backwards, destinations = self.instance.backwards, self.instance.destinations
        trees = [[tree_from(backwards, times, node)[0] for node in destinations] for times in self.present_times]
        return np.array(trees).transpose(0, 2, 1)

    def at_nodes(self, values: Floats, ends: Ints) -> Floats:
        """From [step, link, destination] to [step, node, destination], adding up the links with the same end."""
        totals = np.zeros((len(values), self.instance.graph.nodes, values.shape[2]))
        np.add.at(totals.swapaxes(0, 1), ends, values.swapaxes(0, 1))
        return totals

    @cached_property
    def shares(self) -> Floats:
        """[step, link, destination]: the link's part in what leaves its tail, or 0 if nothing does."""
        tail = self.instance.graph.tail
        leaving = self.at_nodes(self.inflow, tail)[:, tail]
        return np.divide(self.inflow, leaving, out=np.zeros(leaving.shape), where=leaving > 0)

    def returns(self) -> float:
        """How often a vehicle comes back to a node that it has left."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        graph, total = self.instance.graph, 0.0
        for d in range(self.inflow.shape[2]):
            inflow, shares = (np.ascontiguousarray(values[:, :, d]) for values in (self.inflow, self.shares))
            tail, head = graph.tail[inflow.max(axis=0) > 0], graph.head[inflow.max(axis=0) > 0]
            used = coo_array((np.ones(len(tail)), (tail, head)), shape=(graph.nodes, graph.nodes))
            part = connected_components(used, connection="strong")[1]
            for node in np.unique(tail[part[tail] == part[head]]):
                total += _returns(self.loaded, graph.tail, graph.head, inflow, shares, node)
        return total

    def table_names(self) -> list[str]:
        return ["links", "od", "flows"]

    def table(self, name: str) -> pd.DataFrame:
        instance = self.instance
        if name == "links":
            return tables.link_table(instance, self.by_step())
        if name == "od":
            return tables.od_table(instance, self.least_times[:, instance.pairs.origin, instance.pair_destination].T)
        link, d, step = np.nonzero(((self.inflow > 0) | (self.outflow > 1e-13 * instance.trips)).transpose(1, 2, 0))
        keys = {name: ids[link] for name, ids in instance.link_keys().items()}
        keys |= {"destination": instance.zones_at(instance.destinations[d])}
        columns = {"inflow": self.inflow, "outflow": np.maximum(self.outflow, 0.0), "share": self.shares}
        return pd.DataFrame({**keys, "step": step + 1, **{k: values[step, link, d] for k, values in columns.items()}})

    def by_step(self) -> dict[str, Floats]:
        """The columns of the table `links`, as [step, link]."""
        counts = tables.link_columns(self.instance, self.loaded.entered, self.loaded.left, 1)
        return {**counts, "cost": self.present_times}
