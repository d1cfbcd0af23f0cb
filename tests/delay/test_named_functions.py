"""Delay functions by name, against the papers' formulas as written here and solved on parallel links."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import wardrop

from support import trips, write


def conical(x, t0, capacity, alpha):
    beta, spare = (2 * alpha - 1) / (2 * alpha - 2), 1 - x / capacity
    return t0 * (2 + math.hypot(alpha * spare, beta) - alpha * spare - beta)


def akcelik(x, t0, capacity, j, period):
    r = x / capacity
    return t0 + period / 4 * (r - 1 + math.sqrt((r - 1) ** 2 + 8 * j * r / (capacity * period)))


def davidson(x, t0, capacity, j):
    return t0 * (1 + j * x / (capacity - x))


MIXED = """link,from_node,to_node,vdf,free_flow_time,capacity,alpha,power,j,period,a0,a1
a,1,2,conical,4,100,4,,,,,
b,1,2,Akçelik,5,120,,,0.8,8,,
c,1,2,DAVIDSON,3,90,,,0.25,,,
d,1,2,,6,80,0.15,4,,,,
e,1,2,town,5,60,,,,,,
f,1,2,ramp,,,,,,,,
g,1,2,,,,,,,,7,0.1
"""
POINTS = """vdf,volume_capacity_ratio,time_ratio,flow,time
town,0,1,,
town,2,4,,
town,0.8,1.2,,
ramp,,,0,2
ramp,,,10,3
ramp,,,20,6
"""
TIMES = [
    lambda x: conical(x, 4, 100, 4),
    lambda x: akcelik(x, 5, 120, 0.8, 8),
    lambda x: davidson(x, 3, 90, 0.25),
    lambda x: 6 * (1 + 0.15 * (x / 80) ** 4),
    lambda x: 5 * np.interp(x / 60, [0, 0.8, 2, 122], [1, 1.2, 4, 284]),
    lambda x: np.interp(x, [0, 10, 20, 10020], [2, 3, 6, 3006]),
    lambda x: 7 + 0.1 * x,
]


@pytest.fixture
def mixed(tmp_path):
    files = {"links_csv": MIXED, "vdf_points_csv": POINTS, "demand_csv": "origin,destination,trips\n1,2,520\n"}
    return write(tmp_path / "mixed", case_toml="format = 1\n", **files)


def flows_at(time):
    ends = [1e3, 1e3, 90 - 1e-9, 1e3, 1e3, 1e3, 1e3]
    return [brentq(lambda x, t=t: t(x) - time, 0, end, xtol=1e-14) for t, end in zip(TIMES, ends, strict=True)]


def test_functions_mixed_in_one_network_meet_at_one_time(mixed):
    time = brentq(lambda time: sum(flows_at(time)) - 520, 7.001, 30, xtol=1e-14)
    flows = flows_at(time)
    corners = [10, 20, 48]
    objective = sum(quad(t, 0, x, points=corners, epsrel=1e-13)[0] for t, x in zip(TIMES, flows, strict=True))
    solution = wardrop.solve(mixed)
    assert (solution.status, solution.details["flows_from"], solution.details["warnings"]) == ("optimal", "solver", ())
    assert solution.links.flow.tolist() == pytest.approx(flows, rel=1e-10)
    assert solution.links.cost.tolist() == pytest.approx([time] * 7, rel=1e-12)
    assert solution.objective == pytest.approx(objective, rel=1e-12)


def test_a_saved_case_is_the_same_problem(mixed, tmp_path):
    case = wardrop.load(mixed)
    case.save(tmp_path / "saved")
    first, second = wardrop.solve(case).summary(), wardrop.solve(tmp_path / "saved").summary()
    assert (first["objective"], first["input_hash"]) == (second["objective"], second["input_hash"])
    other = case.replace(links=case.links.assign(j=2 * case.links.j))
    assert wardrop.solve(other).summary()["input_hash"] != first["input_hash"]


def test_parameters_may_have_decimal_commas(mixed):
    expected = wardrop.solve(mixed).objective
    (mixed / "links.csv").write_text(MIXED.replace(",", ";").replace(".", ","), "utf-8")
    assert wardrop.solve(mixed).objective == expected


def test_verify_judges_flows_by_these_functions(mixed):
    exact = wardrop.solve(mixed)
    spoiled = exact.links[["link", "flow"]].assign(flow=exact.links.flow + np.array([1, -1, 0, 0, 0, 0, 0]))
    verdict = wardrop.verify(mixed, spoiled)
    times = np.array([t(x) for t, x in zip(TIMES, spoiled.flow, strict=True)])
    assert verdict.relative_gap == pytest.approx(1 - 520 * times.min() / (times @ spoiled.flow), rel=1e-9)
    assert verdict.max_flow_error == pytest.approx(1)


ROADS = pd.DataFrame({"from_node": 1, "to_node": 2, "free_flow_time": [4, 5], "capacity": [100, 120], "alpha": 4})


def times_of(links, **parts):
    solution = wardrop.solve(links, demand=trips((1, 2, 200)), **parts)
    return solution.links.flow.to_numpy(), solution.links.cost.to_numpy(), solution.details["warnings"]


def test_the_keyword_is_for_links_that_name_no_function():
    x, times, warnings = times_of(ROADS.assign(vdf=["bpr", None]), vdf="conical")
    assert times == pytest.approx([4 * (1 + 4 * (x[0] / 100) ** 4), conical(x[1], 5, 120, 4)])
    assert "overrules" in warnings[0]
    x, times, warnings = times_of(ROADS.assign(vdf="bpr"), vdf="conical")
    assert times == pytest.approx([conical(x[0], 4, 100, 4), conical(x[1], 5, 120, 4)])
    assert "replaces" in warnings[0]


def test_alpha_wins_over_b_and_an_unused_beta_is_warned_of():
    x, times, warnings = times_of(ROADS.assign(b=0.15, power=4), vdf="conical")
    assert (times[0], warnings) == (pytest.approx(conical(x[0], 4, 100, 4)), ())
    assert "beta is not used" in times_of(ROADS.assign(beta=4), vdf="conical")[2][0]
    assert times_of(ROADS.assign(beta=7 / 6), vdf="conical")[2] == ()


def test_akcelik_in_minutes_with_hourly_capacities_is_warned_of():
    links = ROADS.drop(columns="alpha").assign(capacity=1800, period=60, j=0.4)
    assert "multiply j by 60" in times_of(links, vdf="akcelik")[2][0]
    assert times_of(links.assign(j=24), vdf="akcelik")[2] == ()


def test_connectors_and_closed_links_are_as_under_bpr():
    links = pd.DataFrame(
        {
            "from_node": [1, 3, 3, 3],
            "to_node": [3, 2, 2, 2],
            "free_flow_time": [0, 4, 1, np.inf],
            "capacity": [0, 100, 0, 9],
        }
    )
    x, times, _ = times_of(links.assign(alpha=[np.nan, 4, 4, 4]), vdf="conical")
    assert x.tolist() == [200, 200, 0, 0]
    assert times[:2] == pytest.approx([0, conical(200, 4, 100, 4)])


def test_a_turn_and_a_mode_have_functions_of_their_own():
    links = pd.DataFrame({"from_node": [1, 2], "to_node": [2, 3], "free_flow_time": 4, "capacity": 100, "alpha": 4})
    turns = {"from_link": [1], "to_link": 2, "vdf": "davidson", "free_flow_time": 1, "capacity": 400, "j": 0.5}
    solution = wardrop.solve(
        links,
        demand=trips((1, 3, 100)),
        vdf="conical",
        modes=pd.DataFrame({"mode": ["car", "bus"], "share": 0.5, "pce": [1, 2], "time_factor": [1, 3]}),
        link_modes=pd.DataFrame({"link": [2], "mode": "bus", "alpha": 6}),
        turns=pd.DataFrame(turns),
    )
    shared = conical(150, 4, 100, 4) + davidson(150, 1, 400, 0.5)
    expected = [shared + conical(150, 4, 100, 4), 3 * (shared + conical(150, 4, 100, 6))]
    assert solution.od.cost.tolist() == pytest.approx(expected, rel=1e-13)


def test_a_gmns_folder_names_functions_too(tmp_path):
    links = "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity,vdf,vdf_alpha,j\n"
    links += "1,1,2,2,30,2,50,conical,4,\n2,1,2,3,60,1,90,davidson,,0.25\n"
    files = {"node_csv": "node_id,zone_id\n1,1\n2,2\n", "demand_csv": "o_zone_id,d_zone_id,volume\n1,2,150\n"}
    solution = wardrop.solve(write(tmp_path, link_csv=links, **files))
    first, second = solution.links.flow
    assert solution.links.cost.tolist() == pytest.approx([conical(first, 4, 100, 4), davidson(second, 3, 90, 0.25)])
    assert not [text for text in solution.details["warnings"] if "not read" in text]
    by_lanes = wardrop.solve(tmp_path, columns={"vdf": None}, vdf=lambda link, x: link.free_flow_time + x / link.lanes)
    assert by_lanes.links.flow.tolist() == pytest.approx([149 / 1.5, 150 - 149 / 1.5])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("links", "a,1,2,conical", "a,1,2,conicle", r"links.csv, line 2: .*'conicle'. Did you mean 'conical'"),
        ("links", "a,1,2,conical", "a,1,2,mine.py:f", r"links.csv, line 2: There is no volume-delay function"),
        ("links", "4,100,4,", "4,100,1,", r"links.csv, line 2: alpha is 1\. .*above 1"),
        ("links", "4,100,4,", "4,100,,", r"links.csv, line 2: alpha is missing"),
        ("links", "0.8,8", "0.8,0", r"links.csv, line 3: period is 0"),
        ("links", "0.25", "-0.25", r"links.csv, line 4: j is -0.25"),
        ("links", "0.25", "high", r"links.csv, line 4: j is 'high'. Write a number"),
        ("links", "j,period", "j,span", r"links.csv: the function 'akcelik' needs a column 'period'"),
        ("links", "6,80,0.15", "6,,0.15", r"links.csv, line 5: capacity is missing"),
        ("vdf_points", "town,0,1", "town,0.1,1", r"vdf_points.csv, line 2: .*must begin at"),
        ("vdf_points", "town,2,4", "town,0.8,4", r"vdf_points.csv, line 4: .*another point"),
        ("vdf_points", "ramp,,,10,3", "ramp,1,,,3", r"vdf_points.csv, line 6: give either flow or"),
        (
            "vdf_points",
            "ramp,,,0,2",
            "bpr,,,0,2",
            r"vdf_points.csv, line 5: another volume-delay function has this name",
        ),
        ("vdf_points", "20,6", "20,2", r"links.csv, line 7: the time of link f .* turns negative at a flow of 40,"),
    ],
)
def test_bad_input_is_refused_with_its_line(mixed, file, old, new, message):
    path = mixed / f"{file}.csv"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.load(mixed)


def test_an_unknown_function_and_a_dynamic_model_are_refused(cli):
    result = cli("solve", "nine-node", "--vdf", "spiess")
    assert result.status == 2
    assert "Choose from: bpr, conical, akcelik, davidson" in result.err
    with pytest.raises(wardrop.InputError, match="only the static model takes"):
        wardrop.load("two-peaks", vdf=lambda link, x: 1 + x)
