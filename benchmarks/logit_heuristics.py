"""The heuristics for the logit equilibrium on public networks, in seconds of CPU time with the certificate.

python benchmarks/logit_heuristics.py
"""

import logging
import time

from harness import network, show

import wardrop

CHICAGO = {"toll_factor": 0.02, "distance_factor": 0.04}
RUNS = [
    ("SiouxFalls", "all", 0.5, {}),
    ("SiouxFalls", "all", 1000, {}),
    ("Anaheim", "efficient", 0.5, {}),
    ("Chicago-Sketch", "efficient", 0.5, CHICAGO),
    ("Chicago-Sketch", "efficient", 10, CHICAGO),
    ("Chicago-Sketch", "all", 3, CHICAGO),
]
AVERAGES = 100


def row(name, routes, theta, factors):
    case = wardrop.load(network(name), logit=theta, routes=routes, **factors)
    started = time.process_time()
    newton = wardrop.solve(case, method="logit-newton")
    seconds = time.process_time() - started
    averages = wardrop.solve(case, method="msa", gap=1e-10, options={"iterations": AVERAGES})
    return {
        "Network": name,
        "Routes": routes,
        "θ": str(theta),
        "Newton steps": newton.details["iterations"],
        "Gap": f"{newton.relative_gap:.0e}",
        "Seconds": f"{seconds:.1f}",
        f"Gap of {AVERAGES} averages": f"{averages.relative_gap:.0e}",
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    wardrop.solve("nine-node", logit=1, method="logit-newton")  # loads the compiled code
    show(row(*run) for run in RUNS)
