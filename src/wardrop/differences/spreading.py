"""From the errors that are known to all the others, given the directions in which the flows can move."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wardrop.basics.frozen import Floats
from wardrop.sensitivity.cycles import Cycles
from wardrop.sensitivity.echelon import echelon

_ZERO = 1e-9  # the entries are small whole numbers, or simple fractions
_CELLS_IN_BLOCK = 4_000_000  # of a dense matrix: some tens of megabytes


def spread(
    measures: Any, known: Floats, cycles: Cycles, drift: Floats, weights: Floats, tolerance: float, trips: float
) -> tuple[Floats, Floats]:
    """The errors of `measures @ flows` and of `weights @ flows`. The last measures are the flows themselves.

    The flows are off by some sum of the `cycles`, and by at most `drift` besides. Each measure is off by at most what is
    `known`, which may be infinite. The best known measures that are independent lead, and every other is a sum of them. So
    a connector takes the error of the link in series with it. What depends on a leader with no bound is not unique.
    """
    order, drifts = np.argsort(known, kind="stable"), abs(measures) @ drift
    spanning = (measures[order] @ sparse.hstack(cycles)).tocsc()
    basis, _ = echelon(spanning, spanning[:, :0], -np.arange(len(order), dtype=float))
    errors, totals = drifts.copy(), np.abs(weights) @ drift
    if not basis.shape[1]:
        return np.minimum(errors, known), totals
    leaders = order[np.minimum.reduceat(basis.indices, basis.indptr[:-1])]
    basis = basis.tocsr()[np.argsort(order)]
    moving = np.flatnonzero(np.diff(basis.indptr))
    of_moving, of_flows, factors = basis[moving], basis[-len(drift) :], splu(basis[leaders].tocsc())
    net, gross = weights @ of_flows, np.abs(weights) @ abs(of_flows)
    is_free = np.isinf(known[leaders])
    lead = np.where(is_free, trips, known[leaders] + drifts[leaders])
    width = max(_CELLS_IN_BLOCK // len(moving), 1)
    for begin in range(0, len(leaders), width):
        block = slice(begin, begin + width)
        amounts = factors.solve(np.eye(len(leaders), len(lead[block]), -begin))  # that move one leader alone, by 1
        shares, effects = np.abs(of_moving @ amounts), np.abs(net @ amounts)
        shares[shares < _ZERO] = 0.0
        errors[moving] += np.where(shares[:, is_free[block]].any(axis=1), np.inf, shares @ lead[block])
        is_moved = effects > tolerance * (gross @ np.abs(amounts)) + _ZERO * gross.max(axis=1, keepdims=True)
        totals += np.where(is_moved[:, is_free[block]].any(axis=1), np.inf, effects @ lead[block])
    return np.minimum(errors, known), totals
