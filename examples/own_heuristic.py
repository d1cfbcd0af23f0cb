"""Measure your own heuristic against the exact solution: here, an even split and then small shifts of flow."""

import numpy as np

import wardrop


def shift_to_cheapest(problem):
    """For parallel links. Each yield is an iteration; a function that returns its flows works too."""
    links = problem.links
    flows = np.full(len(links), problem.demand.trips.sum() / len(links))
    for k in range(200):
        times = links.free_flow_time * (1 + links.b * (flows / links.capacity) ** links.power)
        moved = flows[times.argmax()] / (k + 2)
        flows[times.argmax()] -= moved
        flows[times.argmin()] += moved
        yield flows


if __name__ == "__main__":
    print(wardrop.compare("three-routes", methods=["frank-wolfe"], own=shift_to_cheapest))
