"""Delay functions that become infinite at capacity: trips that do not fit, and trips that only just do."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import wardrop
from wardrop.network import Heuristic

CAPACITIES, TIMES = np.array([100.0, 50.0]), np.array([10.0, 15.0])
HEURISTICS = ["gradient-projection", "frank-wolfe", "biconjugate-frank-wolfe", "msa", "fwn", "genetic"]


def demand(trips, **columns):
    return pd.DataFrame({"origin": 1, "destination": 2, "demand": np.atleast_1d(trips), **columns})


def parallel(trips, j=0.25, vdf="davidson", limit=np.nan, **more):
    links = pd.DataFrame({"from_node": 1, "to_node": 2, "capacity": CAPACITIES, "free_flow_time": TIMES, "j": j})
    links = links if np.isnan(limit).all() else links.assign(limit=limit)
    return wardrop.Problem(links, trips if isinstance(trips, pd.DataFrame) else demand(trips), vdf=vdf, **more)


def own_davidson(link, x):
    return link.free_flow_time * (1 + link.j * x / (link.capacity - x))


def equilibrium(trips, j):
    """The flows and the objective, from the room that each link has left at a common time."""

    def room(time):
        return CAPACITIES * j / (time / TIMES - 1 + j)

    left = room(brentq(lambda time: room(time).sum() - (150 - trips), 15, 1e12, rtol=1e-15))
    flows = CAPACITIES - left
    return flows, TIMES @ ((1 - j) * flows - j * CAPACITIES * np.log(left / CAPACITIES))


def factors(case, **options):
    with pytest.raises(wardrop.InfeasibleError, match="bottleneck is link") as error:
        wardrop.solve(case, **options)
    return tuple(map(float, re.search(r"by (\S+) or more, or the trips by (\S+) or less", str(error.value)).groups()))


@pytest.mark.parametrize("trips", [150, 180])
@pytest.mark.parametrize(
    "options",
    [{}, {"warm_start": "none"}, {"system_optimum": True}, {"logit": 0.5}, *({"method": name} for name in HEURISTICS)],
    ids=str,
)
def test_trips_at_or_over_capacity_are_refused_with_the_factors(trips, options):
    more, fewer = factors(parallel(trips), **options)
    assert trips / 150 < more < trips / 150 + 2e-6
    assert 150 / trips - 2e-7 < fewer < 150 / trips


@pytest.mark.parametrize("trips", [150, 180])
def test_a_pole_of_the_users_function_is_a_wall(trips):
    assert factors(parallel(trips, vdf=own_davidson))[0] == pytest.approx(trips / 150, rel=2e-6)


def test_the_factor_on_the_trips_works():
    case = parallel(180)
    assert wardrop.solve(case, demand_scale=factors(case)[1], gap=1e-6).status == "optimal"


def test_the_exit_status_is_3(cli, tmp_path):
    parallel(180).save(tmp_path / "case")
    for verb in ("solve", "compare"):
        assert cli(verb, tmp_path / "case").status == 3


def test_a_sweep_goes_on_past_trips_that_do_not_fit():
    table = wardrop.sweep(parallel(100), {"demand_scale": [2, 1]})
    assert table.status.tolist() == ["error", "optimal"]
    assert "do not fit" in table.error[0]


def test_a_limit_and_a_wall_can_be_too_small_together():
    assert factors(parallel(140, limit=[80, np.nan]))[0] == pytest.approx(140 / 130, rel=2e-6)
    assert wardrop.solve(parallel(125, limit=[80, np.nan])).links.flow.tolist() == pytest.approx([80, 45])


def test_modes_fill_a_link_by_their_pce():
    modes = pd.DataFrame({"mode": ["car", "truck"], "pce": [1, 3]})
    assert factors(parallel(demand([90, 30], mode=modes["mode"]), modes=modes))[0] == pytest.approx(1.2, rel=2e-6)
    assert wardrop.solve(parallel(demand([89, 20], mode=modes["mode"]), modes=modes)).status == "optimal"


def test_a_mode_that_feels_another_more_has_the_tighter_wall():
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "capacity": 100, "free_flow_time": 10, "j": 0.25})
    weights = pd.DataFrame({"mode": list("aabb"), "other_mode": list("abab"), "weight": [1, 2, 0.5, 1]})
    modes = pd.DataFrame({"mode": ["a", "b"]})
    case = wardrop.Problem(links, demand([50, 30], mode=modes["mode"]), vdf="davidson", modes=modes, weights=weights)
    assert factors(case)[0] == pytest.approx(1.1, rel=2e-6)
    assert wardrop.solve(case, demand_scale=0.9).status == "optimal"


def test_elastic_trips_always_fit():
    solution = wardrop.solve(parallel(1000), elasticity=0.1)
    assert solution.status == "optimal"
    assert (solution.links.flow < CAPACITIES).all()


def detour():
    """The way over node 3 leads away from the destination at first."""
    links = {
        "from_node": [1, 1, 3],
        "to_node": [2, 3, 2],
        "capacity": [100, 500, 500],
        "free_flow_time": [5, 1, 9],
        "j": 0.25,
    }
    return wardrop.Problem(pd.DataFrame(links), demand(125), vdf="davidson")


def test_only_the_routes_of_logit_choice_count():
    assert factors(detour(), logit=0.5, routes="efficient")[0] == pytest.approx(1.25, rel=2e-6)
    assert wardrop.solve(detour(), logit=0.5).status == "optimal"


def test_a_banned_turn_takes_room_away():
    turns = pd.DataFrame({"from_link": [2], "to_link": [3], "banned": [True]})
    assert factors(detour(), turns=turns)[0] == pytest.approx(1.25, rel=2e-6)


@pytest.mark.parametrize("warm_start", ["auto", pytest.param("none", marks=pytest.mark.thorough)])
@pytest.mark.parametrize(("share", "j", "gap"), [(0.99, 0.25, None), (0.999, 1e-3, 1e-12), (0.999999, 0.25, 1e-9)])
def test_flows_near_capacity_match_the_closed_form(share, j, gap, warm_start):
    solution = wardrop.solve(parallel(150 * share, j), gap=gap, warm_start=warm_start)
    flows, objective = equilibrium(150 * share, j)
    assert solution.status == "optimal"
    assert (CAPACITIES - solution.links.flow).tolist() == pytest.approx(CAPACITIES - flows, rel=1e-7)
    assert solution.objective == pytest.approx(objective, rel=1e-10)


def test_a_gap_below_round_off_is_explained():
    assert "round-off in the flows" in wardrop.solve(parallel(150 * 0.999999)).details["notes"][-1]
    assert not wardrop.solve(parallel(140)).details["notes"]


def test_logit_flows_near_capacity_follow_their_own_costs():
    links = wardrop.solve(parallel(149.5), logit=0.5, gap=1e-9).links
    times = TIMES * (1 + 0.25 * links.flow / (CAPACITIES - links.flow))
    assert math.log(links.flow[0] / links.flow[1]) == pytest.approx(0.5 * (times[1] - times[0]), rel=1e-6)


def test_flows_beyond_a_wall_are_never_approximate():
    hasty = Heuristic("hasty", lambda network: network.all_or_nothing(network.costs()))
    solution = wardrop.solve(parallel(140), method=hasty)
    assert solution.status == "not_converged"
    assert "infeasible" in solution.details["notes"][0]


@pytest.mark.parametrize(("flow", "is_feasible"), [(99.9, True), (100, False), (120, False)])
def test_verify_rejects_flows_at_or_beyond_a_wall(flow, is_feasible):
    links = pd.DataFrame({"link": [1, 2], "flow": [flow, 140.0 - flow]})
    assert wardrop.verify(parallel(140), links).certificate.feasible == is_feasible


@pytest.mark.parametrize("seed", range(6))
def test_the_factor_parts_the_feasible_from_the_infeasible(seed):
    rng, unit = np.random.default_rng(seed), 10.0 ** (seed % 5 - 2)
    ends = [(a, b) for a in range(1, 7) for b in range(1, 7) if a != b and (abs(a - b) == 1 or rng.random() < 0.3)]
    links = pd.DataFrame(ends, columns=["from_node", "to_node"]).assign(j=rng.uniform(0.05, 1, len(ends)))
    links = links.assign(capacity=unit * rng.uniform(50, 150, len(ends)), free_flow_time=rng.uniform(1, 9, len(ends)))
    trips = pd.DataFrame({"origin": [1, 2, 6], "destination": [6, 5, 3], "demand": unit * rng.uniform(700, 900, 3)})
    case = wardrop.Problem(links, trips, vdf="davidson", system_optimum=bool(seed % 2))
    scale = factors(case)[1]
    assert factors(case, demand_scale=1.001 * scale)[0] == pytest.approx(1.001, rel=1e-5)
    assert wardrop.solve(case, demand_scale=0.99 * scale, gap=1e-12).status == "optimal"
