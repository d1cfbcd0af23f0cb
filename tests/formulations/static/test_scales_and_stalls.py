"""Cases whose parts differ widely in scale, or whose optimum is degenerate. Each has a value known without the package."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import wardrop

from static_cases import crossed
from support import linear_links, random_problem, trips

FORMULATIONS = ["path", "origin", "complementarity", "diagonalisation"]
TWO_MODES = pd.DataFrame({"mode": ["car", "van"], "share": [0.5, 0.5]})
# What the first of the two links from A to B carries, where both cost the same.
SPLIT = brentq(lambda x: 10 * (1 + 0.15 * (x / 400) ** 4) - 15 * (1 + 0.15 * ((1000 - x) / 900) ** 4), 0, 1000)


def two_links_and(*rows):
    columns = ["from_node", "to_node", "free_flow_time", "capacity"]
    return pd.DataFrame([("A", "B", 10, 400), ("A", "B", 15, 900), *rows], columns=columns)


def first_flow(solution):
    assert solution.status == "optimal"
    return solution.links.groupby("link").flow.sum()[1]


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(("capacity", "parts"), [(0.1, {}), (1, {"modes": TWO_MODES})])
def test_a_very_dear_pair_hides_no_other(formulation, capacity, parts):
    demand = trips(("A", "B", 1000), ("C", "D", 1000))
    problem = wardrop.Problem(two_links_and(("C", "D", 5, capacity)), demand, **parts)
    assert first_flow(wardrop.solve(problem, formulation=formulation)) == pytest.approx(SPLIT, rel=1e-8)


@pytest.mark.parametrize("dear_link", [("B", "C"), ("C", "A")])
def test_a_very_dear_link_hides_no_choice_on_the_same_trip(dear_link):
    ends = ("A", "C") if dear_link[0] == "B" else ("C", "B")
    problem = wardrop.Problem(two_links_and((*dear_link, 5, 0.1)), trips((*ends, 1000)))
    assert first_flow(wardrop.solve(problem)) == pytest.approx(SPLIT, rel=1e-8)


@pytest.mark.parametrize("formulation", ["path", "origin"])
def test_a_huge_delay_hides_no_other_pair(formulation):
    links = two_links_and(("C", "D", 5, 1e9), ("C", "D", 1e13, 1e9)).assign(limit=[None, None, 500, None])
    solution = wardrop.solve(wardrop.Problem(links, trips(("A", "B", 1000), ("C", "D", 1000))), formulation=formulation)
    assert first_flow(solution) == pytest.approx(SPLIT, rel=1e-8)
    assert solution.links.delay[2] == pytest.approx(1e13)


@pytest.mark.parametrize("formulation", ["path", "origin"])
def test_a_pair_with_very_few_trips_is_at_equilibrium_too(formulation):
    links = linear_links((1, 2, 1, 1e12), (1, 2, 2, 1e12), (3, 4, 1, 1e-3), (3, 4, 2, 1e-3))
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 2, 3e-12), (3, 4, 3e3))), formulation=formulation)
    assert solution.status == "optimal"
    assert solution.links.flow.tolist() == pytest.approx([2e-12, 1e-12, 2e3, 1e3], rel=1e-8, abs=0)


def test_tiny_trips_take_their_free_flow_paths():
    solution = wardrop.solve("nine-node", formulation="origin", demand_scale=1e-7)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(0.000104, rel=1e-12)


@pytest.mark.parametrize("formulation", ["path", "origin"])
@pytest.mark.parametrize(("flow_unit", "time_unit"), [(1e-6, 1e4), (1e4, 1e-6), (1e-6, 1e-6)])
def test_units_change_nothing(formulation, flow_unit, time_unit):
    plain = random_problem(3, nodes=6)
    links = plain.links.assign(
        capacity=plain.links.capacity * flow_unit, free_flow_time=plain.links.free_flow_time * time_unit
    )
    scaled = wardrop.Problem(links, plain.demand.assign(trips=plain.demand.trips * flow_unit))
    expected, found = (wardrop.solve(case, formulation=formulation, elasticity=0.5) for case in (plain, scaled))
    assert found.status == expected.status == "optimal"
    assert found.objective / (flow_unit * time_unit) == pytest.approx(expected.objective, rel=1e-10)


@pytest.mark.parametrize("formulation", ["path", "origin"])
@pytest.mark.parametrize("warm_start", ["auto", "none"])
def test_a_system_optimum_of_two_modes_with_power_one_half(formulation, warm_start):
    links = two_links_and(("B", "C", 1, 900)).assign(free_flow_time=[10, 30, 1], power=0.5)
    demand = pd.DataFrame({"origin": "A", "destination": "B", "mode": ["car", "truck"], "trips": [800, 100]})
    modes = pd.DataFrame({"mode": ["car", "truck"], "pce": [1, 2]})
    problem = wardrop.Problem(links, demand, modes=modes, system_optimum=True)
    solution = wardrop.solve(problem, formulation=formulation, warm_start=warm_start)
    assert solution.status in ("optimal", "local_optimum")
    assert solution.objective == pytest.approx(900 * 10 * (1 + 0.15 * np.sqrt(1000 / 400)), rel=1e-12)


@pytest.mark.parametrize("warm_start", ["auto", "none"])
def test_linear_demand_near_its_choke_price(warm_start):
    rows = [
        (3, 4, 3.4, 1680), (4, 5, 8.17, 1860), (5, 6, 2.81, 1330), (6, 7, 2.95, 930), (7, 8, 1.11, 1100),
        (8, 9, 3.91, 525), (9, 10, 1.82, 1420), (12, 13, 4.6, 645), (13, 0, 2.96, 685), (12, 10, 3.42, 1230),
        (5, 4, 5.59, 1470), (6, 5, 2.5, 1250), (7, 6, 3.99, 527), (8, 7, 7.34, 1990), (0, 3, 3.15, 950),
        (6, 12, 1.04, 1010),
    ]  # fmt: skip
    links = pd.DataFrame(rows, columns=["from_node", "to_node", "free_flow_time", "capacity"])
    demand = trips((4, 12, 345), (12, 10, 204), (12, 4, 217), (6, 4, 220), (6, 8, 57.5), (8, 10, 556), (8, 6, 61.5))
    demand["slope"] = [7.08, 46.9, 12.8, 21.3, 13.9, 45.9, 4.55]
    solution = wardrop.solve(wardrop.Problem(links, demand, system_optimum=True), warm_start=warm_start)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(-5826.038897997, rel=1e-12)
    served = solution.od.set_index(["origin", "destination"]).demand
    assert served[6, 8] == pytest.approx(57.5 - 13.9 * (2.95 + 1.11), abs=1e-6)  # so few trips that they flow freely


def test_a_tie_with_a_constant_link():
    rows = [
        (4, 5, 3, 1700, 1), (5, 6, 8, 1600, 1), (8, 4, 2, 1300, 0), (8, 7, 6, 1600, 1), (5, 6, 8, 1300, 0),
        (15, 8, 9, 1900, 0), (7, 16, 0, 1500, 1), (6, 16, 5, 1900, 1),
    ]  # fmt: skip
    links = pd.DataFrame(rows, columns=["from_node", "to_node", "free_flow_time", "capacity", "b"])
    solution = wardrop.solve(wardrop.Problem(links, trips((15, 16, 4200))))
    assert solution.status == "optimal"
    assert solution.links.flow[1] < 0.2  # below this, floating point cannot tell its cost from the constant link's


@pytest.mark.parametrize(
    ("case", "features"),
    [(3, ("tolls", "limits")), (19, ("limits",)), (29, ("limits", "modes")), (29, ("limits", "elastic"))],
    ids=str,
)
def test_queueing_delays_that_swing_between_rounds_come_to_rest(case, features):
    """Each restricted model leaves the delays of these cases open, so the paths that confine them must not be dropped."""
    problem = crossed(case, features)
    warm, cold = wardrop.solve(problem), wardrop.solve(problem, warm_start=None)
    assert (warm.status, cold.status) == ("optimal", "optimal")
    assert warm.objective == pytest.approx(cold.objective, rel=1e-11)
