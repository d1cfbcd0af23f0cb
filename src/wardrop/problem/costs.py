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

from wardrop.basics.compiled import compiled, inlined
from wardrop.basics.frozen import Flags, Floats

# The columns of a row. Each of the polynomial's coefficients stands in the column of its power.
FREE_FLOW, LINEAR, QUADRATIC, CUBIC, QUARTIC, FACTOR, SCALE, POWER = range(8)
WIDTH = POWER + 1
_ABOVE_ZERO = 1e-12  # the V/C at which a slope that is infinite at zero is taken


def polynomial(coefficients: Floats) -> Floats:
    vdf = np.zeros((*coefficients.shape[:-1], WIDTH))
    vdf[..., : coefficients.shape[-1]] = coefficients
    vdf[..., [SCALE, POWER]] = 1.0
    return vdf


def bpr(free_flow_time: Floats, capacity: Floats, b: Floats, power: Floats) -> Floats:
    """t0 (1 + b (z / capacity)^power). Where that is constant, the capacity is not looked at."""
    vdf = polynomial(free_flow_time[:, None])
    factor = free_flow_time * b
    vdf[:, FREE_FLOW] += np.where(power == 0, factor, 0.0)
    rising = (factor > 0) & (power > 0) & np.isfinite(capacity)
    whole = rising & np.isin(power, (1, 2, 3, 4))
    vdf[whole, power[whole].astype(int)] = factor[whole] / capacity[whole] ** power[whole]
    other = rising & ~whole
    vdf[other, FACTOR:] = np.column_stack((factor, capacity, power))[other]
    return vdf


def terms(row: Sequence[Any]) -> Iterator[tuple[Any, Any, Any]]:
    """Each (c, s, p) of t(z) = Σ c (z / s)^p, for one row or for arrays along the first axis."""
    for power in range(FACTOR):
        yield row[power], 1.0, power
    yield row[FACTOR], row[SCALE], row[POWER]


def time(vdf: Floats, z: Floats) -> Floats:
    """A line search calls this often, so it skips the higher powers that no link has."""
    present = (term for column, term in enumerate(terms(_columns(vdf))) if column <= LINEAR or term[0].any())
    return _total(c * (z / s) ** p for c, s, p in present)


def mean(vdf: Floats, z: Floats) -> Floats:
    """The mean of t from 0 to z, so that z times it is the integral."""
    return _total(c * (z / s) ** p / (p + 1) for c, s, p in terms(_columns(vdf)))


def slope(vdf: Floats, z: Floats) -> Floats:
    """t′(z). Below a power of 1 it is infinite at zero, so it is taken just above zero."""
    return _total(c * p / s * np.maximum(z / s, _ABOVE_ZERO * (p < 1)) ** (p - 1) for c, s, p in terms(_columns(vdf)))


def marginal(vdf: Floats) -> Floats:
    """The marginal costs t(z) + z t′(z), whose integral is the total cost z t(z)."""
    result = vdf.copy()
    for column, (c, _, p) in enumerate(terms(_columns(vdf))):
        result[..., column] = c * (p + 1)
    return result


def rises(vdf: Floats) -> Flags:
    return np.asarray((vdf[..., LINEAR : FACTOR + 1] > 0).any(axis=-1))


def _total(arrays: Iterable[Floats]) -> Floats:
    return reduce(operator.add, arrays)


def _columns(vdf: Floats) -> list[Floats]:
    return [vdf[..., k] for k in range(WIDTH)]


@compiled
def _raised(base: float, power: float) -> float:
    """The usual whole powers are multiplied out, which is several times as fast."""
    if power == 4 or power == 5:
        square = base * base
        return square * square * (base if power == 5 else 1.0)
    return float(base**power)


@inlined
def time_and_slope(vdf: Floats, mode: int, arc: int, z: float) -> tuple[float, float]:
    """Below a power of 1 the slope at zero is infinite, so it is taken just above zero."""
    a1, a2 = vdf[mode, arc, LINEAR], vdf[mode, arc, QUADRATIC]
    a3, a4 = vdf[mode, arc, CUBIC], vdf[mode, arc, QUARTIC]
    value = vdf[mode, arc, FREE_FLOW] + z * (a1 + z * (a2 + z * (a3 + z * a4)))
    slope = a1 + z * (2 * a2 + z * (3 * a3 + z * 4 * a4))
    if vdf[mode, arc, FACTOR] > 0:
        scale, power = vdf[mode, arc, SCALE], vdf[mode, arc, POWER]
        at = z if z > 0 else _ABOVE_ZERO * scale
        term = vdf[mode, arc, FACTOR] * _raised(at / scale, power)
        value += term if z > 0 else 0.0
        slope += term * power / at
    return value, slope


@inlined
def area(vdf: Floats, mode: int, arc: int, z: float) -> float:
    """∫₀^z t."""
    mean = 0.0
    for k in range(QUARTIC, -1, -1):
        mean = mean * z + vdf[mode, arc, k] / (k + 1)
    if vdf[mode, arc, FACTOR] > 0:
        power = vdf[mode, arc, POWER]
        mean += vdf[mode, arc, FACTOR] * (z / vdf[mode, arc, SCALE]) ** power / (power + 1)
    return z * mean
