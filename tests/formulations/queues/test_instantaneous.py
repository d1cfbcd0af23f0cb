"""The dynamic equilibrium under instantaneous route choice."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.formulations.instantaneous_equilibrium import INSTANTANEOUS_EQUILIBRIUM, build

from queue_cases import parallel_links, random_grid

CHOICE = {"route_choice": "instantaneous"}


def by_step(solution, link, column="inflow"):
    return solution.links.query("link == @link")[column].to_numpy()


@pytest.fixture(scope="module")
def arterial():
    return wardrop.solve("arterial", **CHOICE)


def test_nobody_takes_the_longer_road_while_the_shorter_has_room():
    clock = {"time_unit": "minute", "step": 1, "horizon": 90, "duration": 60}
    solution = wardrop.solve(parallel_links([10, 13], 1550, **clock, **CHOICE))
    assert solution.status == "optimal"
    assert not by_step(solution, "b").any()
    assert solution.certificate.measures["mean_trip_time"] == pytest.approx(10)


@pytest.mark.parametrize("warm_start", ["auto", "none"])
def test_the_longer_road_takes_the_overflow_once_the_queue_makes_up_the_difference(warm_start):
    """45 a minute meet a capacity of 30, so the wait grows by half a minute a step until it is 3.25."""
    clock = {"time_unit": "minute", "step": 1, "horizon": 30, "duration": 10}
    solution = wardrop.solve(parallel_links([10, 13.25], 2700, **clock, **CHOICE), warm_start=warm_start)
    assert (solution.status, solution.details["flows_from"], solution.details["notes"]) == ("optimal", "solver", ())
    assert by_step(solution, "b")[:11] == pytest.approx([0] * 6 + [7.5, 15, 15, 15, 0], abs=1e-7)
    assert by_step(solution, "a", "cost")[:8] == pytest.approx([10.5, 11, 11.5, 12, 12.5, 13, 13.25, 13.25])


def test_the_mostly_red_road_is_taken_only_when_it_is_quicker():
    """Entering in steps 7 to 9 of 12, one reaches the signal in its green, or in the last 10 s before it."""
    solution = wardrop.solve(parallel_links([30, 40], 360, [("a", 120, 100, 120)], **CHOICE))
    assert solution.status == "optimal"
    assert by_step(solution, "a")[:60] == pytest.approx(([0] * 6 + [1] * 3 + [0] * 3) * 5)
    assert by_step(solution, "a", "cost")[:10] == pytest.approx([95, 85, 75, 65, 55, 45, 35, 30, 30, 125])


def test_a_red_counts_once_the_queue_runs_into_it():
    """The first step's 20 vehicles need 40 s of green: 30 s from 30 on, and 10 s from 90 on."""
    solution = wardrop.solve(parallel_links([30], 7200, [("a", 60, 30, 60)], duration=10, **CHOICE))
    assert by_step(solution, "a", "cost")[:2] == pytest.approx([90, 80])


@pytest.mark.parametrize("seed", [1, 4, 6, 11, 12, 15, 21])
def test_random_grids_are_certified(seed):
    solution = wardrop.solve(random_grid(seed, **CHOICE))
    assert (solution.status, solution.details["flows_from"]) == ("optimal", "solver")
    assert solution.certificate.measures["total_delay"] > 0
    links = solution.links
    at_nodes = links.groupby("from_node")["inflow"].sum().sub(links.groupby("to_node")["outflow"].sum(), fill_value=0)
    demand = solution.problem.demand
    trips = demand.groupby("origin")["trips"].sum().sub(demand.groupby("destination")["trips"].sum(), fill_value=0)
    assert at_nodes.sub(trips, fill_value=0).abs().max() < 1e-8


def test_the_unit_of_time_does_not_matter(arterial):
    problem, signals = arterial.problem, arterial.problem.table("signals")
    in_hours = problem.replace(
        links=problem.links.eval("free_flow_time = free_flow_time / 3600"),
        demand=problem.demand.assign(end=1 / 6),
        signals=signals.assign(**{name: signals[name] / 3600 for name in signals if name != "link"}),
        **{"time_unit": "hour", "step": 1 / 360, "horizon": 1 / 3},
    )
    solution = wardrop.solve(in_hours)
    assert solution.status == arterial.status == "optimal"
    assert solution.objective * 3600 == pytest.approx(arterial.objective, rel=1e-6)


def test_circling_is_reported():
    """One vehicle goes to 2, finds that 100 others have just filled the link from there, and goes back."""
    links = pd.DataFrame(
        [(1, 2, 1, np.inf), (2, 1, 1, np.inf), (2, 3, 1, 600), (1, 3, 3, np.inf), (4, 2, 0, np.inf)],
        columns=["from_node", "to_node", "free_flow_time", "capacity"],
    )
    demand = pd.DataFrame({"origin": [1, 4], "destination": 3, "trips": [1, 100], "start": [0, 1], "end": [1, 2]})
    solution = wardrop.solve(wardrop.Problem(links, demand, model="dynamic-equilibrium", step=1, horizon=20, **CHOICE))
    assert solution.status == "optimal"
    assert by_step(solution, 2)[1] == pytest.approx(
        61
    )  # 40 stay, and make their link take the 4 minutes of the way back
    assert solution.certificate.measures["returns_to_a_node"] == pytest.approx(61 / 101)
    assert "round in circles" in solution.details["notes"][0]


def test_saved_results_pass_and_altered_ones_fail(arterial, tmp_path):
    arterial.save(tmp_path)
    assert wardrop.verify(arterial.problem, tmp_path, reference=arterial).passed
    flows = arterial.table("flows")
    assert wardrop.verify(arterial.problem, flows.round(9), reference=False).passed
    flows.loc[0, "inflow"] *= 0.99
    assert "but 3.3 leave it" in wardrop.verify(arterial.problem, flows, reference=False).certificate.failures[0]


def test_compare_measures_the_heuristics_and_anyones_route_flows():
    def all_on_a(problem):
        return pd.DataFrame({"origin": 1, "destination": 2, "step": range(1, 11), "flow": 45.0, "links": "a"})

    problem = parallel_links([10, 13.25], 2700, time_unit="minute", step=1, horizon=30, duration=10, **CHOICE)
    gaps = wardrop.compare(problem, own=all_on_a).table.set_index("method")["relative_gap"]
    assert gaps["all_on_a"] == pytest.approx((0.25 + 0.75 + 1.25 + 1.75) / (10 * 12.75))
    assert gaps["exact"] < 1e-8
    assert max(gaps["swapping"], gaps["successive-averages"]) < 1e-3


def test_a_wrong_formulation_is_not_called_optimal():
    def without_queues(case, routing):
        return build(replace(case, links={a: link._replace(backlog=[]) for a, link in case.links.items()}), routing)

    problem = parallel_links([10, 13.25], 2700, time_unit="minute", step=1, horizon=30, duration=8, **CHOICE)
    wrong = replace(INSTANTANEOUS_EQUILIBRIUM, name="mine", build=without_queues)
    assert wardrop.solve(problem, formulation=wrong, options={"rounds": 2}).status == "not_converged"


def test_the_plots_show_the_queue_and_its_reds(arterial):
    panel = arterial.plot("queues").axes[0]
    queue = panel.lines[0].get_ydata()[1:]
    assert queue.max() > 5
    assert queue == pytest.approx(by_step(arterial, "main1", "queue")[: len(queue)])
    assert [tuple(red.get_extents().intervalx) for red in panel.collections[0].get_paths()[:2]] == [(30, 60), (90, 120)]
    entered, arrived, departed = (line.get_ydata() for line in arterial.plot("cumulative").axes[0].lines)
    assert (arrived - departed)[1:] == pytest.approx(queue)
    assert entered[-1] == pytest.approx(by_step(arterial, "main1").sum())
