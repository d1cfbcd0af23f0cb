"""AequilibraE's biconjugate Frank-Wolfe on the arrays that peers.py wrote. It may run in an environment of its own.

python aequilibrae_run.py FOLDER GAP    leaves flows.npy in the folder, and prints the seconds of the assignment
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass


def main(folder, gap):
    links, given = pd.read_csv(folder / "arrays.csv"), np.load(folder / "trips.npz")
    zones = np.arange(1, len(given["trips"]) + 1)
    # It takes no time of zero and no power below 1. Both are nudged, and our certificate judges the result.
    constant = links.b * links.power == 0
    time_ = links.free_flow_time * np.where(constant, 1 + links.b, 1)
    links = links.assign(time=time_.clip(lower=1e-9), b=links.b.mask(constant, 0), power=links.power.mask(constant, 1))
    if "alpha" in links:
        links = links.assign(beta=(2 * links.alpha - 1) / (2 * links.alpha - 2))
    graph = Graph()
    graph.network = links.assign(link_id=np.arange(1, len(links) + 1), direction=1)
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(bool(given["blocked"]))

    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:], matrix.matrices[:, :, 0] = zones, given["trips"]
    matrix.computational_view(["trips"])
    cars = TrafficClass("cars", graph, matrix)
    if links.fixed.any():
        cars.set_fixed_cost("fixed")

    assignment = TrafficAssignment()
    assignment.set_classes([cars])
    if "alpha" in links:
        assignment.set_vdf("conical")
        assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
    else:
        assignment.set_vdf("BPR")
        assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(2)
    assignment.max_iter, assignment.rgap_target = 2000, gap
    started = time.perf_counter()
    assignment.execute()
    seconds = time.perf_counter() - started
    np.save(folder / "flows.npy", assignment.results()["PCE_tot"].reindex(range(1, len(links) + 1), fill_value=0))
    print(seconds)


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
