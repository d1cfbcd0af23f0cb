"""Volume-delay functions. BPR and the quartic are both one row of coefficients,

    t(z) = a0 + a1 z + a2 z² + a3 z³ + a4 z⁴ + factor (z / scale)^power,

in which z is the volume, and the last term holds a BPR power that the polynomial cannot. `terms` is the definition;
`time_and_slope` is the same function for compiled code.
"""

import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from wardrop.basics.compiled import inlined
from wardrop.basics.frozen import Flags, Floats

# The columns of a row. Each of the polynomial's coefficients stands in the column of its power.
FREE_FLOW, LINEAR, QUADRATIC, CUBIC, QUARTIC, FACTOR, SCALE, POWER = range(8)
WIDTH = POWER + 1
_ABOVE_ZERO = 1e-12  # the V/C at which a slope that is infinite at zero is taken


def polynomial(coefficients: Floats) -> Floats:
    curves = np.zeros((*coefficients.shape[:-1], WIDTH))
    curves[..., : coefficients.shape[-1]] = coefficients
    curves[..., [SCALE, POWER]] = 1.0
    return curves


def bpr(free_flow_time: Floats, capacity: Floats, b: Floats, power: Floats) -> Floats:
    """t0 (1 + b (z / capacity)^power). Where that is constant, the capacity is not looked at."""
    curves = polynomial(free_flow_time[:, None])
    factor = free_flow_time * b
    curves[:, FREE_FLOW] += np.where(power == 0, factor, 0.0)
    rising = (factor > 0) & (power > 0) & np.isfinite(capacity)
    whole = rising & np.isin(power, (1, 2, 3, 4))
    curves[whole, power[whole].astype(int)] = factor[whole] / capacity[whole] ** power[whole]
    other = rising & ~whole
    curves[other, FACTOR:] = np.column_stack((factor, capacity, power))[other]
    return curves


def terms(curve: Sequence[Any]) -> Iterator[tuple[Any, Any, Any]]:
    """Each (c, s, p) of t(z) = Σ c (z / s)^p, for one row or for arrays along the first axis."""
    for power in range(FACTOR):
        yield curve[power], 1.0, power
    yield curve[FACTOR], curve[SCALE], curve[POWER]


def time(curves: Floats, z: Floats) -> Floats:
    return _total(c * (z / s) ** p for c, s, p in terms(_columns(curves)))


def mean(curves: Floats, z: Floats) -> Floats:
    """The mean of t from 0 to z, so that z times it is the integral."""
    return _total(c * (z / s) ** p / (p + 1) for c, s, p in terms(_columns(curves)))


def slope(curves: Floats, z: Floats) -> Floats:
    """t′(z). Below a power of 1 it is infinite at zero, so it is taken just above zero."""
    return _total(
        c * p / s * np.maximum(z / s, _ABOVE_ZERO * (p < 1)) ** (p - 1) for c, s, p in terms(_columns(curves))
    )


def marginal(curves: Floats) -> Floats:
    """The marginal costs t(z) + z t′(z), whose integral is the total cost z t(z)."""
    result = curves.copy()
    for column, (c, _, p) in enumerate(terms(_columns(curves))):
        result[..., column] = c * (p + 1)
    return result


def rises(curves: Floats) -> Flags:
    return np.asarray((curves[..., LINEAR : FACTOR + 1] > 0).any(axis=-1))


def _total(arrays: Iterable[Floats]) -> Floats:
    return reduce(operator.add, arrays)


def _columns(curves: Floats) -> list[Floats]:
    return [curves[..., k] for k in range(WIDTH)]


@inlined
def time_and_slope(curves: Floats, mode: int, arc: int, z: float) -> tuple[float, float]:
    """Below a power of 1 the slope at zero is infinite, so it is taken just above zero."""
    a1, a2 = curves[mode, arc, LINEAR], curves[mode, arc, QUADRATIC]
    a3, a4 = curves[mode, arc, CUBIC], curves[mode, arc, QUARTIC]
    value = curves[mode, arc, FREE_FLOW] + z * (a1 + z * (a2 + z * (a3 + z * a4)))
    slope = a1 + z * (2 * a2 + z * (3 * a3 + z * 4 * a4))
    if curves[mode, arc, FACTOR] > 0:
        scale, power = curves[mode, arc, SCALE], curves[mode, arc, POWER]
        at = z if z > 0 else _ABOVE_ZERO * scale
        term = curves[mode, arc, FACTOR] * (at / scale) ** power
        value += term if z > 0 else 0.0
        slope += term * power / at
    return value, slope


@inlined
def area(curves: Floats, mode: int, arc: int, z: float) -> float:
    """∫₀^z t."""
    mean = 0.0
    for k in range(QUARTIC, -1, -1):
        mean = mean * z + curves[mode, arc, k] / (k + 1)
    if curves[mode, arc, FACTOR] > 0:
        power = curves[mode, arc, POWER]
        mean += curves[mode, arc, FACTOR] * (z / curves[mode, arc, SCALE]) ** power / (power + 1)
    return z * mean
