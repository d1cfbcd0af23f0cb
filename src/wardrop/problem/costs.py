"""Link cost curves. BPR and the quartic are both one row of numbers,

    t(z) = a0 + a1 z + a2 z² + a3 z³ + a4 z⁴ + factor (z / scale)^power,

in which the last term holds a BPR power that the polynomial cannot. `terms` is the definition; `time_and_slope` is the
same curve for compiled code.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wardrop.basics.compiled import inlined
from wardrop.basics.frozen import Floats

FACTOR, SCALE, POWER, WIDTH = 5, 6, 7, 8


def polynomial(coefficients: Floats) -> Floats:
    curves = np.zeros((*coefficients.shape[:-1], WIDTH))
    curves[..., : coefficients.shape[-1]] = coefficients
    curves[..., [SCALE, POWER]] = 1.0
    return curves


def bpr(free_flow_time: Floats, capacity: Floats, b: Floats, power: Floats) -> Floats:
    """t0 (1 + b (z / capacity)^power). Where that is constant, the capacity is not looked at."""
    curves = polynomial(free_flow_time[:, None])
    factor = free_flow_time * b
    curves[:, 0] += np.where(power == 0, factor, 0.0)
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


def time(curves: Floats, z: Floats) -> Any:
    return sum(c * (z / s) ** p for c, s, p in terms(_columns(curves)))


def mean(curves: Floats, z: Floats) -> Any:
    """The mean of t from 0 to z, so that z times it is the integral."""
    return sum(c * (z / s) ** p / (p + 1) for c, s, p in terms(_columns(curves)))


def slope(curves: Floats, z: Floats) -> Any:
    """t′(z). Below a power of 1 it is infinite at zero, so it is taken just above zero."""
    return sum(c * p / s * np.maximum(z / s, 1e-12 * (p < 1)) ** (p - 1) for c, s, p in terms(_columns(curves)))


def marginal(curves: Floats) -> Floats:
    """The curves t(z) + z t′(z), whose integral is the total cost z t(z)."""
    result = curves.copy()
    for column, (c, _, p) in enumerate(terms(_columns(curves))):
        result[..., column] = c * (p + 1)
    return result


def rises(curves: Floats) -> Any:
    return (curves[..., 1 : FACTOR + 1] > 0).any(axis=-1)


def _columns(curves: Floats) -> list[Floats]:
    return [curves[..., k] for k in range(WIDTH)]


@inlined
def time_and_slope(curves: Floats, mode: int, arc: int, z: float) -> tuple[float, float]:
    """Below a power of 1 the slope at zero is infinite, so it is taken just above zero."""
    a1, a2, a3, a4 = curves[mode, arc, 1], curves[mode, arc, 2], curves[mode, arc, 3], curves[mode, arc, 4]
    value = curves[mode, arc, 0] + z * (a1 + z * (a2 + z * (a3 + z * a4)))
    slope = a1 + z * (2 * a2 + z * (3 * a3 + z * 4 * a4))
    if curves[mode, arc, FACTOR] > 0:
        scale, power = curves[mode, arc, SCALE], curves[mode, arc, POWER]
        at = z if z > 0 else 1e-12 * scale
        term = curves[mode, arc, FACTOR] * (at / scale) ** power
        value += term if z > 0 else 0.0
        slope += term * power / at
    return value, slope


@inlined
def area(curves: Floats, mode: int, arc: int, z: float) -> float:
    """∫₀^z t."""
    mean = 0.0
    for k in range(FACTOR - 1, -1, -1):
        mean = mean * z + curves[mode, arc, k] / (k + 1)
    if curves[mode, arc, FACTOR] > 0:
        power = curves[mode, arc, POWER]
        mean += curves[mode, arc, FACTOR] * (z / curves[mode, arc, SCALE]) ** power / (power + 1)
    return z * mean
