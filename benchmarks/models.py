"""Times each model on its public networks: reading, solving and certifying, in a warm process.

python benchmarks/models.py [WORD ...]    runs the rows whose name holds one of the words
"""

import sys
from functools import partial

import pandas as pd
from harness import CHICAGO, measure, network, show
from pyomo.environ import Constraint

import wardrop


def on(name, **arguments):
    return wardrop.solve(network(name), **(CHICAGO if name == "Chicago-Sketch" else {}), **arguments)


def cordon(name, share):
    """Cap the flow into the tenth of the nodes nearest the busiest link at a share of what enters at equilibrium."""
    plain = on(name)
    links = plain.links
    inside = {links.to_node[links.flow.idxmax()]}
    while len(inside) < links.to_node.nunique() / 10:
        inside |= set(links.to_node[links.from_node.isin(inside)])
    entering = links[links.to_node.isin(inside) & ~links.from_node.isin(inside)]

    def cap(model):
        model.cordon = Constraint(expr=sum(model.flow[a] for a in entering.link) <= share * entering.flow.sum())

    return wardrop.solve(plain.problem, edit=cap)


CARS_AND_TRUCKS = {
    "modes": pd.DataFrame({"mode": ["car", "truck"], "share": [0.85, 0.15], "pce": [1, 2.5], "time_factor": [1, 1.3]}),
    "weights": pd.DataFrame({"mode": "truck", "other_mode": ["car", "truck"], "weight": [0.7, 3.0]}),
}
LIMITED = {"capacity_limit": 1, "elasticity": 0.5}
CONTROL = {"model": "optimal-control", "profile": "two-peaks"}
OPTIMUM = {"model": "dynamic-system-optimum", "step": 2, "horizon": 60, "duration": 20}


def signals():
    """The 20 busiest pairs enter for 20 minutes. Ten nodes have a cycle of 4, half of it green, at staggered offsets."""
    demand = wardrop.load(network("SiouxFalls")).demand.nlargest(20, "trips")
    nodes = [8, 9, 11, 14, 15, 16, 17, 19, 20, 22]
    plans = pd.DataFrame(
        {"node": nodes, "cycle": 4, "green_start": 2, "green_end": 4, "offset": [n % 4 for n in nodes]}
    )
    return on("SiouxFalls", model="dynamic-user-optimum", step=1, horizon=60, duration=20, demand=demand, signals=plans)


ROWS = {
    **{
        f"{name}, plain": partial(on, name)
        for name in ("SiouxFalls", "Anaheim", "Winnipeg", "Chicago-Sketch", "Berlin-Center")
    },
    "Chicago-Sketch, doubled": partial(on, "Chicago-Sketch", demand_scale=2),
    **{
        f"{name}, no warm start": partial(on, name, warm_start="none") for name in ("SiouxFalls", "Anaheim", "Winnipeg")
    },
    "Austin-sdb, cordon": partial(cordon, "Austin-sdb", 0.9),
    "Chicago-Sketch, cordon": partial(cordon, "Chicago-Sketch", 0.9),
    "Anaheim, two modes with no potential": partial(on, "Anaheim", **CARS_AND_TRUCKS),
    **{f"{name}, limits and elastic demand": partial(on, name, **LIMITED) for name in ("Anaheim", "Chicago-Sketch")},
    **{
        f"{name}, optimal control{label}": partial(on, name, **CONTROL, **case, **how)
        for name, case in (
            ("SiouxFalls", {"destinations": [10], "step": 15, "horizon": 1440}),
            ("Anaheim", {"destinations": [2], "step": 30, "horizon": 1440}),
        )
        for label, how in (
            ("", {}),
            (", cold", {"warm_start": "none", "time_limit": 300}),
            (", heuristic", {"method": "steady-costate"}),
        )
    },
    "SiouxFalls, dynamic optimum, 4 destinations": partial(on, "SiouxFalls", **OPTIMUM, destinations=[10, 11, 16, 22]),
    "SiouxFalls, dynamic optimum, 24 destinations": partial(on, "SiouxFalls", **OPTIMUM),
    "signal-grid": partial(wardrop.solve, "signal-grid"),
    "SiouxFalls, signals": signals,
}


def row(name):
    summary = ROWS[name]().summary()
    return {
        "case": name,
        "status": summary["status"],
        "objective": f"{summary['objective']:.15g}",
        "gap": summary["relative_gap"],
        "warm start, s": (summary.get("warm_start") or {}).get("seconds"),
        "Ipopt iterations": summary.get("solver", {}).get("iterations"),
        "above bound": summary.get("gap_to_lower_bound"),
    }


if __name__ == "__main__":
    show(measure(partial(row, name)) for name in ROWS if any(word in name for word in sys.argv[1:] or [""]))
