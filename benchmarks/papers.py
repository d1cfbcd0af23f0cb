"""The papers' experiments, redone: each heuristic against the exact solution.

python benchmarks/papers.py [fwn | liu_huang | huang_table | huang_loads | huang_passes | genetic | equilibrium ...]
"""

import statistics
import sys

import pandas as pd
from harness import network, show

import wardrop


def fwn():
    """Table 1 of Chen, Zhou and Zhu: iterations / shortest-path rounds / ms, and the true gap at the stop."""
    for problem in (wardrop.load("mixed-city"), wardrop.load(network("SiouxFalls"))):
        for epsilon in (0.05, 0.03, 0.02, 0.01):
            row = {"case": problem.name, "ε": epsilon}
            for label, options in (("FW", {"l2": 0}), ("FWN", {})):
                runs = [wardrop.solve(problem, method="fwn", options={"epsilon": epsilon, **options}) for _ in range(5)]
                details, ms = runs[0].details, 1000 * statistics.median(run.seconds for run in runs)
                row[label] = f"{details['iterations']} / {details['shortest_path_rounds']} / {ms:.0f}"
                row[f"{label} gap"] = f"{runs[0].relative_gap:.1e}"
            yield row


def against_exact(problem, method):
    row = wardrop.compare(problem, methods=[method]).table.iloc[1]
    return row[["status", "iterations", "relative_gap", "objective_error", "max_flow_error"]].to_dict()


def liu_huang():
    for problem in (
        wardrop.load("capacity-grid"),
        wardrop.load(network("SiouxFalls"), capacity_limit=1, elasticity=0.5),
    ):
        yield {"case": problem.name, **against_exact(problem, "liu-huang")}


def huang_table():
    """Huang's Table 1: inflows per hour and shares, exact / approximate."""
    tables = [
        wardrop.solve("two-peaks", method=m).links.set_index(["link", "step"]) for m in ("exact", "steady-costate")
    ]
    for hour in range(9, 18):
        columns = {
            "w12": (1, "inflow", 2, 1),
            "w13": (2, "inflow", 2, 1),
            "α12": (1, "share", 1, 2),
            "α13": (2, "share", 1, 2),
        }
        cells = {
            name: " / ".join(f"{factor * table[column][link, 2 * hour]:.{digits}f}" for table in tables)
            for name, (link, column, factor, digits) in columns.items()
        }
        yield {"hour": hour, **cells}


def huang_loads():
    """His claim that the heuristic is exact under very light and very heavy load."""
    for scale in (0.01, 0.1, 0.5, 1, 1.2, 1.5, 2, 4, 20):
        problem = wardrop.load("two-peaks", demand_scale=scale)
        exact = wardrop.solve(problem)
        row = {"demand ×": scale}
        for label, feedback in (("", False), (", with feedback", True)):
            rough = wardrop.solve(problem, method="steady-costate", options={"feedback": feedback})
            found = wardrop.verify(problem, rough, reference=exact)
            row[f"objective error{label}"] = f"{found.details['objective_error']:.1e}"
            row[f"flow error{label}"] = f"{found.max_flow_error / exact.links.inflow.max():.2%}"
        yield row


def huang_passes():
    """The paper makes one pass over the nodes in each step."""
    exact = wardrop.solve("two-peaks")
    for sweeps in (1, 2, 5, 200):
        rough = wardrop.solve("two-peaks", method="steady-costate", options={"sweeps": sweeps})
        error = wardrop.verify("two-peaks", rough, reference=exact).max_flow_error / exact.links.inflow.max()
        yield {"passes": sweeps, "flow error": f"{error:.1%}"}


def genetic():
    for case in ("three-routes", "eight-links"):
        found = [wardrop.solve(case, method="genetic", seed=seed).objective for seed in range(20)]
        values = {"exact": wardrop.solve(case).objective, "median": statistics.median(found), "worst": max(found)}
        yield {"case": case, **{name: f"{value:.7g}" for name, value in values.items()}}


def equilibrium():
    """Each paper's route flows on two roads, loaded through the queues of the dynamic equilibrium.

    The two programs that take no signals get the main road's capacity over a whole cycle.
    """
    links = pd.DataFrame({"link": ["main", "bypass"], "from_node": 1, "to_node": 2, "free_flow_time": [60, 120]})
    links["capacity"] = 1800
    signals = pd.DataFrame({"link": ["main"], "cycle": 60, "green_start": 30, "green_end": 60})
    demand = pd.DataFrame({"origin": [1], "destination": 2, "trips": 250, "start": 0, "end": 600})
    clock = {"time_unit": "second", "step": 10, "horizon": 1500}
    queues = wardrop.Problem(links, demand, signals=signals, model="dynamic-equilibrium", **clock)
    averaged = links.assign(capacity=[900, 1800])
    stored = averaged.assign(storage=averaged.capacity * averaged.free_flow_time / 3600)
    runs = (
        (queues, ["exact"]),
        (queues.replace(model="dynamic-user-optimum"), ["exact", "signal-correction"]),
        (wardrop.Problem(stored, demand, model="optimal-control", **clock), ["exact", "steady-costate"]),
        (
            wardrop.Problem(averaged, demand, model="dynamic-system-optimum", **clock),
            ["exact", "iterated-lp", "genetic"],
        ),
    )
    for problem, methods in runs:
        for method in methods:
            solution = wardrop.solve(problem, method=method, time_limit=60)
            paths = _as_paths(solution.links, solution.od)
            found = wardrop.verify(queues, paths, reference=False).certificate
            yield {
                "model": solution.model,
                "method": method,
                "status": solution.status,
                "trips on the bypass": f"{paths.flow[paths.links == 'bypass'].sum():.1f}",
                "mean trip, s": f"{found.objective / demand.trips.sum():.1f}",
                "experienced gap": f"{found.relative_gap:.2%}",
            }


def _as_paths(links, od):
    """Each link is a route. The correction loses and makes vehicles, so each step's inflows are scaled to its trips."""
    trips = links.step.map(od.set_index("step").demand)
    inflow = links.inflow.clip(lower=0)
    flow = (trips * inflow / inflow.groupby(links.step).transform("sum")).fillna(0.0)
    return pd.DataFrame({"origin": 1, "destination": 2, "step": links.step, "flow": flow, "links": links.link})


if __name__ == "__main__":
    for experiment in (fwn, liu_huang, huang_table, huang_loads, huang_passes, genetic, equilibrium):
        if experiment.__name__ in sys.argv or len(sys.argv) == 1:
            show(experiment())
