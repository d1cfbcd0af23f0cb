"""The certificate of static flows. It sees the problem and the flows, and nothing of how they were found."""

import numpy as np

from wardrop.core.certificate import Certificate
from wardrop.core.frozen import Floats
from wardrop.core.static.feasibility import breaches
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import exact_sum


def certify(flows: Flows, rounding: Floats | float = 0.0) -> Certificate:
    """Feasibility, and how much more travellers pay than they would on their shortest paths.

    The prices are the gradient of the objective. Where that is convex, the excess also bounds the distance from the
    optimum. An edited model is judged at its own prices, with its own conditions besides.
    """
    instance, edit = flows.instance, flows.edit
    paid, least = flows.arcs * flows.prices, instance.trips * flows.least_prices
    total, excess = exact_sum(np.abs(paid)), exact_sum(paid, -least)
    objective = instance.objective(np.maximum(flows.arcs, 0.0))
    residuals, failures = breaches(flows, rounding)
    certificate = Certificate(
        objective=objective,
        relative_gap=np.inf if len(flows.negative_cycle) else ratio(excess, total),
        lower_bound=None if len(flows.negative_cycle) else objective - max(excess, 0.0),
        is_global=True,
        failures=tuple(failures),
        residuals=residuals,
        measures={
            "absolute_gap": excess,
            "gap_over_least_cost": ratio(excess, abs(exact_sum(least))),
            "average_excess_cost": ratio(excess, instance.trips.sum()),
            "total_cost": exact_sum(flows.arcs * flows.costs),
            "assigned_trips": float(instance.trips.sum()),
            "intrazonal_trips": instance.intrazonal_trips,
        },
    )
    return edit.applied_to(certificate) if edit else certificate


def ratio(part: float, whole: float) -> float:
    """part ÷ whole, where nothing out of nothing is 0."""
    return float(part / whole) if whole else 0.0 if part == 0 else float(np.copysign(np.inf, part))
