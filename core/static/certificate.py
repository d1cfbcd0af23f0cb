"""The certificate of static flows. It sees the problem and the flows, and nothing of how they were found."""

import numpy as np

from wardrop.core.certificate import Certificate
from wardrop.core.static.feasibility import breaches
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import exact_sum


def certify(flows: Flows) -> Certificate:
    """Feasibility, and how much more travellers pay than they would on their shortest paths.

    The objective is convex with the link costs as its gradient, so that excess also bounds its distance from the optimum.
    """
    instance = flows.instance
    paid, least = flows.arcs * flows.prices, instance.trips * flows.least_prices
    total, excess = exact_sum(paid), exact_sum(paid, -least)
    objective = instance.objective(np.maximum(flows.arcs, 0.0))
    residuals, failures = breaches(flows)
    return Certificate(
        objective=objective,
        relative_gap=ratio(excess, total),
        lower_bound=objective - max(excess, 0.0),
        is_global=True,
        failures=tuple(failures),
        residuals=residuals,
        measures={
            "absolute_gap": excess,
            "average_excess_cost": ratio(excess, instance.trips.sum()),
            "total_cost": total,
            "assigned_trips": float(instance.trips.sum()),
            "intrazonal_trips": instance.intrazonal_trips,
        },
    )


def ratio(part: float, whole: float) -> float:
    """part ÷ whole, where nothing out of nothing is 0."""
    return float(part / whole) if whole else 0.0 if part == 0 else float(np.copysign(np.inf, part))
