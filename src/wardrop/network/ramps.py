"""Spreads each jump of a price over some flow while the sweeps run, since Newton steps cannot end on a jump.

It is an augmented Lagrangian, as for the limits. Each ramp is placed so that it has the present share at its corner, and
the share at which the flows settle on it is the next one. So the flows tend to the corner itself.
"""

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.problem.delay import tape as tapes
from wardrop.problem.static.flows import StaticFlows

_STIFFNESS = 1.0  # the rise of a ramp over the flow of its corner, in costs of an average trip
_WIDEST = 0.05  # of a corner's flow, which keeps a ramp where its share is in force


class Ramps:
    def __init__(self, flows: StaticFlows, trip_cost: float) -> None:
        instance, jumps = flows.instance, flows.instance.jumps
        assert jumps is not None
        assert instance.formulas is not None
        self._jumps, self._is_of_slope = jumps, instance.has_cross_marginals
        self.shares = jumps.in_force(flows.arcs, flows.shares)
        highest = np.zeros(len(jumps))
        np.maximum.at(highest, jumps.jump, jumps.rise)
        self._width = np.minimum(highest / (_STIFFNESS * trip_cost), _WIDEST)
        self._slot = np.arange(len(jumps.row)) - np.searchsorted(jumps.row, jumps.row)
        self._shape = len(instance.formulas), self._slot.max() + 1, tapes.WIDTH + 1

    def on(self, tape: tapes.Tape) -> tapes.Tape:
        jumps, width = self._jumps, self._width[self._jumps.jump] * self._jumps.felt
        entries, ramps = np.zeros((len(width), tapes.WIDTH + 1)), np.zeros(self._shape)
        entries[:, tapes.CORNER], entries[:, tapes.WIDTH] = jumps.felt, width
        entries[:, tapes.BEGIN] = jumps.felt - self.shares[jumps.jump] * width
        if self._is_of_slope:
            entries[:, tapes.SLOPE_RISE] = jumps.rise / jumps.felt
        else:
            entries[:, tapes.RISE] = jumps.rise
        ramps[jumps.row, self._slot] = entries
        return tape._replace(ramps=ramps)

    def move_to(self, flows: Floats) -> None:
        self.shares = np.clip(self.shares + self._jumps.beyond(flows) / self._width, 0.0, 1.0)
