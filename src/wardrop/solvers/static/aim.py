"""What the next restricted model must achieve, judged from the flows that it starts at."""

from typing import NamedTuple

import numpy as np

from wardrop.certificates.certificate import RESIDUAL_TOLERANCE, Certificate
from wardrop.certificates.static.certificate import off_demand_curves
from wardrop.certificates.static.pair_gaps import pair_gaps
from wardrop.problem.static.flows import StaticFlows


class Focus(NamedTuple):
    """The scale of the pairs that are out of equilibrium, for which the average pair may not stand.

    `price` is the least that one of their trips costs, and `cost` the least that all of one pair's trips cost.
    `excess` is the largest error among them, as a cost.
    """

    price: float
    cost: float
    excess: float


class Aim(NamedTuple):
    """`lacks_paths` says that the last search found new ones. `stalls` counts the rounds since the last real progress."""

    lacks_paths: bool = True
    stalls: int = 0
    focus: Focus | None = None


def focus_of(flows: StaticFlows, certificate: Certificate, gap: float, lacks_paths: bool) -> Focus | None:
    """None while the total gap still shows what is wrong, or if no pair is behind."""
    instance, tolerance = flows.instance, max(gap, RESIDUAL_TOLERANCE)
    if not abs(certificate.relative_gap) <= tolerance:
        return None
    gaps = pair_gaps(flows)
    errors, trips = gaps.gap, flows.trips
    if instance.is_elastic and not lacks_paths:
        off = off_demand_curves(flows, flows.least_prices)
        errors, trips = np.maximum(errors, off), np.where(off > tolerance, instance.trips, trips)
    prices = np.where(gaps.cost > 0, gaps.cost, flows.least_prices)
    paid = prices * trips
    behind = (errors > tolerance) & (paid > 0) & np.isfinite(paid)
    if not behind.any():
        return None
    excess = np.minimum(errors[behind], 1.0) * paid[behind]
    return Focus(float(prices[behind].min()), float(paid[behind].min()), float(excess.max()))
