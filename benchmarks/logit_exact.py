"""Times the logit equilibrium through Ipopt: reading, solving and certifying, in a warm process.

python benchmarks/logit_exact.py [WORD ...]    runs the rows whose name holds one of the words
"""

import sys
import time
from functools import partial

from harness import measure, network, show

import wardrop

EFFICIENT, COLD = {"logit": 0.5, "routes": "efficient"}, {"warm_start": "none"}
ROWS = {
    "SiouxFalls, all routes, θ = 0.5": {"logit": 0.5},
    "SiouxFalls, all routes, θ = 0.5, cold": {"logit": 0.5, **COLD},
    "SiouxFalls, all routes, θ = 1000, cold": {"logit": 1000, **COLD},
    "Anaheim, efficient routes, θ = 0.5": EFFICIENT,
    "Anaheim, efficient routes, θ = 0.5, cold": {**EFFICIENT, **COLD},
    "Anaheim, efficient routes, θ = 0.5, as equations": {**EFFICIENT, "formulation": "logit-equations"},
    "Winnipeg, efficient routes, θ = 0.5": EFFICIENT,
}


def row(name):
    started = time.process_time()
    summary = wardrop.solve(network(name.split(",")[0]), **ROWS[name]).summary()
    return {
        "case": name,
        "status": summary["status"],
        "gap": summary["relative_gap"],
        "Ipopt iterations": summary["solver"]["iterations"],
        "CPU seconds": time.process_time() - started,
    }


if __name__ == "__main__":
    show(measure(partial(row, name), 1) for name in ROWS if any(word in name for word in sys.argv[1:] or [""]))
