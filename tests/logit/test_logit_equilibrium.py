"""The heuristics for the logit equilibrium, its certificate, and the verbs on it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from logit_cases import crossed, newton, two_routes
from pyomo.environ import exp
from scipy.optimize import brentq

import wardrop
from wardrop.certificates.static.certificate import certify
from wardrop.network import Heuristic, Network
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.logit.loading import Loading

from support import CHICAGO, linear_links, public, random_problem, trips

ROUTES = ["all", "efficient"]


def by_destination(solution):
    return LogitFlows.to_destinations(solution.problem._instance, solution._flows.loading().by_destination)


@pytest.mark.parametrize("routes", ROUTES)
def test_two_routes(routes):
    solution = newton(two_routes(routes=routes), gap=1e-13)
    x, costs = solution.links["flow"].to_numpy(), solution.links["cost"].to_numpy()
    assert x[0] == pytest.approx(2.2990959494, abs=1e-10)
    fisk = 2 * x[0] + x[0] ** 2 / 2 + 1.5 * x[1] + x[1] ** 2 + x @ np.log(x / 4) / 0.5
    assert (solution.objective, solution.lower_bound) == pytest.approx((fisk, fisk), rel=1e-13)
    assert solution.od["cost"].item() == pytest.approx(-np.log(np.exp(-0.5 * costs).sum()) / 0.5, rel=1e-13)
    assert (solution.model, solution.tables) == ("logit-equilibrium", ("links", "od"))


@pytest.mark.parametrize(
    ("theta", "total", "objective"), [(0.5, 7772673.5433, 3993334.455155), (1, 7433601.9307, 4155603.273148)]
)
def test_sioux_falls(theta, total, objective):
    solution = newton(public("tntp/SiouxFalls"), logit=theta, gap=1e-12)
    for certificate in (solution.certificate, certify(by_destination(solution))):
        assert certificate.meets(1e-10)
        assert certificate.measures["total_cost"] == pytest.approx(total, rel=1e-11)
        assert (certificate.objective, certificate.lower_bound) == pytest.approx((objective, objective), rel=1e-12)


def test_the_flows_approach_the_user_equilibrium():
    case = wardrop.load(public("tntp/SiouxFalls"))
    limit = wardrop.solve(case, method="gradient-projection", gap=1e-12).links["flow"]
    solutions = [newton(case, logit=theta) for theta in (1, 10, 100, 1000)]
    errors = np.array([(solution.links["flow"] - limit).abs().max() for solution in solutions])
    assert all(solution.certificate.meets(1e-10) for solution in solutions)
    assert (errors[1:] < errors[:-1] / 3).all()
    assert errors[-1] < 1e-3 * limit.max()


@pytest.mark.thorough
def test_chicago_sketch():
    assert newton(public("tntp/Chicago-Sketch"), logit=0.5, routes="efficient", **CHICAGO).certificate.meets(1e-10)


def test_theta_multiplies_each_modes_own_cost():
    modes = pd.DataFrame({"mode": ["car", "bus"], "share": [0.75, 0.25], "pce": [1, 2], "time_factor": [1, 3]})

    def firsts(volume):  # of the 3 cars and the bus, whose volume is 5 in all
        saving = 1.5 + 2 * (5 - volume) - (2 + volume)
        return np.array([3, 1]) / (1 + np.exp(-0.5 * np.array([1, 3]) * saving))

    volume = brentq(lambda volume: firsts(volume) @ [1, 2] - volume, 0, 5, xtol=1e-14)
    assert newton(two_routes(modes=modes)).links["flow"][:2].tolist() == pytest.approx(firsts(volume), rel=1e-9)


@pytest.mark.parametrize("modes", [None, "potential", "no-potential"])
@pytest.mark.parametrize("routes", ROUTES)
@pytest.mark.parametrize("seed", range(6))
def test_crossed_features_are_solved_and_verified_from_link_flows(seed, routes, modes):
    case = crossed(seed, routes, modes, theta=[2, 40][seed % 2])
    solution = newton(case)
    assert solution.status == "approximate"
    assert solution.certificate.meets(1e-10)
    assert ("no-potential" in Network(case).features) == (modes == "no-potential")
    verdict = wardrop.verify(case, solution.links, reference=False, tolerance=1e-7)
    assert verdict.passed
    assert verdict.details["feasibility"] == "routed"
    other = newton(case, logit=case.settings["logit"] * 1.05)
    assert not wardrop.verify(case, other, reference=False, tolerance=1e-7).passed


@pytest.mark.parametrize("routes", ROUTES)
@pytest.mark.parametrize("seed", range(6))
def test_the_units_change_nothing(seed, routes):
    plain = random_problem(seed, logit=2, routes=routes)
    times = plain.links["free_flow_time"].round() + (routes == "all")  # whole numbers make ties
    case = plain.replace(links=plain.links.assign(free_flow_time=times))
    links = case.links.assign(free_flow_time=times / 3600, capacity=case.links["capacity"] * 1e5)
    one, other = newton(case), newton(case, links=links, demand_scale=1e5, logit=7200)
    assert other.links["flow"].to_numpy() / 1e5 == pytest.approx(one.links["flow"], rel=1e-8, abs=1e-9)
    assert other.objective * 3600 / 1e5 == pytest.approx(one.objective, rel=1e-10)


@pytest.mark.parametrize("modes", [None, "potential"])
@pytest.mark.parametrize("routes", ROUTES)
@pytest.mark.parametrize("seed", range(6))
def test_any_other_loading_is_rejected_and_brackets_the_optimum(seed, routes, modes):
    best = newton(crossed(seed, routes, modes), gap=1e-12)
    instance, rng = best.problem._instance, np.random.default_rng(seed)
    assert certify(by_destination(best)).objective == pytest.approx(best.objective, rel=1e-12)
    for size in (1e-7, 1e-2, 1.0):
        loading = Loading(instance.logit, best._flows.prices + size * rng.random(instance.shape))
        for flows in (LogitFlows.to_destinations(instance, loading.by_destination), LogitFlows(instance, loading.arcs)):
            certificate = certify(flows)
            assert certificate.feasible
            assert not certificate.meets(1e-10)
            assert size < 1e-2 or certificate.lower_bound < best.objective < certificate.objective


def test_flows_by_destination_must_carry_their_own_trips():
    links = linear_links((1, 2, 1, 1), (1, 2, 1, 1), (2, 3, 1, 1), (2, 4, 1, 1))
    flows = by_destination(newton(wardrop.Problem(links, trips((1, 3, 2), (1, 4, 2)), logit=1)))
    assert certify(flows).meets(1e-10)

    def spoiled(*change):
        return certify(replace(flows, by_destination=flows.by_destination + np.array(change)))

    exchanged = spoiled([0.5, -0.5, 0, 0], [-0.5, 0.5, 0, 0])
    assert exchanged.feasible
    assert exchanged.relative_gap < 1e-12
    assert not exchanged.meets(1e-3)
    assert "out of balance on its way to zone 3" in spoiled([0.5, 0, 0, 0], [-0.5, 0, 0, 0]).failures[0]
    assert "on no route of its trips on link 3" in spoiled([0, 0, -2, 2], [0, 0, 2, -2]).failures[0]
    assert "do not add up on link 1" in spoiled([0.5, -0.5, 0, 0], [0, 0, 0, 0]).failures[0]


def test_a_busy_pair_does_not_hide_the_error_of_a_small_one():
    links = linear_links((1, 2, 1, 0), (3, 4, 1, 0), (3, 4, 1, 0))
    case = wardrop.Problem(links, trips((1, 2, 1e6), (3, 4, 1)), logit=1)
    verdict = wardrop.verify(case, np.array([1e6, 0.61234567, 0.38765433]), reference=False)
    assert verdict.relative_gap < 1e-6
    assert not verdict.passed


def test_verify_refutes_flows_that_do_not_carry_the_trips_on_their_routes():
    links = linear_links((1, 2, 1, 0), (1, 3, 1, 0), (3, 2, 5, 0))
    case = wardrop.Problem(links, trips((1, 2, 100)), logit=1, routes="efficient")
    for flows, failure in (([70, 30, 30], "on no efficient route"), ([80, 0, 0], "Fewer vehicles leave")):
        assert failure in wardrop.verify(case, np.array(flows), reference=False).certificate.failures[0]
    links = linear_links((1, 3, 1, 0), (1, 4, 1, 0), (2, 3, 1, 0), (2, 4, 1, 0), (1, 2, 1, 0), (2, 1, 1, 0))
    case = wardrop.Problem(links, trips((1, 3, 100), (2, 4, 100)), logit=1)
    swapped = wardrop.verify(case, np.array([0, 100, 100, 0, 0, 0]), reference=False)
    assert swapped.details["feasibility"] == "refuted"
    assert "nodes balance" in swapped.certificate.failures[0]


def test_the_user_equilibrium_is_no_logit_equilibrium():
    verdict = wardrop.verify(two_routes(), np.array([2.5, 1.5]), reference=False)
    assert verdict.feasible
    assert not verdict.passed
    assert verdict.relative_gap == pytest.approx(0.25)


def test_successive_averages_near_the_same_flows():
    solution = wardrop.solve(two_routes(), method="msa", gap=1e-5)
    assert solution.status == "approximate"
    assert solution.links["flow"][0] == pytest.approx(2.2990959494, abs=1e-4)
    last = solution.history.iloc[-1]
    assert (last["relative_gap"], last["objective"]) == pytest.approx((solution.relative_gap, solution.objective))


def test_a_heuristic_must_declare_logit():
    def damped(network):
        flows = network.all_or_nothing(network.costs())
        while True:
            yield flows
            flows = (flows + network.logit_loading(network.costs(flows)).flows) / 2

    with pytest.raises(wardrop.InputError, match='add "logit" to its `takes`'):
        wardrop.solve(two_routes(), method=Heuristic("mine", damped))
    with pytest.raises(wardrop.InputError, match="does not take logit route choice"):
        wardrop.solve(two_routes(), method="gradient-projection")
    with pytest.raises(wardrop.InputError, match="needs logit route choice"):
        newton(two_routes(logit=None))
    mine = wardrop.solve(two_routes(), method=Heuristic("mine", damped, needs={"logit"}), gap=1e-11)
    assert mine.links["flow"][0] == pytest.approx(2.2990959494, abs=1e-9)


def test_the_settings_are_saved_and_reported(cli, tmp_path):
    crossed(0, "efficient").save(tmp_path / "case")
    result = cli("solve", tmp_path / "case", "--logit", 0.7, "--method", "logit-newton", "--out", tmp_path / "out")
    assert result.status == 0
    assert "logit with θ = 0.7, over efficient routes" in result.out
    assert json.loads((tmp_path / "out/summary.json").read_text("utf-8"))["settings"]["logit"] == 0.7
    assert cli("verify", tmp_path / "case", tmp_path / "out", "--logit", 0.7, "--no-reference").status == 0
    assert cli("verify", tmp_path / "case", tmp_path / "out", "--no-reference").status == 1
    crossed(0, "all").save(tmp_path / "loops")
    assert "too small for all routes" in cli("check", tmp_path / "loops", "--logit", 0.001).out


def test_a_sweep_over_theta_and_the_routes():
    vary = {"logit": [0.001, 2.0], "routes": ROUTES}
    table = wardrop.sweep(crossed(0, "all"), vary, method="logit-newton", workers=1)
    assert table["status"].tolist() == ["error", "approximate", "approximate", "approximate"]
    alone = newton(crossed(0, "efficient", theta=2.0)).certificate.measures["total_expected_least_cost"]
    assert table["total_expected_least_cost"][3] == alone


def test_compare_takes_the_methods_for_logit_and_measures_every_modes_flow():
    case = crossed(1, "efficient", "potential")
    rows = {row["method"]: row for row in wardrop.compare(case, gap=1e-2).summary()["methods"]}
    assert list(rows) == ["exact", "logit-newton", "msa"]
    assert rows["exact"]["status"] == "optimal"
    error = (wardrop.solve(case, method="msa", gap=1e-2).links["flow"] - newton(case).links["flow"]).abs().max()
    assert rows["msa"]["max_flow_error"] == pytest.approx(error, rel=1e-6)


def test_any_flows_start_the_exact_solve():
    for start in (wardrop.solve(two_routes(logit=None)), np.array([4, 0]), "msa"):
        assert wardrop.solve(two_routes(), warm_start=start).links["flow"][0] == pytest.approx(2.2990959494, abs=1e-9)


def test_verify_refuses_an_edit():
    with pytest.raises(wardrop.InputError, match="edited logit equilibrium"):
        wardrop.verify(two_routes(), np.array([2, 2]), edit=lambda model: None)


def parallel_links(**columns):
    return pd.DataFrame({"from_node": [1, 1], "to_node": 2, "free_flow_time": [2, 3], "capacity": [30, 50], **columns})


def steep(link, x):
    return link.free_flow_time * exp((x / link.capacity) ** 2)


def hindered(link, x, flow):
    return link.free_flow_time * (1 + (x + link.share * flow[link.other]) / link.capacity)


@pytest.mark.parametrize(
    ("vdf", "columns", "times"),
    [
        ("conical", {"alpha": 4}, lambda v: 2 + np.hypot(4 * (1 - v), 7 / 6) - 4 * (1 - v) - 7 / 6),
        ("davidson", {"j": 0.2}, lambda v: 1 + 0.2 * v / (1 - v)),
        (steep, {}, lambda v: np.exp(v**2)),
        (hindered, {"share": [0.5, 0], "other": [2, 1]}, lambda v: 1 + v + [0.5 * v[1] * 50 / 30, 0]),
    ],
    ids=["conical", "davidson", "own", "cross-link"],
)
def test_any_delay_function(vdf, columns, times):
    def excess(x):
        costs = [2, 3] * times(np.array([x / 30, (79 - x) / 50]))
        return np.log(x / (79 - x)) + 0.5 * (costs[0] - costs[1])

    expected = brentq(excess, *((29 + 1e-6, 30 - 1e-6) if vdf == "davidson" else (1, 78)), xtol=1e-14)
    case = wardrop.Problem(parallel_links(**columns), trips((1, 2, 79)), vdf=vdf, logit=0.5)
    for solution, status in ((newton(case), "approximate"), (wardrop.solve(case), "optimal")):
        assert (solution.status, solution.links["flow"][0]) == (status, pytest.approx(expected, rel=1e-10))


def test_a_falling_function_has_no_bound_and_is_not_optimal():
    def falling(link, x):
        return link.free_flow_time * (1 + 1 / (1 + x / link.capacity))

    solution = wardrop.solve(wardrop.Problem(parallel_links(), trips((1, 2, 79)), vdf=falling, logit=0.5))
    assert (solution.status, solution.lower_bound) == ("local_optimum", None)


def test_trips_may_fit_under_davidsons_capacities_on_all_routes_but_not_on_the_efficient_ones():
    ends = {"from_node": [1, 1, 3], "to_node": [2, 3, 2]}
    links = pd.DataFrame({**ends, "free_flow_time": [1, 1, 5], "capacity": 50, "j": 0.2})
    case = wardrop.Problem(links, trips((1, 2, 60)), vdf="davidson", logit=0.5)
    assert wardrop.solve(case).status == "optimal"
    with pytest.raises(wardrop.InfeasibleError, match=r"efficient routes .* link 1 .*--routes all"):
        wardrop.solve(case, routes="efficient")
    with pytest.raises(wardrop.InfeasibleError):
        wardrop.solve(case, demand_scale=2)


@pytest.mark.parametrize("theta", [0.5, 5])
def test_every_step_of_newtons_method_carries_the_trips(theta):
    """Its linear systems are solved only roughly, and yet a run that ends early must balance at the nodes."""
    problem = random_problem(0, nodes=5, powers=(1, 2, 4), logit=theta, routes="efficient")
    for iterations in (2, 3, 4):
        solution = wardrop.solve(problem, method="logit-newton", options={"iterations": iterations})
        assert solution.certificate.feasible
