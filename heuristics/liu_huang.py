"""Liu and Huang's algorithm for link limits and elastic demand, as published. The steps are numbered as in their paper.

Each O-D pair moves a logit share of its trips to its shortest path, or to a virtual link for the trips not made. A link
over its limit gathers delay, and loses all of it once it is below. Its "error factor" is the delay that it gains in an
iteration, which grows with the flow over the limit.
"""

from collections.abc import Generator
from itertools import count

import numpy as np

from wardrop.network import Heuristic, Network, PathFlows, check_option

LIMITS_CHECKED_EVERY = 100  # iterations; a check takes a search of its own


def solve(
    network: Network, rng: np.random.Generator, *, theta: float = 0.1, epsilon: float = 1.0, spread: float = 1.0
) -> Generator[PathFlows, None, PathFlows]:
    """`theta` is the dispersion of the logit share, and `epsilon` the change of flow, in vehicles, at which it stops.

    The first error factors are drawn between 0 and `spread`. The paper gives neither that nor `theta`.
    """
    check_option("theta", theta, "nonnegative")
    check_option("epsilon", epsilon, "positive")
    check_option("spread", spread, "nonnegative")
    table_trips = network.pairs["trips"].to_numpy()
    has_virtual_link = np.isfinite(network.inverse_demand(table_trips))

    # Step 0: the trips made at free flow take their shortest paths.
    free_flow = network.costs()
    least_free_flow = network.shortest_paths(free_flow).costs
    most_trips = network.demand(least_free_flow)
    paths = PathFlows(network, free_flow, most_trips)
    delays = paths.time_over_limit
    error_factors = rng.uniform(0.0, spread, len(delays))
    logit_sum = np.ones(len(most_trips))  # Σ m_p exp(−θ t_p) over the paths so far, relative to the first

    for k in count(1):
        # Step 1: move a logit share to the shortest path, or to the virtual link where that is cheaper.
        paths = paths.with_delays(delays)
        shortest = paths.shortest
        yield paths
        if k % LIMITS_CHECKED_EVERY == 0:
            paths.check_limits()
        travels = shortest.costs <= network.inverse_demand(paths.trips)
        logit = np.exp(-theta * np.where(travels, shortest.total(free_flow) - least_free_flow, 0.0))
        logit_sum += logit
        least_share = epsilon / (3 * len(table_trips) * (paths.path_counts + has_virtual_link) * table_trips)  # ζ
        share = np.clip(logit / logit_sum, least_share, 1.0)
        before, paths = paths, paths.shifted(share, np.where(travels, most_trips, 0.0))

        # Step 2: stop once little changes and the limits nearly hold.
        over_limit = paths.over_limit
        change = np.abs(paths.flows - before.flows).max() + np.abs(paths.trips - before.trips).max()
        if change + max(over_limit.max(), 0.0) < epsilon:
            break

        # Step 3: update the delays and the error factors.
        delays = np.where(over_limit >= 0, delays + error_factors, 0.0)
        error_factors = np.maximum(error_factors + over_limit / (k + 1), 0.0)
    return paths


def unfit(network: Network) -> str | None:
    return None if network.features & {"limits", "elastic-demand"} else "is for link limits and elastic demand"


LIU_HUANG = Heuristic(
    "liu-huang",
    solve,
    takes={"modes", "no-potential", "turns", "limits", "elastic-demand", "system-optimum"},
    unfit=unfit,
    gap=0.0,
    iterations=5000,
    keeps="last",
    warm_start={"iterations": 300},
)
