"""Runs wardrop, tap-b and AequilibraE in turn on the same networks, and judges all their flows by our certificate.

python benchmarks/peers.py --tap-b EXECUTABLE --aequilibrae PYTHON [NETWORK ...]
"""

import argparse
import logging
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import CHICAGO, THREADS, measure, network, process, show, tap_b

import wardrop


def factors(name):
    return CHICAGO if name == "Chicago-Sketch" else {}


def ours(name, **arguments):
    solution = wardrop.solve(network(name), **factors(name), **arguments)
    return {"flows": solution.links.flow.to_numpy()}


def aequilibrae(python, problem, folder):
    links, demand, nodes = problem.links, problem.demand, problem._tables.get("nodes")
    fixed = problem.settings["toll_factor"] * links.toll + problem.settings["distance_factor"] * links.length
    links.rename(columns={"from_node": "a_node", "to_node": "b_node"}).assign(fixed=fixed).to_csv(folder / "arrays.csv")
    trips = np.zeros((zones := max(demand.origin.max(), demand.destination.max()), zones))
    np.add.at(trips, (demand.origin - 1, demand.destination - 1), demand.trips * (demand.origin != demand.destination))
    np.savez(folder / "trips.npz", trips=trips, blocked=nodes is not None and "through" in nodes)
    script = Path(__file__).resolve().with_name("aequilibrae_run.py")
    result, output = process([python, script, folder, "1e-6"], folder, 1)
    return {**result, "seconds": float(output.split()[-1]), "flows": np.load(folder / "flows.npy")}


def rows(name, arguments, folder):
    exact = wardrop.solve(network(name), **factors(name))
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in factors(name).items()]
    command, repeats = [sys.executable, "-m", "wardrop", "solve", network(name).resolve(), *flags], arguments.repeats
    runs = {
        "tap-b to 1e-12, whole process": arguments.tap_b
        and (
            lambda: {
                **tap_b(arguments.tap_b, network(name), factors(name), 1e-12, folder, repeats)[0],
                "flows": folder / "flows.txt",
            }
        ),
        "wardrop, warm process": partial(measure, partial(ours, name), repeats),
        "gradient projection to 1e-12, warm": partial(
            measure, partial(ours, name, method="gradient-projection"), repeats
        ),
        "wardrop, whole process": lambda: {
            **process(command, folder, repeats)[0],
            "flows": exact.links.flow.to_numpy(),
        },
        "AequilibraE to 1e-6, assignment": arguments.aequilibrae
        and partial(aequilibrae, arguments.aequilibrae, exact.problem, folder),
        "cold origin model": name in ("SiouxFalls", "Anaheim")
        and partial(measure, partial(ours, name, formulation="origin", warm_start="none"), 1),
    }
    base = None
    for label, result in ((label, run()) for label, run in runs.items() if run):
        verdict = wardrop.verify(exact.problem, result["flows"], reference=exact)
        base = base or (arguments.tap_b and result["seconds"])
        yield {
            "network": name,
            "run": label,
            "seconds": result["seconds"],
            "÷ tap-b": base and result["seconds"] / base,
            "peak MB": result["peak MB"],
            "gap": verdict.relative_gap if verdict.feasible else "infeasible",
            "worst flow error": verdict.max_flow_error,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=["Anaheim", "Winnipeg", "Chicago-Sketch", "Berlin-Center"])
    parser.add_argument("--tap-b", type=os.path.abspath, help="its executable")
    parser.add_argument("--aequilibrae", type=os.path.abspath, help="a Python that has it installed")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    os.environ["WARDROP_THREADS"] = THREADS
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        show(row for name in arguments.networks for row in rows(name, arguments, Path(folder)))
