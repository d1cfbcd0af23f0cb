"""Chicago-Sketch under other volume-delay functions, and AequilibraE's flows under the conical one.

python benchmarks/delays.py [--aequilibrae PYTHON]
"""

import argparse
import logging
import os
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from harness import CHICAGO, measure, network, show
from peers import aequilibrae
from pyomo.environ import exp, sqrt

import wardrop

POINTS = pd.DataFrame(
    {"vdf": "points", "volume_capacity_ratio": [0, 0.5, 0.8, 1, 1.5], "time_ratio": [1, 1.01, 1.06, 1.15, 1.8]}
)


def bpr(link, x):
    return link.free_flow_time * (1 + link.b * (x / link.capacity) ** link.power)


def conical(link, x):
    spare, beta = link.alpha * (1 - x / link.capacity), (2 * link.alpha - 1) / (2 * link.alpha - 2)
    return link.free_flow_time * (2 + sqrt(spare**2 + beta**2) - spare - beta)


def bell(link, x):
    return link.free_flow_time * exp(0.15 * (x / link.capacity) ** 2)


FUNCTIONS = {
    "BPR, built in": {},
    "BPR, written by the user": {"vdf": bpr},
    "conical, built in": {"vdf": "conical"},
    "conical, written by the user": {"vdf": conical},
    "a table of five points": {"vdf": "points", "vdf_points": POINTS},
    "t₀ exp(0.15 r²), with no closed integral": {"vdf": bell},
}


def chicago(**changes):
    case = wardrop.load(network("Chicago-Sketch"), **CHICAGO)
    return case.replace(links=case.links.assign(alpha=4.0), **changes)


def solved(name):
    solution = wardrop.solve(chicago(**FUNCTIONS[name]))
    return {
        "function": name,
        "status": solution.status,
        "gap": solution.relative_gap,
        "objective": repr(solution.objective),
    }


def against_aequilibrae(python):
    exact = wardrop.solve(chicago(vdf="conical"))
    with tempfile.TemporaryDirectory() as folder:
        flows = aequilibrae(python, exact.problem, Path(folder))["flows"]
    verdict = wardrop.verify(exact.problem, flows, reference=exact)
    return {
        "AequilibraE's gap": verdict.relative_gap,
        "its objective above ours": verdict.certificate.objective - exact.objective,
        "the most that its gap allows": verdict.certificate.measures["absolute_gap"],
        "worst flow error": verdict.max_flow_error,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aequilibrae", type=os.path.abspath, help="a Python that has it installed")
    python = parser.parse_args().aequilibrae
    logging.disable(logging.WARNING)
    show(measure(partial(solved, name)) for name in FUNCTIONS)
    if python:
        show([against_aequilibrae(python)])
