"""The sharp loading of route flows, and what the dynamic equilibrium says of its input."""

import heapq

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.graph.paths import varied_paths
from wardrop.problem.queues.loading import load_routes

from queue_cases import parallel_links, random_grid

HALF_GREEN = [("a", 60, 30, 60)]


def on_link_a(trips, step=10):
    steps = range(1, round(600 / step) + 1)
    return pd.DataFrame({"origin": 1, "destination": 2, "step": steps, "flow": trips * step / 3600, "links": "a"})


def judged(problem, flows):
    return wardrop.verify(problem, flows, reference=False)


# At 450, nine reds each cost a triangle of 3.75 vehicles by 40 s, and the last one of 3.75 by 37.5 s. At 1,350, the first
# 11.25 pass freely, and the other 213.75 arrive from 60 to 630 s and leave in 14.25 full greens from 90 s on.
LEAVING = (15 * sum(105 + 60 * n for n in range(14)) + 3.75 * 933.75) / 213.75


@pytest.mark.parametrize("choice", ["experienced", "instantaneous"])
@pytest.mark.parametrize(
    ("trips", "mean"), [(450, 30 + (9 * 75 + 3.75 * 37.5 / 2) / 75), (1350, 30 + (LEAVING - 345) * 213.75 / 225)]
)
def test_one_signal_by_hand(trips, mean, choice):
    verdict = judged(parallel_links([30], trips, HALF_GREEN, route_choice=choice), on_link_a(trips))
    assert verdict.passed
    assert verdict.certificate.measures["mean_trip_time"] == pytest.approx(mean, rel=1e-9)
    assert mean == pytest.approx({450: 40.0, 1350: 180.5}[trips], rel=0.005)
    assert verdict.certificate.measures["total_delay"] == pytest.approx((mean - 30) * trips / 6)
    by_half_cycle = verdict.links["outflow"].to_numpy().reshape(-1, 2, 3).sum(axis=2)
    assert not by_half_cycle[:, 0].any()
    assert by_half_cycle[:, 1].max() == pytest.approx(min(15, trips / 60))


def test_a_signal_without_a_capacity_lets_out_all_that_wait():
    verdict = judged(parallel_links([0], 360, HALF_GREEN, capacity=np.inf), on_link_a(360))
    assert verdict.links["outflow"][:6].tolist() == pytest.approx([0, 0, 0, 4, 1, 1])
    assert verdict.links["queue"][:6].tolist() == pytest.approx([1, 2, 3, 0, 0, 0])
    assert verdict.certificate.measures["mean_trip_time"] == pytest.approx(7.5, rel=0.01)


def test_a_link_under_two_signals_needs_both_greens():
    plans = {"node": [2, None], "link": [None, "a"], "cycle": [60, 40], "green_start": 0, "green_end": [30, 20]}
    problem = parallel_links([0], 3600).replace(signals=pd.DataFrame({**plans, "offset": [0, 30]}))
    is_green = [t % 60 < 30 and (t - 30) % 40 < 20 for t in range(0, 600, 10)]
    assert judged(problem, on_link_a(3600)).links["outflow"][:60].tolist() == pytest.approx(5.0 * np.array(is_green))


@pytest.mark.parametrize(("offset", "delay"), [(18, 0), (58, 40)])
def test_a_links_cost_is_the_mean_of_the_vehicles_that_enter_it(offset, delay):
    """A platoon of 22 leaves the first signal in 44 s, and so ends within a step. It meets a green, or the last 40 s of a red."""
    links = {"link": ["a", "b"], "from_node": [1, 2], "to_node": [2, 3], "free_flow_time": [0, 18], "capacity": 1800}
    plans = {"link": ["a", "b"], "cycle": 100, "green_start": 0, "green_end": 44, "offset": [0, offset]}
    trips = {"origin": [1], "destination": [3], "trips": [22], "start": [0], "end": [5]}
    clock = {"model": "dynamic-equilibrium", "time_unit": "second", "step": 5, "horizon": 200}
    problem = wardrop.Problem(pd.DataFrame(links), pd.DataFrame(trips), signals=pd.DataFrame(plans), **clock)
    verdict = judged(problem, pd.DataFrame({"origin": [1], "destination": 3, "step": 1, "flow": 22, "links": "a b"}))
    used = verdict.links.query("inflow > 0")
    assert used.query("link == 'b'")["cost"].tolist() == pytest.approx([18 + delay] * 9)
    assert used["inflow"] @ used["cost"] == pytest.approx(verdict.certificate.measures["total_time"])


def replayed(problem, routes, flow, parts=40):
    """The total time when each route's step is so many small vehicles, each of which waits for green and its turn."""
    links, step = problem.links, problem.settings["step"]
    time, rate = links["free_flow_time"].tolist(), (links["capacity"].fillna(np.inf) / 3600).tolist()
    plans = {row.link - 1: (row.cycle, row.green_end, row.offset) for row in problem.table("signals").itertuples()}
    free, total, events = [-np.inf] * len(links), 0.0, []
    for route, k in np.argwhere(flow > 0):
        arcs = routes.arcs_of(route).tolist()
        starts = step * (k + (np.arange(parts) + 0.5) / parts)
        events += [(start + time[arcs[0]], start, flow[route, k] / parts, arcs) for start in starts.tolist()]
    heapq.heapify(events)
    while events:
        now, start, size, (link, *rest) = heapq.heappop(events)
        cycle, green, offset = plans.get(link, (1.0, 1.0, 0.0))
        cycles, within = divmod(now - offset, cycle)
        served = max(cycles * green + min(within, green), free[link])  # in green time
        free[link] = served + size / rate[link]
        cycles, within = divmod(served + 1e-9, green)
        now = offset + cycles * cycle + within
        if rest:
            heapq.heappush(events, (now + time[rest[0]], start, size, rest))
        else:
            total += size * (now - start)
    return total


@pytest.mark.parametrize("seed", [0, 1, 4, 5, 6, 8, 9])
def test_the_loading_agrees_with_a_replay_vehicle_by_vehicle(seed):
    problem, rng = random_grid(seed), np.random.default_rng(seed)
    instance = problem._instance
    routes = varied_paths(instance.graph, instance.pairs, instance.roads.free_flow[None], 3, rng)
    flow = instance.entering.T[routes.pair] * rng.random((len(routes.flow), instance.clock.steps))
    loading = load_routes(instance, routes, flow)
    assert loading.total_delay > 0.1 * loading.total_time
    assert loading.total_time == pytest.approx(replayed(problem, routes, flow), rel=0.01)
    assert loading.total_time == pytest.approx((flow * loading.route_times(routes)).sum(), rel=0.01)


def test_the_sharp_gap_is_the_time_that_vehicles_could_save():
    measures = judged(parallel_links([50, 40], 900), on_link_a(900)).certificate.measures
    assert measures["sharp_gap"] == pytest.approx(0.2)


@pytest.mark.parametrize("choice", ["experienced", "instantaneous"])
def test_a_short_horizon_gets_a_note(choice):
    solution = wardrop.solve(parallel_links([30], 1350, HALF_GREEN, horizon=720, route_choice=choice))
    assert solution.certificate.measures["vehicles_left"] == pytest.approx(225 - 11.25 - 11 * 15)
    assert any("Lengthen --horizon" in note for note in solution.details["notes"])
    assert ("937.5" in " ".join(solution.details["notes"])) == (choice == "experienced")


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ([("a", 60, 30, 30)], "row 1: this signal is never green"),
        ([("a", 6000, 3000, 6000)], r"row 1: link a \(1 → 2\) is never green within the horizon"),
    ],
)
def test_a_plan_that_is_never_green_is_refused(signals, message):
    with pytest.raises(wardrop.InputError, match=message):
        parallel_links([30], 450, signals)


def test_what_the_model_does_not_use_gets_a_warning():
    problem = parallel_links([30], 450)
    plan = pd.DataFrame({"node": [1], "cycle": 60, "green_start": 0, "green_end": 30})
    found = wardrop.check(problem, links=problem.links.assign(b=0.15, storage=20), signals=plan)
    warnings = " ".join(found["text"][found["kind"] == "warning"])
    assert "does not use the columns b, storage" in warnings
    assert "trips start at node 1" in warnings


def test_route_choice_belongs_to_this_model_alone():
    assert "route_choice" not in wardrop.load("braess").settings
    for case in ("braess", "signal-grid"):
        with pytest.raises(wardrop.InputError, match="route_choice"):
            wardrop.load(case, route_choice="instantaneous")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": "z"}, "row 1: a link of this route is not in the case"),
        ({"links": "a a"}, "row 1: these links are no route"),
        ({"links": "a\na"}, "row 1: these links are no route"),
        ({"step": 0}, "row 1: step must be a whole number from 1 to 120"),
        ({"origin": 2, "destination": 1}, "row 1: the case has no trips for this O-D pair"),
    ],
)
def test_bad_route_flows_are_refused(change, message):
    with pytest.raises(wardrop.InputError, match=message):
        judged(parallel_links([30], 450), on_link_a(450).assign(**change))


@pytest.mark.parametrize("choice", ["experienced", "instantaneous"])
def test_rounding_is_forgiven_but_missing_trips_are_not(choice):
    problem, flows = parallel_links([30], 1000, route_choice=choice), on_link_a(1000)
    assert judged(problem, flows.round(3)).passed
    assert not judged(problem, flows.assign(flow=2.7)).feasible
    assert not judged(problem, flows[1:]).feasible
