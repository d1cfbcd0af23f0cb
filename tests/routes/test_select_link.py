"""Select-link analysis of logit choice, heuristics and designs, its refusals, and its flags."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.routes.averages import zone_averages

from route_cases import grid, two_origins
from support import linear_links, odd_problem, trips


def test_logit_counts_a_trip_once_however_often_it_passes():
    """A trip goes round 1 → 2 → 1 once more with the probability p = exp(−2θ)."""
    links = linear_links((1, 2, 1, 0), (2, 1, 1, 0), (2, 3, 1, 0))
    solution, p = wardrop.solve(wardrop.Problem(links, trips((1, 3, 100)), logit=0.5)), math.exp(-1)
    for found in (solution.select_link(2), solution.select_link([1, 2], match="all")):
        assert found.od["flow"].tolist() == pytest.approx([100 * p])
        assert found.links["flow"].tolist() == pytest.approx([100 * p * (1 + 1 / (1 - p)), 100 * p / (1 - p), 100 * p])
        assert (found.disproportion, found.warnings) == (None, ())
    assert solution.select_link([1, 2]).flow == pytest.approx(100)


@pytest.mark.parametrize("routes", ["all", "efficient"])
def test_logit_routes_add_up_to_the_link_flows(routes):
    solution = wardrop.solve(grid(1, free=0), logit=1.5, routes=routes)
    flows, pairs, everything = (
        solution._flows,
        solution._flows.instance.pairs,
        solution.select_link(solution.links["link"]),
    )
    assert everything.links["flow"].tolist() == pytest.approx(solution.links["flow"].tolist())
    any_, all_, one, other = (
        solution.select_link(ids, match=match).links["flow"].to_numpy()
        for ids, match in [([1, 3], "any"), ([1, 3], "all"), (1, "any"), (3, "all")]
    )
    assert all_.max() > 1
    assert any_ + all_ == pytest.approx(one + other, abs=1e-6)
    _, (length,) = zone_averages(flows, 0, np.arange(9), flows.instance.lengths[None])
    assert flows.trips @ length[pairs.origin, pairs.destination] == pytest.approx(solution.summary()["total_distance"])


def test_a_heuristic_gets_nearly_tied_routes_and_a_warning(caplog):
    solution = wardrop.solve("nine-node", method="frank-wolfe", gap=1e-3)
    found = solution.select_link(solution.links["link"])
    assert "No flows on least-cost routes" in found.warnings[0]
    assert found.warnings[0] in caplog.text
    assert (found.links["flow"] - solution.links["flow"]).abs().max() == pytest.approx(found.residual, abs=1e-6)
    assert found.residual < 0.1
    assert found.flow == pytest.approx(solution.od["demand"].sum())


@pytest.mark.thorough
def test_a_design_is_traced_at_its_own_tolls():
    best = wardrop.design("nine-node", {"link": [6], "column": "toll", "lower": 0, "upper": 20})
    found = best.select_link(6)
    assert found.flow == pytest.approx(best.links.set_index("link")["flow"][6])
    assert found.warnings == ()


def test_ids_may_come_in_any_usual_form():
    solution = wardrop.solve("nine-node")
    forms = [6, "6", 6.0, np.int64(6), [6], (6, 6), {6}, np.array([6]), pd.Series([6]), iter([6])]
    assert {solution.select_link(ids).ids for ids in forms} == {(6,)}
    assert wardrop.solve(odd_problem()).select_link('a "b", c').flow == pytest.approx(4)


@pytest.mark.parametrize(
    ("ids", "match", "message"),
    [(["up", 7, "x"], "any", "no link '7', 'x'"), ([], "any", "No link is selected"), ("up", "both", "any or all")],
)
def test_a_wrong_request_is_refused(ids, match, message):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.solve(two_origins()).select_link(ids, match=match)


def test_the_flag_prints_and_writes_the_selection(cli, tmp_path):
    result = cli("solve", "braess", "--select-link", "1, 5", "--select-match", "all", "--out", tmp_path)
    assert result.status == 0
    assert "all of 1, 5" in result.out
    assert "proportionality" in result.out
    assert pd.read_csv(tmp_path / "select_link_od.csv")["flow"].tolist() == pytest.approx([2])
    assert pd.read_csv(tmp_path / "select_link_links.csv")["flow"].sum() == pytest.approx(6)
    assert json.loads((tmp_path / "summary.json").read_text())["select_link"]["flow"] == pytest.approx(2)
    assert wardrop.read(tmp_path).select_link([1, 5]).flow == pytest.approx(6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["braess", "--select-link", "1", "--select-link", "99"], "no link '99'"),
        (["braess", "--select-match", "all"], "--select-link"),
        (["arterial", "--select-link", "1"], "static models only"),
        (["eight-links-dynamic", "--select-link", "1"], "static models only"),
    ],
)
def test_the_flag_is_checked_before_the_solve(cli, monkeypatch, arguments, message):
    monkeypatch.setattr(wardrop, "solve", None, raising=False)
    result = cli("solve", *arguments)
    assert result.status == 2
    assert message in result.err
