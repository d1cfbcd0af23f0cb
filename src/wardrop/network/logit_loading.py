"""The logit loading as a heuristic sees it."""

import numpy as np
from numpy.typing import ArrayLike

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.certificates.logit.impossible import refuse_overfull_routes
from wardrop.network.vectors import per_arc, signed_per_arc
from wardrop.problem.logit.loading import Loading
from wardrop.problem.static.instance import StaticInstance


class LogitLoading:
    """A stochastic network loading: all trips spread over their routes by the logit rule.

    `Network.logit_loading` returns one.
    """

    def __init__(self, instance: StaticInstance, costs: Floats) -> None:
        if instance.logit is None:
            raise InputError("This case has no logit route choice. Load it with logit=θ.")
        self._instance, self._loading = instance, Loading(instance.logit, costs)
        refuse_overfull_routes(instance, self._loading)

    @property
    def flows(self) -> Floats:
        """The flow on each row of `network.arcs`."""
        return self._loading.arcs.flatten()

    @property
    def costs(self) -> Floats:
        """Each O-D pair's expected least cost, −ln Σ exp(−θ cost) ÷ θ over its routes."""
        return self._loading.expected_costs

    def total(self, values: ArrayLike) -> Floats:
        """For each O-D pair, the mean over its travellers of the sum of `values` along their routes, such as lengths."""
        on_arcs = per_arc(self._instance, "values", values)
        return self._loading.logit.of_pairs(self._loading.expected_sums(on_arcs))

    def derivative(self, change: ArrayLike) -> Floats:
        """How fast the flows change as the costs move along the vector `change`."""
        return np.ravel(self._loading.derivative(signed_per_arc(self._instance, "changes", change)))
