import numpy as np
import pandas as pd
import pytest

import wardrop

from support import CHICAGO, linear_links, public, random_problem, trips

ROUTES = [{}, {"warm_start": "none"}, {"formulation": "origin"}, {"formulation": "origin", "warm_start": "none"}]
OPTIMA = {
    "SiouxFalls": 4231335.28710744,
    "Anaheim": 1286032.17109603,
    "Winnipeg": 827911.494629963,
    "Chicago-Sketch": 17313018.7387477,
    "Berlin-Center": 20817213.1986105,
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("case", "optimum"),
    [("nine-node", 1820.42671106), ("three-routes", 10.0081264496), ("eight-links", 657.183911847), ("braess", 386)],
)
def test_bundled_cases(case, optimum, route):
    solution = wardrop.solve(case, **route)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(optimum, rel=1e-11)


def test_braess_paradox():
    problem = wardrop.load("braess")
    assert wardrop.solve(problem).od.cost[0] == pytest.approx(92)
    assert wardrop.solve(problem.replace(links=problem.links.drop(3))).od.cost[0] == pytest.approx(83)


@pytest.mark.parametrize("seed", range(20))
def test_every_route_reaches_one_optimum(seed):
    solutions = [wardrop.solve(random_problem(seed), **route) for route in ROUTES]
    assert [solution.status for solution in solutions] == ["optimal"] * 4
    for solution in solutions[1:]:
        assert solution.objective == pytest.approx(solutions[0].objective, rel=1e-12)
        assert solution.od.cost.to_numpy() == pytest.approx(solutions[0].od.cost.to_numpy(), rel=1e-8)


@pytest.mark.parametrize("route", ROUTES)
def test_traffic_stays_out_of_zones_whatever_the_ids(route):
    links = linear_links(("a", "zone", 1, 0), ("zone", "北", 1, 0), ("a", "北", 5, 1), ("a", "北", 7, 1))
    links["link"] = ["in", "out", "old road", "007"]
    nodes = pd.DataFrame({"node": ["zone"], "through": [False]})
    solution = wardrop.solve(wardrop.Problem(links, trips(("a", "北", 4), ("a", "zone", 1)), nodes=nodes), **route)
    assert solution.links.set_index("link").flow.to_dict() == pytest.approx(
        {"in": 1, "out": 0, "old road": 3, "007": 1}
    )


def test_a_network_with_no_choice_or_cost():
    solution = wardrop.solve(wardrop.Problem(linear_links((1, 2, 0, 0)), trips((1, 2, 3))))
    assert (solution.status, solution.objective, solution.links.flow[0]) == ("optimal", 0, 3)


@pytest.mark.parametrize(
    ("name", "route"),
    [
        *[(name, {}) for name in OPTIMA],
        *[(name, {"warm_start": "none"}) for name in ("SiouxFalls", "Anaheim", "Winnipeg")],
        ("SiouxFalls", {"formulation": "origin", "warm_start": "none"}),
    ],
)
def test_published_optima_and_flows(name, route):
    folder = public(f"tntp/{name}")
    solution = wardrop.solve(folder, **route, **(CHICAGO if name == "Chicago-Sketch" else {}))
    assert solution.status == "optimal"
    assert solution.relative_gap <= 1e-13
    assert solution.objective == pytest.approx(OPTIMA[name], rel=1e-11)
    links = solution.problem.links
    for file in folder.glob("*_flow.tntp"):
        errors = np.abs(pd.read_csv(file, sep=r"\s+").Volume - solution.links.flow)
        assert errors[links.b * links.power * links.free_flow_time > 0].max() <= 1e-4


def test_chicago_with_doubled_demand():
    solution = wardrop.solve(public("tntp/Chicago-Sketch"), demand_scale=2, **CHICAGO)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(42113311.5185, rel=1e-11)
    assert solution.summary()["intrazonal_trips"] == pytest.approx(2 * 123414, abs=1)
