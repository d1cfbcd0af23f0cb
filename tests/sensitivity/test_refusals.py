"""Where there is no derivative, none is given."""

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint
from sensitivity_cases import crossed, solved

import wardrop
from wardrop import InputError

from support import linear_links, random_dynamic, trips


@pytest.fixture(scope="module")
def solution():
    return wardrop.solve("nine-node")


@pytest.mark.parametrize(
    ("of", "by", "words"),
    [
        ("total_tiem", "capacity", "no link 'total_tiem'.*total_time"),
        (99, "capacity", "no link '99'"),
        ([1, 2], "capacity", "weights of a sum of flows by link id"),
        ({}, "capacity", "no weights"),
        ({1: np.nan}, "capacity", "weight of link 1"),
        ({1: "much"}, "capacity", "weight of link 1"),
        ({(1, "tram"): 1}, "capacity", "no mode 'tram'"),
        ("total_distance", "capacity", "length of every link"),
        ("total_time", "capacty", "Did you mean 'capacity'"),
        ("total_time", "demand", "by toll and by trips"),
        ("total_time", "from_node", "from_node enters no cost"),
        ("total_time", "limit", "limit enters no cost and no limit"),
        ("total_time", None, "by"),
    ],
)
def test_a_mistaken_question(solution, of, by, words):
    with pytest.raises(InputError, match=words):
        solution.sensitivity(of, by)


def test_an_unknown_side(solution):
    with pytest.raises(InputError, match="side"):
        solution.sensitivity(1, "capacity", side="left")


def test_a_dynamic_model():
    solution = wardrop.solve(random_dynamic(0, "optimal-control", horizon=8), time_limit=0.01)
    with pytest.raises(InputError, match="Only the static models"):
        solution.sensitivity("total_time", "capacity")


def test_an_inexact_equilibrium():
    with pytest.raises(InputError, match="certified to a gap"):
        wardrop.solve("nine-node", method="frank-wolfe", gap=1e-3).sensitivity("total_time", "capacity")


def test_a_map_without_capacities():
    links = pd.DataFrame({"from_node": [1], "to_node": [2], "lanes": [2]})
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 2, 3)), vdf=lambda link, x: 1 + x / link.lanes))
    assert solution.sensitivity("total_time", "lanes").tolist() == pytest.approx([-9 / 4])
    with pytest.raises(InputError, match="needs the column capacity"):
        solution.plot("sensitivity")


def test_an_edit():
    def cap(model):
        model.cap = Constraint(expr=model.flow[4] <= 1)

    with pytest.raises(InputError, match="under an edit"):
        wardrop.solve("braess", edit=cap).sensitivity("total_time", "a0")


def test_a_system_optimum_with_times_of_other_links():
    with pytest.raises(InputError, match="system optimum"):
        solved(crossed("merging+optimum", 0)).sensitivity("total_time", "capacity")


def test_links_of_constant_cost_that_tie(caplog):
    links = linear_links((1, 2, 5, 0), (1, 2, 5, 0), (2, 3, 1, 1))
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 3, 10))))
    with pytest.raises(InputError, match="not unique"):
        solution.sensitivity(1, "trips")
    assert solution.sensitivity({1: 1, 2: 1}, "trips").tolist() == pytest.approx([1])
    assert solution.sensitivity("total_time", "a0").tolist() == pytest.approx([np.nan, np.nan, 10], nan_ok=True)
    assert "Tied routes can swap" in caplog.text


def test_modes_that_can_swap_routes():
    modes = pd.DataFrame({"mode": ["car", "bus"], "share": [0.5, 0.5], "pce": [1, 2]})
    solution = wardrop.solve(wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 2, 3)), trips((1, 2, 10)), modes=modes))
    with pytest.raises(InputError, match=r"not unique.*pce"):
        solution.sensitivity({(1, "bus"): 1}, "a0")
    assert solution.sensitivity({(1, "car"): 1, (1, "bus"): 2}, "a0").tolist() == pytest.approx([-0.25, 0.25])


def test_a_closed_link_has_no_derivative_by_its_capacity(caplog):
    case = wardrop.load("nine-node")
    solution = wardrop.solve(
        case.replace(links=case.links.assign(capacity=case.links["capacity"].mask(case.links.index == 4, 0)))
    )
    values = solution.sensitivity("total_time", "capacity")
    assert values.index[values.isna()].tolist() == [5]
    assert "closes the link" in caplog.text
