"""Time, for every dynamic model: steps of one length, each with one or more points at which the flows are known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.problem.settings import Settings

HOURS = {"second": 3600.0, "minute": 60.0, "hour": 1.0}
_ROUND_OFF = 1e-9  # of the number of steps


@dataclass(frozen=True)
class Clock:
    """The points of a step are those of Radau's rule. One point, at the step's end, is backward Euler.

    Arrays over time have a row for each point. Flows in them are in vehicles per step.
    """

    step: float
    steps: int
    stages: int
    unit: str

    @property
    def points(self) -> int:
        return self.steps * self.stages

    @property
    def hour(self) -> float:
        return HOURS[self.unit]

    @cached_property
    def fractions(self) -> Floats:
        """How far through its step each point lies."""
        roots = legendre.legroots([0] * (self.stages - 1) + [-1, 1]).real  # of complex type in NumPy 2.5
        return np.append((roots[:-1] + 1) / 2, 1.0)

    @cached_property
    def matrix(self) -> Floats:
        """Row j integrates, from the step's start to point j, the polynomial through the values at the points."""
        powers, at = np.arange(self.stages), self.fractions[:, None]
        return at ** (powers + 1) / (powers + 1) @ np.linalg.inv(at**powers)

    @cached_property
    def weights(self) -> Floats:
        """The share of its step that each point stands for, as a column."""
        return np.tile(self.matrix[-1], self.steps)[:, None]

    @property
    def times(self) -> Floats:
        return self.step * (np.arange(self.steps)[:, None] + self.fractions).ravel()

    def by_step(self, rates: Floats) -> Floats:
        """The vehicles in each step."""
        return (self.weights * rates).reshape(self.steps, self.stages, -1).sum(axis=1)

    def at_ends(self, states: Floats) -> Floats:
        return states[self.stages - 1 :: self.stages]

    def integral(self, rates: Floats, starts: Floats) -> Floats:
        """The state at every point, from that at the start of each step."""
        return (starts[:, None] + self.matrix @ rates.reshape(self.steps, self.stages, -1)).reshape(rates.shape)


def clock_of(settings: Settings, most_steps: float) -> Clock:
    if not (settings.step and settings.horizon):
        raise InputError(
            f"The {settings.model} model needs --step and --horizon, both in {settings.time_unit}s. Give them."
        )
    steps = settings.horizon / settings.step
    if steps * settings.collocation > most_steps:
        raise InputError(
            f"The horizon has {steps:,.0f} steps, and this case is limited to {most_steps / settings.collocation:,.0f}. "
            "Lengthen the step, shorten the horizon, or choose fewer --destinations."
        )
    if abs(steps - round(steps)) > _ROUND_OFF * steps:
        raise InputError(
            f"The horizon of {settings.horizon:g} is no whole number of steps of {settings.step:g}. Make it "
            f"{np.ceil(steps) * settings.step:.12g}."
        )
    return Clock(settings.step, round(steps), settings.collocation, settings.time_unit)
