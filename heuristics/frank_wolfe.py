"""Frank and Wolfe's method, and the conjugate forms of Mitradjieva and Lindberg.

Each iteration moves towards the all-or-nothing loading at the present costs, as far as a line search says. The conjugate
forms aim at a mixture of that loading and the last one or two targets, chosen so that the direction is conjugate to
the last ones under the Hessian of the objective. Several modes move one after the other.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from wardrop.network import Heuristic, Network

MOST_WEIGHT = 1e5  # of the earlier targets; beyond it the new loading counts for nothing, and the method jams


class Move(NamedTuple):
    """One mode's step in an earlier iteration."""

    target: np.ndarray
    direction: np.ndarray


def solve(memory: int, network: Network) -> Iterator[np.ndarray]:
    """Each direction is conjugate to the last `memory` ones."""
    flows = network.all_or_nothing(network.costs())
    earlier: dict[object, list[Move]] = {mode: [] for mode in network.modes}
    while True:
        yield flows
        loading = network.all_or_nothing(network.costs(flows))
        for mode, own in network.modes.items():
            target = flows.copy()
            target[own] = loading[own]
            if earlier[mode]:
                target[own] = conjugate_target(flows[own], network.slopes(flows)[own], loading[own], earlier[mode])
            step = network.line_search(flows, target)
            if 0 < step < 1:
                earlier[mode] = [Move(target[own], target[own] - flows[own]), *earlier[mode]][:memory]
            else:  # the step ended at a bound, so there is no minimum along it to preserve
                earlier[mode] = []
            flows[own] = (1 - step) * flows[own] + step * target[own]


def conjugate_target(flows: np.ndarray, slopes: np.ndarray, loading: np.ndarray, earlier: list[Move]) -> np.ndarray:
    """Where no mixture with positive weights is conjugate to all the earlier directions, the oldest is let go."""
    if not earlier:
        return loading
    targets = np.array([move.target for move in earlier])
    times_hessian = np.array([move.direction for move in earlier]) * slopes
    weights = np.linalg.lstsq(times_hessian @ (targets - flows).T, times_hessian @ (flows - loading), rcond=None)[0]
    if weights.min() < 0 or weights.sum() > MOST_WEIGHT:
        return conjugate_target(flows, slopes, loading, earlier[:-1])
    return (loading + weights @ targets) / (1 + weights.sum())


PLAIN = Heuristic("frank-wolfe", partial(solve, 0), takes={"modes", "no-potential", "turns", "system-optimum"})
CONJUGATE = Heuristic("conjugate-frank-wolfe", partial(solve, 1), takes=PLAIN.takes)
BICONJUGATE = Heuristic("biconjugate-frank-wolfe", partial(solve, 2), takes=PLAIN.takes)
