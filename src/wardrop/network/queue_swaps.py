"""Swapping within one step of instantaneous route choice: between two links out of a node, for all destinations at once."""

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints, Position
from wardrop.network.queue_steps import Step, Traffic, all_or_nothing, follow, present_time

# A node's inertia is the difference in time, in steps, that would move all its traffic if no link's time changed. It
# stands for what a swap does further on, so it grows when the node's moves turn round, and otherwise shrinks.
_FIRST_INERTIA, _LEAST_INERTIA, _MOST_INERTIA = 0.1, 1e-7, 1e4
_GROWTH, _DECAY = 3.0, 0.9
_HALVINGS = 60
_PASSES = 4  # for the mean times. One would do if no traffic took a link to a node that is further away.


@compiled
def leads_back(step: Step, traffic: Traffic, link: Position, d: int) -> bool:
    """Whether the best route from the link's head runs through its tail. Such a link is never needed."""
    tail, node = step.graph.tail[link], step.graph.head[link]
    while node != tail and node != step.destinations[d] and traffic.least[node, d] >= traffic.least[tail, d]:
        node = step.graph.head[traffic.best[node, d]]
    return node == tail


@compiled
def _mean_times(step: Step, traffic: Traffic, nearest_first: Ints) -> Floats:
    """[node, destination]: the present time onward, on average over the shares. At an equilibrium it is the least."""
    graph, mean = step.graph, traffic.least.copy()
    for d in range(mean.shape[1]):
        for _ in range(_PASSES):
            for node in nearest_first[:, d]:
                excess = 0.0
                for k in range(graph.first[node], graph.first[node + 1]):
                    a = graph.out[k]
                    if traffic.shares[a, d] > 0:
                        via = traffic.times[a] + mean[graph.head[a], d]
                        excess += traffic.shares[a, d] * (via - traffic.least[node, d])
                mean[node, d] = traffic.least[node, d] + excess
    return mean


@compiled
def _swap(
    step: Step, traffic: Traffic, a: Position, b: Position, onward: Floats, inertia: Floats, moves: Floats
) -> None:
    """Move traffic from b to a, or back, until the times onward differ only by each destination's inertia."""
    node, head, shares = step.graph.tail[a], step.graph.head, traffic.shares
    count, ds = 0, np.empty(shares.shape[1], np.int64)
    saving, least, most = np.empty((3, len(ds)))
    for d in range(len(ds)):
        if step.may_take[a, d] and step.may_take[b, d] and traffic.leaving[node, d] > 0:
            saving[count] = onward[head[b], d] - onward[head[a], d]
            least[count] = 0.0 if leads_back(step, traffic, b, d) else -shares[a, d]
            most[count] = 0.0 if leads_back(step, traffic, a, d) else shares[b, d]
            ds[count] = d
            count += least[count] < most[count]
    if not count:
        return
    # Bisect on how much longer a takes than b. What is moved at one guess gives a bound on the other side.
    longer, low, high, moved = traffic.times[a] - traffic.times[b], -np.inf, np.inf, 0.0
    share = np.empty(count)
    for _ in range(_HALVINGS):
        moved = 0.0
        for i in range(count):
            share[i] = min(max((saving[i] - longer) / inertia[node, ds[i]], least[i]), most[i])
            moved += share[i] * traffic.leaving[node, ds[i]]
        found = present_time(step, a, traffic.totals[a] + moved) - present_time(step, b, traffic.totals[b] - moved)
        low, high = max(low, min(longer, found)), min(high, max(longer, found))
        longer = (low + high) / 2
        if not low < longer < high:
            break
    for i in range(count):
        for link, change in ((a, share[i]), (b, -share[i])):
            shares[link, ds[i]] += change
            moves[link, ds[i]] += change
    for link, change in ((a, moved), (b, -moved)):
        traffic.totals[link] += change
        traffic.times[link] = present_time(step, link, traffic.totals[link])


@compiled
def _cancel_loop(step: Step, traffic: Traffic, d: int, links: Ints) -> bool:
    """Take the common flow off one loop among these links, if there is one."""
    tail, head, inflow = step.graph.tail, step.graph.head, traffic.inflow[:, d]
    onward, count = np.full(len(traffic.leaving), -1), len(links) + 1
    links = links[inflow[links] > 0]
    while len(links) < count:  # links that lead to none of the others are on no loop
        onward[:], count = -1, len(links)
        onward[tail[links]] = links
        links = links[onward[head[links]] >= 0]
    if not count:
        return False
    link = links[0]
    for _ in range(count):
        link = onward[head[link]]
    loop = [link]
    while head[loop[-1]] != tail[link]:
        loop.append(onward[head[loop[-1]]])
    common = min([inflow[a] for a in loop])
    for a in loop:
        inflow[a] -= common
        out = step.graph.out[step.graph.first[tail[a]] : step.graph.first[tail[a] + 1]]
        rest = inflow[out].sum()
        for other in out:
            traffic.shares[other, d] = inflow[other] / rest if rest > 0 else traffic.best[tail[a], d] == other
    return True


@compiled
def _sweep(step: Step, traffic: Traffic, onward: Floats, inertia: Floats, moves: Floats) -> None:
    graph = step.graph
    for node in range(len(inertia)):
        for first in range(graph.first[node], graph.first[node + 1]):
            for second in range(graph.first[node], first):
                _swap(step, traffic, np.int64(graph.out[first]), np.int64(graph.out[second]), onward, inertia, moves)


def tidy(step: Step, traffic: Traffic) -> float:
    """`follow`, with no flow round loops that take no time, and with the best link's share 1 where nobody chooses."""
    gap = follow(step, traffic)
    if len(timeless := np.flatnonzero(traffic.times == 0)):
        has_changed = False
        for d in range(len(step.destinations)):
            while _cancel_loop(step, traffic, d, timeless):
                has_changed = True
        if has_changed:
            gap = follow(step, traffic)
    np.copyto(traffic.shares, all_or_nothing(step, traffic), where=traffic.leaving[step.graph.tail] == 0)
    return gap


@compiled
def _adapt(tail: Ints, inertia: Floats, moves: Floats, change: Floats, before: Floats, length: float) -> None:
    """Alter the inertia where traffic was moved. `change` is that of the inflows, and `before` the one before it."""
    turn, moved = np.zeros(inertia.shape), np.zeros(inertia.shape)
    for a, d in np.ndindex(change.shape):
        turn[tail[a], d] += change[a, d] * before[a, d]
        moved[tail[a], d] += abs(moves[a, d])
        if change[a, d] != 0:
            before[a, d] = change[a, d]
    for place in np.ndindex(inertia.shape):
        if moved[place] > 0:
            wanted = inertia[place] * (_GROWTH if turn[place] < 0 else _DECAY)
            inertia[place] = min(max(wanted, _LEAST_INERTIA * length), _MOST_INERTIA * length)


def swap_until(step: Step, traffic: Traffic, gap: float, sweeps: int) -> tuple[float, int]:
    """Sweep over the nodes until the gap of `follow` is reached. Leaves the best traffic, and returns its gap and the sweeps."""
    inertia, before = np.full(step.arriving.shape, _FIRST_INERTIA * step.length), np.zeros(traffic.shares.shape)
    reached, kept, done = tidy(step, traffic), traffic.shares.copy(), 0
    while reached > gap and done < sweeps:
        inflow, moves, done = traffic.inflow.copy(), np.zeros(before.shape), done + 1
        _sweep(step, traffic, _mean_times(step, traffic, np.argsort(traffic.least, axis=0)), inertia, moves)
        if (now := tidy(step, traffic)) < reached:
            reached, kept = now, traffic.shares.copy()
        _adapt(step.graph.tail, inertia, moves, traffic.inflow - inflow, before, step.length)
    traffic.shares[:] = kept
    follow(step, traffic)
    return reached, done
