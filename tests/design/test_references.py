"""Designs whose optimum is known from elsewhere, with the default options."""

import runpy

import numpy as np
import pandas as pd
import pytest

import wardrop

from support import ROOT, public

ALL_TOLLS = {"link": range(1, 19), "column": "toll", "lower": 0, "upper": np.inf}
thorough = pytest.mark.thorough


@pytest.mark.parametrize(("flow", "time"), [(1, 1), pytest.param(1e4, 1e-3, marks=thorough)])
def test_a_toll_on_one_link_of_nine_node(flow, time):
    case = wardrop.load("nine-node")
    links = case.links.assign(
        capacity=case.links["capacity"] * flow, free_flow_time=case.links["free_flow_time"] * time
    )
    toll = {"from_node": 5, "to_node": 7, "column": "toll", "lower": 0, "upper": 20 * time}
    best = wardrop.design(case, toll, links=links, demand_scale=flow)
    assert best.status == "local_optimum"
    assert best.objective / (flow * time) == pytest.approx(2361.1636, abs=1e-4)
    assert best.table("decisions")["value"].item() / time == pytest.approx(8, abs=1e-5)
    assert best.lower_bound / (flow * time) == pytest.approx(2253.91793783, rel=1e-9)


def test_tolls_on_all_links_reach_the_system_optimum_and_are_proved_optimal():
    best = wardrop.design("nine-node", ALL_TOLLS)
    assert best.status == "optimal"
    assert best.objective == pytest.approx(2253.91793783, rel=1e-8)


@thorough
def test_the_least_sum_of_link_times_on_nine_node():
    best = wardrop.design("nine-node", ALL_TOLLS, lambda model: sum(model.time[a] for a in model.links))
    assert (best.status, best.lower_bound) == ("local_optimum", None)
    assert best.objective == pytest.approx(109.13103, abs=1e-5)


def test_dickson_and_fisks_green_split():
    def delay(link, x):
        return 2 + x / link.green if link.link == 1 else 2 * x if link.link == 2 else 2 * x / (20 - link.green)

    links = pd.DataFrame({"from_node": list("AAC"), "to_node": list("BBD"), "green": 10.0})
    trips = pd.DataFrame({"origin": list("AC"), "destination": list("BD"), "trips": 10})
    best = wardrop.design(wardrop.Problem(links, trips, vdf=delay), {"column": "green", "lower": 1, "upper": 19})
    assert (best.status, best.lower_bound) == ("local_optimum", None)
    assert best.objective == pytest.approx(47.235520, abs=1e-6)
    assert best.table("decisions")["value"].item() == pytest.approx(7.730578, abs=1e-6)


@pytest.mark.parametrize("arguments", [{}, pytest.param({"warm_start": "none", "seed": 3}, marks=thorough)])
def test_harker_and_frieszs_widening(arguments):
    best = wardrop.design("harker-friesz", **arguments)
    assert best.status == "local_optimum"
    assert best.lower_bound < best.objective == pytest.approx(199.6253, abs=1e-4)
    widened = best.table("decisions").set_index("link").eval("value - present")
    assert widened[widened > 0].to_dict() == pytest.approx({6: 5.19458, 16: 7.59621}, abs=1e-5)


@thorough
@pytest.mark.parametrize(("scale", "objective"), [(0.5, 90.41461), (2, 546.88423)])
def test_harker_and_frieszs_widening_at_other_demands(scale, objective):
    """The references are from differential evolution around a separate equilibrium code, in which four runs agreed."""
    assert wardrop.design("harker-friesz", demand_scale=scale).objective == pytest.approx(objective, abs=1e-5)


@thorough
def test_widening_ten_links_of_sioux_falls(monkeypatch):
    public("tntp")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    best = wardrop.design(*runpy.run_path(str(ROOT / "benchmarks" / "design.py"))["sioux_falls"]())
    assert best.status == "local_optimum"
    assert best.history["objective"].iloc[0] == pytest.approx(99.94127, abs=1e-5)
    assert best.lower_bound < best.objective <= 79.900
