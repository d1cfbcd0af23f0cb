"""Keeps Ipopt's starting point strictly inside the bounds.

Ipopt 3.14 ends the whole process with a segmentation fault if, after its push, a slack is below the machine's precision.
"""

from typing import Any

import numpy as np

from wardrop.basics.frozen import Floats

_LEAST_SLACK = 2e-15  # some ten times that precision, in scaled units and relative to any bound above 1


def closed_if_narrow(lower: Floats, upper: Floats, factors: Floats | float) -> Floats:
    """The upper bounds, moved onto the lower ones where there is no room between the two."""
    return np.where(_least_fractions(lower, upper, factors) > 0.5, lower, upper)


def least_fraction(lower: Floats, upper: Floats, factors: Floats | float) -> float:
    """The least share of the way between two bounds by which every start must be pushed."""
    return float(_least_fractions(lower, upper, factors).max(initial=_LEAST_SLACK))


def with_safe_pushes(options: dict[str, Any], fraction: float) -> dict[str, Any]:
    """The options, with no push so small that it is lost in round-off."""
    safe = dict(options)
    for prefix in ("", "slack_", "warm_start_", "warm_start_slack_"):
        default = 1e-3 if prefix.startswith("warm") else 1e-2  # Ipopt's own
        for name, least in ((f"{prefix}bound_push", _LEAST_SLACK), (f"{prefix}bound_frac", fraction)):
            if options.get(name, default) < least:
                safe[name] = least
    return safe


def _least_fractions(lower: Floats, upper: Floats, factors: Floats | float) -> Floats:
    is_range = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        size = np.maximum(1 / factors, np.maximum(np.abs(lower), np.abs(upper)))
        return np.where(is_range, _LEAST_SLACK * size / (upper - lower), 0.0)
