"""Successive averages under experienced route choice.

Iteration n moves 1 / (n + 1) of each pair's trips in each step to the route that is quickest for that step.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from wardrop.graph.paths import collect
from wardrop.network import Heuristic
from wardrop.network.origin_sweeps import on_routes
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.route_flows import RouteFlows


def solve(instance: QueueInstance) -> Iterator[RouteFlows]:
    instance.check_routes()
    pairs, steps = len(instance.pairs.origin), instance.clock.steps
    flows = RouteFlows(instance, collect([], pairs), np.zeros((0, steps)))
    average: dict[tuple[int, tuple[int, ...]], np.ndarray] = {}
    for n in count(1):
        quickest = on_routes(instance, np.zeros_like(flows.markers.link_flow), flows.markers.reached_by)
        average = {route: flow * (1 - 1 / n) for route, flow in average.items()}
        for number, pair in enumerate(quickest.routes.pair.tolist()):
            route = pair, tuple(quickest.routes.arcs_of(number).tolist())
            average[route] = average.get(route, 0.0) + quickest.flow[number] / n
        routes = sorted(average)
        paths = collect(((pair, links, 0.0) for pair, links in routes), pairs)
        yield (flows := RouteFlows(instance, paths, np.array([average[route] for route in routes])))


DEPARTURE_AVERAGES = Heuristic("successive-averages", solve, models=("dynamic-equilibrium",), gap=1e-3, iterations=200)
