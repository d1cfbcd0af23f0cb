"""The volume-delay functions of `problem.costs`, as Pyomo expressions."""

from collections.abc import Sequence
from typing import Any

from wardrop.problem import costs

_NEAR_ZERO = (
    1e-60  # keeps the slope of a power below 1 finite at zero, and changes no flow that floating point can add up
)


def cost(row: Sequence[float], z: Any) -> Any:
    return sum(c * _power(z, s, p) if p else c for c, s, p in costs.terms(row) if c)


def integral_terms(row: Sequence[float], z: Any, weight: float = 1.0) -> list[Any]:
    return [weight * c * s / (p + 1) * _power(z, s, p + 1) for c, s, p in costs.terms(row) if c]


def _power(z: Any, scale: float, power: float) -> Any:
    """(z / scale)^power. Round-off can leave a flow just below zero, where a fractional power has no value."""
    base = z if scale == 1 else z / scale
    if power < 1:
        return (base**2 + _NEAR_ZERO**2) ** (power / 2)
    return base if power == 1 else base ** int(power) if float(power).is_integer() else abs(base) ** power
