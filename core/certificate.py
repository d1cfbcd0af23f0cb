"""What every model's certificate says."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wardrop.core.frozen import FrozenDict

RESIDUAL_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Certificate:
    """Facts recomputed from a problem and its flows, with no word from a solver.

    `failures` says in words which constraints the flows break. `residuals` holds the errors, each relative to its own
    scale, in the optimality conditions besides the gap, and `measures` the other figures of the model. `is_global` says
    whether meeting those conditions proves a global optimum or an exact equilibrium.
    """

    objective: float
    relative_gap: float
    lower_bound: float | None
    is_global: bool
    failures: tuple[str, ...]
    residuals: Mapping[str, float]
    measures: Mapping[str, Any]

    def __post_init__(self) -> None:
        for name in ("residuals", "measures"):
            object.__setattr__(self, name, FrozenDict(getattr(self, name)))

    @property
    def feasible(self) -> bool:
        return not self.failures

    def meets(self, gap: float) -> bool:
        """Whether the flows are feasible, and optimal to within `gap`."""
        return (
            self.feasible
            and abs(self.relative_gap) <= gap
            and all(residual <= max(gap, RESIDUAL_TOLERANCE) for residual in self.residuals.values())
        )

    @property
    def error(self) -> tuple[bool, float]:
        """A key by which the better of two certificates is the smaller."""
        errors = [abs(self.relative_gap), *(r for r in self.residuals.values() if r > RESIDUAL_TOLERANCE)]
        return not self.feasible, max(errors) if all(error == error for error in errors) else math.inf

    def summary(self) -> dict[str, Any]:
        names = ("objective", "relative_gap", "lower_bound", "feasible", "failures", "residuals")
        return {**{name: getattr(self, name) for name in names}, **self.measures}


def ratio(part: float, whole: float) -> float:
    """part ÷ whole, where nothing out of nothing is 0."""
    return float(part / whole) if whole else 0.0 if part == 0 else math.copysign(math.inf, part)
