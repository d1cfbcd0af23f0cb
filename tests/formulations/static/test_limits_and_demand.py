import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint

import wardrop

from support import linear_links, public, random_problem, trips, two_modes

ROUTES = [{}, {"warm_start": "none"}, {"formulation": "origin"}, {"formulation": "complementarity"}]
ELASTIC_ROUTES = [*ROUTES, {"formulation": "excess-demand"}, {"formulation": "excess-demand", "warm_start": "none"}]
# Table 1 of Liu and Huang, in the order of the case's links, and the unserved trips that they report.
TABLE_1 = [
    218.88, 176.15, 215.54, 256.51, 202.95, 256.69, 196.21, 160.06, 199.89, 206.28, 164.18, 277.46, 205.21, 199.44,
    276.67, 299.78, 165.57, 156.55, 299.61, 285.49, 201.44, 195.07, 284.23, 173.22, 194.03, 234.21, 161.45, 237.92,
    174.25, 199.03, 173.84, 248.84, 160.74, 246.02,
]  # fmt: skip
UNSERVED = [59.86, 59.99, 55.39, 64.86]


def is_exact(solution):
    return (
        solution.status == "optimal"
        and solution.relative_gap <= 1e-11
        and solution.certificate.residuals.get("limits", 0) <= 1e-9
    )


@pytest.mark.parametrize("route", [*ELASTIC_ROUTES, {"warm_start": "liu-huang"}])
def test_capacity_grid(route):
    solution = wardrop.solve("capacity-grid", **route)
    assert is_exact(solution)
    assert solution.objective == pytest.approx(-281306.666867, rel=1e-11)
    assert solution.od.unserved.tolist() == pytest.approx([66.2367, 61.0489, 61.8392, 65.5894], abs=5e-5)
    full = solution.links[solution.links.delay > 1e-6].set_index(["from_node", "to_node"])
    # The reference's 4.805 is 4.8045 rounded again: its unserved trips give 4.80449 through the demand curve.
    assert full.delay.to_dict() == pytest.approx({(6, 7): 4.770, (7, 6): 4.8045}, abs=5e-4)
    assert np.abs(solution.links.flow - TABLE_1).max() < 6.8


@pytest.mark.parametrize("route", ELASTIC_ROUTES)
def test_one_link_by_hand(route):
    """At its limit of 4 the link takes 5, while the fourth trip is worth (10 − 4) / 0.5 = 12."""
    links = linear_links((1, 2, 1, 1)).assign(limit=4)
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 2, 10)).assign(slope=0.5)), **route)
    assert is_exact(solution)
    assert (solution.links.delay[0], solution.od.cost[0], solution.objective) == pytest.approx((7, 12, 12 - 64))


@pytest.mark.parametrize(
    "route", [{}, {"warm_start": "none"}, {"formulation": "excess-demand"}, {"formulation": "origin"}]
)
@pytest.mark.parametrize(
    ("optimum", "served"),
    [(False, [0.150931, 10.697734, 20.672198, 29.231509]), (True, [0, 9.696461, 19.476332, 28.238560])],
)
def test_linear_demand_on_nine_node(optimum, served, route):
    problem = wardrop.load("nine-node")
    solution = wardrop.solve(problem, demand=problem.demand.assign(slope=0.5), system_optimum=optimum, **route)
    assert is_exact(solution)
    assert solution.od.demand.tolist() == pytest.approx(served, abs=5e-7)


@pytest.mark.parametrize("route", [{}, {"warm_start": "none"}])
def test_sioux_falls_with_limits(route):
    solution = wardrop.solve(public("tntp/SiouxFalls"), capacity_limit=2, **route)
    assert is_exact(solution)
    assert solution.objective == pytest.approx(4327638.55477, rel=1e-11)
    assert solution.summary()["full_links"] == 14


@pytest.mark.parametrize("route", [{}, {"warm_start": "none"}, {"formulation": "excess-demand"}])
def test_sioux_falls_with_limits_and_elastic_demand(route):
    solution = wardrop.solve(public("tntp/SiouxFalls"), capacity_limit=1, elasticity=0.5, **route)
    assert is_exact(solution)
    assert solution.objective == pytest.approx(-5492570.18702, rel=1e-11)
    assert solution.od.demand.sum() == pytest.approx(219502.137, abs=5e-4)
    assert solution.summary()["full_links"] == 48


def test_anaheim_with_limits_and_elastic_demand():
    assert is_exact(wardrop.solve(public("tntp/Anaheim"), capacity_limit=1, elasticity=0.5))


@pytest.mark.parametrize("more", [(1,), (1.91,), (1, "--warm-start", "none"), (1, "--method", "liu-huang")])
def test_limits_that_are_too_tight(cli, more):
    run = cli("solve", public("tntp/SiouxFalls"), "--capacity-limit", *more)
    assert run.status == 3
    assert "bottleneck is link" in run.err
    assert "that works is 1.910947." in run.err


def test_the_least_factor_works():
    assert is_exact(wardrop.solve(public("tntp/SiouxFalls"), capacity_limit=1.910947))


def test_the_limit_option_spares_constant_costs():
    links = pd.DataFrame(
        {"from_node": 1, "to_node": 2, "free_flow_time": [1, 9], "capacity": 2, "b": [1, 0], "power": 1}
    )
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 2, 10)), capacity_limit=1))
    assert solution.links[["flow", "delay"]].to_numpy() == pytest.approx(np.array([[2, 7], [8, 0]]))


@pytest.mark.parametrize("seed", range(10))
def test_every_route_reaches_one_optimum(seed):
    problem = random_problem(seed, powers=(0, 1, 2, 4, 4.7), capacity_limit=0.8, elasticity=0.5)
    if seed % 2:
        problem = problem.replace(demand=problem.demand.assign(slope=1.0), elasticity=0)
    solutions = [wardrop.solve(problem, **route) for route in ELASTIC_ROUTES]
    assert list(map(is_exact, solutions)) == [True] * len(solutions)
    assert [s.objective for s in solutions] == pytest.approx([solutions[0].objective] * len(solutions), rel=1e-9)


@pytest.mark.parametrize("system_optimum", [False, True])
@pytest.mark.parametrize("potential", [True, False])
@pytest.mark.parametrize(
    "parts", [{"capacity_limit": 2.5}, {"elasticity": 0.5}, {"capacity_limit": 1, "elasticity": 0.5}]
)
def test_the_blocks_combine_with_modes_and_the_system_optimum(parts, potential, system_optimum):
    solution = wardrop.solve("nine-node", system_optimum=system_optimum, **two_modes(3, potential), **parts)
    assert solution.status == ("local_optimum" if system_optimum else "optimal")
    links = solution.links
    volume = (links.flow * links["mode"].map({"car": 1, "bus": 2.5})).groupby(links.link).sum().to_numpy()
    assert (volume <= parts.get("capacity_limit", np.inf) * solution.problem.links.capacity * (1 + 1e-9)).all()


def test_an_edit_on_flows_and_trips():
    def floor(model):
        model.floor = Constraint(expr=model.demand[1, 12] >= 420)
        model.cap = Constraint(expr=model.flow[1] <= 200)

    model = wardrop.build("capacity-grid")
    floor(model)
    solutions = [wardrop.solve("capacity-grid", edit=floor), wardrop.solve(model), wardrop.solve(model)]
    assert [solution.status for solution in solutions] == ["optimal"] * 3
    assert solutions[0].table("constraints").value.tolist() == pytest.approx([420, 200])
    assert solutions[0].objective == pytest.approx(solutions[2].objective, rel=1e-10)


def test_table_1_cannot_carry_the_trips_that_its_paper_reports():
    demand = wardrop.load("capacity-grid").demand
    verdict = wardrop.verify(
        "capacity-grid", {"links": TABLE_1, "od": demand.assign(trips=(demand.trips - UNSERVED).round(2))}
    )
    assert not verdict.feasible
    assert "Fewer vehicles leave than trips start at node: 1 by 5.09" in verdict.certificate.failures[0]
    assert not wardrop.verify("capacity-grid", TABLE_1).passed


def test_verify_infers_delays_and_trips():
    exact = wardrop.solve("capacity-grid")
    verdict = wardrop.verify("capacity-grid", exact.links.flow.to_numpy(), tolerance=1e-10)
    assert verdict.passed
    assert len(verdict.details["notes"]) == 2
    assert wardrop.verify("capacity-grid", exact.links.flow.round(2).to_numpy(), tolerance=1e-3).passed
    assert wardrop.verify("capacity-grid", exact.links.flow.to_numpy(), reference=False).passed


@pytest.mark.parametrize(
    ("changes", "residual"),
    [
        ({"capacity_limit": 1.1}, "limits"),
        ({"capacity_limit": 0.97}, "complementarity"),
        ({"elasticity": 0.4}, "demand_curve"),
    ],
)
def test_the_certificate_rejects_the_solution_of_another_problem(changes, residual):
    verdict = wardrop.verify("capacity-grid", wardrop.solve("capacity-grid", **changes))
    assert not verdict.passed
    assert verdict.certificate.residuals[residual] > 1e-4
    assert verdict.certificate.lower_bound <= verdict.reference.objective
