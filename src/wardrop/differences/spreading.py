"""From the errors that are known to all the others, given the directions in which the flows can move."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wardrop.basics.frozen import Floats
from wardrop.sensitivity.cycles import Cycles
from wardrop.sensitivity.echelon import echelon

_ZERO = 1e-9  # the entries are small whole numbers, or simple fractions
_ROUND_OFF = 1e-15  # of a sum of weights round a cycle
_CELLS_IN_BLOCK = 4_000_000  # of a dense matrix: some tens of megabytes


@dataclass(frozen=True)
class Spreading:
    """The flows are off by some sum of the `cycles`, and by at most `drift` besides. None is off by more than `trips`.

    `measures` turns the flows into figures, of which the last are the flows themselves. Routes tie within `tolerance`.
    """

    measures: Any
    cycles: Cycles
    drift: Floats
    tolerance: float
    trips: float

    def errors(self, known: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Those of the measures and of `weights @ flows`, if each measure is off by at most what is `known`.

        The best known measures that are independent lead, and every other is a sum of them. So a connector takes the
        error of the link in series with it. What depends on a leader with no bound is not unique.
        """
        order, drifts = np.argsort(known, kind="stable"), abs(self.measures) @ self.drift
        spanning = (self.measures[order] @ sparse.hstack(self.cycles)).tocsc()
        basis, _ = echelon(spanning, spanning[:, :0], -np.arange(len(order), dtype=float))
        errors, totals = drifts.copy(), np.abs(weights) @ self.drift
        if not basis.shape[1]:
            return np.minimum(errors, known), totals
        leaders = order[np.minimum.reduceat(basis.indices, basis.indptr[:-1])]
        basis = basis.tocsr()[np.argsort(order)]
        moving = np.flatnonzero(np.diff(basis.indptr))
        of_moving, of_flows, factors = basis[moving], basis[-len(self.drift) :], splu(basis[leaders].tocsc())
        net, gross = weights @ of_flows, np.abs(weights) @ abs(of_flows)
        is_free = np.isinf(known[leaders])
        lead = np.where(is_free, self.trips, known[leaders] + drifts[leaders])
        width = max(_CELLS_IN_BLOCK // len(moving), 1)
        for begin in range(0, len(leaders), width):
            block = slice(begin, begin + width)
            amounts = factors.solve(np.eye(len(leaders), len(lead[block]), -begin))  # that move one leader alone, by 1
            shares, effects = np.abs(of_moving @ amounts), np.abs(net @ amounts)
            shares[shares < _ZERO] = 0.0
            errors[moving] += np.where(shares[:, is_free[block]].any(axis=1), np.inf, shares @ lead[block])
            sizes = gross @ np.abs(amounts)
            is_moved = effects > self.tolerance * sizes + _ZERO * gross.max(axis=1, keepdims=True)
            totals += np.where(
                is_moved[:, is_free[block]].any(axis=1), np.inf, (effects + _ROUND_OFF * sizes) @ lead[block]
            )
        return np.minimum(errors, known), totals
