"""How far experienced route choice gets: on seeded grids with signals, and on Sioux Falls.

python benchmarks/experienced.py grids [CASES] [ORIGINS]
python benchmarks/experienced.py sioux-falls [SECONDS] [SHARE OF THE HOURLY TRIPS]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from harness import network

import wardrop

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from experienced_cases import case, grid


def grids(cases: float = 100, origins: float = 1) -> None:
    """Every fourth grid is 2 by 2, and the others are 3 by 3."""
    certified, seconds = 0, []
    for seed in range(int(cases)):
        solution = wardrop.solve(case(*grid(seed, 3 if seed % 4 else 2, int(origins))), time_limit=120)
        certified += solution.status == "optimal"
        seconds.append(solution.seconds)
        if solution.status != "optimal":
            print(f"seed {seed}: gap {solution.relative_gap:.1e} after {solution.seconds:.0f} s", flush=True)
    print(
        f"{certified} of {cases:.0f} certified, in a median of {np.median(seconds):.1f} s and at most {max(seconds):.1f} s"
    )


def sioux_falls(seconds: float = 600, share: float = 0.5) -> None:
    """All pairs leave for 20 of 60 steps of a minute. The ten busiest nodes give half of each 2 minutes to each approach."""
    links = wardrop.load(network("SiouxFalls")).table("links")
    busiest = links.groupby("to_node")["capacity"].sum().nlargest(10).index
    approaches = links[links["to_node"].isin(busiest)]
    offset = approaches.groupby("to_node").cumcount() % 2
    signals = pd.DataFrame({"link": approaches["link"], "cycle": 2, "green_start": 0, "green_end": 1, "offset": offset})
    demand = wardrop.load(network("SiouxFalls")).table("demand")
    demand = demand.assign(trips=share * demand["trips"])
    settings = {"model": "dynamic-equilibrium", "step": 1, "horizon": 60, "duration": 20}
    problem = wardrop.load(network("SiouxFalls"), signals=signals, demand=demand, **settings)
    solution = wardrop.solve(problem, time_limit=seconds, options={"rounds": 1000})
    print(solution.history.tail(15).to_string(index=False), solution, solution.details["solver"], sep="\n")


if __name__ == "__main__":
    {"grids": grids, "sioux-falls": sioux_falls}[sys.argv[1]](*map(float, sys.argv[2:]))
