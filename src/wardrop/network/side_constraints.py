"""Linear constraints on the link flows, as the sweeps keep them: each acts through an augmented Lagrangian."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.compiled import inlined
from wardrop.basics.frozen import Floats
from wardrop.graph.bundles import Bundles

VALUE, LOWER, UPPER, MULTIPLIER, STIFFNESS, PRICE = range(6)


class SideConstraints(NamedTuple):
    """`rows` has the columns named above for each constraint, and `slopes[row, mode, arc]` are its coefficients.

    `charges[mode, arc]` are fixed additions to the prices. `scale` is the weight of each mode's cost in the objective.
    """

    rows: Floats
    slopes: Floats
    charges: Floats
    scale: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "SideConstraints":
        return cls(np.zeros((0, PRICE + 1)), np.zeros((0, *shape)), np.zeros(shape), np.ones(shape[0]))

    def by_option(self, bundles: Bundles) -> Floats:
        """What a vehicle on each option adds to each constraint."""
        weights = np.empty((len(bundles.options.flow), len(self.rows)))
        for row, slopes in enumerate(self.slopes):
            weights[:, row] = bundles.options.costs(bundles.mode, slopes)
        return weights


@inlined
def add_to_row(rows: Floats, row: int, change: float) -> float:
    """Change a constraint's value, and return its new price."""
    rows[row, VALUE] += change
    shifted = rows[row, VALUE] + rows[row, MULTIPLIER] / rows[row, STIFFNESS]
    rows[row, PRICE] = rows[row, STIFFNESS] * (shifted - min(max(shifted, rows[row, LOWER]), rows[row, UPPER]))
    return float(rows[row, PRICE])
