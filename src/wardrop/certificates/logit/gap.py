"""How far flows are from the logit loading at their own costs."""

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import ratio

_NEGLIGIBLE = (
    1e-6  # of a mode's largest flow: a link with less is held to the same absolute error as one with this much
)


def gaps_by_mode(flows: Floats, loaded: Floats, rounding: Floats | float = 0.0) -> list[float]:
    """Σ |flow − loading| ÷ Σ loading. Unlike the objective's distance from its bound, it is linear in the flows' error."""
    return list(map(ratio, _misplaced(flows, loaded, rounding).sum(axis=1), loaded.sum(axis=1)))


def link_gaps(flows: Floats, loaded: Floats, smallest_trips: float, rounding: Floats | float = 0.0) -> Floats:
    """|flow − loading| of each mode and arc on its own scale, since the busy links can swamp it in the sums."""
    least = np.maximum(_NEGLIGIBLE * loaded.max(axis=1, keepdims=True), smallest_trips)
    return _misplaced(flows, loaded, rounding) / np.maximum(np.maximum(np.abs(flows), loaded), least)


def _misplaced(flows: Floats, loaded: Floats, rounding: Floats | float) -> Floats:
    return np.maximum(np.abs(flows - loaded) - rounding, 0.0)
