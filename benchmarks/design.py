"""The exact design on public networks: ten links of Sioux Falls to widen, and tolls on 50 links of Anaheim.

python benchmarks/design.py [sioux-falls] [anaheim-busiest] [anaheim-congested] [anaheim-random]
"""

import sys
import time
from functools import partial

import pandas as pd
from harness import measure, network, show

import wardrop

WIDENED = {(6, 8): 26, (7, 8): 40, (9, 10): 25, (10, 16): 48, (13, 24): 34}  # and the other direction
TOLLED, HIGHEST_TOLL, SEED = 50, 10.0, 0


def sioux_falls():
    case = wardrop.load(network("SiouxFalls"))
    links = case.links.assign(free_flow_time=case.links["free_flow_time"] / 100, capacity=case.links["capacity"] / 1000)
    costs = [
        WIDENED.get(tuple(sorted(ends)), 0) / 1000 for ends in zip(links["from_node"], links["to_node"], strict=True)
    ]
    chosen = links.assign(cost=costs).query("cost > 0")
    bounds = {"lower": chosen["capacity"], "upper": chosen["capacity"] + 25}
    decisions = chosen[["link", "cost"]].assign(column="capacity", cost_power=2, **bounds)
    return case.replace(links=links, demand_scale=0.0011), decisions


def anaheim(order):
    """The links that come first by a column of the untolled equilibrium, or else at random."""
    case = wardrop.load(network("Anaheim"))
    links = wardrop.solve(case).links
    links = links.assign(congestion=links["flow"] / case.links["capacity"])
    chosen = links.nlargest(TOLLED, order) if order else links.sample(TOLLED, random_state=SEED)
    return case, pd.DataFrame({"link": chosen["link"], "column": "toll", "lower": 0.0, "upper": HIGHEST_TOLL})


CASES = {
    "sioux-falls": sioux_falls,
    "anaheim-busiest": partial(anaheim, "flow"),
    "anaheim-congested": partial(anaheim, "congestion"),
    "anaheim-random": partial(anaheim, None),
}


def run(name):
    case, decisions = CASES[name]()
    began = time.process_time()
    best = wardrop.design(case, decisions)
    return {
        "case": name,
        "status": best.status,
        "before": f"{best.history['objective'].iloc[0]:.8g}",
        "objective": f"{best.objective:.8g}",
        "lower bound": f"{best.lower_bound:.8g}",
        "stationarity": best.certificate.residuals.get("stationarity"),
        "starts": best.details["starts"],
        "CPU seconds": time.process_time() - began,
    }


if __name__ == "__main__":
    show(measure(partial(run, name), repeats=0) for name in sys.argv[1:] or CASES)
