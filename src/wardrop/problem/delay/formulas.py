"""The formulas of a case as arrays, with a row for each mode and arc that has one."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.delay import tape as tapes
from wardrop.problem.delay.tape import AT_CORNER, Program, Shape, Tape

BESIDE_CORNER = 3 * AT_CORNER  # of a corner's flow: from here on, each side has its own piece


@dataclass(frozen=True, eq=False)
class Formulas:
    """A row's cost is its free-flow cost, plus `factor` × (its formula − `at_zero`).

    The formula is `shapes[kind]`. Its variables are the flow felt at `place`, which counts through [mode, arc], and then
    those at `others`. A row with fewer than the most has -1 there. Up to `edge` the formula is evaluated, and beyond it
    its tangent stands in, so that a search may pass where the time has no value. At `wall` the time becomes infinite.
    `corners` are the flows at which a piecewise formula changes its piece, in order, and filled up with infinity.
    """

    shapes: tuple[Shape, ...]
    kind: Ints
    place: Ints
    others: Ints
    constants: Floats
    factor: Floats
    at_zero: Floats
    edge: Floats
    wall: Floats
    corners: Floats
    is_marginal: bool = False  # whether they stand for t + z t′
    held: Floats | None = None  # the flows at `others`, if they are held
    parameters: int = 0  # so many of the constants are columns, by which `evaluate` differentiates too

    def __len__(self) -> int:
        return len(self.place)

    @property
    def has_other_links(self) -> bool:
        return self.others.shape[1] > 0 and self.held is None

    def select(self, rows: Flags | Ints) -> "Formulas":
        arrays: dict[str, Any] = {
            f.name: value for f in fields(self) if isinstance(value := getattr(self, f.name), np.ndarray)
        }
        return replace(self, **{name: array[rows] for name, array in arrays.items()})

    def by_shape(self) -> Iterator[tuple[Shape, Ints]]:
        for kind in np.unique(self.kind).tolist():
            yield self.shapes[kind], np.flatnonzero(self.kind == kind)

    def program(self, shape: Shape, is_second: bool = False) -> Program:
        return tapes.program_of(
            shape, 1 + self.others.shape[1], self.constants.shape[1], self.is_marginal, is_second, self.parameters
        )

    def flows_in(self, felt: Floats) -> Floats:
        """Each row's variables."""
        others = np.append(felt, 0.0)[self.others] if self.held is None else self.held
        return np.column_stack((felt.flat[self.place], others))

    def tape(self, felt: Floats) -> Tape:
        """For compiled code, which holds the other links' flows as they are in `felt`."""
        row_of = np.full(felt.shape, -1)
        row_of.flat[self.place] = np.arange(len(self))
        return self._tape(self.flows_in(felt))._replace(row_of=row_of)

    def evaluate(self, flows: Floats) -> Floats:
        """Each formula's own value at its variables `flows`, and then its derivative by each."""
        return tapes.values_and_slopes(self._tape(flows), flows.shape[1] + self.parameters)

    def alone(self, flow: Floats) -> Floats:
        """Each formula's own value at this flow, with no other link's, and without regard to its edge."""
        flows = np.column_stack((flow, np.zeros(self.others.shape)))
        return replace(self, edge=np.full(len(self), np.inf)).evaluate(flows)[:, 0]

    def added(self, felt: Floats) -> Floats:
        """What each row adds to its free-flow cost, and then the derivative of that by each variable."""
        results = self.evaluate(self.flows_in(felt))
        results[:, 0] -= self.at_zero
        return results * self.factor[:, None]

    def added_mean(self, felt: Floats) -> Floats:
        """The mean of what each row adds, as the flows grow together from nothing."""
        flows = self.flows_in(felt)
        if self.is_marginal and (flows[:, 0] <= self.edge).all():
            return self._unmarginal.added(felt)[:, 0]  # z t(z) is the integral of the marginal cost
        return tapes.means(self._tape(flows), self.others.shape[1] if self.held is None else 0)

    @property
    def distinct_corners(self) -> Floats:
        """A survey can find one corner several times, within round-off. Here all but the first are infinite."""
        corners = self.corners.copy()
        corners[:, 1:][corners[:, 1:] <= corners[:, :-1] * (1 + BESIDE_CORNER)] = np.inf
        return corners

    @cached_property
    def _unmarginal(self) -> "Formulas":
        return replace(self, is_marginal=False)

    def _tape(self, flows: Floats) -> Tape:
        numbers = self._blank.numbers.copy()
        numbers[:, tapes.INPUTS : tapes.INPUTS + flows.shape[1]] = flows
        return self._blank._replace(numbers=numbers, work=self._blank.work.copy())

    @cached_property
    def _blank(self) -> Tape:
        programs = [self.program(shape) for shape in self.shapes]
        starts = np.cumsum([0, *(len(program.code) for program in programs)])
        flows = np.zeros((len(self), 1 + self.others.shape[1]))
        corners = np.sort(np.column_stack((self.distinct_corners, self.edge)), axis=1)
        return Tape(
            np.concatenate([program.code for program in programs]),
            np.concatenate([program.literals for program in programs]),
            np.empty((0, 0), dtype=int),
            np.ascontiguousarray(
                np.column_stack((starts[self.kind], self.factor, self.at_zero, self.edge, flows, self.constants))
            ),
            np.ascontiguousarray(corners),
            np.zeros(max(program.registers for program in programs)),
            np.zeros((len(self), 0, tapes.WIDTH + 1)),
        )
