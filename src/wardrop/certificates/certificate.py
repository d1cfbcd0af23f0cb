"""What every model's certificate says."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from wardrop.basics.frozen import FrozenDict

RESIDUAL_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Certificate:
    """Facts recomputed from a problem and its flows, with no word from a solver.

    `failures` says in words which constraints the flows break. `residuals` holds the errors, each relative to its own
    scale, in the optimality conditions besides the gap, and `measures` the other figures of the model. `is_global` says
    whether meeting those conditions proves a global optimum or an exact equilibrium. A NaN in any figure is a failure.
    """

    objective: float
    relative_gap: float
    lower_bound: float | None
    is_global: bool
    failures: tuple[str, ...]
    residuals: Mapping[str, float]
    measures: Mapping[str, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "residuals", FrozenDict(self.residuals))
        object.__setattr__(self, "measures", FrozenDict(self.measures))
        undefined = [name for name, value in self.summary().items() if _holds_nan(value)]
        if undefined and not self.failures:
            failure = f"The certificate holds a value that is not a number: {', '.join(undefined)}."
            object.__setattr__(self, "failures", (failure,))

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
        errors = [abs(self.relative_gap), *(r for r in self.residuals.values() if not r <= RESIDUAL_TOLERANCE)]
        return not self.feasible, math.inf if any(map(math.isnan, errors)) else max(errors)

    def summary(self) -> dict[str, Any]:
        return {
            "objective": self.objective,
            "relative_gap": self.relative_gap,
            "lower_bound": self.lower_bound,
            "feasible": self.feasible,
            "failures": self.failures,
            "residuals": self.residuals,
            **self.measures,
        }


def _holds_nan(value: object) -> bool:
    if isinstance(value, Mapping):
        return any(map(_holds_nan, value.values()))
    if isinstance(value, list | tuple):
        return any(map(_holds_nan, value))
    return isinstance(value, Real) and math.isnan(value)


def ratio(part: float, whole: float) -> float:
    """part ÷ whole, where nothing out of nothing is 0."""
    if whole:
        return float(part / whole)
    return 0.0 if part == 0 else float(part) * math.inf
