"""What the papers' programs say of themselves: their aim, their equilibrium gaps, and the input that they do not use."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.certificates.dynamic.certificate import certify
from wardrop.certificates.dynamic.equilibrium import equilibrium_gaps

from support import trips

CONTROL, SYSTEM, USER = "optimal-control", "dynamic-system-optimum", "dynamic-user-optimum"


def roads(times, **columns):
    return pd.DataFrame({"from_node": 1, "to_node": 2, "free_flow_time": times, "capacity": 1800, **columns})


@pytest.mark.parametrize(
    ("model", "method"),
    [(CONTROL, "exact"), (CONTROL, "steady-costate"), (SYSTEM, "exact"), (SYSTEM, "share-descent"), (USER, "exact")],
)
def test_each_result_names_its_aim_its_gaps_and_the_equilibrium_model(model, method):
    problem = wardrop.Problem(roads([10, 12]), trips((1, 2, 2400)), model=model, step=5, horizon=60, duration=30)
    solution = wardrop.solve(problem, method=method)
    note, found = solution.details["notes"][-1], solution.summary()
    assert "minimises" in note
    assert "--model dynamic-equilibrium" in note
    assert found["instantaneous_gap"] > 1e-3
    assert f"{found['instantaneous_gap']:.2%}" in note
    assert f"{found['experienced_gap']:.2%}" in note


def test_the_gaps_of_optimal_control_count_cost_and_waiting():
    """Of 20 vehicles a minute, 15 and 5 take roads that pass 30. They hold 1 and 0.2, for 1/15 and 1/25 of a minute."""
    links = roads([10, 15], b=0, initial=[1, 0.2])
    instance = wardrop.Problem(links, trips((1, 2, 1200)), model=CONTROL, step=2, horizon=10, duration=10)._instance
    found = certify(instance.replay(np.tile([0.75, 0.25], (5, 1)))).measures
    short, long = 10 + 1 / 15, 15 + 1 / 25
    gap = 5 * (long - short) / (15 * short + 5 * long)
    assert (found["instantaneous_gap"], found["experienced_gap"]) == pytest.approx((gap, gap))


def test_the_two_gaps_differ_where_a_link_ahead_fills():
    """One vehicle goes 1 → 2 → 3 in step 1, beside a direct link of 4. The first link takes 1.5.

    The second takes 1 + X, which is 1 in step 1, and 3 and 5 in steps 2 and 3. So the route seems to take 2.5, and takes 5.5.
    """
    links = pd.DataFrame(
        {"from_node": [1, 1, 2], "to_node": [2, 3, 3], "a0": [1.5, 4, 1], "a1": [0, 0, 1], "storage": 1}
    )
    instance = wardrop.Problem(links, trips((1, 3, 1)), model=SYSTEM, step=1, horizon=4)._instance
    inflow, vehicles = np.zeros((2, 4, 3))
    inflow[0, 0], vehicles[1:3, 2] = 1, [2, 4]
    flows = replace(instance.replay(instance.free_flow_shares), inflow=inflow, vehicles=vehicles)
    assert equilibrium_gaps(flows) == pytest.approx({"instantaneous_gap": 0, "experienced_gap": (5.5 - 4) / 1.5})


def test_the_gaps_of_the_signal_model_count_red():
    """A vehicle in each of steps 1 to 6 takes a road of 1.2, or 2 whole steps, that is green in steps 6 and 12 alone.

    They wait 3, 2, 1, 0, 5 and 4 steps. A road of 3.4, or 4 whole steps, has no signal.
    """
    signals = pd.DataFrame({"link": [1], "cycle": 6, "green_start": 5, "green_end": 6})
    demand = trips((1, 2, 6)).assign(start=0, end=6)
    problem = wardrop.Problem(roads([1.2, 3.4], b=0), demand, signals=signals, model=USER, step=1, horizon=12)
    solution = wardrop.solve(problem)
    assert solution.links.groupby("link").inflow.sum().tolist() == pytest.approx([6, 0], abs=1e-7)
    assert "nothing for waiting at red" in solution.details["notes"][-1]
    found = solution.summary()
    assert found["instantaneous_gap"] == pytest.approx((0.8 + 2.8 + 1.8) / (6 * 1.2 + 15))
    assert found["experienced_gap"] == pytest.approx((1 + 3 + 2) / (6 * 2 + 15))


@pytest.mark.parametrize("model", [CONTROL, SYSTEM])
@pytest.mark.parametrize("column", ["inflow_factor", "outflow_factor"])
def test_a_column_of_another_model_is_warned_of(model, column, caplog):
    wardrop.Problem(roads([10], **{column: 0}), trips((1, 2, 60)), model=model, step=5, horizon=60)
    assert column not in caplog.text
    wardrop.Problem(roads([10], **{column: 5}), trips((1, 2, 60)), model=model, step=5, horizon=60)
    assert f"does not use the column {column}" in caplog.text


def test_the_static_model_warns_of_a_dynamic_column(caplog):
    wardrop.Problem(roads([10], storage=5), trips((1, 2, 60)))
    assert "static model does not use the column storage" in caplog.text
