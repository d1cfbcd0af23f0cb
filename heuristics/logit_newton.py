"""Newton's method for the logit equilibrium: the flows x that the loading y gives back at their own costs, x = y(c(x)).

GMRES solves each linear system from products with the loading's derivative, so no matrix of that is ever formed. As θ
grows, the loading turns into a step function and Newton's method needs an ever better start. So a large θ is approached
in stages. Loading at a share of the costs is the same as loading with that share of θ.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from wardrop.network import Heuristic, LogitLoading, Network

FIRST_SHARPNESS = 10.0  # θ × the mean cost of a trip in the first stage; up to there, any start will do
GROWTH = 3.0  # of θ from stage to stage
STAGE_GAP = 3e-3  # near enough to start the next stage
MOST_PRODUCTS = 400  # for one linear system
PRECISIONS = (1e-4, 0.05)  # the finest and the coarsest to which one is solved
STEPS = 0.5 ** np.arange(20)
MOST_RISE = 2.0  # of a cost in one step, which keeps the flows below a capacity at which the time is infinite
LEAST_GAIN = 0.05  # of the fall in the residual that a step promises
ROUND_OFF = 1e-13  # of the largest flow
NEARLY_EXACT = 1e-7  # a gap from which a full step fails only through round-off


class Point(NamedTuple):
    """Flows, which on the way may fall below zero, and the loading at this `share` of their costs."""

    flows: np.ndarray
    share: float
    missing: float  # the part of the trips that the flows do not carry yet
    loading: LogitLoading

    @property
    def residual(self) -> np.ndarray:
        return self.loading.flows - self.flows

    @property
    def gap(self) -> float:
        return np.abs(self.residual).sum() / self.loading.flows.sum()

    @property
    def feasible_flows(self) -> np.ndarray:
        if self.missing or self.flows.min() < -ROUND_OFF * self.flows.max():
            return self.loading.flows
        return np.maximum(self.flows, 0.0)


def point_at(network: Network, flows: np.ndarray, share: float, missing: float) -> Point:
    return Point(flows, share, missing, network.logit_loading(share * network.costs(np.maximum(flows, 0.0))))


def first_point(network: Network) -> Point:
    """The empty network, at a θ that is small, but large enough for a finite sum over the routes."""
    assert network.logit is not None
    costs = network.costs()
    sharpness = network.logit * np.average(network.shortest_paths(costs).costs, weights=network.pairs["trips"])
    share = FIRST_SHARPNESS / max(sharpness, FIRST_SHARPNESS)
    while share < 1:
        try:
            network.logit_loading(share / 2 * costs)  # a margin, since flows on the loops are huge near the limit
            break
        except ValueError:  # the sum is infinite
            share = min(1.5 * share, 1.0)
    return point_at(network, np.zeros(len(costs)), share, 1.0)


def is_gentle(network: Network, point: Point, change: np.ndarray) -> bool:
    """Whether no cost leaps. The loading cannot tell a high cost from an endless one, so the residual would not show it."""
    before, after = (network.costs(np.maximum(flows, 0.0)) for flows in (point.flows, point.flows + change))
    assert network.logit is not None
    trip_cost = before @ point.loading.flows / network.pairs["trips"].sum()
    return bool((after <= MOST_RISE * (before + trip_cost + 1 / network.logit)).all())


def newton_step(network: Network, point: Point) -> Point | None:
    """The next point, or None if no step along Newton's direction makes the residual smaller."""
    jacobian = point.share * network.jacobian(np.maximum(point.flows, 0.0))
    is_used = point.flows > 0  # below zero, a flow changes no cost

    def product(change: np.ndarray) -> np.ndarray:
        return change - point.loading.derivative(jacobian @ (is_used * change))

    system = LinearOperator(jacobian.shape, product, dtype=float)
    precision = np.clip(np.sqrt(point.gap), *PRECISIONS)
    # From this start, even a rough solution adds exactly the missing trips, since all that GMRES adds to it are detours.
    start = point.residual if point.missing else None
    direction = gmres(system, point.residual, start, rtol=precision, restart=MOST_PRODUCTS, maxiter=1)[0]
    for step in STEPS[:1] if point.gap < NEARLY_EXACT else STEPS:
        if is_gentle(network, point, step * direction):
            trial = point_at(network, point.flows + step * direction, point.share, (1 - step) * point.missing)
            if np.linalg.norm(trial.residual) < (1 - LEAST_GAIN * step) * np.linalg.norm(point.residual):
                return trial
    return None


def solve(network: Network) -> Generator[np.ndarray, None, str]:
    point, averages = first_point(network), 1
    while True:
        yield point.feasible_flows
        while point.share < 1 and point.gap < STAGE_GAP:
            point = point_at(network, point.flows, min(GROWTH * point.share, 1.0), point.missing)
        if better := newton_step(network, point):
            point = better
        elif point.gap < NEARLY_EXACT:
            return "no further progress"
        else:  # a step of successive averages leads away from a kink of the costs
            averages += 1
            step = next((s for s in STEPS / averages if is_gentle(network, point, s * point.residual)), 0.0)
            if not step:
                return "no further progress"
            point = point_at(network, point.flows + step * point.residual, point.share, (1 - step) * point.missing)


LOGIT_NEWTON = Heuristic(
    "logit-newton",
    solve,
    needs={"logit"},
    takes={"modes", "no-potential", "turns"},
    gap=1e-10,
    iterations=500,
    warm_start={"gap": 1e-12, "iterations": 500},
)
