"""The routes of logit choice, and the loading over them."""

import re

import numpy as np
import pandas as pd
import pytest
from logit_cases import crossed, listed_loading, newton, two_routes

import wardrop
from wardrop.certificates.logit.reloading import reload
from wardrop.network import Network
from wardrop.problem.logit import loading as compiled

from support import linear_links, random_problem, trips

ROUTES = ["all", "efficient"]


def free_flow_loading(links, demand, **settings):
    network = Network(wardrop.Problem(links, demand, **settings))
    return network.logit_loading(network.costs())


@pytest.mark.parametrize("seed", range(8))
def test_efficient_routes_are_loaded_as_if_they_were_listed(seed):
    plain = random_problem(seed, powers=(4,))
    links = plain.links.assign(free_flow_time=lambda table: table["free_flow_time"] + 0.5 + table.index / 100)
    tails, heads = links["from_node"], links["to_node"]
    distance = np.where(np.eye(9), 0.0, np.inf)
    np.minimum.at(distance, (tails, heads), links["free_flow_time"])
    for via in range(9):
        distance = np.minimum(distance, distance[:, [via]] + distance[[via]])
    network = Network(plain.replace(links=links, logit=0.3, routes="efficient"))
    costs = np.random.default_rng(seed).uniform(0, 9, len(links))  # the routes stay those of free flow
    flows, expected = listed_loading(
        links, network.pairs, costs, 0.3, lambda end: distance[heads, end] < distance[tails, end]
    )
    loading = network.logit_loading(costs)
    assert loading.flows == pytest.approx(flows, rel=1e-12)
    assert loading.costs == pytest.approx(expected, rel=1e-12)


def test_all_routes_take_loops_end_at_the_first_arrival_and_pass_no_zone():
    ends = [(1, 2), (2, 1), (2, 3), (2, 3), (3, 2), (1, 4), (4, 3), (3, 1)]
    links = linear_links(*((tail, head, 1 + k / 4, 0) for k, (tail, head) in enumerate(ends)))
    nodes = pd.DataFrame({"node": [1, 2, 3, 4], "through": [True, True, True, False]})
    demand = trips((1, 3, 10), (4, 1, 3))
    loading = free_flow_loading(links, demand, nodes=nodes, logit=1.5)
    flows, expected = listed_loading(links, demand, links["a0"], 1.5, lambda _: links["to_node"] != 4, longest=26)
    assert loading.flows == pytest.approx(flows, rel=1e-10)
    assert loading.costs == pytest.approx(expected, rel=1e-10)
    assert flows[1] > 0.3
    assert flows[5] == 0


@pytest.mark.parametrize("theta", [2, 1000])
@pytest.mark.parametrize("routes", ROUTES)
@pytest.mark.parametrize("seed", range(8))
def test_the_compiled_loading_and_the_certificates_agree(seed, routes, theta):
    instance = crossed(seed, routes, "potential", theta)._instance
    logit, costs = instance.logit, instance.prices(np.full(instance.shape, 5.0))
    loading = compiled.Loading(logit, costs)
    for row, mode in enumerate(logit.mode):
        assert loading.by_destination[row] == pytest.approx(reload(logit, row, costs[mode]).flows, rel=1e-9, abs=1e-290)


@pytest.mark.parametrize("keeps_factors", [True, False])
@pytest.mark.parametrize("routes", ROUTES)
@pytest.mark.parametrize("seed", range(4))
def test_the_derivative_and_the_totals(seed, routes, keeps_factors, monkeypatch):
    if not keeps_factors:
        monkeypatch.setattr(compiled, "_MOST_KEPT", 0)
    network = Network(crossed(seed, routes, "potential"))
    costs = network.costs() + 1
    change = np.random.default_rng(seed).uniform(0, 1, len(costs))
    loading, above, below = (network.logit_loading(costs + step * change) for step in (0, 1e-5, -1e-5))
    assert loading.derivative(-change) == pytest.approx((below.flows - above.flows) / 2e-5, abs=1e-6)
    assert loading.total(change) == pytest.approx((above.costs - below.costs) / 2e-5, abs=1e-7)


def test_links_of_no_time_keep_every_shortest_route_and_no_loop():
    # 1 and 2 are joined both ways for nothing. From 2, the way over 3 is as short as the direct one.
    links = linear_links((1, 2, 0, 0), (2, 1, 0, 0), (2, 4, 5, 0), (2, 3, 0, 0), (3, 4, 5, 0))
    loading = free_flow_loading(links, trips((1, 4, 10)), logit=1, routes="efficient")
    assert loading.flows == pytest.approx([10, 0, 5, 5, 5])


def test_a_tie_that_round_off_hides_is_still_a_tie():
    links = linear_links((1, 2, 0.05, 0), (1, 3, 0.1, 0), (3, 4, 0.2, 0), (2, 4, 0.3, 0))
    assert 0.1 + 0.2 > 0.3
    assert free_flow_loading(links, trips((1, 4, 10)), logit=1, routes="efficient").flows.tolist() == [0, 10, 10, 0]


@pytest.mark.parametrize("seed", range(8))
def test_free_turns_leave_the_efficient_routes_as_they_are(seed):
    plain = random_problem(seed, logit=0.2, routes="efficient")
    expanded = plain.replace(nodes=pd.DataFrame({"node": range(9), "expand": [node % 3 > 0 for node in range(9)]}))
    assert "turns" in Network(expanded).features
    assert newton(expanded).links["flow"].to_numpy() == pytest.approx(newton(plain).links["flow"], rel=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_too_small_a_theta_is_refused_with_nearly_the_least_that_works(seed):
    plain = random_problem(seed, powers=(4,))
    links = plain.links.assign(free_flow_time=lambda table: table["free_flow_time"] + 1)
    case = plain.replace(links=links, logit=1e-3)
    with pytest.raises(wardrop.InputError, match=r"too small for all routes.*--routes efficient") as refusal:
        newton(case)
    theta = float(re.search(r"--logit (\S+) or more", str(refusal.value))[1])

    def radius(theta, destination):
        matrix = np.zeros((9, 9))
        np.add.at(matrix, (links["from_node"], links["to_node"]), np.exp(-theta * links["free_flow_time"]))
        matrix[destination] = 0
        return np.abs(np.linalg.eigvals(matrix)).max()

    least, too_small = (
        max(radius(each, end) for end in set(case.demand["destination"])) for each in (theta, theta / 1.11)
    )
    assert least < 1 < too_small
    assert newton(case, logit=theta).status == "approximate"


def test_a_free_loop_is_refused_only_if_a_route_can_take_it():
    links = linear_links((1, 2, 1, 1), (2, 3, 0, 0), (3, 2, 0, 0), (3, 4, 1, 1))
    with pytest.raises(wardrop.InputError, match=r"costs nothing to go round the links 2 .*3 .*--routes efficient"):
        newton(wardrop.Problem(links, trips((1, 4, 1)), logit=50))
    assert newton(wardrop.Problem(links, trips((1, 3, 1)), logit=50)).links["flow"].tolist() == [1, 1, 0, 0]


def test_trips_without_a_route_are_infeasible_or_dropped():
    case = two_routes().replace(demand=trips((1, 2, 4), (2, 1, 1)))
    with pytest.raises(wardrop.InfeasibleError, match="no route"):
        newton(case)
    assert newton(case, drop_unroutable=True).certificate.measures["dropped_trips"] == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"logit": 0}, "above 0"),
        ({"logit": -1.0}, "above 0"),
        ({"logit": np.inf}, "finite"),
        ({"logit": True}, "above 0"),
        ({"logit": None, "routes": "all"}, "Give --logit too"),
        ({"routes": "dial"}, "all, efficient"),
        ({"system_optimum": True}, "cannot be combined with the system optimum"),
        ({"elasticity": 0.5}, "cannot be combined with elastic demand"),
        ({"model": "dynamic-equilibrium"}, "for the static model"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(wardrop.InputError, match=message):
        two_routes(**settings)


def test_link_limits_are_refused():
    with pytest.raises(wardrop.InputError, match="cannot be combined with link limits"):
        two_routes().replace(links=two_routes().links.assign(limit=3))


def test_the_public_loading_refuses_what_it_cannot_do():
    with pytest.raises(wardrop.InputError, match="no logit route choice"):
        Network(two_routes(logit=None)).logit_loading([1, 1])
    with pytest.raises(wardrop.InputError, match="hold nan"):
        Network(two_routes()).logit_loading([1, 1]).derivative([1, np.nan])
    network = Network(crossed(0, "all"))
    with pytest.raises(wardrop.InputError, match="infinite"):
        network.logit_loading(network.costs() / 1000)
