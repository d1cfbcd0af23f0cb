"""Bounds on a program's results over a whole interval of flows, by interval arithmetic.

A bound that is NaN says that the result may have no value there. Round-off is not rounded outwards.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wardrop.basics.frozen import Flags, Floats
from wardrop.problem.delay import tape
from wardrop.problem.delay.tape import Program


class Bounds(NamedTuple):
    low: Floats
    high: Floats


def overflows(program: Program, flow: Floats, inputs: Floats) -> Flags:
    """Whether a step on the way to the results is too large for floating point, at these very flows."""
    found = np.zeros(len(flow), dtype=bool)
    for operation, _, result in _steps(program, Bounds(flow, flow), inputs):
        if operation in (tape.EXP, tape.SINH, tape.COSH):
            found |= np.isinf(result.high)
    return found


def bounds(program: Program, flow: Bounds, inputs: Floats) -> tuple[list[Bounds], Flags]:
    """The bounds of each result, and whether a piecewise formula may change its piece. `inputs` are those after the flow."""
    results, may_switch = {}, np.zeros(len(inputs), dtype=bool)
    for operation, made, result in _steps(program, flow, inputs):
        if operation == tape.OUTPUT:
            results[made] = result
        elif operation in (tape.LT, tape.LE, tape.EQ, tape.NE):
            may_switch |= result.low != result.high
    return [results[number] for number in sorted(results)], may_switch


def _steps(program: Program, flow: Bounds, inputs: Floats) -> Iterator[tuple[int, int, Bounds]]:
    """Each instruction's operation and register, with the bounds of its result."""
    work: dict[int, Bounds] = {}
    for (operation, made, first, second), literal in zip(program.code[:-1].tolist(), program.literals, strict=False):
        if operation == tape.INPUT:
            work[made] = Bounds(inputs[:, second - 1], inputs[:, second - 1]) if second else flow
        elif operation == tape.CONST:
            work[made] = Bounds(*np.full((2, len(inputs)), literal))
        elif operation == tape.OUTPUT:
            work[made] = work[first]
        else:
            with np.errstate(all="ignore"):
                work[made] = _OPERATIONS[operation](work[first], work[second])
        yield operation, made, work[made]


def _hull(*values: Floats) -> Bounds:
    return Bounds(np.minimum.reduce(values), np.maximum.reduce(values))


def _times(a: Floats, b: Floats) -> Floats:
    """An infinite bound is not reached, so 0 times it is 0."""
    return np.where((a == 0) & np.isinf(b) | (b == 0) & np.isinf(a), 0.0, a * b)


def _product(a: Bounds, b: Bounds) -> Bounds:
    return _hull(*(_times(one, other) for one in a for other in b))


def _inverse(a: Bounds) -> Bounds:
    holds_zero = (a.low < 0) & (a.high > 0)
    low = np.where(holds_zero | (a.high == 0) & (a.low < 0), -np.inf, 1 / a.high)
    return Bounds(low, np.where(holds_zero | (a.low == 0), np.inf, 1 / a.low))


def _magnitude(a: Bounds) -> Bounds:
    return Bounds(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(a.high, -a.low))


def _power(a: Bounds, b: Bounds) -> Bounds:
    """It is monotone in the base on either side of zero, and in the exponent."""
    nearest = np.clip(0.0, a.low, a.high)
    low, high = _hull(*(base**exponent for base in (*a, nearest) for exponent in b))
    return Bounds(np.where((a.low < 0) & (a.high >= 0) & (b.low < 0), -np.inf, low), high)


def _truth(always: Flags, never: Flags) -> Bounds:
    return Bounds(1.0 * always, 1.0 * ~never)


def _equal(a: Bounds, b: Bounds) -> Bounds:
    return _truth((a.low == b.high) & (a.high == b.low), (a.high < b.low) | (b.high < a.low))


def _not(a: Bounds) -> Bounds:
    return _truth((a.low == 0) & (a.high == 0), (a.low > 0) | (a.high < 0))


def _if_else_zero(test: Bounds, a: Bounds) -> Bounds:
    may_fail, may_hold = test.low == 0, test.high != 0
    low, high = np.where(may_fail, np.minimum(a.low, 0.0), a.low), np.where(may_fail, np.maximum(a.high, 0.0), a.high)
    return Bounds(np.where(may_hold, low, 0.0), np.where(may_hold, high, 0.0))


def _passes(a: Bounds, first: float, period: float) -> Flags:
    """Whether it holds `first` plus some multiple of `period`."""
    return np.floor((a.high - first) / period) >= np.ceil((a.low - first) / period)


def _wave(a: Bounds, function: Callable[[Floats], Floats], crest: float) -> Bounds:
    low, high = _hull(function(a.low), function(a.high))
    has_trough, has_crest = _passes(a, crest + np.pi, 2 * np.pi), _passes(a, crest, 2 * np.pi)
    return Bounds(np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high))


def _tangent(a: Bounds) -> Bounds:
    has_pole = _passes(a, np.pi / 2, np.pi)
    return Bounds(np.where(has_pole, -np.inf, np.tan(a.low)), np.where(has_pole, np.inf, np.tan(a.high)))


def _monotone(function: Callable[[Floats], Floats]) -> Callable[[Bounds, Bounds], Bounds]:
    return lambda a, _: _hull(function(a.low), function(a.high))


_OPERATIONS: dict[int, Callable[[Bounds, Bounds], Bounds]] = {
    tape.ADD: lambda a, b: Bounds(a.low + b.low, a.high + b.high),
    tape.SUB: lambda a, b: Bounds(a.low - b.high, a.high - b.low),
    tape.MUL: _product,
    tape.DIV: lambda a, b: _product(a, _inverse(b)),
    tape.INV: lambda a, _: _inverse(a),
    tape.FABS: lambda a, _: _magnitude(a),
    tape.SQ: lambda a, _: Bounds(*np.square(_magnitude(a))),
    tape.COSH: lambda a, _: Bounds(*np.cosh(_magnitude(a))),
    tape.POW: _power,
    tape.LT: lambda a, b: _truth(a.high < b.low, ~(a.low < b.high)),
    tape.LE: lambda a, b: _truth(a.high <= b.low, ~(a.low <= b.high)),
    tape.EQ: _equal,
    tape.NE: lambda a, b: _not(_equal(a, b)),
    tape.NOT: lambda a, _: _not(a),
    tape.IF_ELSE_ZERO: _if_else_zero,
    tape.SIN: lambda a, _: _wave(a, np.sin, np.pi / 2),
    tape.COS: lambda a, _: _wave(a, np.cos, 0.0),
    tape.TAN: lambda a, _: _tangent(a),
    tape.TWICE: _monotone(lambda values: 2 * values),
    tape.NEG: _monotone(np.negative),
    tape.SQRT: _monotone(np.sqrt),
    tape.EXP: _monotone(np.exp),
    tape.LOG: _monotone(np.log),
    tape.SIGN: _monotone(np.sign),
    tape.ASIN: _monotone(np.arcsin),
    tape.ACOS: _monotone(np.arccos),
    tape.ATAN: _monotone(np.arctan),
    tape.SINH: _monotone(np.sinh),
    tape.TANH: _monotone(np.tanh),
    tape.ASINH: _monotone(np.arcsinh),
    tape.ACOSH: _monotone(np.arccosh),
    tape.ATANH: _monotone(np.arctanh),
}
