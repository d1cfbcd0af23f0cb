"""Cases with logit route choice, and a loading that lists the routes one by one."""

import numpy as np
import pandas as pd

import wardrop

from support import linear_links, random_problem, trips, two_modes


def two_routes(**parts):
    """They cost 2 + x and 1.5 + 2x, and share 4 trips."""
    return wardrop.Problem(linear_links((1, 2, 2, 1), (1, 2, 1.5, 2)), trips((1, 2, 4)), **{"logit": 0.5, **parts})


def crossed(seed, routes, modes=None, theta=2.0):
    """Parallel links, a zone, turns whose cost rises, a closed link, and over efficient routes links of no time."""
    rng, plain = np.random.default_rng(seed), random_problem(seed)
    links, parts = plain.links, {}
    if routes == "all":
        links["free_flow_time"] = np.maximum(links["free_flow_time"], 1.0)
    turns = pd.DataFrame({"from_link": [1, 2, 3], "to_link": [2, 3, 4], "a0": rng.uniform(0, 2, 3), "a1": 0.05})
    nodes = pd.DataFrame({"node": range(9), "through": [node != 6 for node in range(9)]})
    links["limit"] = np.where(links.index == len(links) - 1, 0, np.nan)
    if modes:
        parts = two_modes(seed, modes == "potential")
        parts["link_modes"] = pd.DataFrame({"link": [20, 21], "mode": "bus", "banned": True})
    return wardrop.Problem(links, plain.demand, turns=turns, nodes=nodes, logit=theta, routes=routes, **parts)


def newton(case, **changes):
    return wardrop.solve(case, method="logit-newton", **changes)


def listed_loading(links, demand, costs, theta, may_take, longest=np.inf):
    """The flows and expected least costs, from every walk of at most the `longest` cost over the links that it may take."""
    flows, expected = np.zeros(len(links)), []
    tails, heads = links["from_node"].to_numpy(), links["to_node"].to_numpy()
    for origin, destination, count in demand[["origin", "destination", "trips"]].itertuples(index=False):
        routes, waiting, is_usable = [], [(origin, [], 0.0)], may_take(destination)
        while waiting:
            node, route, cost = waiting.pop()
            if node == destination:
                routes.append((route, np.exp(-theta * cost)))
            elif cost <= longest:
                waiting += [
                    (heads[k], [*route, k], cost + costs[k]) for k in np.flatnonzero((tails == node) & is_usable)
                ]
        total = sum(weight for _, weight in routes)
        for route, weight in routes:
            np.add.at(flows, route, count * weight / total)
        expected.append(-np.log(total) / theta)
    return flows, np.array(expected)
