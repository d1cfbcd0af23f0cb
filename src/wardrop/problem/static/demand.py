"""Demand curves: exponential, q = D exp(E (1 − u / u0)), or linear, q = max(0, D − slope · u), or else fixed."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.frozen import Flags, Floats

TINY = 1e-200  # the least demand of an exponential curve, whose inverse has no value at zero


class Demand(NamedTuple):
    """Per pair: D, E, the slope, and the free-flow cost u0. At most one of E and the slope is above zero."""

    trips: Floats
    elasticity: Floats
    slope: Floats
    free_flow: Floats

    @property
    def is_elastic(self) -> Flags:
        return (self.elasticity > 0) | (self.slope > 0)

    def at(self, cost: Floats) -> Floats:
        """The trips that are made at this cost."""
        with np.errstate(all="ignore"):
            exponential = np.maximum(self.trips * np.exp(self.elasticity * (1 - cost / self.free_flow)), TINY)
            return self._either(exponential, np.maximum(self.trips - self.slope * cost, 0.0), self.trips)

    def inverse(self, served: Floats) -> Floats:
        """B(q): what the last trip made is worth. Infinite where demand is fixed."""
        with np.errstate(all="ignore"):
            exponential = self.free_flow * (1 - np.log(np.maximum(served, TINY) / self.trips) / self.elasticity)
            return self._either(exponential, (self.trips - served) / self.slope, np.inf)

    def benefit(self, served: Floats) -> Floats:
        """∫₀^q B, and zero where demand is fixed."""
        with np.errstate(all="ignore"):
            exponential = served * (self.inverse(served) + self.free_flow / self.elasticity)
            return self._either(exponential, served * (self.trips - served / 2) / self.slope, 0.0)

    def _either(self, exponential: Floats, linear: Floats, fixed: Floats | float) -> Floats:
        return np.where(self.elasticity > 0, exponential, np.where(self.slope > 0, linear, fixed))
