"""How far flows are from the logit loading at their own costs."""

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import ratio
from wardrop.problem.static.flows import StaticFlows

# Of a mode's largest flow: a link with less is held to the same absolute error as one with this much.
_NEGLIGIBLE = 1e-6


def gaps_by_mode(flows: StaticFlows, loaded: Floats) -> list[float]:
    """Σ |flow − loading| ÷ Σ loading. Unlike the objective's distance from its bound, it is linear in the flows' error."""
    return list(map(ratio, np.abs(flows.arcs - loaded).sum(axis=1), loaded.sum(axis=1)))


def link_gap(flows: StaticFlows, loaded: Floats, rounding: Floats | float = 0.0) -> float:
    """The largest |flow − loading| on the arc's own scale, since the busy links can swamp it in the sums."""
    least = np.maximum(_NEGLIGIBLE * loaded.max(axis=1, keepdims=True), flows.instance.trips.min())
    size = np.maximum(np.maximum(np.abs(flows.arcs), loaded), least)
    return float(np.max((np.abs(flows.arcs - loaded) - rounding) / size, initial=0.0))


def fisk_objective(flows: StaticFlows, at: Floats, expected_costs: Floats) -> float:
    """Fisk's objective `at` some link flows, with the entropy replaced by its tangent at the loading of these `flows`.

    `expected_costs` are each mode's trips times their expected least costs. At that loading, this is the objective itself.
    At the flows, it is the least value of the objective with Beckmann's part replaced by its tangent: a lower bound.
    """
    scale = flows.instance.scale
    assert scale is not None
    return flows.instance.objective(at) + exact_sum(scale * expected_costs, -scale[:, None] * flows.prices * at)
