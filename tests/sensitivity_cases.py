"""Seeded cases that cross the features, and differences of exact solves to hold their derivatives against."""

import numpy as np
import pandas as pd
from pyomo.environ import Expr_if, exp

import wardrop

from support import random_problem, two_modes


def signalised(link, x):
    return (
        link.free_flow_time * exp(0.3 * x / link.capacity) + link.free_flow_time * (x / link.capacity / link.green) ** 2
    )


def merging(link, x, flow):
    return link.free_flow_time * (1 + ((x + link.green * flow[link.other] / 4) / link.capacity) ** 2)


def cornered(link, x):
    ratio = x / link.capacity
    return link.free_flow_time * (1 + 0.2 * ratio + Expr_if(ratio <= 0.3, 0, 6 * (ratio - 0.3)))


def stepped(link, x):
    ratio = x / link.capacity
    return link.free_flow_time * (1 + 0.4 * ratio + Expr_if(ratio <= 0.3, 0, 1))


def crossed(features, seed):
    """The tables and settings of a case with these features, in units that differ by seed."""
    rng, features = np.random.default_rng(seed), features.split("+")
    base = random_problem(seed, nodes=6, powers=(1, 2, 4, 2.7))
    minute, vehicle = [(1, 1), (60, 100), (1 / 60, 1e-2)][seed % 3]
    count = len(base.links)
    links = base.links.assign(
        link=[f"L{k}" for k in range(count)],
        free_flow_time=minute * rng.uniform(1, 10, count),
        capacity=vehicle * rng.uniform(10, 40, count),
        toll=rng.uniform(0.5, 2, count),
        length=rng.uniform(1, 3, count),
        green=rng.uniform(0.4, 0.9, count),
        other=[f"L{(k + 5) % count}" for k in range(count)],
    )
    demand = base.demand.assign(trips=vehicle * base.demand["trips"])
    parts = {"toll_factor": minute, "distance_factor": 0.1 * minute}
    if "modes" in features or "asymmetric" in features:
        parts |= two_modes(seed, potential="modes" in features)
        parts["modes"] = parts["modes"].assign(toll_factor=[minute, 3 * minute])
    if "turns" in features:
        into = links[links["to_node"] == 2].merge(links[links["from_node"] == 2], how="cross")
        parts["turns"] = pd.DataFrame(
            {"from_link": into["link_x"], "to_link": into["link_y"], "a0": minute * rng.uniform(0, 2, len(into))}
        ).assign(a1=0.05 * minute / vehicle)
    if "zones" in features:
        parts["nodes"] = pd.DataFrame({"node": range(6), "through": np.arange(6) != 0})
    if "linear" in features:
        demand["slope"] = demand["trips"] / (minute * rng.uniform(8, 40, len(demand)))
    settings = {
        "exponential": {"elasticity": 0.6},
        "logit": {"logit": 1.0 / minute},
        "optimum": {"system_optimum": True},
        "conical": {"vdf": "conical"},
        **{function.__name__: {"vdf": function} for function in (signalised, merging, cornered, stepped)},
    }
    for feature in features:
        parts |= settings.get(feature, {})
    if "conical" in features:
        links["alpha"] = rng.uniform(2, 5, count)
    if "limits" in features:
        free = wardrop.solve(wardrop.Problem(links, demand, **parts)).links
        pce = free["mode"].map({"car": 1, "bus": 2.5}) if "mode" in free else 1
        volume = (free["flow"] * pce).groupby(free["link"], sort=False).sum().to_numpy()
        links["limit"] = np.where(volume >= np.sort(volume)[-2], 0.9 * volume, 100 * vehicle * count)
    if "capacity_limit" in features:
        parts["capacity_limit"] = 0.7
    return {"links": links, "demand": demand, **parts}


def solved(case, by=None, change=0.0):
    """`change` is added to the column `by`."""
    name = "demand" if by == "trips" else "links"
    changed = {name: case[name].assign(**{by: case[name][by] + change})} if by else {}
    solution = wardrop.solve(wardrop.Problem(**case | changed))
    assert solution.status in ("optimal", "local_optimum")
    return solution


def value(solution, of):
    """From the result's own tables."""
    problem, links = solution.problem, solution.links
    if not isinstance(of, str):
        keys = ["link", "mode"] if of.index.nlevels == 2 else "link"
        return (links.groupby(keys)["flow"].sum() * of).sum()
    if of == "total_distance":
        return (links["flow"] * links["link"].map(problem.links.set_index("link")["length"])).sum()
    total = solution.summary()["total_cost"]
    return total if of == "total_cost" else total - (solution._flows.arcs * solution._flows.instance.fixed_costs).sum()


def by_row(case, derivatives):
    """The derivatives by the rows of the case's table. A row of trips is split by the modes' shares."""
    if derivatives.index.nlevels == 1:
        return derivatives.to_numpy()
    if derivatives.index.nlevels == 3:
        shares = derivatives.index.get_level_values("mode").map(case["modes"].set_index("mode")["share"])
        derivatives = (derivatives * shares.to_numpy()).groupby(level=[0, 1]).agg(lambda part: part.sum(skipna=False))
    return derivatives[list(zip(case["demand"]["origin"], case["demand"]["destination"], strict=True))].to_numpy()


def at_kinks(kind, seed):
    """A crossed case, altered so that its equilibrium stays as it is but lies on several kinks at once."""
    features, rng = kind.split(":")[1], np.random.default_rng(seed)
    case = crossed(features, seed)
    base, links = solved(case), case["links"]
    volume = (base._flows.volume)[: len(links)]
    used = rng.permutation(np.flatnonzero(volume > 1e-3 * volume.max()))
    if "ties" in kind:  # new links, each as dear when empty as the best route between two zones
        od = base.od.iloc[rng.permutation(len(base.od))[:3]]
        new = links.iloc[: len(od)].assign(
            link=["T1", "T2", "T3"], from_node=od["origin"].to_numpy(), to_node=od["destination"].to_numpy(), power=1.0
        )
        fixed = case["toll_factor"] * new["toll"] + case["distance_factor"] * new["length"]
        links = pd.concat([links, new.assign(free_flow_time=od["cost"].to_numpy() - fixed)], ignore_index=True)
    if "limits" in kind.split(":")[0]:
        links = links.assign(limit=100 * volume.max())
        links.loc[used[:3], "limit"] = volume[used[:3]]
    return case | {"links": links}
