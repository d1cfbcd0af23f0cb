"""Every mode's cost on every arc, as a function of the flows that it feels."""

from dataclasses import dataclass, replace

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem import costs
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.tape import Tape

_NEARBY = 1e-6  # of a flow


@dataclass(frozen=True, eq=False)
class CostFunctions:
    """`rows` hold BPR functions and quartics. Where there is a formula, the row holds only the free-flow cost.

    Flows and results are indexed [mode, arc].
    """

    rows: Floats
    formulas: Formulas | None = None

    @property
    def has_other_links(self) -> bool:
        return self.formulas is not None and self.formulas.has_other_links

    def time(self, felt: Floats) -> Floats:
        times = costs.time(self.rows, felt)
        return times if self.formulas is None else self._with(times, self.formulas.added(felt)[:, 0])

    def slope(self, felt: Floats) -> Floats:
        """By the flow on the same arc."""
        slopes = costs.slope(self.rows, felt)
        return slopes if self.formulas is None else self._with(slopes, self.formulas.added(felt)[:, 1])

    def mean(self, felt: Floats) -> Floats:
        """The mean cost as the flows grow together from nothing."""
        means = costs.mean(self.rows, felt)
        return means if self.formulas is None else self._with(means, self.formulas.added_mean(felt))

    def holding(self, felt: Floats) -> "CostFunctions":
        """Each cost as a function of its own arc's flow, with the other links' held at these."""
        return replace(
            self, formulas=self.formulas and replace(self.formulas, held=self.formulas.flows_in(felt)[:, 1:])
        )

    def cross_slopes(self, felt: Floats) -> tuple[Ints, Ints, Floats]:
        """The derivatives by other links' flows: whose cost, by which flow, and how much. Places count through [mode, arc]."""
        if self.formulas is None or not self.has_other_links:
            return np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0)
        row, slot = np.nonzero(self.formulas.others >= 0)
        return self.formulas.place[row], self.formulas.others[row, slot], self.formulas.added(felt)[row, 2 + slot]

    def marginal(self) -> "CostFunctions":
        """t + z t′, whose integral is the total cost."""
        return CostFunctions(costs.marginal(self.rows), self.formulas and replace(self.formulas, is_marginal=True))

    def tape(self, felt: Floats) -> Tape | None:
        return None if self.formulas is None else self.formulas.tape(felt)

    def rises_at(self, felt: Floats, scale: float) -> Flags:
        """Whether the cost rises on both sides of these flows. `scale` is a flow that is not small."""
        rises = costs.rises(self.rows)
        if self.formulas is not None:
            below, above = (self.slope(felt * (1 + side * _NEARBY) + _NEARBY**2 * scale) for side in (-1, 1))
            rises.flat[self.formulas.place] = ((below > 0) & (above > 0)).flat[self.formulas.place]
        return rises

    def _with(self, values: Floats, added: Floats) -> Floats:
        assert self.formulas is not None
        values.flat[self.formulas.place] += added
        return values
