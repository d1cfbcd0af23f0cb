"""A basis of many cycles, in which each begins with a link that is no steeper than those of the ones before it.

The slopes of a real network span twenty orders of magnitude. In this basis, scaling by the diagonal takes that out of the
reduced Hessian, and the cycles on links of constant cost stand apart (Vavasis, "Stable numerical algorithms for
equilibrium systems").
"""

from typing import Any

import numpy as np
from scipy import sparse

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints

_ZERO = 1e-9  # the entries are small whole numbers, or simple fractions


def echelon(spanning: Any, others: Any, steepness: Floats) -> tuple[Any, Any]:
    """A basis of the columns of `spanning`, and what is left of each of the `others` outside its span."""
    both = sparse.hstack((spanning[:, np.argsort(np.diff(spanning.indptr), kind="stable")], others), format="csc")
    rows = np.unique(both.indices)
    rows = rows[np.argsort(-steepness[rows], kind="stable")]
    rank_of = np.zeros(len(steepness), np.int64)
    rank_of[rows] = np.arange(len(rows))
    ends, places, values = _eliminate(
        both.indptr.astype(np.int64), rank_of[both.indices], both.data, spanning.shape[1], len(rows)
    )
    reduced = sparse.csc_array((values, rows[places], ends), (len(steepness), len(ends) - 1))
    rank = reduced.shape[1] - others.shape[1]
    return reduced[:, :rank], reduced[:, rank:]


@compiled
def _eliminate(first: Ints, row: Ints, entry: Floats, spanning: int, size: int) -> tuple[Ints, Ints, Floats]:
    """Gaussian elimination. `leader[i]` is the column of the basis whose first entry stands in row i."""
    ends, places, values = [0], [0][:0], [0.0][:0]
    work, leader = np.zeros(size), np.full(size, -1)
    for column in range(len(first) - 1):
        low, high = size, -1
        for k in range(first[column], first[column + 1]):
            work[row[k]] += entry[k]
            low, high = min(low, row[k]), max(high, row[k])
        i = low
        while i <= high:
            if abs(work[i]) > _ZERO and leader[i] < 0:
                places.append(i)
                values.append(work[i])
            elif abs(work[i]) > _ZERO:
                begin, end = ends[leader[i]], ends[leader[i] + 1]
                factor, high = work[i] / values[begin], max(high, places[end - 1])
                for k in range(begin, end):
                    work[places[k]] -= factor * values[k]
            work[i] = 0.0
            i += 1
        if column >= spanning:
            ends.append(len(places))
        elif len(places) > ends[-1]:
            leader[places[ends[-1]]] = len(ends) - 1
            ends.append(len(places))
    return np.array(ends), np.array(places), np.array(values)
