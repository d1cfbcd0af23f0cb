"""Formulas as instructions, which compiled code follows. So a new function needs no compiling.

CasADi differentiates a formula, and lists the instructions for its value and its derivatives. They are followed here.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints

Shape = tuple[Any, ...]  # as in the bridge: a tree with numbered slots for its variables and constants

# CasADi's names of the operations. An instruction is an operation, the register of its result, and two arguments.
_NAMES = (
    "INPUT CONST OUTPUT END ADD SUB MUL DIV NEG SQ TWICE INV SQRT EXP LOG POW LT LE EQ NE NOT IF_ELSE_ZERO "
    "SIN COS TAN ASIN ACOS ATAN SINH COSH TANH ASINH ACOSH ATANH FABS SIGN"
)
OPERATIONS = _NAMES.split()
(
    INPUT, CONST, OUTPUT, END, ADD, SUB, MUL, DIV, NEG, SQ, TWICE, INV, SQRT, EXP, LOG, POW, LT, LE, EQ, NE, NOT,
    IF_ELSE_ZERO, SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH, FABS, SIGN,
) = range(len(OPERATIONS))  # fmt: skip

# The columns of `Tape.numbers`. The formula's inputs follow them: its own flow, the other flows, and its constants.
START, FACTOR, AT_ZERO, EDGE, INPUTS = range(5)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_EXACT = 2e-15  # of an integral: halving an interval that changes it by less gains nothing
_DEEPEST, _MOST_INTERVALS = 60, 2000
_ABOVE_ZERO = 1e-12  # the flow at which a slope that is infinite at zero is taken
_NEXT_TO_ZERO = 1e-100
AT_CORNER = 1e-13  # of a corner's flow: this near to it, the piece below holds, so that round-off does not choose

# The columns of `Tape.ramps`: the corner, the rises of the cost and of its slope, and the flows that they are spread over.
CORNER, RISE, SLOPE_RISE, BEGIN, WIDTH = range(5)


class Program(NamedTuple):
    """Its results are left in the first registers."""

    code: Ints
    literals: Floats
    registers: int


class Tape(NamedTuple):
    """The programs of all formulas, with a row of `numbers` and of `corners` for each mode and arc that has one.

    What a formula adds to the free-flow cost is FACTOR × (its value − AT_ZERO). Beyond EDGE it follows its tangent.
    For a search, `ramps[row]` may spread the jumps at its corners over some flow.
    """

    code: Ints
    literals: Floats
    row_of: Ints  # [mode, arc], or -1
    numbers: Floats
    corners: Floats
    work: Floats
    ramps: Floats


@lru_cache(maxsize=256)
def program_of(
    shape: Shape, variables: int, constants: int, is_marginal: bool, is_second: bool = False, parameters: int = 0
) -> Program:
    """The value, and its derivative by each variable and by so many of the constants as are `parameters`.

    With `is_second`, the derivatives are the first two by the first variable.
    """
    import casadi

    from wardrop.bridge.derivatives import expression_of

    inputs = casadi.SX.sym("inputs", variables + constants)
    x = inputs[:variables]
    value = casadi.SX(expression_of(shape, x, inputs[variables:]))
    if is_marginal:
        value += x[0] * casadi.jacobian(value, x[0])
    slopes = [casadi.jacobian(value, inputs[k]) for k in range(1 if is_second else variables + parameters)]
    results = casadi.densify(casadi.vertcat(value, *slopes, *([casadi.jacobian(slopes[0], x[0])] if is_second else [])))
    function = casadi.Function("time", [inputs], [results], {"cse": True})
    ours = {getattr(casadi, f"OP_{name}"): number for number, name in enumerate(OPERATIONS) if number != END}
    ours[casadi.OP_CONSTPOW] = POW
    first, code, literals = results.numel(), [], []
    for k in range(function.n_instructions()):
        operation = ours[function.instruction_id(k)]
        taken, made = function.instruction_input(k), function.instruction_output(k)
        literals.append(function.instruction_constant(k) if operation == CONST else 0.0)
        if operation == INPUT:
            code.append((INPUT, first + made[0], 0, taken[1]))
        elif operation == OUTPUT:
            code.append((OUTPUT, made[1], first + taken[0], 0))
        else:
            arguments = [first + register for register in taken] or [0]
            code.append((operation, first + made[0], arguments[0], arguments[-1]))
    return Program(np.array([*code, (END, 0, 0, 0)], np.uint32), np.array([*literals, 0.0]), first + function.sz_w())


@compiled
def _follow(code: Ints, literals: Floats, numbers: Floats, row: int, z: float, work: Floats) -> None:
    k = np.uint32(numbers[row, START])
    while True:
        operation, a = code[k, 0], work[code[k, 2]]
        if operation == MUL:
            result = a * work[code[k, 3]]
        elif operation == INPUT:
            result = z if code[k, 3] == 0 else numbers[row, INPUTS + code[k, 3]]
        elif operation == ADD:
            result = a + work[code[k, 3]]
        elif operation == SUB:
            result = a - work[code[k, 3]]
        elif operation == DIV:
            result = a / work[code[k, 3]]
        elif operation == CONST:
            result = literals[k]
        elif operation == OUTPUT:
            result = a
        elif operation == END:
            return
        else:
            result = _rarer(operation, a, work[code[k, 3]])
        work[code[k, 1]] = result
        k += np.uint32(1)


# fmt: off
# ruff: noqa: E701
@compiled
def _rarer(operation: int, a: float, b: float) -> float:
    if operation == NEG: return -a
    if operation == SQ: return a * a
    if operation == TWICE: return 2 * a
    if operation == INV: return 1 / a
    if operation == SQRT: return np.sqrt(a)
    if operation == EXP: return np.exp(a)
    if operation == LOG: return np.log(a)
    if operation == POW: return a**b
    if operation == LT: return 1.0 * (a < b)
    if operation == LE: return 1.0 * (a <= b)
    if operation == EQ: return 1.0 * (a == b)
    if operation == NE: return 1.0 * (a != b)
    if operation == NOT: return 1.0 * (a == 0)
    if operation == IF_ELSE_ZERO: return b if a != 0 else 0.0
    if operation == SIN: return np.sin(a)
    if operation == COS: return np.cos(a)
    if operation == TAN: return np.tan(a)
    if operation == ASIN: return np.arcsin(a)
    if operation == ACOS: return np.arccos(a)
    if operation == ATAN: return np.arctan(a)
    if operation == SINH: return np.sinh(a)
    if operation == COSH: return np.cosh(a)
    if operation == TANH: return np.tanh(a)
    if operation == ASINH: return np.arcsinh(a)
    if operation == ACOSH: return np.arccosh(a)
    if operation == ATANH: return np.arctanh(a)
    return abs(a) if operation == FABS else np.sign(a)
# fmt: on


@compiled
def _value(tape: Any, row: int, z: float) -> float:
    """The formula's own value, with its derivatives in the registers from the second on."""
    code, literals, numbers, work = tape.code, tape.literals, tape.numbers, tape.work
    at = min(z, numbers[row, EDGE])
    for k in range(tape.corners.shape[1] - 1, -1, -1):
        corner = tape.corners[row, k]
        if corner * (1 - AT_CORNER) < at <= corner * (1 + AT_CORNER) and corner < numbers[row, EDGE]:
            at = corner * (1 - AT_CORNER)
    _follow(code, literals, numbers, row, at, work)
    value = work[0]
    if at <= 0 and not np.isfinite(work[1]):
        if np.isnan(value):  # such as 0 × infinity, which has a limit
            _follow(code, literals, numbers, row, _NEXT_TO_ZERO, work)
            value = work[0]
        _follow(code, literals, numbers, row, _ABOVE_ZERO, work)
    return value + max(work[1], 0.0) * (z - at) if z > at else value


@compiled
def added_time(tape: Any, mode: int, arc: int, z: float) -> tuple[float, float]:
    """What the formula adds to the free-flow cost, and its slope. Where a case has none, `tape` is None, at no cost.

    A Newton step along a falling function would go the wrong way, so its slope counts as 0.
    """
    if tape is None:
        return 0.0, 0.0
    row = tape.row_of[mode, arc]
    if row < 0:
        return 0.0, 0.0
    value, factor = _value(tape, row, z), tape.numbers[row, FACTOR]
    time, slope, ramps = factor * (value - tape.numbers[row, AT_ZERO]), factor * max(tape.work[1], 0.0), tape.ramps
    for k in range(ramps.shape[1]):
        if ramps[row, k, WIDTH] > 0:
            share = min(max((z - ramps[row, k, BEGIN]) / ramps[row, k, WIDTH], 0.0), 1.0)
            change = share - (z > ramps[row, k, CORNER] * (1 + AT_CORNER))
            time += change * ramps[row, k, RISE]
            slope += change * ramps[row, k, SLOPE_RISE] + (0 < share < 1) * ramps[row, k, RISE] / ramps[row, k, WIDTH]
    return time, slope


@compiled
def added_area(tape: Any, mode: int, arc: int, z: float) -> float:
    """The integral of `added_time` from 0 to z."""
    if tape is None:
        return 0.0
    row = tape.row_of[mode, arc]
    return 0.0 if row < 0 else z * _mean(tape, row, z, 0)


@compiled
def values_and_slopes(tape: Tape, flows: int) -> Floats:
    """For each row at the flows among its inputs: the formula's own value, and its derivative by each of those `flows`."""
    results = np.empty((len(tape.numbers), 1 + flows))
    for row in range(len(results)):
        results[row, 0] = _value(tape, row, tape.numbers[row, INPUTS])
        for k in range(1, 1 + flows):
            results[row, k] = tape.work[k]
    return results


@compiled
def means(tape: Tape, others: int) -> Floats:
    results = np.empty(len(tape.numbers))
    for row in range(len(results)):
        results[row] = _mean(tape, row, tape.numbers[row, INPUTS], others)
    return results


@compiled
def _mean(tape: Tape, row: int, z: float, others: int) -> float:
    """The mean of the added time as the flow goes from 0 to z, and so many other flows go from 0 to theirs with it.

    Gauss's rule is taken between the corners, and intervals are halved until that changes nothing.
    """
    numbers, ends = tape.numbers, np.empty(others)
    for k in range(others):
        ends[k] = numbers[row, INPUTS + 1 + k]
    waiting = np.empty((_DEEPEST + 1, 3))  # intervals of the way from 0 to 1, each with its estimate
    total, low, corners = 0.0, 0.0, tape.corners.shape[1]
    for corner in range(corners + 1):
        high = 1.0 if corner == corners or not tape.corners[row, corner] < z else tape.corners[row, corner] / z
        if high <= low:
            continue
        estimate = _gauss(tape, row, z, ends, low, high)
        waiting[0, 0], waiting[0, 1], waiting[0, 2] = low, high, estimate
        count, intervals, enough = 1, 0, _EXACT * (abs(estimate) + abs(total))
        while count:
            count, intervals = count - 1, intervals + 1
            begin, end, estimate = waiting[count, 0], waiting[count, 1], waiting[count, 2]
            middle = (begin + end) / 2
            left, right = _gauss(tape, row, z, ends, begin, middle), _gauss(tape, row, z, ends, middle, end)
            noise = (
                _EXACT * end * abs(right - left) / max(end - begin, _EXACT)
            )  # a steep time magnifies the flow's round-off
            if abs(left + right - estimate) > enough + noise and count + 1 < _DEEPEST and intervals < _MOST_INTERVALS:
                waiting[count, 0], waiting[count, 1], waiting[count, 2] = middle, end, right
                waiting[count + 1, 0], waiting[count + 1, 1], waiting[count + 1, 2] = begin, middle, left
                count += 2
            else:
                total += left + right
        low = high
    for k in range(others):
        numbers[row, INPUTS + 1 + k] = ends[k]
    return numbers[row, FACTOR] * (total - numbers[row, AT_ZERO])


@compiled
def _gauss(tape: Tape, row: int, z: float, ends: Floats, low: float, high: float) -> float:
    total = 0.0
    for node in range(len(_NODES)):
        share = (low + high + (high - low) * _NODES[node]) / 2
        for k in range(len(ends)):
            tape.numbers[row, INPUTS + 1 + k] = share * ends[k]
        total += _WEIGHTS[node] * _value(tape, row, share * z)
    return total * (high - low) / 2
