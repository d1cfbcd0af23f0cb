"""The paths behind link flows, which start an exact solve and prove that the flows carry the trips.

Most link-based methods mix all-or-nothing loadings, so nonnegative least squares finds the weights of the mixture.
Other flows are routed by a linear program, as those are that `verify` is given.
"""

from typing import TYPE_CHECKING

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

if TYPE_CHECKING:
    from wardrop.verification.static.given import Fit

_MOST_NUMBERS = 20_000_000  # in all the loadings kept, which with their costs is 320 MB
_FITS = 1e-9  # of the largest flow: as near as `verify` asks a routing to come


class Loadings:
    """The all-or-nothing loadings that a heuristic asked for, with the costs that led to each."""

    def __init__(self, instance: StaticInstance) -> None:
        self._instance = instance
        self._met: dict[bytes, Floats] = {}

    def add(self, costs: Floats, loading: Floats) -> None:
        if len(self._met) * loading.size < _MOST_NUMBERS:
            self._met.setdefault(loading.tobytes(), costs)

    def weights(self, flows: StaticFlows) -> Floats | None:
        """By mode and loading, the weights that add up to 1 and mix to these flows. None if none are found."""
        from scipy.optimize import nnls

        if not self._met or self._instance.is_elastic:
            return None
        loadings = np.array([np.frombuffer(loading).reshape(flows.arcs.shape) for loading in self._met])
        largest, weights = loadings.max(), []
        for mode, wanted in enumerate(flows.arcs):
            matrix = np.vstack((loadings[:, mode].T / largest, np.ones(len(loadings))))
            target = np.append(wanted / largest, 1.0)
            try:
                found = nnls(matrix, target, maxiter=30 * len(loadings))[0]
            except RuntimeError:  # its iteration limit
                return None
            if np.abs(matrix @ found - target).max() > _FITS:
                return None
            weights.append(found)
        return np.array(weights)

    def paths(self, weights: Floats) -> Paths:
        instance = self._instance
        paths = instance.free_flow_paths().with_flow(np.zeros(len(instance.trips)))
        for costs, by_mode in zip(self._met.values(), weights.T, strict=True):
            if by_mode.any():
                found = shortest_paths(instance.graph, instance.pairs, instance.barred(costs))
                paths = paths.merged(paths.flow > 0, found, by_mode[instance.pairs.mode] * instance.trips)
        return paths.scaled_to(instance.trips)


def routing_within(flows: StaticFlows) -> "Fit":
    """The paths that fit these flows best, and whether they prove or refute that the flows carry the trips."""
    from wardrop.verification.static.given import Given

    return Given(
        flows.instance,
        flows.arcs,
        served=flows.served,
        delays=flows.delays,
        first_paths=flows.instance.free_flow_paths(),
        lacks_turns=False,
        lacks_trips=False,
        lacks_delays=False,
        may_be_rounded=False,
    ).fit
