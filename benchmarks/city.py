"""A generated city, from a tenth of regional size to all of it: 40,000 links, 1,500 zones and a million pairs.

python benchmarks/city.py [SHARE[:DEMAND_SCALE] ...]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from harness import measure, show

import wardrop

TRIPS = 1_000_000  # at full size, which takes its busiest roads to about twice their capacity


def city(share):
    """A jittered grid of streets, with an arterial on every 4th line and a motorway on every 16th. Trips follow gravity."""
    rng, side, zones = np.random.default_rng(0), round(97 * share**0.5), round(1500 * share)
    grid = np.arange(side**2).reshape(side, side)
    points = np.column_stack(np.divmod(grid.ravel(), side)) + rng.uniform(-0.3, 0.3, (side**2, 2))
    tail, head = np.append(grid[:, :-1], grid.T[:, :-1]), np.append(grid[:, 1:], grid.T[:, 1:])
    line = np.tile(np.arange(side).repeat(side - 1), 2)
    kind = (line % 4 == 0).astype(int) + (line % 16 == 8)
    km = 0.6 * np.hypot(*(points[tail] - points[head]).T)
    time = 60 * km / np.array([30, 50, 100])[kind] * rng.uniform(0.9, 1.1, len(km))
    roads = pd.DataFrame({"from_node": tail, "to_node": head, "free_flow_time": time, "b": 0.15})
    roads["capacity"] = np.array([500, 1600, 5500])[kind] * rng.uniform(0.8, 1.2, len(km))
    place, ids = rng.choice(side**2, zones, replace=False), side**2 + np.arange(zones)
    connectors = pd.DataFrame({"from_node": ids, "to_node": place, "free_flow_time": 1.0, "b": 0.0, "capacity": np.inf})
    links = pd.concat((roads, connectors))
    links = pd.concat(
        (links, links.rename(columns={"from_node": "to_node", "to_node": "from_node"})), ignore_index=True
    )

    size = rng.lognormal(0, 0.5, zones)
    weight = np.outer(size, size) * np.exp(-np.linalg.norm(points[place, None] - points[place], axis=2) / 12)
    np.fill_diagonal(weight, 0)
    origin, destination = np.nonzero(weight >= np.quantile(weight, 1 - 1 / 2.25))
    trips = weight[origin, destination] * TRIPS * share**0.85 / weight[origin, destination].sum()
    demand = pd.DataFrame({"origin": ids[origin], "destination": ids[destination], "trips": trips})
    return wardrop.Problem(links, demand, nodes=pd.DataFrame({"node": ids, "through": False}))


def row(share, demand_scale=1.0):
    solution = wardrop.solve(city(share), demand_scale=demand_scale)
    links, flow, summary = solution.problem.links, solution.links.flow, solution.summary()
    return {
        "links": len(links),
        "zones": solution.problem.demand.origin.nunique(),
        "pairs": len(solution.problem.demand),
        "demand scale": demand_scale,
        "cost ÷ free-flow cost": summary["total_cost"] / (flow @ links.free_flow_time),
        "links over capacity": f"{(flow > links.capacity).mean():.0%}",
        "status": solution.status,
        "gap": solution.relative_gap,
        "warm start, s": summary["warm_start"]["seconds"],
    }


if __name__ == "__main__":
    show(
        measure(partial(row, *map(float, size.split(":"))), 1) for size in sys.argv[1:] or ("0.1", "0.3", "1", "1:1.7")
    )
