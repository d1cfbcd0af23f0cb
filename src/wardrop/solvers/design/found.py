"""What a method of design reports, besides the designs that it had judged."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

CLOSED = 1e-8  # of the objective: a lower bound this near proves the design optimal


@dataclass(frozen=True)
class Found:
    """For the exact method, `converged` says that the best design passed the check of stationarity.

    For a heuristic it says that it met its own rule. `lower_bound` holds for every design within the bounds.
    """

    converged: bool
    lower_bound: float | None = None
    residuals: Mapping[str, float] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
