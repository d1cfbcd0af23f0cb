"""The method of successive averages: iteration k moves 1 / (k + 1) of the way to the all-or-nothing loading."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from wardrop.network import Heuristic, Network


def solve(network: Network) -> Iterator[np.ndarray]:
    flows = network.all_or_nothing(network.costs())
    for k in count(1):
        yield flows
        loading = network.all_or_nothing(network.costs(flows))
        flows = flows + (loading - flows) / (k + 1)


SUCCESSIVE_AVERAGES = Heuristic("msa", solve, takes={"modes", "no-potential", "turns", "system-optimum"})
