"""Time apart from cost, V/C, the totals, and the user's own columns in a static result."""

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.cli.printing import solution_text, verification_text

from support import linear_links, random_problem, trips, two_modes


def tolled_pair(**parts):
    """Times 10 + x and 20 + x. The first road is 3 long and has a toll worth 4, so 30 trips split 18 to 12."""
    links = pd.DataFrame(
        {
            "from_node": "A",
            "to_node": "B",
            "free_flow_time": [10, 20],
            "capacity": [10, 20],
            "b": 1,
            "power": 1,
            "toll": [2, 0],
            "length": [3, 5],
        }
    )
    return wardrop.Problem(links.assign(**parts.pop("own", {})), trips(("A", "B", 30)), toll_factor=2, **parts)


def test_a_case_solved_by_hand():
    solution = wardrop.solve(tolled_pair())
    links, summary = solution.links, solution.summary()
    assert list(links) == ["link", "from_node", "to_node", "flow", "cost", "time", "volume_capacity_ratio"]
    assert links[["cost", "time", "volume_capacity_ratio"]].to_numpy() == pytest.approx(
        np.array([[32, 28, 1.8], [32, 32, 0.6]])
    )
    assert [summary[f"total_{name}"] for name in ("cost", "time", "distance")] == pytest.approx([960, 888, 114])
    assert "total travel time 888 total distance 114" in " ".join(solution_text(solution).split())


def test_a_limit_s_queue_is_counted_apart():
    summary = wardrop.solve(tolled_pair(own={"limit": [15, np.inf]})).summary()
    assert (summary["total_time"], summary["total_queueing_delay"]) == pytest.approx((15 * 25 + 15 * 35, 15 * 6))


def test_what_is_not_known_is_left_blank():
    solution = wardrop.solve(linear_links((1, 2, 1, 1)), demand=trips((1, 2, 3)))
    assert solution.links["volume_capacity_ratio"].isna().all()
    assert solution.summary()["total_distance"] is None
    assert wardrop.solve(tolled_pair(own={"length": [3, np.nan]})).summary()["total_distance"] is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "parts", [{}, {"system_optimum": True}, {"elasticity": 0.3}, {"logit": 4, "routes": "efficient"}]
)
def test_totals_by_mode_follow_from_the_input_columns(seed, parts):
    rng, unit = np.random.default_rng(seed), 60.0 ** (seed % 3 - 1)
    base = random_problem(seed, nodes=6, powers=(1, 2, 4))
    given = base.links.assign(
        free_flow_time=unit * (1 + base.links["free_flow_time"]),
        toll=rng.uniform(0, 2, len(base.links)),
        length=rng.uniform(1, 9, len(base.links)),
    )
    parts = {**parts, "logit": parts["logit"] / unit} if "logit" in parts else parts
    modes = two_modes(seed, potential=True)["modes"]
    solution = wardrop.solve(base, links=given, modes=modes, toll_factor=unit, distance_factor=unit / 5, **parts)
    links = solution.links.merge(given, on="link").merge(modes, on="mode")
    ratio = (links["flow"] * links["pce"]).groupby(links["link"]).transform("sum") / links["capacity"]
    time = links["time_factor"] * links["free_flow_time"] * (1 + links["b"] * ratio ** links["power"])
    assert links["volume_capacity_ratio"].to_numpy() == pytest.approx(ratio, rel=1e-12)
    assert links["time"].to_numpy() == pytest.approx(time, rel=1e-12)
    summary = solution.summary()
    for name, each in (("total_time", time), ("total_distance", links["length"])):
        by_mode = (links["flow"] * each).groupby(links["mode"]).sum()
        assert summary[f"{name}_by_mode"] == pytest.approx(by_mode.to_dict(), rel=1e-12)
        assert summary[name] == pytest.approx(by_mode.sum(), rel=1e-12)


def test_the_turns_count_in_the_total_time():
    solution = wardrop.solve("mixed-city")
    parts = [(table["flow"] * table["time"]).sum() for table in (solution.links, solution.table("turns"))]
    assert min(parts) > 0
    assert solution.summary()["total_time"] == pytest.approx(sum(parts), rel=1e-12)


def test_own_columns_come_along_and_are_never_taken_for_results(tmp_path):
    own = {
        "street": ["High", "Low"],
        "flow": 1.0,
        "flow_ab": 2.0,
        "flow_ba": 3.0,
        "period": ["am", "pm"],
        "mode": "car",
    }
    own["geometry"] = "LINESTRING (0 0, 1 1)"
    problem = tolled_pair(own=own, columns=dict.fromkeys(own))
    solution = wardrop.solve(problem)
    assert list(solution.links)[7:] == ["street", "own_flow", "flow_ab", "flow_ba", "period", "own_mode", "geometry"]
    solution.save(tmp_path)
    assert pd.read_csv(tmp_path / "links.csv")["street"].tolist() == ["High", "Low"]
    for flows in (solution.links, tmp_path / "links.csv", tmp_path):
        verdict = wardrop.verify(problem, flows, reference=solution)
        assert verdict.passed
        assert verdict.links["street"].tolist() == ["High", "Low"]


def test_verify_leads_with_the_error_and_shows_only_intervals_that_say_something():
    problem = tolled_pair()
    lines = verification_text(wardrop.verify(problem, [19.5, 10.5])).splitlines()
    assert lines[0].endswith("failed at tolerance 1e-06: the relative gap is too large")
    assert "1.5 vehicles, on link" in lines[1]
    assert "at least" not in "".join(lines)
    assert "at least" in verification_text(wardrop.verify(problem, [18.001, 11.999], reference=False))
    far = wardrop.verify(problem, [5.5, 24.5], reference=False)
    assert "flow_at_least" in far.links
    assert "at least" not in verification_text(far)
