"""A lower bound on the dynamic system optimum.

The relaxation lets vehicles wait. Each destination's outflow is at most its free-flow one, and a link's total outflow at
most the tangents of X Δt / C(X) up to its peak. With prices on those tangents, it falls apart into one shortest-path
problem in time for each destination, so any prices at all give a bound. With none, it is the free-flow bound.
"""

from collections.abc import Callable

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.system_optimum import SystemOptimum

_TOUCHING = np.linspace(0.3, 1.0, 8)  # where the tangents touch, as shares of the peak
_SMOOTHING = (0.1, 0.02, 0.004)  # in steps


def lower_bound(instance: SystemOptimum, prices: Floats | None) -> float:
    prices = np.zeros((len(_TOUCHING), instance.clock.steps, instance.graph.arcs)) if prices is None else prices
    return _dual(instance, _tangents(instance), np.maximum(prices, 0.0), 0.0)[0]


def best_prices(instance: SystemOptimum, stopped: Callable[[], object]) -> Floats:
    """Climb the dual by L-BFGS, with the shortest paths softened less and less."""
    from scipy.optimize import Bounds, minimize

    tangents, shape = _tangents(instance), (len(_TOUCHING), instance.clock.steps, instance.graph.arcs)
    unit = instance.clock.step * np.sqrt(instance.peak.max() / np.maximum(instance.peak, 1e-9))

    def loss(point: Floats, smoothing: float) -> tuple[float, Floats]:
        value, slopes = _dual(instance, tangents, point.reshape(shape) * unit, smoothing * instance.clock.step)
        return -value, -(slopes * unit).ravel()

    def watch(intermediate_result: object) -> None:
        if stopped():
            raise StopIteration

    points = [np.zeros(shape).ravel()]
    for smoothing in _SMOOTHING:
        options = {"maxiter": 100, "maxcor": 5}
        points.append(
            minimize(
                loss, points[-1], smoothing, "L-BFGS-B", True, bounds=Bounds(0, np.inf), callback=watch, options=options
            ).x
        )
    return min(points, key=lambda point: loss(point, 0.0)[0]).reshape(shape) * unit


def _tangents(instance: SystemOptimum) -> tuple[Floats, Floats]:
    """Intercepts and slopes, as [tangent, 1, link]."""
    at = _TOUCHING[:, None, None] * instance.peak
    value, slope = instance.leaving(at)
    return value - slope * at, slope


def _dual(
    instance: SystemOptimum, tangents: tuple[Floats, Floats], prices: Floats, smoothing: float
) -> tuple[float, Floats]:
    """The dual's value and slopes. `prices[t, k, a]` is on: the outflow in step k + 1 ≤ tangent t at the vehicles of step k."""
    (intercept, slope), step = tangents, instance.clock.step
    costs = step - (prices * slope).sum(axis=0), prices.sum(axis=0)
    value, vehicles, outflow = _wait_or_go(
        instance.commodities, np.minimum(step / instance.free_flow, 1.0), instance.supply, *costs, smoothing
    )
    return value - float((prices * intercept).sum()), outflow - intercept - slope * vehicles


@compiled
def _wait_or_go(
    commodities: CommodityGraph, leave: Floats, supply: Floats, stay: Floats, exit_: Floats, smoothing: float
) -> tuple[float, Floats, Floats]:
    """The least cost of all trips, and the vehicles and next outflows that have it. `smoothing` softens each minimum."""
    arc, _, tail, head, first, _ = commodities
    steps, soft = len(supply), max(smoothing, 1e-300)
    value, at_vertex, total = np.zeros(len(arc)), np.zeros(len(first)), 0.0
    going, shares = np.zeros((steps, len(arc))), np.zeros((steps, len(arc)))
    for k in range(steps - 1, -1, -1):
        for edge in range(len(arc)):
            if k < steps - 1:
                gain = at_vertex[head[edge]] + exit_[k, arc[edge]] - value[edge]
                odds = np.exp(-abs(gain) / soft) if abs(gain) < 30 * soft else 0.0
                going[k, edge] = leave[arc[edge]] * (1.0 if gain < 0 else odds) / (1 + odds)
                value[edge] += leave[arc[edge]] * (min(gain, 0.0) - smoothing * np.log1p(odds))
            value[edge] += stay[k, arc[edge]]
        for vertex in range(len(first) - 1):
            least, weight = np.inf, 0.0
            for edge in range(first[vertex], first[vertex + 1]):
                least = min(least, value[edge])
            for edge in range(first[vertex], first[vertex + 1]):
                shares[k, edge] = np.exp((least - value[edge]) / soft) if value[edge] - least < 30 * soft else 0.0
                weight += shares[k, edge]
            for edge in range(first[vertex], first[vertex + 1]):
                shares[k, edge] /= weight
            at_vertex[vertex] = least - smoothing * np.log(weight)
            total += supply[k, vertex] * at_vertex[vertex]
    x, arriving = np.zeros(len(arc)), np.zeros(len(first))
    vehicles, outflow = np.zeros(stay.shape), np.zeros(stay.shape)
    for k in range(steps):
        for edge in range(len(arc)):
            x[edge] += shares[k, edge] * (arriving[tail[edge]] + supply[k, tail[edge]])
        arriving[:] = 0.0
        for edge in range(len(arc)):
            vehicles[k, arc[edge]] += x[edge]
            outflow[k, arc[edge]] += going[k, edge] * x[edge]
            arriving[head[edge]] += going[k, edge] * x[edge]
            x[edge] -= going[k, edge] * x[edge]
    return total, vehicles, outflow
