"""The smooth pieces that given flows lie on under experienced route choice, by the user's ids. Steps count from 1.

The marker (origin, link, k) is the last vehicle of step k, which enters the link at the earliest arrival at its tail.
Its platoon is the flow of that step.
"""

from typing import Any, NamedTuple

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.graph import Graph
from wardrop.problem.queues.route_flows import RouteFlows
from wardrop.problem.queues.stop_lines import Curves

Key = tuple[Any, ...]
_BRIEF = 1e-6  # of a step: the share that has arrived of a platoon so short is taken as it stands


class Line(NamedTuple):
    """A straight piece of a function, through the point (x, y)."""

    x: float
    y: float
    slope: float

    def __call__(self, value: Any) -> Any:
        return self.y + self.slope * (value - self.x) if self.slope else self.y


class Moment(NamedTuple):
    """A time at a stop line: that at which a `marker` reaches it, or without one the fixed `time`."""

    marker: Key | None
    time: float
    green: Line  # G
    passed: list[Key]  # each origin's last platoon that has arrived in full
    passing: list[tuple[Key, float | None]]  # those that are arriving, and the share of any that is too brief to vary


class Service(NamedTuple):
    """A marker arrives at the moment `arrival`, in a queue that has lasted `since` another. Without one they are equal."""

    arrival: int
    since: int
    red: Line  # R
    is_by_time: bool  # whether R is a function of the time of arrival, and not of the green time of service


class StopLineCase:
    """The links' data by their ids. The saturation flow is per unit of time."""

    def __init__(self, flows: RouteFlows) -> None:
        instance, lines = flows.instance, flows.markers.lines
        self.step = lines.step
        columns = (instance.node_ids[instance.graph.tail], instance.node_ids[instance.graph.head])
        self.tail, self.head, self.free_flow_time, self.saturation_flow = (
            dict(zip(instance.link_ids.tolist(), column.tolist(), strict=True))
            for column in (*columns, lines.free_flow_time, lines.saturation_flow)
        )


class Pieces:
    """The restricted model around some flows: the links that they use, and the quickest routes to the same nodes.

    `platoons` are the markers that may have flow, each with the one before it on its link, or None. `services` also has
    the markers that only give the earliest arrival at a node. `trips` end at each (origin, node, k) that has traffic,
    and `nodes` are all those whose earliest arrival is needed. `moments` are listed by number.
    """

    def __init__(self, flows: RouteFlows) -> None:
        instance, markers = flows.instance, flows.markers
        self._instance, self._lines = instance, markers.lines
        self._links, self._nodes = instance.link_ids.tolist(), instance.node_ids.tolist()
        self._origins = [self._nodes[node] for node in np.unique(instance.pairs.origin)]
        self._earliest, self._flow = markers.earliest, np.pad(markers.link_flow, ((0, 0), (1, 0), (0, 0)))
        graph, reached_by = instance.graph, markers.reached_by
        is_quickest, has_traffic = _quickest_to(graph, reached_by, _ends(graph, graph.head, self._flow > 0))
        is_open = is_quickest | (self._flow > 0)
        starts_a_platoon = _ends(graph, graph.tail, np.roll(is_open, -1, axis=1))
        is_quickest, is_needed = _quickest_to(graph, reached_by, has_traffic | starts_a_platoon)
        is_timed = is_quickest | is_open
        self.platoons: dict[Key, Key | None] = {}
        self.services: dict[Key, Service] = {}
        self.moments: list[Moment] = []
        self._places: dict[Key, tuple[int, int, int]] = {}
        self._arrived: list[float] = []
        self._lateness: dict[Key, float] = {}
        for link in np.flatnonzero(is_timed.any(axis=(0, 1))).tolist():
            self._add_link(link, is_open[:, :, link], is_timed[:, :, link])
        self.nodes = self._node_keys(is_needed)
        self._start_times = markers.earliest[is_needed].tolist()
        trips = np.zeros(has_traffic.shape)
        origin = np.unique(instance.pairs.origin, return_inverse=True)[1]
        trips[origin, 1:, instance.pairs.destination] = instance.entering.T
        ends = zip(self._node_keys(has_traffic), trips[has_traffic].tolist(), strict=True)
        self.trips = {key: amount for key, amount in ends if key[0] != key[1]}

    def _node_keys(self, chosen: Flags) -> list[Key]:
        return [(self._origins[o], self._nodes[node], k) for o, k, node in np.argwhere(chosen).tolist()]

    def _add_link(self, link: int, is_open: Flags, is_timed: Flags) -> None:
        """The arrays are [origin, marker]."""
        lines, name = self._lines, self._links[link]
        reach = self._earliest[:, :, self._instance.graph.tail[link]] + lines.free_flow_time[link]
        entered, users = np.cumsum(self._flow[:, :, link], axis=1), np.flatnonzero(is_open.any(axis=1)).tolist()
        steps = np.arange(is_open.shape[1])
        last_open = np.maximum.accumulate(np.where(is_open, steps, 0), axis=1).tolist()
        for o, k in np.argwhere(is_open).tolist():
            before = last_open[o][k - 1]
            self.platoons[self._origins[o], name, k] = (self._origins[o], name, before) if before else None
            self._places[self._origins[o], name, k] = o, k, link

        # A queue can only begin where a platoon begins or ends, or where the signal changes.
        is_corner = is_timed | np.roll(is_open, -1, axis=1)
        markers, changes = np.argwhere(is_corner).tolist(), lines.green.x[_corners(lines.green, link)]
        time = np.concatenate([reach[is_corner], changes])
        arrived = sum((np.interp(time, reach[o], entered[o]) for o in users), np.zeros(len(time)))
        greens = _lines_at(lines.green, link, time)
        unused = (
            np.array([line(t) for line, t in zip(greens, time, strict=True)]) - arrived / lines.saturation_flow[link]
        )
        since = _greatest_so_far(time, unused)
        served = unused[since] + arrived / lines.saturation_flow[link]
        by_time, by_green = _lines_at(lines.red_by_time, link, time), _lines_at(lines.red_by_green, link, served)
        ahead = {o: np.searchsorted(reach[o], time, side="right").tolist() for o in users}
        numbers: dict[int, int] = {}

        def moment(corner: int) -> int:
            if corner in numbers:
                return numbers[corner]
            own, own_step = markers[corner] if corner < len(markers) else (None, 0)
            passed, passing = [], list[tuple[Key, float | None]]()
            for o in users:
                k = own_step + 1 if o == own else ahead[o][corner]
                if k and last_open[o][k - 1]:
                    passed.append((self._origins[o], name, last_open[o][k - 1]))
                if o != own and k < len(steps) and is_open[o, k]:
                    length = reach[o, k] - reach[o, k - 1]
                    share = (time[corner] - reach[o, k - 1]) / length if length < _BRIEF * lines.step else None
                    passing.append(((self._origins[o], name, k), share))
            marker = None if own is None else (self._origins[own], name, own_step)
            numbers[corner] = len(self.moments)
            self.moments.append(Moment(marker, float(time[corner]), greens[corner], passed, passing))
            self._arrived.append(float(arrived[corner]))
            return numbers[corner]

        for corner, (o, k) in enumerate(markers):
            if is_timed[o, k]:
                key = self._origins[o], name, k
                reds = by_time[corner](time[corner]), by_green[corner](served[corner])
                is_by_time = reds[0] >= reds[1]
                red = by_time[corner] if is_by_time else by_green[corner]
                self.services[key] = Service(moment(corner), moment(int(since[corner])), red, is_by_time)
                self._lateness[key] = served[corner] + max(reds) - self._earliest[o, k, self._instance.graph.head[link]]

    def starting_values(self) -> dict[str, dict[Any, float]]:
        """Those of the flows themselves, by the names of the variables."""
        entered = np.cumsum(self._flow, axis=1)
        return {
            "flow": {key: self._flow[place] for key, place in self._places.items()},
            "entered": {key: entered[place] for key, place in self._places.items()},
            "lateness": {key: max(self._lateness[key], 0.0) for key in self._places},
            "earliest": dict(zip(self.nodes, self._start_times, strict=True)),
            "arrived": dict(enumerate(self._arrived)),
        }

    def by_link(self, values: dict[Key, float]) -> Floats:
        """[origin, step, link], from values by platoon."""
        result = np.zeros(self._flow.shape)
        for key, amount in values.items():
            result[self._places[key]] = amount
        return result[:, 1:]


def _ends(graph: Graph, end: Ints, links: Flags) -> Flags:
    """The nodes at this end of the chosen links. Both are by origin and marker."""
    nodes, (o, k, link) = np.zeros((*links.shape[:2], graph.nodes), dtype=bool), np.nonzero(links)
    nodes[o, k, end[link]] = True
    return nodes


def _quickest_to(graph: Graph, reached_by: Ints, targets: Flags) -> tuple[Flags, Flags]:
    """The links and the nodes of the quickest routes to these nodes."""
    links, nodes = np.zeros((*targets.shape[:2], graph.arcs), dtype=bool), targets.copy()
    o, k, node = np.nonzero(targets)
    while len(o):
        nodes[o, k, node] = True
        link = reached_by[o, k, node]
        o, k, link = o[link >= 0], k[link >= 0], link[link >= 0]
        links[o, k, link] = True
        node = graph.tail[link]
        is_new = ~nodes[o, k, node]
        o, k, node = o[is_new], k[is_new], node[is_new]
    return links, nodes


def _corners(curves: Curves, link: int) -> slice:
    return slice(curves.first[link], curves.first[link + 1])


def _lines_at(curves: Curves, link: int, values: Floats) -> list[Line]:
    x, y = curves.x[_corners(curves, link)], curves.y[_corners(curves, link)]
    lines = list(map(Line, x.tolist(), y.tolist(), (np.diff(y) / np.diff(x)).tolist()))
    return [lines[piece] for piece in np.searchsorted(x[1:-1], values, side="right")]


def _greatest_so_far(time: Floats, values: Floats) -> Ints:
    """For each entry, the latest one up to its time that has the greatest value."""
    order = np.argsort(time, kind="stable")
    is_record = values[order] >= np.maximum.accumulate(values[order])
    greatest = np.empty(len(time), dtype=int)
    greatest[order] = order[np.maximum.accumulate(np.where(is_record, np.arange(len(time)), 0))]
    return greatest
