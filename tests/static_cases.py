"""Seeded static cases that cross the features, in random units."""

import numpy as np
import pandas as pd

import wardrop

from support import random_problem, two_modes

FEATURES = ("tolls", "modes", "turns", "centroids", "limits", "elastic", "system_optimum")


def crossed(seed, features):
    """Node 2 is a junction and node 5 a centroid. Both are zones, and in half of the cases they have no trips."""
    rng = np.random.default_rng(seed)
    base, minute, vehicle, metre = random_problem(seed, powers=(1, 2, 4)), *10.0 ** rng.integers(-2, 4, 3)
    links, demand, parts = base.links, base.demand, {}
    links["free_flow_time"] = (links["free_flow_time"] + 0.5) * minute
    links["capacity"] *= vehicle
    links["length"] = rng.uniform(1, 5, len(links)) * metre
    demand["trips"] *= vehicle
    if seed % 2:
        demand = demand[~demand[["origin", "destination"]].isin([2, 5]).any(axis=1)]
    nodes = pd.DataFrame({"node": range(9), "zone": range(9)})
    if "tolls" in features:
        links["toll"] = rng.uniform(0, 4, len(links)) * (rng.random(len(links)) < 0.4)
        parts |= {"toll_factor": minute, "distance_factor": 0.3 * minute / metre}
    if "modes" in features:
        parts |= two_modes(seed, potential=True)
        parts["link_modes"] = pd.DataFrame({"link": [20, 21], "mode": "bus", "banned": True})
    if "turns" in features:
        parts["turns"] = pd.DataFrame({"from_link": [2], "to_link": [3], "a0": [3 * minute]})
    if "centroids" in features:
        nodes["through"] = nodes["node"] != 5
    if "limits" in features:
        links["limit"] = np.where(links.index >= 18, 4 * vehicle, np.inf)
    parts |= {"elasticity": 0.3 * ("elastic" in features), "system_optimum": "system_optimum" in features}
    return wardrop.Problem(links, demand, nodes=nodes, **parts)
