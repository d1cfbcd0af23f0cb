import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint

import wardrop
from wardrop.certificates.dynamic.certificate import certify
from wardrop.certificates.dynamic.notes import notes_on, returns_to_nodes

from support import random_dynamic, trips

MODEL = "dynamic-system-optimum"


def parallel(count=12, horizon=9):
    links = pd.DataFrame(
        {"from_node": 1, "to_node": 2, "free_flow_time": [1, 2], "storage": [4, 6], "b": 1, "power": 2}
    )
    return wardrop.Problem(links, trips((1, 2, count)).assign(start=0, end=3), model=MODEL, step=1, horizon=horizon)


@pytest.mark.parametrize("warm_start", ["auto", "none", "iterated-lp"])
@pytest.mark.thorough
def test_eight_links_dynamic(warm_start):
    solution = wardrop.solve("eight-links-dynamic", warm_start=warm_start, options={"starts": 1})
    assert solution.status == "local_optimum"
    assert solution.objective == pytest.approx(469.13627, abs=5e-6)
    free_flow = wardrop.solve("eight-links-dynamic", method="share-descent").lower_bound
    assert free_flow < solution.lower_bound <= solution.objective


@pytest.mark.thorough
def test_scip_proves_the_parallel_links_global():
    pytest.importorskip("pyscipopt")
    solution = wardrop.solve(parallel(), options={"prove": True})
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(21.2601, abs=5e-5)


def test_the_flows_follow_the_papers_equations():
    links = wardrop.solve(parallel()).links
    for (_, link), (time, storage) in zip(links.groupby("link"), [(1, 4), (2, 6)], strict=True):
        before = link.vehicles.shift(fill_value=0.0)
        assert link.outflow.tolist() == pytest.approx(
            (before / (time * (1 + (before / storage) ** 2))).tolist(), abs=1e-9
        )
        assert link.vehicles.tolist() == pytest.approx((before + link.inflow - link.outflow).tolist(), abs=1e-9)


@pytest.mark.thorough
def test_the_marginal_cost_of_a_trip_is_the_dual_and_the_slope():
    model = wardrop.build(parallel())
    solution = wardrop.solve(model)
    costs = solution.od.cost[:3]
    assert costs.tolist() == pytest.approx([model.dual[model.conservation[2, 1, step]] for step in (1, 2, 3)], rel=1e-6)
    slope = (wardrop.solve(parallel(12.001)).objective - wardrop.solve(parallel(11.999)).objective) / 0.002
    assert costs.mean() == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_bound_exact_and_heuristics_are_in_order(seed):
    comparison = wardrop.compare(random_dynamic(seed, MODEL, (0, 1), horizon=12), seed=seed)
    exact, table = comparison.solutions["exact"], comparison.table
    assert exact.status != "not_converged"
    assert len(table) == 4
    assert table.feasible.all()
    assert exact.lower_bound <= exact.objective * (1 + 1e-10)
    assert exact.objective <= table.objective.min() * (1 + 1e-9)


def test_the_iterated_lp_notices_a_cycle():
    solution = wardrop.solve(parallel(18, 30), method="iterated-lp")
    assert solution.status == "not_converged"
    assert "cycles with period" in solution.details["stopped"]
    assert solution.certificate.feasible


def test_the_certificate_rejects_spoiled_flows():
    exact = wardrop.solve(parallel())
    assert wardrop.verify(parallel(), exact.links, tolerance=1e-9, reference=exact).passed
    hurried = exact.links
    hurried.loc[1, "outflow"] += 0.1
    verdict = wardrop.verify(parallel(), hurried.drop(columns="vehicles"), reference=exact)
    assert "simulation" in " ".join(verdict.certificate.failures)
    verdict = wardrop.verify(parallel(), wardrop.solve(parallel(), method="iterated-lp"), reference=exact)
    assert verdict.feasible
    assert not verdict.passed


def test_an_edit_on_the_vehicles():
    def cap(model):
        model.cap = Constraint(model.steps, rule=lambda _, k: model.vehicles[1, k] <= 3)

    solution = wardrop.solve(parallel(), edit=cap)
    assert solution.status == "local_optimum"
    assert solution.links.vehicles[:9].max() == pytest.approx(3)
    assert solution.objective > 21.2601


def test_a_step_that_is_too_long():
    with pytest.raises(wardrop.InputError, match=r"link 4 \(2 → 4\).*largest step that works is 3\."):
        wardrop.load("eight-links-dynamic", step=4)


@pytest.mark.thorough
def test_gridlock_is_reported():
    notes = " ".join(wardrop.solve(parallel(90)).details["notes"])
    assert "Gridlock" in notes
    assert "still on the road" in notes


@pytest.mark.parametrize(("case", "optimum"), [("three-routes", 10.0081264496), ("eight-links", 657.183911847)])
@pytest.mark.thorough
def test_the_genetic_algorithm_on_the_papers_examples(case, optimum):
    found = [wardrop.solve(case, method="genetic", seed=seed) for seed in range(20)]
    assert all(solution.certificate.feasible for solution in found)
    assert optimum * (1 - 1e-11) <= np.median([solution.objective for solution in found]) <= 1.001 * optimum
    assert wardrop.solve(case, method="genetic", seed=3).links.equals(found[3].links)
    assert wardrop.solve(case, warm_start="genetic").status == "optimal"


@pytest.mark.parametrize(("b", "power"), [(0.15, 4), (2.6, 5), (1, 2), (0.5, 4.7), (3, 1)])
@pytest.mark.parametrize(("unit", "minute"), [("minute", 1), ("second", 60)])
def test_without_storage_the_greatest_outflow_is_the_capacity(b, power, unit, minute):
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 2 * minute, "capacity": 1800})
    settings = {"model": MODEL, "time_unit": unit, "step": minute, "horizon": 10 * minute}
    instance = wardrop.Problem(links.assign(b=b, power=power), trips((1, 2, 1)), **settings)._instance
    assert 60 * instance.leaving(np.geomspace(1, 1e7, 20_000)[:, None])[0].max() == pytest.approx(1800, rel=1e-4)


def test_demand_just_below_capacity_gets_through():
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 1, "capacity": 1800})
    problem = wardrop.Problem(links, trips((1, 2, 1790)), model=MODEL, step=1, horizon=90, duration=60)
    assert wardrop.solve(problem, options={"starts": 1}).summary()["arrived_trips"] == pytest.approx(1790)


def bottleneck(**parts):
    """600 trips in 15 minutes, on a route that passes 30 a minute. A U-turn leads from before the bottleneck back."""
    links = pd.DataFrame({"from_node": [1, 2, 2], "to_node": [2, 3, 1], "free_flow_time": 1})
    demand = trips((1, 3, 600)).assign(start=0, end=15)
    links["capacity"] = [5400, 1800, 5400]
    return wardrop.Problem(**{"links": links, "demand": demand, "model": MODEL, "step": 1, "horizon": 35, **parts})


def test_vehicles_that_circle_are_counted():
    solution = wardrop.solve(bottleneck(), options={"starts": 1})
    turns = solution.links.query("link == 3").outflow.sum()
    assert turns > 100
    assert f"{turns:.6g} times to node 1" in solution.details["notes"][-1]
    assert "--wait-at-origin" in solution.details["notes"][-1]


def test_opposite_flows_at_different_times_are_no_circle():
    links = pd.DataFrame({"from_node": [1, 1, 2, 2], "to_node": [2, 3, 1, 3], "free_flow_time": 1, "b": 0})
    demand = trips((1, 3, 5), (2, 3, 5)).assign(start=[0, 4], end=[1, 5])
    instance = wardrop.Problem(links, demand, model=MODEL, step=1, horizon=8)._instance
    flows = instance.replay(np.repeat([[1.0, 0, 0, 1], [0, 1, 1, 0]], 4, axis=0))
    assert flows.inflow.sum(axis=0).tolist() == [5, 5, 5, 5]
    assert not returns_to_nodes(flows).any()


@pytest.mark.parametrize("through", [True, False])
@pytest.mark.thorough
def test_waiting_at_the_origin_avoids_a_jam(through, tmp_path):
    nodes = pd.DataFrame({"node": [1, 2, 3], "through": [through, True, True], "x": [0, 1, 2], "y": 0})
    problem = bottleneck(links=bottleneck().links[:2], wait_at_origin=True, nodes=nodes)
    solution = wardrop.solve(problem, options={"starts": 1})
    links = solution.links
    assert solution.status == "local_optimum"
    assert solution.summary()["arrived_trips"] == pytest.approx(600)
    assert wardrop.solve(problem, wait_at_origin=False, method="share-descent").summary()["gridlocked_links"]
    assert f"{links.vehicles[links.link == 'wait-1'].sum():.6g} is spent waiting" in solution.details["notes"][-1]
    assert solution.objective == pytest.approx(links.vehicles.sum())
    assert solution.objective > 600 * 2 + 600 * 5 / 2  # free flow, and a point queue that grows for 15 and clears in 5
    solution.save(tmp_path / "result")
    problem.save(tmp_path / "case")
    assert wardrop.verify(tmp_path / "case", tmp_path / "result", reference=solution, tolerance=1e-8).passed
    assert wardrop.load(tmp_path / "case").links.link.tolist() == [1, 2]


def test_vehicles_that_stop_at_anothers_origin_are_reported():
    links = pd.DataFrame({"from_node": [1, 2], "to_node": [2, 3], "free_flow_time": 1, "b": 0})
    demand = trips((1, 3, 5), (2, 3, 1)).assign(start=0, end=1)
    instance = wardrop.Problem(links, demand, model=MODEL, step=1, horizon=6, wait_at_origin=True)._instance
    flows = instance.replay(np.repeat([[1.0, 0, 0, 1], [1, 0, 1, 0]], 3, axis=0))
    note = notes_on(flows, certify(flows))[-1]
    assert "13 is spent waiting" in note
    assert "for 10 of that" in note


def test_only_the_system_optimum_waits_at_the_origin():
    with pytest.raises(wardrop.InputError, match="Only --model dynamic-system-optimum"):
        wardrop.load("signal-grid", wait_at_origin=True)
