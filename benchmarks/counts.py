"""Estimate trips from counts on a third of the links, and a prior in which each cell is off by up to 30%.

python benchmarks/counts.py CASE [TIME_LIMIT [SEED]]

A time limit of 0 stands for none.
"""

import sys
import time

import numpy as np

import wardrop

ERROR = 0.3


def main(case: str, time_limit: str = "0", seed: str = "0") -> None:
    problem, rng = wardrop.load(case), np.random.default_rng(int(seed))
    flows, true = wardrop.solve(problem).links, problem.table("demand")
    counts = flows.sample(frac=1 / 3, random_state=int(seed))[["link", "flow"]].rename(columns={"flow": "count"})
    prior = true.assign(trips=true["trips"] * rng.uniform(1 - ERROR, 1 + ERROR, len(true)))
    began = time.process_time()
    estimate = wardrop.design(problem.replace(demand=prior), counts=counts, time_limit=float(time_limit) or None)
    summary = estimate.summary()
    print(f"{estimate.status} after {time.process_time() - began:.1f} CPU seconds, with {len(counts)} counts")
    for name in ("prior_count_rmse", "count_rmse", "largest_count_error", "largest_geh"):
        print(f"{name}: {summary[name]:.3g}")
    for name, matrix in (("prior", prior), ("estimate", estimate.table("estimated_demand"))):
        print(f"error of the {name}'s trips: {(matrix['trips'] - true['trips']).abs().sum() / true['trips'].sum():.3g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
