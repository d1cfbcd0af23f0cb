"""Lemke's method, for the small complementarity problems that decide which way an equilibrium leaves a kink."""

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats

_PIVOT = 1e-9  # beside entries of about 1
_PIVOTS_PER_ROW = 50  # a few are usual


@compiled
def complementary(matrix: Floats, sides: Floats) -> Floats:
    """For each row q of `sides`, a z ≥ 0 such that w = M z + q ≥ 0 and w z = 0. It is NaN if none is found.

    If M is monotone, that means that there is none. Variables 0 to n − 1 are w, the next n are z, and the last is artificial.
    """
    n = len(matrix)
    found, table = np.zeros(sides.shape), np.empty((n, 2 * n + 2))
    cover = 1.0 + (np.arange(1, n + 1) * 0.6180339887498949) % 1.0  # uneven, so that ratios seldom tie
    for case in range(len(sides)):
        row = int(np.argmin(sides[case] / cover))
        if sides[case, row] >= 0:
            continue
        table[:], basis, entering, size = 0.0, np.arange(n), 2 * n, -sides[case, row]
        for i in range(n):
            table[i, i], table[i, 2 * n], table[i, 2 * n + 1] = 1.0, -cover[i], sides[case, i] / size
            for j in range(n):
                table[i, n + j] = -matrix[i, j]
        artificial = row
        for _ in range(_PIVOTS_PER_ROW * n):
            _pivot(table, row, entering)
            leaving, basis[row] = basis[row], entering
            if leaving == 2 * n or table[artificial, 2 * n + 1] <= _PIVOT:
                artificial = -1
                break
            entering, row, least = (leaving + n) % (2 * n), -1, np.inf
            for i in range(n):
                if table[i, entering] > _PIVOT and table[i, 2 * n + 1] / table[i, entering] < least:
                    row, least = i, table[i, 2 * n + 1] / table[i, entering]
            if row < 0:
                break
        for i in range(n):
            if artificial >= 0:
                found[case, i] = np.nan
            elif n <= basis[i] < 2 * n:
                found[case, basis[i] - n] = size * table[i, 2 * n + 1]
    return found


@compiled
def _pivot(table: Floats, row: int, column: int) -> None:
    pivot = table[row, column]
    for j in range(table.shape[1]):
        table[row, j] /= pivot
    for i in range(len(table)):
        factor = table[i, column]
        if i != row and factor != 0:
            for j in range(table.shape[1]):
                table[i, j] -= factor * table[row, j]
