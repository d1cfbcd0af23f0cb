"""Times the derivatives of the total time by every capacity, beside the solve that they follow.

python benchmarks/derivatives.py [NETWORK ...]
"""

import logging
import sys
import time

from harness import CHICAGO, network, peak_megabytes, show

import wardrop

NETWORKS = ("Anaheim", "Chicago-Sketch", "Austin-sdb")


def timed(task):
    began, cpu = time.perf_counter(), time.process_time()
    return task(), time.perf_counter() - began, time.process_time() - cpu


def row(name):
    problem = wardrop.load(network(name), **CHICAGO if name == "Chicago-Sketch" else {})
    solution, solve, solve_cpu = timed(lambda: wardrop.solve(problem))
    values, seconds, cpu = timed(lambda: solution.sensitivity("total_time", by="capacity"))
    return {
        "network": name,
        "links": len(values),
        "with no value": int(values.isna().sum()),
        "solve, s": solve,
        "solve, CPU s": solve_cpu,
        "derivatives, s": seconds,
        "derivatives, CPU s": cpu,
        "peak MB": peak_megabytes(),
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    row("SiouxFalls")  # loads the compiled code
    show(row(name) for name in sys.argv[1:] or NETWORKS)
