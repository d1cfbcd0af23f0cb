"""Rank your own heuristic of design beside the exact method: here a compass search, which needs no derivatives."""

import numpy as np

import wardrop
from wardrop.network import DesignHeuristic


def compass(space, *, smallest_step=0.01):
    """Move one decision at a time, up or down. When no move gains, halve the step."""
    best, step = space.evaluate(space.start), 0.25
    yield best
    while step >= smallest_step:
        before = best
        for move in np.vstack([np.diag(space.scale), -np.diag(space.scale)]):
            trial = space.evaluate(np.clip(best.values + step * move, space.lower, space.upper))
            if trial.rank < best.rank:
                best = trial
        if best is before:
            step /= 2
        yield best


COMPASS = DesignHeuristic("compass", compass)

if __name__ == "__main__":
    tolls = {"link": [3, 6], "column": "toll", "lower": 0, "upper": 15}
    print(wardrop.compare("nine-node", decisions=tolls, methods=["gradient-descent", COMPASS]))
