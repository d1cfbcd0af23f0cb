import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint

import wardrop

from support import random_dynamic, trips

MODEL = "dynamic-system-optimum"


def parallel(count=12, horizon=9):
    links = pd.DataFrame(
        {"from_node": 1, "to_node": 2, "free_flow_time": [1, 2], "storage": [4, 6], "b": 1, "power": 2}
    )
    return wardrop.Problem(links, trips((1, 2, count)).assign(start=0, end=3), model=MODEL, step=1, horizon=horizon)


@pytest.mark.parametrize("warm_start", ["auto", "none", "iterated-lp"])
def test_eight_links_dynamic(warm_start):
    solution = wardrop.solve("eight-links-dynamic", warm_start=warm_start, options={"starts": 1})
    assert solution.status == "local_optimum"
    assert solution.objective == pytest.approx(469.13627, abs=5e-6)
    free_flow = wardrop.solve("eight-links-dynamic", method="share-descent").lower_bound
    assert free_flow < solution.lower_bound <= solution.objective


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


def test_gridlock_is_reported():
    notes = " ".join(wardrop.solve(parallel(90)).details["notes"])
    assert "Gridlock" in notes
    assert "still on the road" in notes


@pytest.mark.parametrize(("case", "optimum"), [("three-routes", 10.0081264496), ("eight-links", 657.183911847)])
def test_the_genetic_algorithm_on_the_papers_examples(case, optimum):
    found = [wardrop.solve(case, method="genetic", seed=seed) for seed in range(20)]
    assert all(solution.certificate.feasible for solution in found)
    assert optimum * (1 - 1e-11) <= np.median([solution.objective for solution in found]) <= 1.001 * optimum
    assert wardrop.solve(case, method="genetic", seed=3).links.equals(found[3].links)
    assert wardrop.solve(case, warm_start="genetic").status == "optimal"
