"""A descent on the shares near a solution, by simulation alone. It costs a small part of what a solve by Ipopt does."""

from collections.abc import Callable
from itertools import count

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.problem.dynamic.flows import DynamicFlows

_TIED = 1e-5  # of a vertex's least price
_TRAFFIC = 1e-9  # of a destination's largest flow, below which a vertex holds only what the barrier left there
_LOOKING = 100  # iterations in which to get below the solution
_FALLING = 2000  # once below it. On overloaded links, Ipopt needs a start that is very near.
_ROUND_OFF = 1e-11
_OFF_ZERO = 1e-30  # added to each weight, so that no vertex's sum is zero


def lowest_nearby(flows: DynamicFlows, changes: Callable[[int], Floats], stopped: Callable[[], object]) -> DynamicFlows:
    """Add `changes` to the shares of the edges that tie for the cheapest, and descend over those shares by L-BFGS."""
    from scipy.optimize import Bounds, OptimizeResult, minimize

    instance, commodities, prices = flows.instance, flows.commodities, flows.prices
    traffic = commodities.leaving(flows.inflow)[:, commodities.tail]
    largest = np.zeros(commodities.owner.max() + 1)
    np.maximum.at(largest, commodities.owner, traffic.max(axis=0))
    is_tied = (prices.edges <= prices.vertices[:, commodities.tail] * (1 + _TIED)) & (
        traffic > _TRAFFIC * largest[commodities.owner]
    )
    point, edge = np.nonzero(is_tied & commodities.has_alternative(is_tied))
    if not len(edge):
        return flows
    vertex = np.unique(point * commodities.vertices + commodities.tail[edge], return_inverse=True)[1]
    shares, slopes = flows.shares.copy(), flows.slopes
    start = shares[point, edge]
    tied_share = np.bincount(vertex, start)[vertex]
    unit = np.sqrt(traffic[point, edge] / traffic.max())  # evens out the curvature between busy vertices and quiet ones
    cost = float((traffic * prices.edges)[point, edge].max()) or 1.0

    def replayed(weights: Floats) -> DynamicFlows:
        shares[point, edge] = tied_share * weights / np.bincount(vertex, weights)[vertex]
        return instance.replay(shares)

    def objective_and_gradient(scaled: Floats) -> tuple[float, Floats]:
        weights = scaled / unit + _OFF_ZERO
        moved, total = replayed(weights), np.bincount(vertex, weights)[vertex]
        marginal = instance.marginal_costs(moved.vehicles, slopes, shares).edges[point, edge]
        above_mean = marginal - np.bincount(vertex, weights * marginal)[vertex] / total
        gradient = np.bincount(vertex, moved.inflow[point, edge])[vertex] * above_mean / total / unit
        return instance.clock.step * float(moved.vehicles.sum()) / cost, gradient / cost

    to_beat, iterations = instance.objective(flows.totals) / cost * (1 - _ROUND_OFF), count(1)

    def stop_unless_falling(intermediate_result: OptimizeResult) -> None:
        if stopped() or (next(iterations) >= _LOOKING and intermediate_result.fun >= to_beat):
            raise StopIteration

    found = minimize(
        objective_and_gradient,
        np.abs(start + changes(len(edge))) * unit,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0.0, np.inf),
        callback=stop_unless_falling,
        options={"maxiter": _FALLING, "ftol": 0.0, "gtol": 1e-12},
    )
    return replayed(found.x / unit + _OFF_ZERO)
