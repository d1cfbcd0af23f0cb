"""Path-based gradient projection: the default warm start.

A round adds every O-D pair's shortest path, and then sweeps many times over the pairs that have several paths, moving
flow to the cheapest by Newton steps. Sweeps cost far less than shortest paths, and do most of the work. Elastic demand
adds sweeps over the pairs, and limits an augmented Lagrangian whose multipliers move between sweeps.
"""

from collections.abc import Generator
from itertools import count

from wardrop.network import Heuristic, Network, PathFlows, check_option

EXCESS_LEFT = 0.01  # the share of the excess cost that a round's sweeps may leave, since new paths then gain more
MARGIN = 0.1  # the sweeps aim at this share of the gap, to leave room for the paths that are still unknown
PATIENCE = 30  # rounds without a smaller error, after which only round-off is left to move
LIMITS_CHECKED_EVERY = 4  # rounds; a check takes a search of its own
HANDOVER_GAP = 1e-9  # by then nearly all the used paths are known, and Ipopt finishes faster than more sweeps
# With limits or elastic demand on MANY_PAIRS, one round of Ipopt costs more than all the sweeps down to this gap.
FINE_HANDOVER_GAP = 1e-12
MANY_PAIRS = 10_000
STALL_GAP = 1e-5  # from here on, Newton's method does better than sweeps that have slowed down
SLOW_ROUNDS = 5  # in which the error has not even been halved


def solve(network: Network, start: PathFlows, gap: float, *, stall_gap: float = 0.0) -> Generator[PathFlows, None, str]:
    """Below `stall_gap` it also stops once it slows down, as it does where flat links lie beside very steep ones."""
    check_option("stall_gap", stall_gap, "nonnegative")
    paths = start
    del start  # on a regional network, each set of paths takes much memory
    least_errors = [paths.error]  # after each round
    for rounds in count(1):
        yield paths
        least = least_errors[-1]
        if rounds > PATIENCE + 1 and least >= least_errors[-PATIENCE - 2]:
            break
        if rounds > SLOW_ROUNDS and least_errors[-SLOW_ROUNDS - 1] / 2 < least < stall_gap:
            break
        if rounds % LIMITS_CHECKED_EVERY == 0:
            paths.check_limits()
        paths = paths.with_shortest_paths()
        paths = paths.equilibrated(EXCESS_LEFT, MARGIN * gap)
        least_errors.append(min(least, paths.error))
    return "no further progress"


def as_warm_start(network: Network, gap: float) -> dict[str, float]:
    if network.features & {"elastic-demand", "limits"} and len(network.pairs) >= MANY_PAIRS:
        return {"gap": FINE_HANDOVER_GAP * max(gap / HANDOVER_GAP, 1), "stall_gap": HANDOVER_GAP}
    return {"gap": max(gap, HANDOVER_GAP), "stall_gap": STALL_GAP}


GRADIENT_PROJECTION = Heuristic(
    "gradient-projection",
    solve,
    takes={"modes", "no-potential", "turns", "limits", "elastic-demand", "system-optimum"},
    gap=1e-12,
    warm_start=as_warm_start,
)
