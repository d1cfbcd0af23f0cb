"""Flows by origin, departure step and link: sweeps that bring each origin to equilibrium, and the routes of such flows."""

from collections import defaultdict

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import Graph, make_graph
from wardrop.graph.paths import collect
from wardrop.network.departure_step import busiest_into, march
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.route_flows import RouteFlows
from wardrop.problem.queues.stop_lines import Arrivals, arrivals, stop_lines

_ROUND_OFF = 1e-12  # of a pair's trips in a step
_PASSES = 400  # of swaps in one step; the next sweep goes on from there
_SHRINK, _GROW, _LEAST_SHARE, _MOST_SHARE = 0.5, 1.2, 0.01, 1.9  # a share above 1 speeds up a slow drift


class OriginSweeps:
    """Each origin in turn answers the arrivals that it expects of the others.

    What is expected of a step's flows moves by a share of the way to their answer. That share shrinks where the answers
    swing, and grows back where they do not.
    """

    def __init__(self, instance: QueueInstance, start: RouteFlows | None = None) -> None:
        self.instance, self._trips, self._back = instance, trips_by_origin(instance), _reversed(instance.graph)
        self._origins = np.unique(instance.pairs.origin)
        origins, steps, nodes = self._trips.shape
        self._lines = stop_lines(instance, 2.0 * instance.clock.step * instance.clock.steps)
        self._flow = np.zeros((origins, steps, instance.graph.arcs))
        self._reached_by = np.zeros((origins, steps + 1, nodes), np.int32)
        self._expected_flow, self._expected_time = self._flow.copy(), np.zeros(self._reached_by.shape)
        self._share, self._last_move = np.ones((origins, steps)), self._flow.copy()
        if start is not None:
            self._flow[:] = self._expected_flow[:] = start.markers.link_flow[:, :steps]
            self._expected_time[:] = np.nan_to_num(start.markers.earliest[:, : steps + 1], posinf=0.0)

    def sweep(self) -> float:
        """Returns by how many steps, on average, the times of the answers differ from those that were expected."""
        surprise = sum(map(self._answer, range(len(self._origins))))
        return float(surprise / self._flow.sum() / self._lines.step)

    def _answer(self, origin: int) -> float:
        graph, flow, source = self.instance.graph, self._flow[origin], self._origins[origin]
        while True:
            earliest, self._reached_by[origin] = march(
                graph, self._back, self._lines, self._others(origin), source, self._trips[origin], flow, _PASSES
            )
            earliest[np.isinf(earliest)] = 0.0
            if earliest.max() <= self._lines.until:
                break
            self._lines = stop_lines(self.instance, 2 * earliest.max())
        more, later = flow - self._expected_flow[origin], earliest - self._expected_time[origin]
        share = self._share[origin]
        if self._expected_flow[origin].any():
            turns_back = (more * self._last_move[origin]).sum(axis=1) < 0
            share[:] = np.clip(share * np.where(turns_back, _SHRINK, _GROW), _LEAST_SHARE, _MOST_SHARE)
            self._last_move[origin] = more
        self._expected_flow[origin] += share[:, None] * more
        self._expected_time[origin] = earliest
        return float(np.vdot(np.abs(later)[1:, graph.head], flow))

    def flows(self) -> RouteFlows:
        return on_routes(self.instance, self._flow, self._reached_by)

    def _others(self, origin: int) -> Arrivals:
        is_other = self._expected_flow > 0
        is_other[origin] = False
        other, step, link = np.nonzero(is_other)
        tail, free_flow_time = self.instance.graph.tail[link], self._lines.free_flow_time[link]
        start, end = (self._expected_time[other, marker, tail] + free_flow_time for marker in (step, step + 1))
        return arrivals(self._lines, link, start, end, self._expected_flow[is_other])


def trips_by_origin(instance: QueueInstance) -> Floats:
    """[origin, step, destination], up to the last step with trips."""
    origins, origin = np.unique(instance.pairs.origin, return_inverse=True)
    steps = np.flatnonzero(instance.entering.any(axis=1))[-1] + 1
    trips = np.zeros((len(origins), steps, instance.graph.nodes))
    trips[origin, :, instance.pairs.destination] = instance.entering[:steps].T
    return trips


def on_routes(instance: QueueInstance, link_flow: Floats, reached_by: Ints) -> RouteFlows:
    """Split `link_flow[origin, step, link]` into routes. Trips that it does not carry follow the links `reached_by`."""
    pairs, trips, back = instance.pairs, trips_by_origin(instance), _reversed(instance.graph)
    rows: dict[tuple[int, bytes], Floats] = defaultdict(lambda: np.zeros(instance.clock.steps))
    origins, origin_of = np.unique(pairs.origin, return_inverse=True)
    for origin, source in enumerate(origins.tolist()):
        own = np.flatnonzero(origin_of == origin)
        own = own[np.argsort(instance.entering[:, own].sum(axis=0), kind="stable")]  # the largest takes the round-off
        found, links = _split(
            back, source, pairs.destination[own], trips[origin], link_flow[origin], reached_by[origin]
        )
        pair = own.tolist()
        for place, step, start, end, amount in found:
            rows[pair[place], links[start:end].tobytes()][step] += amount
    keys = sorted(rows)
    routes = collect(((w, np.frombuffer(links, np.int64)[::-1].tolist(), 0.0) for w, links in keys), len(pairs.origin))
    flow = np.array([rows[key] for key in keys])
    carried = RouteFlows(instance, routes, flow).pair_flows()
    factor = np.divide(instance.entering.T, carried, out=np.zeros(carried.shape), where=carried > 0)
    return RouteFlows(instance, routes, flow * factor[routes.pair])


def _reversed(graph: Graph) -> Graph:
    return make_graph(graph.head, graph.tail, graph.through)


@compiled
def _split(
    back: Graph, source: int, destinations: Ints, trips: Floats, link_flow: Floats, reached_by: Ints
) -> tuple[list[tuple[int, int, int, int, float]], Ints]:
    """Rows of the destination's place, the step, where the route's links start and end, and its flow. Links run backwards."""
    rows, links = [], [0]
    for step in range(len(trips)):
        flow = link_flow[step].copy()
        for place, destination in enumerate(destinations):
            left = trips[step, destination]
            while left > _ROUND_OFF * trips[step, destination]:
                node, amount, start = destination, left, len(links)
                while node != source and len(links) - start < len(back.through):
                    link = busiest_into(back, flow, node)
                    if link < 0:
                        break
                    links.append(link)
                    node, amount = back.head[link], min(amount, flow[link])
                if len(links) - start == len(back.through):  # links that take no time may carry flow in a circle
                    _cancel_circle(back, flow, node)
                    continue
                if node != source:
                    node, amount, start = destination, left, len(links)
                    while node != source:
                        links.append(reached_by[step + 1, node])
                        node = back.head[links[-1]]
                for link in links[start:]:
                    flow[link] -= amount
                left -= amount
                rows.append((place, step, start, len(links), amount))
    return rows, np.array(links)


@compiled
def _cancel_circle(back: Graph, flow: Floats, node: int) -> None:
    """Remove what goes round along the busiest links into a node."""
    circle = [busiest_into(back, flow, node)]
    least = flow[circle[0]]
    while back.head[circle[-1]] != node:
        circle.append(busiest_into(back, flow, back.head[circle[-1]]))
        least = min(least, flow[circle[-1]])
    for link in circle:
        flow[link] -= least
