import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint

import wardrop
from wardrop.heuristics.signal_correction import scalings

from support import random_dynamic, trips

MODEL = "dynamic-user-optimum"


@pytest.fixture(scope="module")
def exact():
    return wardrop.solve("signal-grid")


def plan(**columns):
    return pd.DataFrame([{"cycle": 1, "green_start": 0.5, "green_end": 1, **columns}])


def test_signal_grid(exact):
    links = exact.links
    assert exact.status == "local_optimum"
    red = links[(links.step - 1) % 4 < 2]
    assert not red.inflow[red.from_node.between(2, 8)].any()
    assert not red.outflow[red.to_node.between(2, 8)].any()
    net = (
        links.groupby(["to_node", "step"])
        .outflow.sum()
        .sub(links.groupby(["from_node", "step"]).inflow.sum().rename_axis(["to_node", "step"]), fill_value=0)
    )
    assert net.loc[[2, 3, 4, 6, 7, 8]].abs().max() <= 1e-8
    assert net.groupby("to_node").sum()[[1, 5, 9]].tolist() == pytest.approx([-30, 15, 15], abs=1e-8)
    assert "no equilibrium" in exact.details["notes"][1]
    assert exact.summary()["largest_time_mismatch"] <= 0.25


@pytest.mark.thorough
def test_always_green_is_the_model_without_signals():
    problem = wardrop.load("signal-grid")
    green = wardrop.solve(problem.replace(signals=problem.table("signals").assign(green_start=0)))
    plain = wardrop.solve(problem.replace(signals=None))
    assert plain.status == "local_optimum"
    assert green.links.equals(plain.links)


@pytest.mark.parametrize("signal", [{"node": 2}, {"link": 1}])
def test_one_signalised_link_by_hand(signal):
    """Two vehicles enter in each of steps 1 to 4, for one step of free flow. Steps 1, 2, 5 and 6 are red at the end.

    Those of steps 1 and 2 leave in step 3, those of step 3 in step 4, and those of step 4 wait for step 7. Each vehicle
    pays its time of 1, and each step's outflow v pays 0.003 v³ / 3.
    """
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 1, "b": 0, "outflow_factor": 0.003})
    problem = wardrop.Problem(
        links, trips((1, 2, 8)).assign(start=0, end=4), model=MODEL, step=1, horizon=8,
        signals=plan(cycle=4, green_start=0, green_end=2, offset=2, **signal),
    )  # fmt: skip
    solution = wardrop.solve(problem)
    assert solution.status == "local_optimum"
    assert solution.links.outflow.tolist() == pytest.approx([0, 0, 4, 2, 0, 0, 2, 0], abs=1e-8)
    assert solution.objective == pytest.approx(8 + 0.001 * (64 + 8 + 8))


@pytest.mark.parametrize("seed", range(6))
def test_different_cycles_at_the_two_ends_of_links(seed):
    signals = pd.DataFrame(
        {
            "node": [2, 4, None],
            "link": [None, None, 7],
            "cycle": [2, 3, 4],
            "green_start": 1,
            "green_end": [2, 3, 3],
            "offset": seed,
        }
    )
    solution = wardrop.solve(random_dynamic(seed, MODEL, (0, 1), signals=signals, horizon=40, demand_scale=0.3))
    links = solution.links
    assert solution.certificate.feasible
    assert abs(solution.relative_gap) <= 1e-9
    assert not links.outflow[(links.link == 7) & ~((links.step - 1 - seed) % 4).isin([1, 2])].any()
    assert solution.summary()["arrived_trips"] == pytest.approx(solution.problem.demand.trips.sum() * 0.3)


@pytest.mark.parametrize("seed", range(40))
def test_the_correction_keeps_state_and_objective_where_it_has_a_root(seed):
    rng = np.random.default_rng(seed)
    old, before = rng.uniform(0.2, 2, (2, 4)), rng.uniform(8, 10)
    green = old * [[[0, 0, 1, 1], [1] * 4], [[1] * 4, [0, 0, 1, 1]]][seed % 2]
    betas, has_root = scalings(wardrop.load("signal-grid")._instance, 0, before, old, green)

    def outcome(u, v):
        x = before + np.cumsum(u - v) - (u - v)
        parts = (u + v) / 0.25 * (1 + 0.015 * x**2) / 2 + (0.001 * (u / 0.25) ** 3 + 0.002 * (v / 0.25) ** 3) / 3
        return (u - v).sum(), 0.25 * parts.sum()

    assert has_root
    assert (betas > 0).all()
    assert outcome(*(betas[:, None] * green)) == pytest.approx(outcome(*old), abs=1e-8)


@pytest.mark.thorough
def test_compare_shows_what_the_correction_breaks():
    row = wardrop.compare("signal-grid").table.iloc[1]
    assert not row.feasible
    assert min(row.cycles_without_root, row.vehicles_lost, row.vehicles_made, abs(row.objective_error)) > 0
    links = wardrop.solve("signal-grid", method="signal-correction").links
    assert not (links.inflow * ~links.may_enter + links.outflow * ~links.may_leave).any()


@pytest.mark.parametrize(("shift", "words"), [(1, "in red"), (-4, "faster than free flow"), (4, "in their turn")])
def test_the_certificate_rejects_spoiled_flows(exact, shift, words, tmp_path):
    exact.save(tmp_path)
    assert wardrop.verify("signal-grid", tmp_path, tolerance=1e-9, reference=exact).passed
    flows = exact.table("flows").drop(columns="vehicles")
    flows["outflow"] = flows.groupby(["link", "route"]).outflow.shift(shift, fill_value=0.0)
    flows.to_csv(tmp_path / "flows.csv", index=False)
    assert words in " ".join(wardrop.verify("signal-grid", tmp_path, reference=exact).certificate.failures)


@pytest.mark.thorough
def test_an_edit_limits_a_link():
    def cap(model):
        model.cap = Constraint(expr=sum(model.inflow[1, k] for k in model.steps) <= 12)

    solution = wardrop.solve("signal-grid", edit=cap)
    assert solution.certificate.feasible
    assert abs(solution.relative_gap) <= 1e-9
    assert solution.table("constraints").value[0] == pytest.approx(12)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"signals": plan(node=2, green_start=0.4)}, r"use --step 0\.2\."),
        ({"signals": plan(node=2, green_start=1)}, "never green"),
        (
            {"signals": pd.concat([plan(node=2), plan(link=1, green_start=0, green_end=0.5)])},
            r"link 1 \(1 → 2\) is never green",
        ),
        ({"horizon": 5}, "too short.*--horizon 10"),
        ({"horizon": 1}, "Lengthen --horizon"),
    ],
)
def test_messages_say_what_to_change(changes, words):
    with pytest.raises((wardrop.InputError, wardrop.InfeasibleError), match=words):
        wardrop.solve("signal-grid", **changes)


def test_a_horizon_that_only_congestion_makes_too_short():
    solution = wardrop.solve("signal-grid", horizon=7, demand_scale=2, options={"rounds": 4})
    assert solution.status == "not_converged"
    assert "lengthen --horizon" in solution.details["stopped"]


def test_an_outer_loop_that_cycles_gives_its_best_iterate():
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 1, "b": 0, "outflow_factor": 3})
    demand, signals = trips((1, 2, 12)).assign(start=0, end=3), plan(node=2, cycle=4, green_start=1, green_end=4)
    solution = wardrop.solve(wardrop.Problem(links, demand, model=MODEL, step=1, horizon=40, signals=signals))
    assert solution.status == "not_converged"
    assert "cycles" in solution.details["stopped"]
    assert solution.certificate.feasible


@pytest.mark.parametrize(
    ("free_flow", "time", "steps"), [(1, 1.49, 1), (1, 1.5, 2), (1, 2.4, 2), (1, 2.6, 3), (1.2, 1.2, 2), (0.3, 0.3, 1)]
)
def test_link_times_round_to_the_nearest_step_but_never_below_free_flow(free_flow, time, steps):
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 10 * free_flow, "b": 0})
    instance = wardrop.Problem(
        links, trips((1, 2, 1)).assign(start=0, end=10), model=MODEL, step=10, horizon=80
    )._instance
    assert instance.schedule(np.full((8, 1), 10.0 * time)).latest[:4, 0].tolist() == [k + steps for k in range(4)]


@pytest.mark.parametrize(("time", "last_exit"), [(2.4, 3), (2.6, 4)])
def test_a_rounded_time_sets_the_last_exit(time, last_exit):
    """Six vehicles enter in step 1 and make the time 1 + 36 α. As outflow costs, they spread it over all that they may."""
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 1, "b": 0, "outflow_factor": 1e-3})
    links["inflow_factor"] = (time - 1) / 36
    solution = wardrop.solve(
        wardrop.Problem(links, trips((1, 2, 6)).assign(start=0, end=1), model=MODEL, step=1, horizon=6)
    )
    expected = [6 / (last_exit - 1) if 2 <= step <= last_exit else 0 for step in range(1, 7)]
    assert solution.links.outflow.tolist() == pytest.approx(expected, abs=1e-5)
    assert solution.summary()["largest_time_mismatch"] == pytest.approx(0.4)


def test_an_oversaturated_approach_clears():
    """The curve 30 (1 + 0.15 (x / 15)⁴) goes on straight once a vehicle adds 4 s, as at 900 an hour of green capacity."""
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 30, "capacity": 1800})
    demand, signals = trips((1, 2, 150)).assign(start=0, end=300), plan(link=1, cycle=60, green_start=30, green_end=60)
    problem = wardrop.Problem(links, demand, signals=signals, model=MODEL, time_unit="second", step=10, horizon=900)
    solution = wardrop.solve(problem)
    assert solution.status == "local_optimum"
    assert solution.links.outflow[:60].sum() == pytest.approx(150)
    x, bend = solution.links.vehicles.shift(fill_value=0.0), 15 * (4 * 15 / (30 * 0.15 * 4)) ** (1 / 3)
    assert x.max() > bend
    expected = 30 * (1 + 0.15 * (np.minimum(x, bend) / 15) ** 4) + 4 * np.maximum(x - bend, 0)
    assert solution.links.cost.tolist() == pytest.approx(expected.tolist())


def test_the_corrections_frank_wolfe_adds_routes():
    links = pd.DataFrame({"from_node": 1, "to_node": 2, "free_flow_time": [10.0] * 8, "capacity": 600})
    problem = wardrop.Problem(links, trips((1, 2, 3600)), model=MODEL, step=2, horizon=50, duration=20)
    solution = wardrop.solve(problem, method="signal-correction")
    assert solution.certificate.feasible
    assert solution.links.groupby("link").inflow.sum().tolist() == pytest.approx([150] * 8, rel=0.05)


def test_the_correction_in_either_order():
    """The order matters only on a link with a different signal at each end."""

    def difference(problem):
        tail, head = (
            wardrop.solve(
                problem, method="signal-correction", options={"first": end, "rounds": 1, "iterations": 5}
            ).links
            for end in ("tail", "head")
        )
        assert not (head.inflow * ~head.may_enter + head.outflow * ~head.may_leave).any()
        return (tail.inflow - head.inflow).abs().max()

    assert difference(wardrop.load("signal-grid", signals=pd.concat([plan(node=2), plan(node=5, cycle=1.5)]))) > 1e-3
    assert difference(wardrop.load("signal-grid", signals=plan(node=2))) == 0
