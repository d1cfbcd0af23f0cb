"""Cases with many tied routes, and their route flows of maximum entropy by brute force."""

import networkx as nx
import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.optimize import linprog

import wardrop

from support import linear_links, trips


def two_origins(first=100, second=60):
    """Bar-Gera's example: A and B meet at 1, and reach 4 by 2 or by 3. A quarter of the traffic goes by 2."""
    rows = [("A", 1, 1, 0.01), ("B", 1, 1, 0.01), (1, 2, 1, 0.3), (2, 4, 1, 0), (1, 3, 1, 0.1), (3, 4, 1, 0)]
    links = linear_links(*rows).astype({"from_node": str, "to_node": str})
    links["link"] = ["a", "b", "up", "down", "low", "back"]
    return wardrop.Problem(links, trips(("A", "4", first), ("B", "4", second)))


def grid(seed, vehicle=1.0, minute=1.0, side=3, free=0.15, **parts):
    """A two-way grid with a parallel link. Some streets are free both ways, and some have a constant time."""
    rng = np.random.default_rng(seed)
    streets = [(n, n + 1) for n in range(side**2) if (n + 1) % side] + [(n, n + side) for n in range(side**2 - side)]
    rows = []
    for ends in [*streets, streets[rng.integers(len(streets))]]:
        is_free = rng.random() < free
        for tail, head in (ends, ends[::-1]):
            time, slope = (0, 0) if is_free else (rng.integers(1, 3), rng.uniform(0.05, 0.2) * (rng.random() > 0.15))
            rows.append((tail, head, time * minute, slope * minute / vehicle))
    links = linear_links(*rows).assign(length=rng.uniform(1, 5, len(rows)), toll=rng.integers(0, 2, len(rows)) * minute)
    nodes = range(side**2)
    pairs = [(o, d, rng.uniform(1, 30) * vehicle) for o in nodes for d in nodes if o != d and rng.random() < 0.35]
    return wardrop.Problem(links, trips(*pairs), **parts)


def least_cost_routes(flows, mode, origin, destination):
    """Every route that visits no node twice, as a list of arcs, if its price is the least."""
    graph, price, network = flows.instance.graph, flows.search_prices[mode], nx.MultiDiGraph()
    for arc, (tail, head) in enumerate(zip(graph.tail.tolist(), graph.head.tolist(), strict=True)):
        if np.isfinite(price[arc]) and (graph.through[tail] or tail == origin):
            network.add_edge(tail, head, arc)
    routes = [[arc for *_, arc in path] for path in nx.all_simple_edge_paths(network, origin, destination)]
    prices = np.array([price[route].sum() for route in routes])
    return [routes[k] for k in np.flatnonzero(prices <= prices.min() + 1e-7 * flows.least_prices.max())]


def brute_force(solution):
    """A row for each route, with its pair, mode, arcs and flow.

    Linear programs find the routes that can have flow, and Newton's method on those flows maximises their entropy.
    """
    flows = solution._flows
    pairs, unit = flows.instance.pairs, flows.arcs.max()
    rows = [
        (w, pairs.mode[w], route)
        for w in range(len(flows.trips))
        for route in least_cost_routes(flows, pairs.mode[w], int(pairs.origin[w]), int(pairs.destination[w]))
    ]
    totals = np.append(flows.trips, flows.arcs) / unit
    uses = np.zeros((len(totals), len(rows)))
    for k, (w, mode, route) in enumerate(rows):
        uses[[w, *(len(flows.trips) + mode * flows.arcs.shape[1] + np.array(route))], k] = 1
    can_flow, corners = np.zeros(len(rows), dtype=bool), []
    while (is_new := ~can_flow & ((corner := linprog(-1.0 * ~can_flow, A_eq=uses, b_eq=totals).x) > 1e-9)).any():
        can_flow |= is_new
        corners.append(corner)
    flow = np.mean(corners, axis=0) * can_flow
    for _ in range(300):
        root = np.sqrt(flow[can_flow])
        free = null_space(uses[:, can_flow] * root)
        change = -free @ (free.T @ (root * np.log(flow[can_flow]))) / root
        flow[can_flow] *= 1 + change / max(1.0, -1.1 * change.min())
        if np.abs(change * flow[can_flow]).max() < 1e-11:
            break
    else:
        raise AssertionError("Newton's method did not converge.")
    assert np.abs(uses @ flow - totals).max() < 1e-7
    return pd.DataFrame(rows, columns=["pair", "mode", "arcs"]).assign(flow=flow * unit)
