"""The network under instantaneous route choice, one step at a time: what the past fixes, and what shares then lead to.

Heuristics and the exact solve both march on this. It follows each step's entrants as a cohort, in green time, and so
reaches its numbers in another way than the loading by which they are certified.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Flags, Floats, Ints, Position
from wardrop.basics.run import Outcome, Run
from wardrop.certificates.queues.instantaneous import certify
from wardrop.graph.graph import Graph
from wardrop.graph.trees import grow_tree
from wardrop.problem.queues.greens import Greens, green_time, next_green, time_of_green
from wardrop.problem.queues.instance import RAMP, QueueInstance, Roads
from wardrop.problem.queues.link_flows import LinkFlows

_MOST_PASSES = 1000  # over the links that are crossed within the step
_NO_TIME = 1e-3  # of a step: a route that takes less is measured against this


class Step(NamedTuple):
    """All that is known at the start of a step. `arriving[node, destination]` start there, or left a link entered earlier.

    With an inflow y, link a clears at the green time max(`clears[a, :, 0]` + `clears[a, :, 1]` y). Of that inflow, the
    share `passing[a]` leaves within the step, or else as many as min(`room[a, :, 0]` + `room[a, :, 1]` y).
    """

    graph: Graph
    backwards: Graph
    greens: Greens
    destinations: Ints
    may_take: Flags
    length: float
    end: float
    arriving: Floats
    empty_time: Floats
    clears: Floats
    passing: Floats
    room: Floats


class Traffic(NamedTuple):
    """What the `shares[link, destination]` of a step lead to. `best[node, destination]` is the link of `least` time."""

    shares: Floats
    inflow: Floats
    leaving: Floats
    totals: Floats
    times: Floats
    least: Floats
    best: Ints


@compiled
def clearing_green(step: Step, link: Position, inflow: float) -> float:
    green = -np.inf
    for line in range(step.clears.shape[1]):
        green = max(green, step.clears[link, line, 0] + step.clears[link, line, 1] * inflow)
    return green


@compiled
def reds_between(greens: Greens, link: Position, low: float, high: float) -> list[tuple[float, float]]:
    """The green time at which each red begins, and its length, from one green time to another."""
    start, end = next_green(greens, link, time_of_green(greens, link, low))
    reds, green = [(0.0, 0.0)][:0], low + end - start
    while green < high:
        start, later = next_green(greens, link, end)
        reds.append((green, start - end))
        green, end = green + later - start, later
    return reds


@compiled
def present_time(step: Step, link: Position, inflow: float) -> float:
    green, greens, ramp = clearing_green(step, link, inflow), step.greens, RAMP * step.length
    if green == -np.inf or greens.first[link] == greens.first[link + 1]:
        return max(step.empty_time[link], green - step.end)
    time = time_of_green(greens, link, green - ramp) + ramp
    if next_green(greens, link, time - ramp)[1] < time:
        for begins, length in reds_between(greens, link, green - ramp, green):
            time += length * (green - begins) / ramp
    return max(step.empty_time[link], time - step.end)


@compiled
def passing_share(passing: float, room: Floats, inflow: float) -> float:
    if passing > 0 and inflow > 0:
        for line in range(len(room)):
            passing = min(passing, room[line, 0] / inflow + room[line, 1])
    return passing


@compiled
def _room(
    roads: Roads, link: Position, arrival: float, length: float, backlog: float, until: float, room: Floats
) -> float:
    """The share of a cohort that meets a green by a time. `room` gets the lines by which the capacity limits it."""
    greens, capacity, share, line = roads.greens, roads.capacity[link], 0.0, 0
    room[:, 0], room[:, 1] = np.inf, 0.0
    green, time = green_time(greens, link, until), arrival
    while share < 1:
        start, end = next_green(greens, link, time)
        if start >= until * (1 - 1e-12):
            break
        if capacity < np.inf:
            before = green_time(greens, link, time) if line else backlog
            room[line, 0], room[line, 1] = capacity * max(green - before, 0.0), share
        time, line = min(end, until), line + 1
        share = min((time - arrival) / length, 1.0)
    return share if room[0, 0] > 0 else 0.0


@compiled
def _begin(roads: Roads, step: Step, k: int, inflow: Floats, backlog: Floats, gone: Floats, oldest: Ints) -> None:
    """Fill in step k. Cohort j may begin to leave at the green time `backlog[j, link]`, and its share `gone` has left."""
    greens, length, room = roads.greens, step.length, np.empty(step.room.shape[1:])
    for link in np.flatnonzero(roads.free_flow < np.inf):
        free_flow, capacity = roads.free_flow[link], roads.capacity[link]
        for j in range(oldest[link], k):
            passing = _room(roads, link, j * length + free_flow, length, backlog[j, link], step.end, room)
            share = max(passing_share(passing, room, inflow[j, link].sum()), gone[j, link])
            for d in range(inflow.shape[2]):
                step.arriving[step.graph.head[link], d] += (share - gone[j, link]) * inflow[j, link, d]
            gone[j, link] = share
            if share == 1 and j == oldest[link]:
                oldest[link] += 1
            if passing == 0 and share == 0:
                break
        arrival = k * length + free_flow
        backlog[k, link] = max(backlog[k, link], green_time(greens, link, arrival))
        step.passing[link] = _room(roads, link, arrival, length, backlog[k, link], step.end, step.room[link])
        time, line, step.empty_time[link] = arrival, 0, free_flow
        while time < arrival + length * (1 - 1e-12):
            start, end = next_green(greens, link, time)
            last = min(start, arrival + length)
            step.empty_time[link] += ((start - time) ** 2 - (start - last) ** 2) / (2 * length)
            if capacity < np.inf:
                step.clears[link, line, 0] = green_time(greens, link, time) if line else backlog[k, link]
                step.clears[link, line, 1] = (1 - (time - arrival) / length) / capacity
            time, line = end, line + 1


@compiled
def _settles_at(values: Floats, new: Floats) -> bool:
    """Take over the new values. Returns whether they were the same, but for round-off."""
    is_same = True
    for place in np.ndindex(values.shape):
        if abs(new[place] - values[place]) > 1e-15 * new[place]:
            is_same = False
        values[place] = new[place]
    return is_same


@compiled
def follow(step: Step, traffic: Traffic) -> float:
    """Work out all the rest from the shares. Returns the largest relative excess time of those who leave any node."""
    tail, head, (links, destinations) = step.graph.tail, step.graph.head, traffic.shares.shape
    inflow, leaving, short = traffic.inflow, traffic.leaving, np.flatnonzero(step.passing > 0)
    _settles_at(leaving, step.arriving)
    for _ in range(_MOST_PASSES if len(short) else 0):
        reaching = step.arriving.copy()
        for link in short:
            total = 0.0
            for d in range(destinations):
                total += traffic.shares[link, d] * leaving[tail[link], d]
            passing = passing_share(step.passing[link], step.room[link], total)
            for d in range(destinations):
                reaching[head[link], d] += passing * traffic.shares[link, d] * leaving[tail[link], d]
        if _settles_at(leaving, reaching):
            break
    for a in range(links):
        for d in range(destinations):
            inflow[a, d] = traffic.shares[a, d] * leaving[tail[a], d]
        traffic.totals[a] = inflow[a].sum()
        traffic.times[a] = present_time(step, a, traffic.totals[a])
    nodes, worst = len(leaving), 0.0
    least, best, order = np.empty(nodes), np.empty(nodes, np.int32), np.empty(nodes + 1, np.int32)
    for d in range(destinations):
        grow_tree(step.backwards, traffic.times, step.destinations[d], least, best, order)
        for node in range(nodes):
            traffic.least[node, d], traffic.best[node, d] = least[node], best[node]
        excess = np.zeros(nodes)
        for a in range(links):
            if inflow[a, d] > 0:
                excess[tail[a]] += traffic.shares[a, d] * (traffic.times[a] + least[head[a]] - least[tail[a]])
                worst = max(worst, excess[tail[a]] / max(least[tail[a]], _NO_TIME * step.length))
    return worst


@compiled
def all_or_nothing(step: Step, traffic: Traffic) -> Floats:
    """The shares that put everyone on the best link."""
    shares = np.zeros(traffic.shares.shape)
    for a in range(len(shares)):
        for d in range(len(step.destinations)):
            shares[a, d] = step.may_take[a, d] and traffic.best[step.graph.tail[a], d] == a
    return shares


class March:
    """Call `begin` for a step and its first traffic, change the shares and `follow` them, and then `keep` the traffic."""

    def __init__(self, instance: QueueInstance) -> None:
        instance.check_routes()
        self.instance, self.done = instance, 0
        steps, links, greens = instance.clock.steps, instance.graph.arcs, instance.roads.greens
        self._inflow = np.zeros((steps, links, len(instance.destinations)))
        self._backlog, self._gone = np.zeros((steps + 1, links)), np.zeros((steps, links))
        self._oldest = np.zeros(links, np.int64)
        self._lines = int((np.diff(greens.first) * np.ceil(instance.clock.step / greens.cycle)).max()) + 2

    def begin(self, shares: Floats | None = None) -> tuple[Step, Traffic]:
        """Where the `shares` send nobody from a node, everyone takes the link that is best before the step's inflow."""
        instance, k, (links, destinations) = self.instance, self.done, self._inflow.shape[1:]
        graph, length = instance.graph, instance.clock.step
        clears = np.tile([-np.inf, 0.0], (links, self._lines, 1))
        step = Step(
            graph, instance.backwards, instance.roads.greens, instance.destinations, instance.may_take, length,
            (k + 1) * length, instance.starting[k].copy(), np.full(links, np.inf), clears, np.zeros(links),
            np.zeros(clears.shape),
        )  # fmt: skip
        _begin(instance.roads, step, k, self._inflow, self._backlog, self._gone, self._oldest)
        on_links, at_nodes = (links, destinations), (graph.nodes, destinations)
        traffic = Traffic(
            np.zeros(on_links), np.zeros(on_links), np.zeros(at_nodes), np.zeros(links), np.zeros(links),
            np.zeros(at_nodes), np.zeros(at_nodes, np.int32),
        )  # fmt: skip
        follow(step, traffic)
        traffic.shares[:] = all_or_nothing(step, traffic)
        if shares is not None:
            share_out(step, traffic, shares)
        return step, traffic

    def keep(self, step: Step, traffic: Traffic) -> None:
        follow(step, traffic)
        k, self.done = self.done, self.done + 1
        self._inflow[k] = traffic.inflow
        for link, total in enumerate(traffic.totals.tolist()):
            self._gone[k, link] = passing_share(step.passing[link], step.room[link], total)
        self._backlog[k + 1] = (step.clears[:, :, 0] + step.clears[:, :, 1] * traffic.totals[:, None]).max(axis=1)

    def flows(self) -> LinkFlows:
        return LinkFlows(self.instance, self._inflow)


def share_out(step: Step, traffic: Traffic, weights: Floats) -> None:
    """Make the shares proportional to `weights[link, destination]`, at the nodes where these are not all zero."""
    weights, totals = np.where(step.may_take, np.maximum(weights, 0.0), 0.0), np.zeros(step.arriving.shape)
    np.add.at(totals, step.graph.tail, weights)
    np.divide(weights, totals[step.graph.tail], out=traffic.shares, where=totals[step.graph.tail] > 0)


def march_through(
    instance: QueueInstance, settle: Callable[[Step, Traffic], int], name: str, gap: float, run: Run
) -> Outcome[LinkFlows]:
    """Run a heuristic that changes each step's shares, from those of the step before, and returns its iterations."""
    march, shares, iterations = March(instance), None, 0
    for _ in range(instance.clock.steps):
        step, traffic = march.begin(None if run.stopped else shares)
        iterations += 0 if run.stopped else settle(step, traffic)
        march.keep(step, traffic)
        shares = traffic.inflow
    flows = march.flows()
    certificate = certify(flows)
    run.record(name, iterations, certificate.relative_gap, certificate.objective)
    if certificate.feasible and certificate.relative_gap <= gap:
        return Outcome(flows, iterations, True)
    return Outcome(flows, iterations, False, {"stopped": run.stopped or "iteration limit"})
