"""Times the most likely routes: select-link analysis of the busiest link, and the averages that skims are made of.

python benchmarks/routes.py [NETWORK ...]
"""

import logging
import sys
import time
from dataclasses import replace

import numpy as np
from harness import CHICAGO, network, peak_megabytes, show

import wardrop
from wardrop.routes.averages import zone_averages

NETWORKS = ("Anaheim", "Chicago-Sketch", "Austin-sdb")


def timed(task):
    began, cpu = time.perf_counter(), time.process_time()
    return task(), time.perf_counter() - began, time.process_time() - cpu


def row(name):
    solution = wardrop.solve(network(name), **CHICAGO if name == "Chicago-Sketch" else {})
    links = solution.links
    found, selecting, selecting_cpu = timed(lambda: solution.select_link(links["link"][links["flow"].idxmax()]))
    flows = replace(solution._flows)  # a copy, whose routes must be found again
    pairs, values = flows.instance.pairs, np.array([flows.times[0], flows.instance.lengths])
    zones = np.union1d(pairs.origin, pairs.destination)
    _, averaging, averaging_cpu = timed(lambda: zone_averages(flows, 0, zones, values))
    return {
        "network": name,
        "select link, s": selecting,
        "select link, CPU s": selecting_cpu,
        "averages, s": averaging,
        "averages, CPU s": averaging_cpu,
        "residual": f"{found.residual:.0e}",
        "disproportion": f"{found.disproportion:.0e}",
        "peak MB": peak_megabytes(),
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    row("Winnipeg")  # loads the compiled code
    show(row(name) for name in sys.argv[1:] or NETWORKS)
