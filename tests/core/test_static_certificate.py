from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.core.certificate import Certificate
from wardrop.core.network.paths import collect
from wardrop.core.static.certificate import Optimality, certify
from wardrop.core.static.flows import Flows

from support import linear_links, random_problem, trips


def test_the_figures_by_hand():
    instance = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 2, 1)), trips((1, 2, 4)))._instance
    certificate = certify(Flows(instance, np.array([[4.0, 0.0]])))  # costs 5 and 2
    assert (certificate.objective, certificate.relative_gap, certificate.lower_bound) == (12, 0.6, 0)
    assert certificate.measures["average_excess_cost"] == 3


@pytest.mark.parametrize("seed", range(10))
def test_spoiled_flows_are_rejected_and_the_bound_holds(seed):
    exact = wardrop.solve(random_problem(seed))
    flows, instance = exact._flows, exact.problem._instance
    assert certify(flows).meets(1e-13)
    mixed = certify(Flows(instance, 0.999 * flows.arcs + 0.001 * instance.load(instance.free_flow_paths)))
    assert mixed.feasible
    assert not mixed.meets(1e-13)
    assert mixed.lower_bound <= exact.objective <= mixed.objective
    assert not certify(Flows(instance, flows.arcs * (1 - 1e-8))).feasible
    assert not certify(Flows.on_paths(instance, flows.paths._replace(arcs=flows.paths.arcs[::-1].copy()))).feasible
    assert not certify(Flows(instance, np.where(flows.arcs == flows.arcs.max(), np.nan, flows.arcs))).meets(1)


def test_flow_through_a_zone_is_rejected():
    nodes = pd.DataFrame({"node": [2], "through": [False]})
    problem = wardrop.Problem(linear_links((1, 2, 1, 0), (2, 3, 1, 0), (1, 3, 2, 0)), trips((1, 3, 1)), nodes=nodes)
    assert certify(Flows(problem._instance, np.array([[1.0, 1.0, 0.0]]))).failures == (
        "Traffic passes through zone: 2 by 1.",
    )


def on_paths(problem, *rows, delays=None):
    """Flows from rows of pair, links and flow."""
    instance = problem._instance
    return Flows.on_paths(instance, collect(rows, len(instance.trips)), delays)


@pytest.mark.parametrize(("other_cost", "other_trips"), [(1e18, 1), (1, 1e18)])
def test_a_dear_or_large_pair_hides_no_other(other_cost, other_trips):
    links = linear_links((1, 2, 1, 1), (1, 2, 2, 1), (3, 4, other_cost, 0))
    problem = wardrop.Problem(links, trips((1, 2, 4), (3, 4, other_trips)))
    wrong = certify(on_paths(problem, (0, [0], 4), (1, [2], other_trips)))
    assert wrong.relative_gap < 1e-13
    assert wrong.residuals["pair_gap"] == 0.6
    assert not wrong.meets(1e-13)
    assert certify(on_paths(problem, (0, [0], 2.5), (0, [1], 1.5), (1, [2], other_trips))).meets(1e-13)


def test_a_dear_link_hides_no_choice_on_the_same_trip():
    problem = wardrop.Problem(linear_links((1, 2, 1e18, 0), (2, 3, 1, 1), (2, 3, 2, 1)), trips((1, 3, 4)))
    assert certify(on_paths(problem, (0, [0, 1], 4))).residuals["pair_gap"] == 0.6
    assert certify(on_paths(problem, (0, [0, 1], 2.5), (0, [0, 2], 1.5))).meets(1e-13)


def test_a_dear_pair_hides_no_delay_on_a_link_with_room():
    links = linear_links((1, 2, 1, 0), (1, 2, 2, 0), (3, 4, 1e18, 0)).assign(limit=[8, None, None])
    problem = wardrop.Problem(links, trips((1, 2, 4), (3, 4, 1)))
    certificate = certify(on_paths(problem, (0, [1], 4), (1, [2], 1), delays=np.array([1.0, 0, 0])))
    assert certificate.residuals["pair_gap"] == 0
    assert certificate.residuals["complementarity"] == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    "spoiled",
    [
        {"objective": np.nan},
        {"relative_gap": np.nan},
        {"lower_bound": np.nan},
        {"residuals": {"first": 0.0, "second": np.nan}},
        {"measures": {"total_cost": np.float32("nan")}},
        {"measures": {"relative_gap_by_mode": {"car": 0.0, "bus": np.nan}}},
    ],
)
def test_a_nan_anywhere_fails_the_certificate(spoiled):
    good = Certificate(1.0, 0.0, 1.0, True, (), {"first": 0.0}, {"total_cost": 1.0})
    bad = replace(good, **spoiled)
    assert good.meets(1e-13)
    assert not bad.meets(1)
    assert good.error < bad.error
    assert "not a number" in bad.failures[0]


def test_a_nan_in_a_later_mode_is_not_passed_over():
    found = Optimality(np.ones(2), np.array([0.0, np.nan]), {})
    assert np.isnan(found.gap)
    assert np.isnan(Optimality(np.ones(2), np.zeros(2), {"limits": np.nan}).error)
