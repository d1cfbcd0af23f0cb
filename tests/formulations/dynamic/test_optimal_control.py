import numpy as np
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
    for column, words in (("inflow", "not conserved"), ("vehicles", "do not follow"), ("outflow", "not u g")):
        links = exact.links
        links.loc[20, column] += 0.01
        assert words in " ".join(wardrop.verify("two-peaks", links, reference=exact).certificate.failures)
    verdict = wardrop.verify("two-peaks", wardrop.solve("two-peaks", method="steady-costate"), reference=exact)
    assert verdict.feasible
    assert not verdict.passed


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
