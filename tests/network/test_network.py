"""The public steps, against a search from link to link that reads only the case's tables."""

import numpy as np
import pandas as pd
import pytest
from crossed.generator import generate
from crossed.solving import problem_of
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import wardrop
from wardrop.network import Network

from support import random_problem, two_modes


def junction_case(seed):
    """Two zones, banned and priced turns at two junctions, two modes, and a link that is closed to buses."""
    rng, problem = np.random.default_rng(seed), random_problem(seed)
    links = problem.links
    turns = links.merge(links, left_on="to_node", right_on="from_node").query("to_node_x in (2, 5)")
    turns = turns.query("from_node_x != to_node_y")
    turns = pd.DataFrame({"from_link": turns.link_x, "to_link": turns.link_y, "a0": rng.uniform(0, 3, len(turns))})
    return problem.replace(
        nodes=pd.DataFrame({"node": [0, 4], "through": False}),
        turns=turns.assign(banned=rng.random(len(turns)) < 0.3),
        link_modes=pd.DataFrame({"link": [links.link[20]], "mode": "bus", "banned": True}),
        drop_unroutable=True,
        **two_modes(seed, potential=True),
    )


@pytest.mark.parametrize("seed", range(8))
def test_shortest_paths_agree_with_a_search_from_link_to_link(seed):
    problem = junction_case(seed)
    network, links, turns = Network(problem), problem.links, problem.table("turns")
    tail, head, row = links.from_node.to_numpy(), links.to_node.to_numpy(), pd.Index(links.link).get_loc
    shortest = network.shortest_paths(network.costs())
    for mode, own in network.modes.items():
        factor = {"car": 1.0, "bus": 1.4}[mode]
        cost = factor * (links.free_flow_time * (1 + links.b * (links.power == 0))).to_numpy()
        assert network.costs()[own][: len(links)] == pytest.approx(cost)
        cost[20] = np.inf if mode == "bus" else cost[20]
        turning = np.where((head[:, None] == tail) & ~np.isin(tail, [0, 4]), 0.0, np.inf)
        turning[(tail[:, None] == head) & np.isin(tail, [2, 5])] = np.inf
        for turn in turns.itertuples():
            turning[row(turn.from_link), row(turn.to_link)] = np.inf if turn.banned else factor * turn.a0
        between = cost[:, None] + dijkstra(csgraph_from_dense(turning + cost, null_value=np.inf))
        for pair in network.pairs[network.pairs["mode"] == mode].itertuples():
            least = between[np.ix_(tail == pair.origin, head == pair.destination)].min()
            path = [row(link) for link in shortest.links(pair.Index)]
            assert shortest.costs[pair.Index] == pytest.approx(least)
            assert (tail[path[0]], head[path[-1]]) == (pair.origin, pair.destination)
            assert cost[path].sum() + turning[path[:-1], path[1:]].sum() == pytest.approx(least)
    assert network.all_or_nothing(network.costs()) @ network.costs() == pytest.approx(
        network.pairs.trips @ shortest.costs
    )


@pytest.mark.parametrize("seed", range(12))
def test_slopes_are_the_derivatives_of_the_costs(seed):
    network = Network(problem_of(generate(seed, edits=False)))
    flows = np.random.default_rng(seed).uniform(0.5, 1, len(network.arcs)) * network.pairs.trips.max()
    for arc, nudge in enumerate(np.diag(1e-5 * flows)):
        rise = (network.costs(flows + nudge) - network.costs(flows - nudge))[arc]
        noise = 1e-14 * network.costs(flows)[arc]
        assert 2 * nudge[arc] * network.slopes(flows)[arc] == pytest.approx(rise, rel=1e-6, abs=noise)


@pytest.mark.parametrize("changes", [{}, {"system_optimum": True}, {"elasticity": 0.5}])
def test_the_exact_solution_has_no_gap_and_half_of_it_an_infinite_one(changes):
    exact = wardrop.solve("nine-node", **changes)
    network = Network(exact.problem)
    assert abs(network.relative_gap(exact.links.flow, exact.od.demand)) < 1e-10
    assert network.demand(exact.od.cost) == pytest.approx(exact.od.demand)
    assert network.relative_gap(exact.links.flow / 2, exact.od.demand) == np.inf


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ([1, 2], r"shape \(2,\). Give a vector of 3"),
        ([1, np.nan, 1], "nan at link 2"),
        ([1, 1, -1], "-1 at link 3"),
        ("abc", "not all real numbers"),
        ([np.inf] * 3, "infinite cost"),
    ],
)
def test_bad_costs_are_named(costs, message):
    with pytest.raises(wardrop.InputError, match=message):
        Network(wardrop.load("three-routes")).all_or_nothing(costs)
