"""Path-size logit equilibrium on given routes: Beckmann's integral plus the entropy of the route choice."""

from collections import Counter

import pandas as pd
from pyomo.environ import ConcreteModel, Objective, log

import wardrop
from wardrop.modelling import Formulation, add_link_flows, beckmann_integral

THETA = 0.1  # how sharply travellers tell costs apart
LINKS = pd.DataFrame({"link": list("abcd"), "from_node": [1, 1, 2, 2], "to_node": [3, 2, 3, 3]})
LINKS = LINKS.assign(length=[10, 7, 3, 4], free_flow_time=[10, 7, 3, 4], capacity=[50, 80, 40, 40])
DEMAND = pd.DataFrame({"origin": [1], "destination": [3], "trips": [150]})
ROUTES = pd.DataFrame({"origin": 1, "destination": 3, "links": ["a", "b c", "b d"]})


def path_sizes(paths, length):
    """The share of its length that a route has to itself, among the routes of its pair."""
    users = Counter((pair, a) for pair, links in zip(paths.pair, paths.links, strict=True) for a in links)
    return {
        p: sum(length[a] / users[path.pair, a] for a in path.links) / sum(length[a] for a in path.links)
        for p, path in paths.iterrows()
    }


def build(case, routing):
    model = ConcreteModel()
    add_link_flows(model, case, routing)
    size, h = path_sizes(routing.paths, case.links.length), model.path_flow
    entropy = sum(h[p] * (log(h[p] / size[p]) - 1) for p in model.paths)
    model.objective = Objective(expr=beckmann_integral(model, case) + entropy / THETA)
    return model


PATH_SIZE_LOGIT = Formulation("path-size-logit", build, routing=ROUTES, conditions="own")

if __name__ == "__main__":
    solution = wardrop.solve(wardrop.Problem(LINKS, DEMAND), formulation=PATH_SIZE_LOGIT)
    print(solution, solution.table("paths"), sep="\n")
