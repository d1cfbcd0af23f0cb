"""Cases for experienced route choice, and a replay of their results that shares no code with wardrop."""

import heapq
from bisect import bisect_right
from itertools import product

import numpy as np
import pandas as pd

import wardrop

LINKS = ["link", "from_node", "to_node", "free_flow_time", "capacity"]
DEMAND = ["origin", "destination", "trips", "start", "end"]
SIGNALS = ["link", "cycle", "green_start", "green_end", "offset"]


def case(links, demand, signals=(), **settings):
    tables = {"signals": pd.DataFrame(signals, columns=SIGNALS)} if signals else {}
    settings = {"model": "dynamic-equilibrium", "time_unit": "second", "step": 10, "horizon": 2400, **settings}
    return wardrop.Problem(
        pd.DataFrame(links, columns=LINKS), pd.DataFrame(demand, columns=DEMAND), **tables, **settings
    )


def grid(seed, size=3, origins=1):
    """The rows of two-way streets, most with a signal, and of ten minutes' trips from the corners.

    Even seeds have round times, which make ties, and markers that arrive just as a green ends.
    """
    rng, links, signals = np.random.default_rng(seed), [], []
    for i, j in product(range(size), repeat=2):
        for a, b in ((i + 1, j), (i, j + 1), (i - 1, j), (i, j - 1)):
            if 0 <= a < size and 0 <= b < size:
                time = rng.uniform(20, 60) if seed % 2 else 10 * rng.integers(2, 6)
                links.append((len(links) + 1, i * size + j, a * size + b, time, rng.choice([900, 1800])))
                if rng.random() < 0.6:
                    cycle = rng.choice([60, 90, 120])
                    signals.append((len(links), cycle, 0, 10 * rng.integers(2, cycle // 10 - 1), 10 * rng.integers(6)))
    last = size * size - 1
    demand = [
        (origin, destination, rng.uniform(50, 200), 0, 600)
        for origin in (0, last, size - 1, last - size + 1)[:origins]
        for destination in sorted({last - origin, *rng.choice(last + 1, 2).tolist()} - {origin})
    ]
    return links, demand, signals


def replayed_gap(links, signals, paths, step, spacing=0.5):
    """The share of all travel time that vehicles could save by another route, at sharp signals.

    Each row of `paths` leaves as small vehicles, `spacing` apart. Each is held against its own quickest route.
    """
    road = {str(link): (tail, head, time, capacity / 3600) for link, tail, head, time, capacity in links}
    plan = {str(link): times for link, *times in signals}

    def after_green(link, time, needed):
        if link not in plan:
            return time + needed
        cycle, start, end, offset = plan[link]
        while True:
            opens = start + offset + cycle * ((time - start - offset) // cycle)
            left = opens + end - start - time
            if left > needed:
                return time + needed
            time, needed = opens + cycle, needed - max(left, 0)

    count, vehicles = round(step / spacing), []
    for row in paths.itertuples():
        for n in range(count):
            start = (row.step - 1 + (n + 0.5) / count) * step
            vehicles.append((start, row.flow / count, row.links.split(), row.origin, row.destination))
    events = [(start + road[route[0]][2], n, 0) for n, (start, _, route, _, _) in enumerate(vehicles)]
    heapq.heapify(events)
    came, went, arrival = {link: [-1] for link in road}, {link: [0] for link in road}, {}
    while events:
        time, n, leg = heapq.heappop(events)
        _, size, route, _, _ = vehicles[n]
        link = route[leg]
        came[link].append(time)
        went[link].append(
            arrival.setdefault((n, leg), after_green(link, max(time, went[link][-1]), size / road[link][3]))
        )
        if leg + 1 < len(route):
            heapq.heappush(events, (went[link][-1] + road[route[leg + 1]][2], n, leg + 1))

    def earliest(origin, start):
        found, heap = {}, [(start, origin)]
        while heap:
            time, node = heapq.heappop(heap)
            if found.setdefault(node, time) == time:
                for link, (tail, head, free_flow_time, _) in road.items():
                    if tail == node and head not in found:
                        ahead = went[link][bisect_right(came[link], time + free_flow_time) - 1]
                        heapq.heappush(heap, (after_green(link, max(time + free_flow_time, ahead), 0), head))
        return found

    best = {key: earliest(*key) for key in {(origin, start) for start, _, _, origin, _ in vehicles}}
    taken = saved = 0
    for n, (start, size, route, origin, destination) in enumerate(vehicles):
        end = arrival[n, len(route) - 1]
        taken, saved = taken + size * (end - start), saved + size * max(end - best[origin, start][destination], 0)
    return saved / taken
