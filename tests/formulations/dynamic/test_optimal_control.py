import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint
from scipy.integrate import quad

import wardrop
from wardrop.problem.dynamic.control import moment_terms

from support import public, random_dynamic, trips


@pytest.fixture(scope="module")
def exact():
    return wardrop.solve("two-peaks")


@pytest.mark.parametrize("warm_start", ["auto", "none"])
@pytest.mark.parametrize(("step", "objective"), [(0.5, 1032.033947), (0.25, 1032.434588), (0.125, 1032.721861)])
def test_two_peaks(step, objective, warm_start):
    solution = wardrop.solve("two-peaks", step=step, warm_start=warm_start, gap=1e-10)
    assert solution.objective == pytest.approx(objective, rel=1e-9)
    assert solution.lower_bound <= objective * (1 + 1e-9)
    assert solution.status == (
        "optimal" if solution.lower_bound >= solution.objective * (1 - 1e-8) else "local_optimum"
    )


def test_the_reference_inflows(exact):
    on_link = exact.links[exact.links.link == 1].set_index("step")
    assert (on_link.inflow[[22, 24, 28]] / 0.5).tolist() == pytest.approx([211.3, 174.6, 164.9], abs=0.05)


@pytest.mark.thorough
def test_euler_and_collocation_approach_one_value():
    euler = [wardrop.solve("two-peaks", step=step).objective for step in (1 / 4, 1 / 8, 1 / 16)]
    radau = [wardrop.solve("two-peaks", step=step, collocation=3) for step in (0.5, 0.25)]
    assert all(solution.status != "not_converged" for solution in radau)
    errors = np.abs(np.array(euler) - radau[1].objective)
    assert (errors[1:] < 0.65 * errors[:-1]).all()
    assert 2 * euler[2] - euler[1] == pytest.approx(radau[1].objective, rel=3e-5)
    assert wardrop.verify(radau[0].problem, radau[0], reference=False, tolerance=1e-8).passed


def test_recomputed_costates_match_the_duals():
    model = wardrop.build("two-peaks")
    links = wardrop.solve(model).links
    used = links[links.inflow > 0.01]
    duals = [model.dual[model.state[link, step]] for link, step in zip(used.link, used.step, strict=True)]
    assert used.costate.tolist() == pytest.approx(duals, rel=1e-6)


@pytest.mark.parametrize("power", [1, 2, 3, 4, 4.7])
def test_the_integral_of_the_cost(power):
    integral = quad(lambda w: w**power / (1 + w) ** 2, 0, 6, epsrel=1e-12)[0]
    assert sum(moment_terms(power, 6.0, np.log)) == pytest.approx(integral, rel=1e-12 if power <= 4 else 1e-6)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.thorough
def test_networks_with_cycles_and_initial_vehicles(seed):
    problem = random_dynamic(seed, "optimal-control")
    problem = problem.replace(links=problem.links.assign(initial=2.0 * (problem.links.from_node == 3)))
    warm, cold, rough = (
        wardrop.solve(problem, **how) for how in ({}, {"warm_start": "none"}, {"method": "steady-costate"})
    )
    assert "not_converged" not in (warm.status, cold.status)
    assert rough.certificate.feasible
    assert max(warm.lower_bound, cold.lower_bound) <= min(warm.objective, cold.objective) * (1 + 1e-10)
    assert warm.objective <= rough.objective
    found = warm.summary()
    assert found["arrived_trips"] + found["vehicles_left"] == pytest.approx(
        found["assigned_trips"] + problem.links.initial.sum()
    )


@pytest.mark.parametrize("feedback", [False, True])
def test_the_heuristic_splits_traffic_and_comes_near(exact, feedback):
    rough = wardrop.solve("two-peaks", method="steady-costate", options={"feedback": feedback})
    assert (rough.status, rough.certificate.feasible) == ("approximate", True)
    assert 0.3 < rough.links.set_index(["link", "step"]).share[2, 22] < 0.5
    assert exact.objective < rough.objective < 1.02 * exact.objective


def test_the_certificate_rejects_spoiled_flows(exact):
    assert wardrop.verify("two-peaks", exact.links, tolerance=1e-9, reference=exact).passed
    assert wardrop.verify("two-peaks", exact.links.round(6), tolerance=1e-3, reference=exact).passed
    for column, words in (("inflow", "not conserved"), ("vehicles", "do not follow"), ("outflow", "exit function")):
        links = exact.links
        links.loc[20, column] += 0.01
        assert words in " ".join(wardrop.verify("two-peaks", links, reference=exact).certificate.failures)
    verdict = wardrop.verify("two-peaks", wardrop.solve("two-peaks", method="steady-costate"), reference=exact)
    assert verdict.feasible
    assert not verdict.passed


@pytest.mark.thorough
def test_an_edit_caps_an_inflow():
    def cap(model):
        model.cap = Constraint(expr=model.inflow[1, 22] <= 100)

    solution = wardrop.solve("two-peaks", edit=cap)
    assert solution.status == "local_optimum"
    assert solution.links.inflow[21] == pytest.approx(100)
    assert solution.table("constraints").dual[0] < 0


def test_vehicles_left_are_reported():
    assert "still on the road" in wardrop.solve("two-peaks", horizon=12).details["notes"][0]


def test_a_static_network_becomes_a_case():
    options = {"model": "optimal-control", "step": 10, "horizon": 120, "duration": 60}
    solution = wardrop.solve(public("tntp/SiouxFalls"), destinations=[10], **options)
    assert solution.status != "not_converged"
    assert solution.od.demand.sum() == pytest.approx(45100)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"demand": trips((1, 4, 1), (1, 3, 1))}, wardrop.InputError, "takes one destination"),
        ({"demand": trips((4, 3, 1))}, wardrop.InfeasibleError, "4 → 3 have no route"),
        ({"step": 0.7}, wardrop.InputError, "no whole number of steps"),
        ({"step": 24e-9}, wardrop.InputError, "1,000,000,000 steps"),
        ({"elasticity": 1}, wardrop.InputError, "does not take the setting elasticity"),
        ({"model": "static"}, wardrop.InputError, "for dynamic models"),
    ],
)
def test_refusals(changes, error, words):
    with pytest.raises(error, match=words):
        wardrop.solve("two-peaks", **changes)


@pytest.mark.parametrize(("unit", "minute"), [("minute", 1), ("second", 60)])
def test_storage_sets_the_time_on_a_link(unit, minute, caplog):
    """At 900 vehicles an hour, 1800 x / (300 + x) lets out what enters once x is 300."""
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 10 * minute, "capacity": 1800})
    times = {"time_unit": unit, "step": 30 * minute, "horizon": 1200 * minute, "duration": 1200 * minute}
    problem = wardrop.Problem(links.assign(storage=300), trips((1, 2, 900)), model="optimal-control", **times)
    assert wardrop.solve(problem).links.vehicles.iloc[-1] == pytest.approx(300)
    assert not caplog.text
    light = wardrop.solve(problem, demand_scale=1e-4).links.iloc[-1]
    assert 30 * light.vehicles / light.outflow == pytest.approx(10, rel=1e-4)
    assert "not its free-flow time" in " ".join(wardrop.solve(problem, links=links).details["notes"])
    assert f"in {minute / 30:.3g} {unit}s" in caplog.text
    assert "here 300 vehicles" in caplog.text


@pytest.mark.parametrize("seed", range(2))
def test_storage_is_a_change_of_the_unit_of_vehicles(seed):
    """Seven times the trips, capacities and storage give seven times the objective."""
    problem = random_dynamic(seed, "optimal-control", horizon=10)
    larger = problem.replace(links=problem.links.assign(capacity=7 * problem.links.capacity, storage=7), demand_scale=7)
    for method in ("exact", "steady-costate"):
        one, seven = (wardrop.solve(case, method=method) for case in (problem, larger))
        assert seven.status == one.status != "not_converged"
        assert seven.objective == pytest.approx(7 * one.objective, rel=1e-7)
        assert seven.lower_bound <= seven.objective * (1 + 1e-9)
    assert seven.lower_bound == pytest.approx(7 * one.lower_bound, rel=1e-7)  # the heuristic's needs no solver


@pytest.mark.parametrize("storage", [0, np.inf])
def test_a_storage_that_gives_no_exit_function(storage):
    with pytest.raises(wardrop.InputError, match="finite storage above 0"):
        wardrop.load("two-peaks", links=wardrop.load("two-peaks").links.assign(storage=storage))


def grid(times, demand, **settings):
    """Three rows of three nodes, with 12 links right and down, and with 24 times, 12 more that lead back."""
    ends = [(i, i + 1) for i in range(1, 10) if i % 3] + [(i, i + 3) for i in range(1, 7)]
    ends = [*ends, *((j, i) for i, j in ends)][: len(times)]
    links = pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(capacity=1800, free_flow_time=times)
    return wardrop.Problem(links, demand.assign(start=0, end=15), model="optimal-control", step=1, **settings)


def test_a_cheaper_way_through_empty_nodes_is_found():
    times = [2.01, 2.38, 3.81, 3.84, 1.29, 1.0, 2.36, 3.72, 3.43, 3.71, 3.44, 1.49]
    times += [3.94, 2.07, 1.0, 1.13, 1.09, 2.74, 2.73, 1.31, 3.04, 1.48, 2.23, 2.0]
    solution = wardrop.solve(grid(times, trips((1, 9, 540), (7, 9, 246.43333196832063)), horizon=60))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(5945.806538, rel=1e-9)


@pytest.mark.thorough
def test_collocation_may_undershoot_at_a_node_with_a_choice():
    times = [3.87, 1.62, 3.49, 1.45, 2.54, 1.41, 3.07, 3.53, 2.28, 3.87, 3.48, 2.01]
    solution = wardrop.solve(grid(times, trips((1, 9, 405), (2, 9, 150.9549065752584)), horizon=30, collocation=3))
    assert solution.status == "local_optimum"
    assert solution.links.outflow.min() < 0
    assert "flows in the tables are negative" in solution.details["notes"][-1]


def test_the_papers_single_pass_is_ten_times_as_far_off(exact):
    rough = [wardrop.solve("two-peaks", method="steady-costate", options={"sweeps": count}) for count in (1, 200)]
    errors = [(found.links.inflow - exact.links.inflow).abs().max() / exact.links.inflow.max() for found in rough]
    assert errors == pytest.approx([0.097, 0.010], abs=5e-4)
