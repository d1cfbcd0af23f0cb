"""A descent on the shares near a solution, by simulation alone. It costs a small part of what a solve by Ipopt does."""

from collections.abc import Callable
from itertools import count

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.problem.dynamic.flows import DynamicFlows

_TIED = 1e-5  # of a slot's least price
_TRAFFIC = 1e-9  # of a destination's largest flow, below which a slot holds only what the barrier left there
_LOOKING = 100  # iterations in which to get below the solution
_FALLING = 2000  # once below it. On overloaded links, Ipopt needs a start that is very near.
_ROUND_OFF = 1e-11


def lowest_nearby(flows: DynamicFlows, changes: Callable[[int], Floats], stopped: Callable[[], object]) -> DynamicFlows:
    """Add `changes` to the shares of the legs that tie for the cheapest, and descend over those shares by L-BFGS."""
    from scipy.optimize import Bounds, OptimizeResult, minimize

    instance, legs, prices = flows.instance, flows.legs, flows.prices
    traffic = legs.leaving(flows.inflow)[:, legs.tail]
    largest = np.zeros(legs.owner.max() + 1)
    np.maximum.at(largest, legs.owner, traffic.max(axis=0))
    is_tied = (prices.legs <= prices.slots[:, legs.tail] * (1 + _TIED)) & (traffic > _TRAFFIC * largest[legs.owner])
    point, leg = np.nonzero(is_tied & legs.has_choice(is_tied))
    if not len(leg):
        return flows
    slot = np.unique(point * legs.slots + legs.tail[leg], return_inverse=True)[1]
    shares, slopes = flows.shares.copy(), flows.slopes
    start = shares[point, leg]
    tied_share = np.bincount(slot, start)[slot]
    unit = np.sqrt(traffic[point, leg] / traffic.max())  # evens out the curvature between busy slots and quiet ones
    cost = float((traffic * prices.legs)[point, leg].max()) or 1.0

    def replayed(weights: Floats) -> DynamicFlows:
        shares[point, leg] = tied_share * weights / np.bincount(slot, weights)[slot]
        return instance.replay(shares)

    def objective_and_gradient(scaled: Floats) -> tuple[float, Floats]:
        weights = scaled / unit + 1e-30  # so that no slot's sum is zero
        moved, total = replayed(weights), np.bincount(slot, weights)[slot]
        marginal = instance.marginal_costs(moved.vehicles, slopes, shares).legs[point, leg]
        above_mean = marginal - np.bincount(slot, weights * marginal)[slot] / total
        gradient = np.bincount(slot, moved.inflow[point, leg])[slot] * above_mean / total / unit
        return instance.clock.step * float(moved.vehicles.sum()) / cost, gradient / cost

    to_beat, iterations = instance.objective(flows.totals) / cost * (1 - _ROUND_OFF), count(1)

    def stop_unless_falling(intermediate_result: OptimizeResult) -> None:
        if stopped() or (next(iterations) >= _LOOKING and intermediate_result.fun >= to_beat):
            raise StopIteration

    found = minimize(
        objective_and_gradient,
        np.abs(start + changes(len(leg))) * unit,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0.0, np.inf),
        callback=stop_unless_falling,
        options={"maxiter": _FALLING, "ftol": 0.0, "gtol": 1e-12},
    )
    return replayed(found.x / unit + 1e-30)
