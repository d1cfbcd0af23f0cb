"""Derivatives that are known in closed form, at kinks too, and the map of them."""

import numpy as np
import pandas as pd
import pytest

import wardrop

from support import linear_links, trips


def braess(toll, **options):
    case = wardrop.load("braess")
    return wardrop.solve(case.replace(links=case.links.assign(toll=[0, 0, 0, toll, 0]), toll_factor=1), **options)


def test_tobin_and_friesz():
    links = pd.DataFrame(
        {"from_node": [1, 1, 2, 2], "to_node": [2, 2, 3, 3], "a0": [4, 20, 1, 30], "a4": [1, 5, 30, 1]}
    )
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 3, 10))))
    by_trips = [solution.sensitivity(link, by="trips")[1, 3] for link in (1, 2, 3, 4)]
    assert by_trips == pytest.approx([0.597015, 0.402985, 0.297485, 0.702515], abs=1e-6)
    slopes = 4 * 6**3 + 20 * 4**3
    assert solution.sensitivity(1.0, by="a0").tolist() == pytest.approx([-1 / slopes, 1 / slopes, 0, 0])
    assert solution.sensitivity(1, by="a4").tolist() == pytest.approx([-(6**4) / slopes, 4**4 / slopes, 0, 0])


@pytest.mark.parametrize(("toll", "slope"), [(0, -2 / 13), (5, -2 / 13), (12.999, -2 / 13), (13.001, 0), (20, 0)])
def test_braess_beside_its_kink(toll, slope, caplog):
    solution = braess(toll)
    for side in (None, "up", "down"):
        assert solution.sensitivity(4, by="toll", side=side)[4] == pytest.approx(slope, abs=1e-9)
    assert "kink" not in caplog.text


@pytest.mark.parametrize("options", [{}, {"warm_start": None}, {"formulation": "complementarity"}], ids=str)
def test_braess_at_its_kink(options, caplog):
    """Without a warm start, Ipopt leaves a trace of flow and of excess cost on the middle route."""
    solution = braess(13, **options)
    assert solution.sensitivity(4, by="toll", side="down").tolist() == pytest.approx([-1 / 13, 0, 0, -2 / 13, -1 / 13])
    assert solution.sensitivity(4, by="toll", side="up").tolist() == pytest.approx([0, 1 / 13, 1 / 13, 0, 0])
    assert "kink" not in caplog.text
    assert solution.sensitivity(4, by="toll").isna().all()
    assert "kink (an unused route ties)" in caplog.text
    assert "side='up'" in caplog.text


def test_a_kink_leaves_the_values_that_it_does_not_touch():
    links = linear_links((1, 2, 0, 1), (1, 2, 10, 1), (2, 3, 1, 2))
    values = wardrop.solve(wardrop.Problem(links, trips((1, 3, 10)))).sensitivity("total_time", by="a1")
    assert values.tolist() == pytest.approx([np.nan, 0, 100], nan_ok=True)


def test_a_tied_route_that_another_equilibrium_uses_is_no_kink():
    """Two origins share two equal links. Whichever of them each one takes, they could swap."""
    links = linear_links((1, 3, 1, 1), (2, 3, 1, 1), (3, 4, 1, 1), (3, 4, 1, 1))
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 4, 5), (2, 4, 5))))
    assert solution.sensitivity(3, by="toll").tolist() == pytest.approx([0, 0, -0.5, 0.5])
    assert solution.sensitivity(3, by="trips").tolist() == pytest.approx([0.5, 0.5])


def test_the_system_optimum_follows_the_envelope_theorem():
    solution = wardrop.solve("nine-node", system_optimum=True)
    links, flow = solution.problem.links, solution.links["flow"]
    direct = -4 * 0.15 * links["free_flow_time"] * (flow / links["capacity"]) ** 5
    assert solution.sensitivity("total_time", by="capacity").tolist() == pytest.approx(direct.tolist(), abs=1e-6)


@pytest.mark.parametrize("power", [0, 0.3, 4])
def test_an_empty_link_of_a_system_optimum_has_no_effect(power):
    links = pd.DataFrame({"from_node": 1, "to_node": 2, "free_flow_time": [1, 50], "capacity": 10, "power": [1, power]})
    solution = wardrop.solve(wardrop.Problem(links.assign(b=1), trips((1, 2, 10)), system_optimum=True))
    assert solution.sensitivity("total_time", by="capacity").tolist() == pytest.approx([-1, 0])


def test_a_full_link_passes_what_its_limit_gains():
    links = linear_links((1, 2, 1, 1), (1, 2, 20, 1)).assign(limit=[4, np.nan])
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 2, 10))))
    assert solution.sensitivity(1, by="limit").tolist() == pytest.approx([1, 0])
    assert solution.sensitivity(1, by="toll").tolist() == pytest.approx([0, 0], abs=1e-9)
    assert solution.sensitivity("total_time", by="limit")[1] == pytest.approx((1 + 2 * 4) - (20 + 2 * 6))


def test_a_limit_that_is_just_reached_is_a_kink(caplog):
    links = linear_links((1, 2, 1, 1), (1, 2, 3, 1)).assign(limit=[6, np.nan])
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 2, 10))))
    assert [solution.sensitivity(1, by="trips", side=side)[1, 2] for side in ("down", "up")] == pytest.approx(
        [0.5, 0], abs=1e-9
    )
    assert [solution.sensitivity(1, by="limit", side=side)[1] for side in ("down", "up")] == pytest.approx(
        [1, 0], abs=1e-9
    )
    assert np.isnan(solution.sensitivity(1, by="trips")[1, 2])
    assert "a limit is just reached" in caplog.text


def test_the_result_is_a_series_by_the_users_ids():
    case = wardrop.load("nine-node")
    ids = [f"road {k}" for k in range(len(case.links), 0, -1)]
    solution = wardrop.solve(case.replace(links=case.links.assign(link=ids)))
    values = solution.sensitivity("total_time", by="capacity")
    assert (values.index.tolist(), values.index.name, values.name) == (ids, "link", "capacity")
    first, second = (solution.sensitivity(link, by="capacity") for link in ids[:2])
    assert solution.sensitivity({ids[0]: 2, ids[1]: -1}, by="capacity").tolist() == pytest.approx(
        list(2 * first - second)
    )
    assert solution.sensitivity("total_time", by="trips").index.names == ["origin", "destination"]


def test_the_map_shows_that_braesss_link_harms():
    """1% more capacity is 1% less a1. The total time is 552, and falls by 80 / 13 for each unit of a0 on link 4."""
    figure = wardrop.solve("braess").plot("sensitivity")
    values = [float(text.get_text()) for text in figure.axes[0].texts[:5]]
    assert values[3] == pytest.approx(0.01 * 2 * 54 / 13, rel=1e-2)
    is_red = [arrow.get_facecolor()[0] > arrow.get_facecolor()[2] for arrow in figure.axes[0].patches]
    assert is_red == [value > 0 for value in values] == [False, False, False, True, False]
