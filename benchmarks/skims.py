"""Times the skims and the writing of their files, beside the solve that they follow.

python benchmarks/skims.py [NETWORK ...]
"""

import logging
import sys
import tempfile

from derivatives import timed
from harness import CHICAGO, network, peak_megabytes, show

import wardrop

NETWORKS = ("Anaheim", "Chicago-Sketch", "Austin-sdb")


def row(name):
    problem = wardrop.load(network(name), **CHICAGO if name == "Chicago-Sketch" else {})
    solution, _, solve_cpu = timed(lambda: wardrop.solve(problem))
    skims, seconds, cpu = timed(solution.skims)
    with tempfile.TemporaryDirectory() as folder:
        solution.save(folder, paths=False)
        without = timed(lambda: solution.save(folder, paths=False))[2]
        with_skims = timed(lambda: solution.save(folder, paths=False, skims=True))[2]
    pairs = solution.od.merge(skims, on=["origin", "destination"])
    return {
        "network": name,
        "zones": skims["origin"].nunique(),
        "solve, CPU s": solve_cpu,
        "skims, s": seconds,
        "skims, CPU s": cpu,
        "their CSV and OMX, CPU s": with_skims - without,
        "error of trips × time": abs(pairs["demand"] @ pairs["time"] / solution.summary()["total_time"] - 1),
        "peak MB": peak_megabytes(),
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    row("SiouxFalls")  # loads the compiled code
    show(row(name) for name in sys.argv[1:] or NETWORKS)
