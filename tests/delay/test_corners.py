"""Flows that settle where a piecewise function changes its piece, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint, Expr_if

import wardrop
from wardrop.certificates.static.certificate import certify
from wardrop.formulations.beckmann import BECKMANN
from wardrop.problem.static.flows import StaticFlows

from support import public, trips

LINKS = pd.DataFrame({"link": [1, 2], "from_node": 1, "to_node": 2, "free_flow_time": [1.0, 2.0], "capacity": 10.0})


def two_roads(first, **settings):
    """20 trips. The second road takes 2 + x / 10, so with 10 on each its time is 3 and its marginal cost 4."""
    return wardrop.load(
        LINKS, demand=trips((1, 2, 20)), vdf=lambda link, x: first(x) if link.link == 1 else 2 + x / 10, **settings
    )


def bend(x):
    """At 10 its time is 2, and its marginal cost jumps from 3 to 12."""
    return Expr_if(x <= 10, 1 + x / 10, x - 8)


def vee(x):
    return 0.55 * x - 3.5 + 0.45 * abs(x - 10)


@pytest.mark.parametrize("function", [bend, vee])
@pytest.mark.parametrize(
    "how",
    [{}, {"warm_start": None}, {"formulation": "origin"}, {"formulation": replace(BECKMANN, conditions="own")}],
    ids=["path", "cold", "origin", "own"],
)
def test_the_optimum_lies_on_the_corner_and_its_toll_makes_it_an_equilibrium(function, how):
    solution = wardrop.solve(two_roads(function, system_optimum=True), **how)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(50, rel=1e-12)
    assert solution.links.flow.tolist() == pytest.approx([10, 10], rel=1e-11)
    assert solution.links.toll.tolist() == pytest.approx([2, 1], rel=1e-9)


def test_a_built_model_can_be_changed_and_solved_again():
    model = wardrop.build(two_roads(bend, system_optimum=True))
    assert wardrop.solve(model).links.toll.tolist() == pytest.approx([2, 1], rel=1e-9)
    model.cap = Constraint(expr=model.flow[1] <= 8)
    solution = wardrop.solve(model)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(8 * 1.8 + 12 * 3.2, rel=1e-10))


def test_an_edit_may_scale_the_objective():
    def edit(model):
        model.objective.expr = 3 * model.base_objective + model.flow[1]

    solution = wardrop.solve(two_roads(bend, system_optimum=True), edit=edit)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(160, rel=1e-10))


@pytest.mark.parametrize("first", [10, 9.99, 10.01, 9.5, 10.5, 5])
@pytest.mark.parametrize("share", [0, 0.05, 1 / 9, 0.5, 1, 7, -1, np.nan])
def test_no_share_proves_more_than_is_true(first, share):
    instance = two_roads(bend, system_optimum=True)._instance
    found = certify(StaticFlows(instance, np.array([[first, 20.0 - first]]), shares=np.array([share])))
    assert found.lower_bound <= 50 + 1e-12
    assert found.meets(1e-9) == (first == 10 and share == 1 / 9)


def test_a_share_that_balances_the_prices_beside_the_corner_is_rejected():
    instance = two_roads(bend, system_optimum=True)._instance
    flows = StaticFlows(instance, np.array([[9.9, 10.1]]), shares=np.array([(4.02 - 2.98) / 9]))
    assert flows.prices[0, 0] == pytest.approx(flows.prices[0, 1], rel=1e-13)
    assert certify(flows).relative_gap > 1e-3


def test_verify_finds_the_price_at_the_corner():
    problem = two_roads(bend, system_optimum=True)
    assert wardrop.verify(problem, [10.0, 10.0], reference=False, tolerance=1e-12).passed
    assert not wardrop.verify(problem, [9.9873, 10.0127], reference=False).passed


def test_a_function_that_gets_flatter_has_only_a_local_optimum():
    solution = wardrop.solve(two_roads(lambda x: Expr_if(x <= 5, 1 + x / 2, 3 + x / 10), system_optimum=True))
    assert solution.status == "local_optimum"
    assert min(abs(solution.links.flow[0] - flow) for flow in (25 / 6, 7.5)) < 1e-8


def test_so_has_a_table_that_gets_flatter():
    points = pd.DataFrame({"vdf": "t", "flow": [0, 5, 20], "time_ratio": [1, 3.5, 5]})
    problem = wardrop.load(LINKS, demand=trips((1, 2, 20)), vdf="t", vdf_points=points, system_optimum=True)
    assert wardrop.solve(problem).status == "local_optimum"


def test_an_equilibrium_on_a_jump_has_a_cost_between_the_pieces():
    solution = wardrop.solve(two_roads(lambda x: 1 + x / 10 + Expr_if(x < 10, 0, 5)))
    assert solution.status == "optimal"
    assert solution.links.flow.tolist() == pytest.approx([10, 10], rel=1e-11)
    assert solution.links.cost.tolist() == pytest.approx([3, 3], rel=1e-11)
    assert any("link 1 " in note and "jumps at a flow of 10," in note for note in solution.details["notes"])


def test_a_total_cost_that_jumps_is_never_called_optimal():
    problem = two_roads(lambda x: 1 + x / 10 + Expr_if(x < 10, 0, 5), system_optimum=True)
    solution = wardrop.solve(problem, warm_start=None)
    assert solution.status == "not_converged"
    assert any("ended near 10," in note for note in solution.details["notes"])


def test_flat_pieces_leave_the_flows_open_but_not_the_cost():
    problem = wardrop.load(LINKS, demand=trips((1, 2, 20)), vdf=lambda _, x: Expr_if(x <= 12, 2, x - 10))
    solution = wardrop.solve(problem)
    assert (solution.status, solution.od.cost[0]) == ("optimal", pytest.approx(2))
    assert wardrop.verify(problem, [9.0, 11.0]).passed


@pytest.mark.parametrize("name", ["SiouxFalls", pytest.param("Anaheim", marks=pytest.mark.thorough)])
def test_the_tolls_of_a_public_network_bring_about_its_optimum(name):
    points = pd.DataFrame(
        {"vdf": "t", "volume_capacity_ratio": [0, 0.5, 1, 1.5, 2], "time_ratio": [1, 1.02, 1.2, 2, 4.2]}
    )
    problem = wardrop.load(public(f"tntp/{name}"), vdf="t", vdf_points=points)
    optimum = wardrop.solve(problem, system_optimum=True)
    assert optimum.status == "optimal"
    ratios = (optimum.links.flow / problem.links.capacity.to_numpy()).to_numpy()
    assert (np.abs(ratios[:, None] - [0.5, 1, 1.5]) < 1e-10).any()
    tolled = wardrop.solve(problem, links=problem.links.assign(toll=optimum.links.toll.to_numpy()), toll_factor=1)
    np.testing.assert_allclose(tolled.links.flow, optimum.links.flow, atol=1e-2)
    assert wardrop.verify(
        problem, optimum.links.flow.to_numpy(), system_optimum=True, reference=False, tolerance=1e-9
    ).passed
