"""Instantaneous route choice on seeded random grids, and on SiouxFalls with all its pairs and ten signals.

python benchmarks/queues_instantaneous.py random [FIRST LAST]
python benchmarks/queues_instantaneous.py SiouxFalls [DEMAND_SCALE]
"""

import logging
import sys
import time
from pathlib import Path

import pandas as pd
from harness import network, peak_megabytes

import wardrop

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from queue_cases import random_grid


def report(name, problem):
    started = time.perf_counter()
    solution = wardrop.solve(problem, time_limit=120)
    solver, certificate = solution.details["solver"], solution.certificate
    print(
        f"{name}: {solution.status} in {time.perf_counter() - started:.1f} s, gap {certificate.relative_gap:.0e}, at the "
        f"worst node {certificate.residuals['node_gap']:.0e}, {solver['rounds']} programs, delay "
        f"{certificate.measures['total_delay'] / max(certificate.objective, 1e-300):.0%}",
        *(note for note in solution.details["notes"] if "start's shares" in note),
        flush=True,
    )
    return solution.status == "optimal"


def sioux_falls(scale):
    """Half an hour of trips. The ten busiest nodes are red for 50 s in 120, at various offsets."""
    nodes = [10, 16, 15, 11, 22, 17, 19, 8, 20, 12]
    offsets = [(0.35 * place) % 2 for place in range(len(nodes))]
    signals = pd.DataFrame({"node": nodes, "cycle": 2, "green_start": 0, "green_end": 7 / 6, "offset": offsets})
    clock = {"step": 1, "horizon": 60, "duration": 30, "demand_scale": scale}
    return wardrop.load(
        network("SiouxFalls"), model="dynamic-equilibrium", route_choice="instantaneous", signals=signals, **clock
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if sys.argv[1] == "random":
        seeds = range(*map(int, sys.argv[2:] or (0, 60)))
        certified = sum(report(seed, random_grid(seed, route_choice="instantaneous")) for seed in seeds)
        print(f"{certified} of {len(seeds)} are certified.")
    else:
        report("SiouxFalls", sioux_falls(float(sys.argv[2]) if sys.argv[2:] else 1.0))
    print(f"{peak_megabytes():.0f} MB")
