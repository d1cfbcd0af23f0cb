"""The collection's asymmetric networks with their published functions, in seconds of CPU time from reading to certificate.

python benchmarks/asymmetric.py [Winnipeg] [Terrassa] [Hessen]
"""

import logging
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from harness import network, peak_megabytes, show

import wardrop

GAP, TIME_LIMIT = 1e-10, 300


def row(name):
    logging.disable(logging.WARNING)
    started = time.process_time()
    solution = wardrop.solve(network(f"{name}-Asymmetric"), vdf="published", gap=GAP, time_limit=TIME_LIMIT)
    return {
        "Network": name,
        "Links": f"{len(solution.links):,}",
        "Gap of the warm start": f"{solution.details['warm_start']['relative_gap']:.0e}",
        "Ipopt's iterations": solution.details["solver"]["iterations"],
        "Gap": f"{solution.relative_gap:.0e}",
        "Flows from": solution.details["flows_from"],
        "Seconds": f"{time.process_time() - started:.0f}",
        "MB": peak_megabytes(),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        show(pool.map(row, sys.argv[1:] or ["Winnipeg", "Terrassa", "Hessen"]))
