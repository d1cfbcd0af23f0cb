"""Seeded random cases of the dynamic equilibrium, in seconds and vehicles per hour."""

import numpy as np
import pandas as pd

import wardrop


def random_grid(seed, **settings):
    """Two-way streets with signals at any offset. Every other case has zones on connectors that take no time."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(2, 5, 2)
    nodes = np.arange(1, rows * columns + 1).reshape(rows, columns)
    ends = [
        *zip(nodes[:, :-1].flat, nodes[:, 1:].flat, strict=True),
        *zip(nodes[:-1].flat, nodes[1:].flat, strict=True),
    ]
    links = pd.DataFrame([*ends, *(end[::-1] for end in ends)], columns=["from_node", "to_node"])
    is_round = seed % 3 == 0  # round numbers make ties, and queues that clear just as a green ends
    times = rng.uniform(3, 60, len(links))
    links["free_flow_time"] = 10 * np.ceil(times / 10) if is_round else times
    links["capacity"] = rng.choice([600, 900, 1800, 3600, np.inf], len(links), p=[0.15, 0.3, 0.4, 0.1, 0.05])
    signalled = np.flatnonzero(rng.random(len(links)) < 0.4) + 1
    cycle = rng.choice([40, 60, 90], len(signalled))
    green, offset = cycle * rng.uniform(0.25, 0.7, len(cycle)), cycle * rng.random(len(cycle))
    if is_round:
        green, offset = 10 * np.ceil(green / 10), 10 * np.floor(offset / 10)
    signals = pd.DataFrame({"link": signalled, "cycle": cycle, "green_start": 0, "green_end": green, "offset": offset})
    pairs = np.array([rng.choice(nodes.ravel(), 2, replace=False) for _ in range(rng.integers(1, 9))])
    tables = {"signals": signals}
    if seed % 2:
        joined = [(100 + z, n) for z in np.unique(pairs) for n in {z, rng.choice(nodes.ravel())}]
        connectors = pd.DataFrame([*joined, *(end[::-1] for end in joined)], columns=["from_node", "to_node"])
        links, pairs = pd.concat((links, connectors.assign(free_flow_time=0.0)), ignore_index=True), pairs + 100
        tables["nodes"] = pd.DataFrame({"node": np.unique(pairs), "through": seed % 4 == 1})
    start = rng.uniform(0, 100, len(pairs)).round(-1)
    demand = pd.DataFrame(pairs, columns=["origin", "destination"])
    demand = demand.assign(trips=rng.uniform(20, 120, len(pairs)).round(-1), start=start, end=start + 200)
    clock = {"time_unit": "second", "step": float(rng.choice([5, 10, 20, 30])), "horizon": 900}
    return wardrop.Problem(links, demand, **tables, **{"model": "dynamic-equilibrium", **clock, **settings})


def parallel_links(times, trips, signals=(), capacity=1800, **settings):
    """Links a, b and so on from 1 to 2, with so many trips an hour for 600 s. A signal is (link, cycle, start, end)."""
    links = pd.DataFrame({"link": list("abc")[: len(times)], "from_node": 1, "to_node": 2, "free_flow_time": times})
    plans = pd.DataFrame(signals, columns=["link", "cycle", "green_start", "green_end"]) if signals else None
    clock = {"model": "dynamic-equilibrium", "time_unit": "second", "step": 10, "horizon": 1200, "duration": 600}
    demand = pd.DataFrame({"origin": [1], "destination": [2], "trips": [trips]})
    return wardrop.Problem(links.assign(capacity=capacity), demand, signals=plans, **{**clock, **settings})
