"""The method of successive averages: iteration k moves 1 / (k + 1) of the way to the loading at the present costs.

That is the all-or-nothing loading, or with logit route choice the logit loading, as in Sheffi and Powell.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from wardrop.network import Heuristic, Network


def network_loading(network: Network, costs: np.ndarray) -> np.ndarray:
    return network.all_or_nothing(costs) if network.logit is None else network.logit_loading(costs).flows


def solve(network: Network) -> Iterator[np.ndarray]:
    flows = network_loading(network, network.costs())
    for k in count(1):
        yield flows
        loading = network_loading(network, network.costs(flows))
        flows = flows + (loading - flows) / (k + 1)


SUCCESSIVE_AVERAGES = Heuristic("msa", solve, takes={"modes", "no-potential", "turns", "system-optimum", "logit"})
