"""The loading that judges experienced route choice: any route flows through first-in-first-out queues at signals.

Each route and step has a marker, its last vehicle. The step's platoon reaches each stop line evenly up to its marker:
since the marker before, or over the time between the two earliest arrivals from its origin if that is longer. A marker
that arrives at t is served at the green time g = max over u ≤ t of G(u) + (A(t) − A(u)) / s, where A counts the
arrivals and s is the saturation flow. It leaves at g plus the red time that has passed by then.
"""

import heapq
from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import Graph
from wardrop.graph.paths import Paths
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.stop_lines import Arrivals, StopLines, along, arrivals, exit_time, piece_at, stop_lines

_SETTLED = 1e-12  # of a step: the round-off of the times
_NEARLY_SETTLED = 1e-9  # of a step: what signals in a row may make of that round-off
_PATIENCE = 30  # passes without a smaller change, after which the passes are taken to swing, and are damped
_PASSES = 600


class Branches(NamedTuple):
    """The routes as trees, since those that start alike have the same markers so far. A parent precedes its children."""

    parent: Ints  # or -1 at the origin
    link: Ints
    origin: Ints
    flow: Floats  # [branch, step]
    of_route: Ints  # its last branch


class Markers(NamedTuple):
    """Marker k leaves at the end of step k, and marker 0 at the start of the first step. Origins are in order."""

    lines: StopLines
    link_flow: Floats  # [origin, step, link]
    arrival: Floats  # [route, marker], at the destination
    earliest: Floats  # [origin, marker, node], by any route
    reached_by: Ints  # [origin, marker, node], the last link of that route
    unsettled: float  # by how much the last pass still moved a time


def load_markers(instance: QueueInstance, routes: Paths, flow: Floats) -> Markers:
    """Load `flow[route, step]`, with the signals followed for as long as any of it is on the road."""
    origins, origin = np.unique(instance.pairs.origin, return_inverse=True)
    until = 2.0 * instance.clock.step * instance.clock.steps
    while True:
        markers = _load(instance.graph, stop_lines(instance, until), origins, routes, origin[routes.pair], flow)
        last = markers.arrival[:, 1:][flow > 0].max(initial=0.0)
        if not until < last < np.inf:
            return markers
        until = 2 * last


def _load(graph: Graph, lines: StopLines, origins: Ints, routes: Paths, origin: Ints, flow: Floats) -> Markers:
    """The arrivals before a marker include a share of platoons whose own markers come later.

    So the links cannot be taken in the order of time, and are all passed over again until no time moves.
    """
    branches = _branches(routes, origin, flow)
    departure = lines.step * np.arange(flow.shape[1] + 1)
    branch, step = np.nonzero(branches.flow > 0)
    with_flow = departure[: step.max(initial=0) + 2]
    link, vehicles = branches.link[branch].astype(np.int64), branches.flow[branch, step]
    before = (branches.origin[branch], step, graph.tail[link])
    after = (branches.origin[branch], step + 1, graph.tail[link])
    earliest = np.empty((len(origins), len(departure), graph.nodes))
    reached_by = np.empty(earliest.shape, np.int32)
    reach, leave = np.empty((2, len(branches.link), len(departure)))
    arrived = arrivals(lines, link[:0], *np.zeros((3, 0)))
    platoons, least, since, share = np.zeros((2, len(link))), np.inf, 0, 1.0
    for count in range(_PASSES):
        slack = _slack(lines, arrived)
        _follow(lines, arrived, slack, branches, with_flow, reach, leave)
        _search(graph, lines, arrived, slack, origins, with_flow, earliest, reached_by)
        end = reach[branch, step + 1]
        moves = np.array([np.minimum(reach[branch, step], end - (earliest[after] - earliest[before])), end]) - platoons
        change = float(np.abs(moves).max(initial=0.0)) / lines.step
        least, since = (change, 0) if change < least or count == 1 else (least, since + 1)
        if count and (change <= _SETTLED or (change <= _NEARLY_SETTLED and since >= 2)):
            break
        if since == _PATIENCE:
            share, least = max(share / 2, 1 / 8), np.inf
        platoons += share * moves
        arrived = arrivals(lines, link, platoons[0], platoons[1], vehicles)
    slack = _slack(lines, arrived)
    _follow(lines, arrived, slack, branches, departure, reach, leave)
    _search(graph, lines, arrived, slack, origins, departure, earliest, reached_by)
    link_flow = np.zeros((len(origins), flow.shape[1], graph.arcs))
    np.add.at(link_flow, (branches.origin[branch], step, link), vehicles)
    return Markers(lines, link_flow, leave[branches.of_route], earliest, reached_by, change * lines.step)


def _branches(routes: Paths, origin: Ints, flow: Floats) -> Branches:
    known: dict[tuple[int, int, int], int] = {}
    last = np.empty(len(flow), np.int64)
    for route, source in enumerate(origin.tolist()):
        branch = -1
        for link in routes.arcs_of(route).tolist():
            branch = known.setdefault((branch, link, source), len(known))
        last[route] = branch
    parent, links, origins = np.array(list(known), dtype=np.int64).reshape(-1, 3).T.copy()
    total = np.zeros((len(known), flow.shape[1]))
    np.add.at(total, last, flow)
    for branch in np.flatnonzero(parent >= 0)[::-1]:
        total[parent[branch]] += total[branch]
    return Branches(parent, links, origins, total, last)


@compiled
def _slack(lines: StopLines, arrived: Arrivals) -> Floats:
    """The green time that has gone unused by each corner: the greatest G(u) - A(u) / s so far."""
    slack = np.zeros(len(arrived.time))
    for link in range(len(lines.saturation_flow)):
        most = -np.inf
        for corner in range(arrived.first[link], arrived.first[link + 1]):
            most = max(most, arrived.green[corner] - arrived.vehicles[corner] / lines.saturation_flow[link])
            slack[corner] = most
    return slack


@compiled
def _leave(lines: StopLines, arrived: Arrivals, slack: Floats, link: int, time: float) -> float:
    if time == np.inf:
        return time
    piece = piece_at(arrived.first, arrived.time, link, time)
    queued = slack[piece] + along(arrived.time, arrived.vehicles, piece, time) / lines.saturation_flow[link]
    served = max(queued, along(arrived.time, arrived.green, piece, time))
    return exit_time(lines.red_by_time, lines.red_by_green, link, time, served)


@compiled
def _follow(
    lines: StopLines, arrived: Arrivals, slack: Floats, branches: Branches, departure: Floats, reach: Floats,
    leave: Floats,
) -> None:  # fmt: skip
    """When each marker reaches and leaves the stop line of each branch."""
    for branch in range(len(branches.link)):
        link, parent = branches.link[branch], branches.parent[branch]
        for marker in range(len(departure)):
            entry = departure[marker] if parent < 0 else leave[parent, marker]
            reach[branch, marker] = entry + lines.free_flow_time[link]
            leave[branch, marker] = _leave(lines, arrived, slack, link, reach[branch, marker])


@compiled
def _search(
    graph: Graph, lines: StopLines, arrived: Arrivals, slack: Floats, origins: Ints, departure: Floats,
    earliest: Floats, reached_by: Ints,
) -> None:  # fmt: skip
    """Dijkstra's method, which holds in time since nobody leaves a link sooner by entering it later."""
    earliest[:], reached_by[:] = np.inf, -1
    for origin in range(len(origins)):
        source = np.int64(origins[origin])
        for marker in range(len(departure)):
            label = earliest[origin, marker]
            label[source] = departure[marker]
            heap = [(departure[marker], source)]
            while heap:
                time, node = heapq.heappop(heap)
                if time > label[node] or not (node == source or graph.through[node]):
                    continue
                for place in range(graph.first[node], graph.first[node + 1]):
                    link = graph.out[place]
                    head, reach = np.int64(graph.head[link]), time + lines.free_flow_time[link]
                    if reach < label[head]:
                        leave = _leave(lines, arrived, slack, link, reach)
                        if leave < label[head]:
                            label[head], reached_by[origin, marker, head] = leave, link
                            heapq.heappush(heap, (leave, head))
