"""Select-link flows and averages, against cases solved by hand and against brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.routes import dual, likely, loops
from wardrop.routes.averages import zone_averages

from route_cases import brute_force, grid, least_cost_routes, two_origins
from support import linear_links, public, trips, two_modes

TURNS = pd.DataFrame({"from_link": [1], "to_link": [3], "a0": [0.5]})
FEATURES = {
    "plain": {},
    "tolls": {"toll_factor": 1.0},
    "modes": two_modes(0, potential=True),
    "turns": {"turns": TURNS},
    "elastic": {"elasticity": 0.05},
    "optimum": {"system_optimum": True},
    "zones": {"nodes": pd.DataFrame({"node": range(9), "through": [False, *[True] * 7, False]})},
}


def assert_is_brute_force(solution, rng):
    flows, routes = solution._flows, brute_force(solution)
    ids, close = flows.instance.link_ids, {"abs": 1e-6 * flows.arcs.max()}
    longest = [arc for arc in max(routes["arcs"], key=len) if arc < len(ids)]
    for links, match in [(rng.choice(len(ids), 1), any), (rng.choice(len(ids), 4), any), (longest[::2], all)]:
        chosen = routes[[match(link in arcs for link in links) for arcs in routes["arcs"]]]
        arcs = np.zeros(flows.arcs.shape)
        for route in chosen.itertuples():
            arcs[route.mode, route.arcs] += route.flow
        found = solution.select_link(ids[links], match=match.__name__)
        by_pair = solution.od.drop(columns="demand").merge(found.od, how="left")["flow"].fillna(0).to_numpy()
        assert by_pair == pytest.approx(np.bincount(chosen["pair"], chosen["flow"], len(by_pair)), **close)
        assert found.links["flow"].to_numpy() == pytest.approx(arcs[:, : len(ids)].T.ravel(), **close)
        assert max(found.residual, found.disproportion) < 1e-9 * flows.arcs.max()
    pairs, value = flows.instance.pairs, rng.uniform(0, 1, flows.arcs.shape[1])
    means = np.array([zone_averages(flows, m, flows.instance.zone_nodes, value[None])[1][0] for m in range(len(arcs))])
    totals = np.bincount(routes["pair"], routes["flow"] * [value[arcs].sum() for arcs in routes["arcs"]])
    assert flows.trips * means[pairs.mode, pairs.origin, pairs.destination] == pytest.approx(totals, **close)


@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.parametrize("feature", FEATURES)
def test_the_routes_are_those_of_brute_force(feature, seed):
    rng = np.random.default_rng([seed, len(feature)])
    vehicle, minute = (1.0, 1.0) if feature == "turns" else 10 ** rng.uniform(-3, 4, 2)
    solution = wardrop.solve(grid(rng.integers(10**6), vehicle, minute, **FEATURES[feature]))
    assert solution.status == "optimal"
    assert_is_brute_force(solution, rng)


def test_steps_without_the_hessian_give_the_same_routes(monkeypatch):
    for name, value in {"_FEW_CYCLES": 0, "_CYCLES_PER_ARC": 0, "_MOST_WORK": 0}.items():
        monkeypatch.setattr(dual, name, value)
    assert_is_brute_force(wardrop.solve(grid(5)), np.random.default_rng(0))


def test_the_routes_follow_the_delays_of_limits_and_the_charges_of_edits():
    from pyomo.environ import Constraint

    links = wardrop.solve(problem := grid(3)).links
    busiest = links.loc[problem.links["a1"] > 0].nlargest(1, "flow").iloc[0]
    link, most = int(busiest["link"]), 0.7 * busiest["flow"]
    limited = wardrop.Problem(problem.links.assign(limit=np.where(links["link"] == link, most, np.nan)), problem.demand)

    def cap(model):
        model.cap = Constraint(expr=model.flow[link] <= most)

    for solution in (wardrop.solve(limited), wardrop.solve(problem, edit=cap)):
        assert solution.select_link(link).flow == pytest.approx(most)
        assert_is_brute_force(solution, np.random.default_rng(0))


def test_two_origins_split_alike_whatever_the_paths():
    solution = wardrop.solve(two_origins())
    found = replace(solution, _flows=replace(solution._flows, paths=None)).select_link("up")
    assert found.od[["origin", "destination"]].to_numpy().tolist() == [["A", "4"], ["B", "4"]]
    assert found.od[["flow", "demand", "share"]].to_numpy() == pytest.approx(
        np.array([[25, 100, 0.25], [15, 60, 0.25]])
    )
    assert found.links["flow"].tolist() == pytest.approx([25, 15, 40, 40, 0, 0])
    assert found.warnings == ()
    assert solution.select_link(["a", "up", "down", "a"]).flow == pytest.approx(100 + 15)
    assert solution.select_link(["a", "up"], match="all").links["flow"].tolist() == pytest.approx([25, 0, 25, 25, 0, 0])
    assert solution.select_link(["low", "up"], match="all").od.empty


def test_a_tied_route_stays_empty_if_others_need_all_of_its_link():
    """1 → 2 → 3 costs as much as 1 → 3, but the flows on its links are just those of the short trips."""
    links = linear_links((1, 2, 1, 0.1), (2, 3, 1, 0.1), (1, 3, 2, 0.1))
    found = wardrop.solve(wardrop.Problem(links, trips((1, 2, 10), (2, 3, 10), (1, 3, 20)))).select_link(1)
    assert found.od[["origin", "destination"]].to_numpy().tolist() == [[1, 2]]
    assert found.links["flow"].tolist() == [pytest.approx(10), 0, 0]


def test_flows_that_are_not_unique_are_taken_as_they_are_with_a_warning():
    links = linear_links((1, 2, 1, 0), (1, 2, 1, 0), (2, 3, 1, 1), (3, 4, 1, 1))
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 3, 10), (3, 4, 5))))
    found = solution.select_link(3)
    assert found.links["flow"][:3].tolist() == pytest.approx(solution.links["flow"][:3].tolist())
    assert "need not be unique on link" in found.warnings[0]
    assert solution.select_link(4).warnings == ()


def test_a_case_without_any_choice_of_route():
    found = wardrop.solve(wardrop.Problem(linear_links((1, 2, 1, 0), (2, 3, 0, 0)), trips((1, 3, 7)))).select_link(2)
    assert (found.links["flow"].tolist(), found.residual, found.warnings) == ([7, 7], 0, ())


def test_modes_that_can_swap_routes_get_a_warning():
    problem = two_origins()
    solution = wardrop.solve(wardrop.Problem(problem.links, problem.demand, **two_modes(0, potential=True)))
    assert "Each mode's flow need not be unique" in solution.select_link("a").warnings[0]


def test_spoiled_shares_show_in_both_figures(monkeypatch):
    solution, shares = wardrop.solve(two_origins()), likely.LikelyRoutes.shares

    def even_for_a(routes, bush):
        return np.where((shares(routes, bush) < 1) & (0 in bush.arc), 0.5, shares(routes, bush))

    monkeypatch.setattr(likely.LikelyRoutes, "shares", even_for_a)
    found = solution.select_link("up")
    assert (found.residual, found.disproportion) == pytest.approx((50 - 25, 50 - 100 * 65 / 160))


def test_a_knot_of_too_many_free_loops_keeps_the_ways_with_the_fewest_links(monkeypatch):
    monkeypatch.setattr(loops, "_MOST_COPIES", 0)
    links = linear_links((1, 2, 1, 0.1), (1, 3, 1, 0.1), (2, 3, 0, 0), (3, 2, 0, 0), (2, 4, 1, 0.3), (3, 4, 1, 0.1))
    found = wardrop.solve(wardrop.Problem(links, trips((1, 4, 40)))).select_link(3)
    assert found.links["flow"].tolist() == pytest.approx([10, 0, 10, 0, 0, 10])


def test_pairs_without_trips_get_the_averages_of_their_least_cost_routes():
    flows = wardrop.solve(grid(4))._flows
    least, (price, length) = zone_averages(flows, 0, np.arange(9), np.array([flows.prices[0], flows.instance.lengths]))
    assert price == pytest.approx(least, rel=1e-9)
    for origin, destination in zip(*np.nonzero(~np.eye(9, dtype=bool)), strict=True):
        lengths = [flows.instance.lengths[arcs].sum() for arcs in least_cost_routes(flows, 0, origin, destination)]
        assert min(lengths) - 1e-9 <= length[origin, destination] <= max(lengths) + 1e-9


def test_pairs_without_trips_split_like_the_others():
    flows = wardrop.solve(two_origins())._flows
    zones = flows.instance.node_ids.get_indexer(["1", "4"])
    least, (on_up,) = zone_averages(flows, 0, zones, np.eye(6)[[2]])
    assert least == pytest.approx(np.array([[0, 14], [np.inf, 0]]))
    assert on_up == pytest.approx(np.array([[0, 0.25], [np.inf, 0]]))


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_warm_and_cold_starts_agree(name):
    warm, cold = (wardrop.solve(public(f"tntp/{name}"), warm_start=start) for start in ("auto", "none"))
    for link in warm.links.nlargest(200, "flow")["link"][::10]:
        one, other = warm.select_link(link), cold.select_link(link)
        assert (one.links["flow"] - other.links["flow"]).abs().max() < 0.01
        first, second = (each.od.set_index(["origin", "destination"])["flow"] for each in (one, other))
        assert first.sub(second, fill_value=0).abs().max() < 0.01
        assert one.flow == pytest.approx(warm.links.set_index("link")["flow"][link])
