"""The equilibrium of one origin's trips, step by step, among the given arrivals of the other origins.

At equilibrium all of a step's used routes reach a node at the same time, so no later step gets ahead of it. Each step
is then a small problem in the flows on the links and the earliest arrivals at the nodes.
"""

import heapq
from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import Graph
from wardrop.problem.queues.stop_lines import Arrivals, StopLines, along, exit_time

_EQUAL = 1e-11  # of a step: times that differ by less are not worth a swap
_ROOT_STEPS = 40
_HALVING_PASSES = 16  # in which the most that one swap may move is halved
_SWAP_PASSES = 4  # between Newton's steps
_NUDGE = 1e-7  # of a step, or of its trips, for a slope
_LEAST_SLOPE = 1e-7  # in steps per trips of the step: it stands in for the slope of a link without a queue
_DUST = 1e-13  # of a step's trips: a flow so small is round-off
_MOST_NODES = 400  # for Newton's step, whose matrix is dense


class Front(NamedTuple):
    """The origin's last marker at each stop line."""

    time: Floats
    slack: Floats  # the green time at which it was served, less what the other origins' vehicles before it took
    corner: Ints  # the piece of the others' arrivals that holds `time`


class Scene(NamedTuple):
    """What a step's trips meet. `back` is the graph with its links reversed."""

    graph: Graph
    back: Graph
    lines: StopLines
    others: Arrivals
    front: Front
    source: int


class Tree(NamedTuple):
    earliest: Floats
    reached_by: Ints
    order: Ints  # the nodes as they are reached, and then -1
    leave: Floats  # by link


def march(
    graph: Graph, back: Graph, lines: StopLines, others: Arrivals, source: int, trips: Floats, flows: Floats, passes: int
) -> tuple[Floats, Ints]:  # fmt: skip
    """Bring `flows[step, link]` to equilibrium for `trips[step, node]`. A step without flows starts all or nothing.

    Returns the earliest arrivals and the links that give them, as [marker, node].
    """
    corner, nodes = others.first[:-1].copy(), graph.nodes
    scene = Scene(graph, back, lines, others, Front(others.time[corner], others.green[corner], corner), int(source))
    tree = Tree(np.empty(nodes), np.empty(nodes, np.int32), np.empty(nodes, np.int32), np.zeros(graph.arcs))
    earliest, reached_by = np.empty((len(trips) + 1, nodes)), np.empty((len(trips) + 1, nodes), np.int32)
    _march(scene, tree, trips, flows, passes, earliest, reached_by)
    return earliest, reached_by


@compiled
def _march(
    scene: Scene, tree: Tree, trips: Floats, flows: Floats, passes: int, earliest: Floats, reached_by: Ints
) -> None:
    graph, front = scene.graph, scene.front
    for marker in range(len(earliest)):
        flow, departure = flows[marker - 1] if marker else np.zeros(len(graph.tail)), marker * scene.lines.step
        _search(scene, tree, departure, flow)
        if marker and trips[marker - 1].any():
            if not flow.any():
                for destination in range(len(graph.through)):
                    node = destination
                    while trips[marker - 1, destination] > 0 and node != scene.source:
                        flow[tree.reached_by[node]] += trips[marker - 1, destination]
                        node = graph.tail[tree.reached_by[node]]
                _search(scene, tree, departure, flow)
            _equalise(scene, tree, departure, flow, passes)
        for node in range(len(graph.through)):
            earliest[marker, node], reached_by[marker, node] = tree.earliest[node], tree.reached_by[node]
        for link in range(len(flow)):
            entry = tree.earliest[graph.tail[link]]
            if entry + scene.lines.free_flow_time[link] < np.inf:
                served = _serve(scene.lines, scene.others, front, link, entry, flow[link])
                _, front.time[link], front.slack[link], front.corner[link] = served


@compiled
def _equalise(scene: Scene, tree: Tree, departure: float, flow: Floats, passes: int) -> None:
    """Swap flow from slow routes to the quickest. Swaps can undo one another, so later ones are more cautious."""
    back, work = scene.back, np.empty((4, len(tree.order) + 1), np.int64)
    for count in range(passes):
        is_equal, share = True, 1 / np.sqrt(1 + count // 8)
        most = flow.max() * 0.5 ** (count / _HALVING_PASSES)
        for node in tree.order:
            if node < 0:
                break
            for place in range(back.first[node], back.first[node + 1]):
                link = back.out[place]
                if flow[link] > 0 and tree.leave[link] - tree.earliest[node] > _EQUAL * scene.lines.step:
                    _swap(scene, tree, flow, link, share, most, work)
                    is_equal = False
        if is_equal:
            return
        excess = _search(scene, tree, departure, flow)
        if count % _SWAP_PASSES == _SWAP_PASSES - 1:
            _newton(scene, tree, departure, flow, excess)


@compiled
def _serve(
    lines: StopLines, others: Arrivals, front: Front, link: int, entry: float, flow: float
) -> tuple[float, float, float, int]:
    """When a marker that enters now, behind this flow, leaves the link. Then follows what `Front` holds of it."""
    time, rate = max(entry + lines.free_flow_time[link], front.time[link]), lines.saturation_flow[link]
    corner, slack = front.corner[link], front.slack[link] + flow / rate
    while others.time[corner + 1] < time and corner + 2 < others.first[link + 1]:
        corner += 1
        since = flow * (time - others.time[corner]) / (time - front.time[link])
        slack = max(slack, others.green[corner] + (since - others.vehicles[corner]) / rate)
    taken = along(others.time, others.vehicles, corner, time) / rate
    slack = max(slack, along(others.time, others.green, corner, time) - taken)
    return exit_time(lines.red_by_time, lines.red_by_green, link, time, slack + taken), time, slack, corner


@compiled
def _search(scene: Scene, tree: Tree, departure: float, flow: Floats) -> float:
    """Dijkstra's method. Returns the sum over the links of flow times its lateness at the link's end."""
    graph, lines, others, front = scene.graph, scene.lines, scene.others, scene.front
    tree.earliest[:], tree.reached_by[:], tree.order[:] = np.inf, -1, -1
    tree.earliest[scene.source] = departure
    heap, count = [(departure, np.int64(scene.source))], 0
    while heap:
        time, node = heapq.heappop(heap)
        if time > tree.earliest[node]:
            continue
        tree.order[count] = node
        count += 1
        if node != scene.source and not graph.through[node]:
            continue
        for place in range(graph.first[node], graph.first[node + 1]):
            link = graph.out[place]
            if lines.free_flow_time[link] < np.inf:
                head, leave = np.int64(graph.head[link]), _serve(lines, others, front, link, time, flow[link])[0]
                tree.leave[link] = leave
                if leave < tree.earliest[head]:
                    tree.earliest[head], tree.reached_by[head] = leave, link
                    heapq.heappush(heap, (leave, head))
    excess = 0.0
    for link in range(len(flow)):
        if flow[link] > 0:
            excess += flow[link] * (tree.leave[link] - tree.earliest[graph.head[link]])
    return excess


@compiled
def busiest_into(back: Graph, flow: Floats, node: int) -> int:
    """The link that brings most flow to a node, or -1 if none brings any."""
    best = -1
    for place in range(back.first[node], back.first[node + 1]):
        link = back.out[place]
        if flow[link] > 0 and (best < 0 or flow[link] > flow[best]):
            best = link
    return best


@compiled
def _swap(scene: Scene, tree: Tree, flow: Floats, link: int, share: float, most: float, work: Ints) -> None:
    """Follow the flow on a late link back to the quickest route to its end, and move some over. Both run backwards."""
    graph, slow, quick, on_slow, on_quick = scene.graph, work[0], work[1], work[2], work[3]
    on_quick[:], on_slow[:] = -1, -1
    node, quicks, slows = graph.head[link], 0, 0
    on_quick[node] = 0
    while tree.reached_by[node] >= 0:
        quick[quicks] = tree.reached_by[node]
        node = graph.tail[quick[quicks]]
        quicks += 1
        on_quick[node] = quicks
    slow[0] = link
    while slow[slows] >= 0:
        node = graph.tail[slow[slows]]
        slows += 1
        if on_quick[node] >= 0:
            moved = _amount(scene, flow, slow[:slows], quick[: on_quick[node]], tree.earliest[node], share)
            moved = min(moved, most)
            _add(flow, slow[:slows], -moved)
            _add(flow, quick[: on_quick[node]], moved)
            return
        if on_slow[node] >= 0:
            circle = slow[on_slow[node] : slows]
            _add(flow, circle, -_least(flow, circle))
            return
        on_slow[node], slow[slows] = slows, busiest_into(scene.back, flow, node)
    flow[slow[slows - 1]] = 0.0  # flow that comes from nowhere is round-off


@compiled
def _least(flow: Floats, links: Ints) -> float:
    least = np.inf
    for link in links:
        least = min(least, flow[link])
    return least


@compiled
def _add(flow: Floats, links: Ints, amount: float) -> None:
    for link in links:
        flow[link] += amount


@compiled
def _time_along(scene: Scene, flow: Floats, links: Ints, time: float, added: float) -> float:
    lines, others, front = scene.lines, scene.others, scene.front
    for place in range(len(links) - 1, -1, -1):
        time = _serve(lines, others, front, links[place], time, flow[links[place]] + added)[0]
    return time


@compiled
def _amount(scene: Scene, flow: Floats, slow: Ints, quick: Ints, start: float, share: float) -> float:
    """The flow whose move closes this share of the difference in time, by the Illinois rule of false position."""
    difference = _time_along(scene, flow, slow, start, 0.0) - _time_along(scene, flow, quick, start, 0.0)
    if difference <= 0:
        return 0.0
    low, high, at_low, at_high, side = 0.0, _least(flow, slow), share * difference, 0.0, 0
    moved, enough = high, max(0.01 * at_low, 0.1 * _EQUAL * scene.lines.step)
    for count in range(_ROOT_STEPS):
        left = _time_along(scene, flow, slow, start, -moved) - _time_along(scene, flow, quick, start, moved)
        left -= (1 - share) * difference
        if (count == 0 and left >= 0) or abs(left) <= enough:
            break
        if left > 0:
            low, at_low, at_high, side = moved, left, at_high / 2 if side > 0 else at_high, 1
        else:
            high, at_high, at_low, side = moved, left, at_low / 2 if side < 0 else at_low, -1
        moved = min(low + (high - low) * at_low / (at_low - at_high), high)
    return moved


@compiled
def _newton(scene: Scene, tree: Tree, departure: float, flow: Floats, excess: float) -> None:
    """Move all the used links at once towards equal times, if that lowers the excess."""
    before, change, length = flow.copy(), _newton_direction(scene, tree, flow), 1.0
    for link in range(len(flow)):
        if change[link] < 0:
            length = min(length, flow[link] / -change[link])
    for halvings in range(8, -1, -1):
        for link in range(len(flow)):
            flow[link] = before[link] + (length * change[link] if halvings else 0.0)
            if flow[link] < 1e-14 * before[link]:
                flow[link] = 0.0
        if _search(scene, tree, departure, flow) < excess:
            return
        length /= 2


@compiled
def _newton_direction(scene: Scene, tree: Tree, flow: Floats) -> Floats:
    """A link's change of flow is linear in the changes of the times at its ends, which conservation then fixes."""
    graph, lines, others, front = scene.graph, scene.lines, scene.others, scene.front
    back, size, count = scene.back, flow.max(), 1
    row, feeder, is_moved = np.full(len(tree.order), -1), np.full(len(tree.order), -1), np.zeros(len(flow), np.bool_)
    row[scene.source] = 0  # its time is fixed
    for node in tree.order[1:]:
        if node < 0:
            break
        for link in back.out[back.first[node] : back.first[node + 1]]:
            is_moved[link] = flow[link] > _DUST * size and row[graph.tail[link]] >= 0
            if is_moved[link] and (feeder[node] < 0 or flow[link] > flow[feeder[node]]):
                feeder[node] = link
        if feeder[node] >= 0:
            row[node], count = count, count + 1
    change, by_head, by_tail = np.zeros(len(flow)), np.zeros(len(flow)), np.zeros(len(flow))
    if count > _MOST_NODES:
        return change
    matrix, shift = np.zeros((count, count)), np.zeros(count)
    for link in range(len(flow)):
        tail, head = row[graph.tail[link]], row[graph.head[link]]
        if is_moved[link]:
            entry, leave = tree.earliest[graph.tail[link]], tree.leave[link]
            fuller = _serve(lines, others, front, link, entry, flow[link] + _NUDGE * size)[0] - leave
            later = _serve(lines, others, front, link, entry + _NUDGE * lines.step, flow[link])[0] - leave
            by_head[link] = size / max(fuller / _NUDGE, _LEAST_SLOPE * lines.step)
            by_tail[link] = by_head[link] * max(later, 0.0) / (_NUDGE * lines.step)
            change[link] = -by_head[link] * (leave - tree.earliest[graph.head[link]])
            for node, sign in ((head, 1.0), (tail, -1.0)):
                matrix[node, head] += sign * by_head[link]
                matrix[node, tail] -= sign * by_tail[link]
                shift[node] -= sign * change[link]
    _eliminate(matrix, shift)
    passed_on = np.zeros(len(row))
    for node in tree.order[::-1]:  # the busiest link into each node takes what conserves the flow exactly
        if node >= 0 and feeder[node] >= 0:
            for link in back.out[back.first[node] : back.first[node + 1]]:
                if is_moved[link] and link != feeder[node]:
                    change[link] += by_head[link] * shift[row[node]] - by_tail[link] * shift[row[graph.tail[link]]]
                    passed_on[node] -= change[link]
                    passed_on[graph.tail[link]] += change[link]
            change[feeder[node]] = passed_on[node]
            passed_on[graph.tail[feeder[node]]] += passed_on[node]
    return change


@compiled
def _eliminate(matrix: Floats, right: Floats) -> None:
    """Solve in place, without row and column 0. Each column adds up to zero, which gives pivots free of cancellation."""
    count, right[0] = len(right), 0.0
    for pivot in range(1, count):
        matrix[pivot, pivot] = -matrix[0, pivot] - matrix[pivot + 1 :, pivot].sum()
        for row in range(count):
            if (row == 0 or row > pivot) and matrix[row, pivot]:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                right[row] -= factor * right[pivot]
                for column in range(pivot + 1, count):
                    matrix[row, column] -= factor * matrix[pivot, column]
    right[0] = 0.0
    for pivot in range(count - 1, 0, -1):
        for column in range(pivot + 1, count):
            right[pivot] -= matrix[pivot, column] * right[column]
        right[pivot] = right[pivot] / matrix[pivot, pivot] if matrix[pivot, pivot] else 0.0
