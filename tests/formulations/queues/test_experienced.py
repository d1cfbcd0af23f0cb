import numpy as np
import pytest

import wardrop
from wardrop.formulations.experienced_choice import build
from wardrop.modelling import Formulation

from experienced_cases import case, grid, replayed_gap
from queue_cases import random_grid

TWO_ROADS = (
    [("a", 1, 2, 30, 1800), ("b", 1, 2, 45, 1800)],
    [(1, 2, 250, 0, 600)],
    [("a", 60, 30, 60, 0), ("b", 90, 0, 40, 0)],
)


def solved(problem, **arguments):
    solution = wardrop.solve(problem, **arguments)
    assert (solution.status, solution.details["flows_from"]) == ("optimal", "solver")
    assert abs(solution.relative_gap) <= 1e-8
    return solution


def test_the_five_nodes_of_wakui_sakai_and_akamatsu():
    roads = [(1, 2, 3, 8), (1, 3, 15, 12), (2, 3, 2, 4), (2, 4, 5, 6), (3, 4, 10, 4), (3, 5, 1, 6)]
    links = [(n, tail, head, time, 60 * per_step) for n, (tail, head, time, per_step) in enumerate(roads)]
    rising = [5, 5, 5, 10, 10, 10, 10, 15, 15, 15, 20, 20, 20]
    demand = [(1, end, trips, k - 1, k) for end in (4, 5) for k, trips in enumerate(rising + rising[::-1], 3)]
    solution = solved(case(links, demand, time_unit="minute", step=1, horizon=100))
    assert solution.objective == pytest.approx(16284.6111, abs=5e-5)
    assert solution.table("paths")["flow"] @ solution.table("paths")["cost"] == pytest.approx(16284.6111, abs=5e-5)


def test_the_times_of_the_markers_by_hand():
    """Two vehicles a step take 4 s of green. It lasts from 30 to 60 s, and the wait for the next is phased in by 65 s."""
    problem = case([("a", 1, 2, 2, 1800)], [(1, 2, 14, 0, 70)], [("a", 60, 30, 60, 0)])
    leave = [
        34,
        38,
        42,
        46,
        52,
        60.8 + 30 * 2 / 5,
        90 + 4.8,
    ]  # 0.4 vehicles of step 6 come after 60 s, and all of step 7
    assert solved(problem).table("paths")["cost"].tolist() == pytest.approx(np.subtract(leave, range(10, 80, 10)))


@pytest.mark.parametrize("trips", [1e-6, 0.1, 100])
def test_nobody_takes_the_mostly_red_road_when_the_other_is_quicker(trips):
    """The short road is green from 100 to 120 s of each 120, so it is quicker only for those who leave from 60 to 90 s."""
    links = [("short", 1, 2, 30, 1800), ("long", 1, 2, 40, 1800)]
    paths = solved(case(links, [(1, 2, trips, 0, 600)], [("short", 120, 100, 120, 0)], step=5)).table("paths")
    leaving = 5 * paths["step"][paths["links"] == "short"] % 120
    assert 60 <= leaving.min() <= 65
    assert 85 <= leaving.max() <= 90
    assert paths["cost"].max() == pytest.approx(40)


def test_nobody_takes_the_longer_road_below_capacity():
    links = [("near", 1, 2, 10, 1800), ("far", 1, 2, 13, 1800)]
    paths = solved(case(links, [(1, 2, 1550, 0, 60)], time_unit="minute", step=1, horizon=90)).table("paths")
    assert set(paths["links"]) == {"near"}


@pytest.mark.parametrize(
    ("seed", "size", "origins"),
    [*((seed, 2 + seed // 2, 1) for seed in range(4)), (30, 3, 1), (78, 3, 1), (1, 3, 2), (0, 2, 4)],
)
def test_seeded_grids_are_certified(seed, size, origins):
    solved(case(*grid(seed, size, origins)))


@pytest.mark.parametrize("seed", [17, 21, 41])
def test_zones_on_connectors_that_take_no_time_are_certified(seed):
    solved(random_grid(seed))


def test_nguyen_and_dupuis_with_signals_is_certified():
    solution = solved("nguyen-dupuis")
    assert wardrop.verify(
        "nguyen-dupuis", {"links": solution.links, "paths": solution.table("paths")}
    ).certificate.meets(1e-8)


def test_ipopt_closes_the_gap_that_its_start_leaves():
    start = wardrop.solve("nguyen-dupuis", method="swapping", gap=1e-5)
    assert start.relative_gap > 1e-7
    solution = solved("nguyen-dupuis", warm_start=start, options={"rounds": 1})
    assert solution.relative_gap < 1e-11


def test_the_answer_does_not_depend_on_the_units():
    links, demand, signals = grid(3)
    in_hours = (
        [(*row[:3], row[3] / 3600, 1000 * row[4]) for row in links],
        [(*row[:2], 1000 * row[2], 0, row[4] / 3600) for row in demand],
        [(row[0], *np.divide(row[1:], 3600)) for row in signals],
    )
    other = solved(case(*in_hours, time_unit="hour", step=10 / 3600, horizon=2400 / 3600))
    assert other.objective * 3.6 == pytest.approx(solved(case(links, demand, signals)).objective, rel=1e-7)


@pytest.mark.parametrize("rows", [TWO_ROADS, grid(1), grid(3, 2, origins=2)], ids=["two roads", "grid", "two origins"])
def test_replayed_through_sharp_signals_the_gap_falls_with_the_step(rows):
    links, _, signals = rows
    gaps = [
        replayed_gap(links, signals, solved(case(*rows, step=step, horizon=1200)).table("paths"), step)
        for step in (20, 10, 2.5)
    ]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < min(0.01, gaps[0] / 3)


def test_the_certificate_rejects_spoiled_flows():
    problem = case(*TWO_ROADS)
    paths = solved(problem).table("paths")

    def judged(flow):
        return wardrop.verify(problem, paths.assign(flow=flow)).certificate

    assert judged(paths["flow"]).meets(1e-8)
    first, second = paths.index[paths["step"] == paths["step"][paths["step"].duplicated()].iloc[3]]
    moved = 1e-3 * ((paths.index == first) * 1.0 - (paths.index == second))
    assert judged(paths["flow"] + moved).feasible
    assert not judged(paths["flow"] + moved).meets(1e-8)
    assert not judged(paths["flow"] * np.where(paths.index == first, 0.5, 1)).feasible


def test_a_route_that_nobody_takes_counts_and_so_does_a_tiny_pair():
    links = [("a", 1, 2, 30, 1800), ("b", 3, 4, 30, 1800), ("c", 3, 4, 60, 1800)]
    problem = case(links, [(1, 2, 10, 0, 60), (3, 4, 1e-9, 0, 60)])
    found = wardrop.verify(problem, solved(problem).table("paths").replace({"links": {"b": "c"}})).certificate
    assert found.relative_gap < 1e-8
    assert not found.meets(1e-8)
    assert found.residuals["pair_gap"] == pytest.approx(0.5)


def test_a_wrong_model_is_not_called_optimal():
    def with_less_capacity(case, pieces):
        case.saturation_flow["a"] *= 0.99
        return build(case, pieces)

    wrong = Formulation("wrong", with_less_capacity, model="dynamic-equilibrium")
    assert wardrop.solve(case(*TWO_ROADS), formulation=wrong, options={"rounds": 1}).status == "not_converged"


def test_successive_averages_approach_the_exact_answer():
    problem = case(*TWO_ROADS)
    averages = wardrop.solve(problem, method="successive-averages", gap=5e-3)
    assert averages.status == "approximate"
    assert averages.objective == pytest.approx(solved(problem).objective, rel=0.02)


def test_a_solve_that_is_cut_short_reports_its_true_gap():
    solution = wardrop.solve("nguyen-dupuis", time_limit=1e-6)
    assert solution.status == "not_converged"
    assert solution.relative_gap > 1e-4
    assert wardrop.verify("nguyen-dupuis", solution.table("paths")).certificate.relative_gap == pytest.approx(
        solution.relative_gap
    )


def test_flows_that_are_not_ipopts_are_not_called_optimal(monkeypatch):
    monkeypatch.setattr("wardrop.solvers.queues.experienced._MOST_PLATOONS_TIMES_ORIGINS", 10)
    solution = wardrop.solve(case(*TWO_ROADS))
    assert solution.status == "not_converged"
    assert "too large for Ipopt" in solution.details["stopped"]
