"""What may change the answer is used or warned of, and the warning is kept. A clean case stays silent."""

import json

import numpy as np
import pandas as pd
import pytest

import wardrop

from support import write

ROAD = {"from_node": [1, 1], "to_node": [2, 2], "free_flow_time": [1.0, 9.0], "capacity": [1000, 1000]}
TRIPS = {"origin": [1], "destination": [2], "trips": [1000]}


def problem(links=None, demand=None, **parts):
    return wardrop.Problem(pd.DataFrame(ROAD | (links or {})), pd.DataFrame(TRIPS | (demand or {})), **parts)


def warnings_of(case):
    return wardrop.solve(case).summary()["warnings"]


@pytest.mark.parametrize("name", wardrop.cases().name)
def test_the_bundled_cases_are_silent(name, caplog):
    wardrop.load(name)
    assert not caplog.records


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lanes", [2, 1]),
        ("oneway", [False, False]),
        ("direction", [0, 0]),
        ("is_closed", ["yes", "no"]),
        ("open", [0, 0]),
        ("status", ["Closed", "open"]),
        ("allowedModes", ["bus", "car"]),
        ("Fahrstreifen", [2, 3]),
        ("preload_volume", [50, 0]),
        ("capacity_pm", [900, 800]),
    ],
)
def test_a_column_that_may_change_the_answer_is_named(header, cells, caplog):
    (warning,) = warnings_of(problem({header: cells}))
    assert f"'{header}'" in warning
    assert caplog.messages == [warning]
    assert warnings_of(problem({header: cells}, columns={header: None})) == []


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("name", ["Toll Road", "Mill Lane"]),
        ("surface", ["asphalt", "gravel"]),
        ("count_2019", [950, 12]),
        ("link_type", [1, 2]),
        ("speed_limit", [50, 30]),
        ("lanes", [1, 1]),
        ("vdf", ["BPR", "bpr"]),
        ("directed", [True, True]),
        ("penalty", [0, np.nan]),
        ("cap", [1000, 1000]),
    ],
)
def test_a_column_that_cannot_is_kept_in_silence(header, cells, tmp_path):
    case = problem({header: cells})
    assert warnings_of(case) == []
    case.save(tmp_path)
    for links in (case.links, wardrop.load(tmp_path).links):
        assert list(links)[-1] == header
        assert links[header].astype(str).str.lower().tolist() == pd.Series(cells).astype(str).str.lower().tolist()


def test_a_warning_reaches_the_summary_and_the_report_of_every_verb(cli, tmp_path):
    links = "from,to,fftt,capacity,toll\n1,2,1,1000,5\n"
    write(case := tmp_path / "case", links_csv=links, od_csv="o,d,trips,period\n1,2,1000,am\n")
    for verb, *more in (["solve"], ["verify", tmp_path / "solve"], ["compare", "--method", "msa"]):
        result = cli(verb, case, *more, "--out", tmp_path / verb)
        kept = json.loads((tmp_path / verb / "summary.json").read_text("utf-8"))["warnings"]
        assert [line for line in result.err.splitlines() if "Warning" in line] == [f"Warning: {text}" for text in kept]
        assert ["'period'" in kept[0], "toll_factor is 0" in kept[1], len(kept)] == [True, True, 2]
        assert "toll_factor is 0" in (tmp_path / verb / "report.html").read_text("utf-8")


def test_a_changed_problem_keeps_the_warnings_that_still_hold(caplog):
    case = problem({"toll": [1, 0]}, {"trips": [1000], "class": ["truck"]})
    caplog.clear()
    assert [len(warnings_of(case.replace(**change))) for change in ({"demand_scale": 2}, {"toll_factor": 1})] == [2, 1]
    assert len(warnings_of(case.replace(demand=pd.DataFrame(TRIPS)))) == 1
    assert not caplog.records, "each was shown when the first problem was made"


@pytest.mark.parametrize("misspelt", ["BIRCH", "Birch.", "Ｂirch"])
def test_a_misspelt_node(misspelt):
    links = {"from_node": ["Ash", "Birch", "Ash"], "to_node": [misspelt, "Cedar", "Cedar"], "a0": 1}
    demand = pd.DataFrame({"origin": ["Ash"], "destination": ["Cedar"], "trips": [1]})
    like, into, out_of = warnings_of(wardrop.Problem(pd.DataFrame(links), demand))
    assert f"'Birch' and '{misspelt}'" in like
    assert f"row 1: node {misspelt} is no zone, and traffic can enter but not leave it." in into
    assert "row 2: node Birch is no zone, and traffic can leave but not enter it." in out_of


@pytest.mark.parametrize(("through", "objective", "count"), [(None, 200, 1), (True, 200, 0), (False, 1000, 0)])
def test_traffic_through_a_zone_by_our_assumption(through, objective, count):
    links = pd.DataFrame({"from_node": [1, 3, 1, 4], "to_node": [3, 2, 4, 2], "a0": [1, 1, 5, 5]})
    nodes = pd.DataFrame({"node": [1, 2, 3], "zone": [1, 2, 3], "through": through})
    solution = wardrop.solve(wardrop.Problem(links, pd.DataFrame(TRIPS | {"trips": [100]}), nodes=nodes))
    assert solution.objective == pytest.approx(objective)
    assert ["node 3 with 100 vehicles" in text for text in solution.summary()["warnings"]] == [True] * count


@pytest.mark.parametrize("mapping", ["Zeit=free_flow_time", "free_flow_time=zeit"])
def test_a_column_is_mapped_by_name(cli, tmp_path, mapping):
    write(tmp_path, links_csv="von,nach,Zeit,cap\n1,2,1,1000\n", od_csv="von,nach,trips\n1,2,1000\n")
    ends = ["from_node=von", "to_node=nach", "origin=von", "destination=nach"]
    flags = [word for entry in (mapping, *ends) for word in ("--column", entry)]
    summary = json.loads(cli("solve", tmp_path, *flags, "--json").out)
    assert (summary["objective"], summary["warnings"]) == (pytest.approx(1030), [])
    assert "No table has a column 'typo'" in cli("solve", tmp_path, *flags, "--column", "typo=toll").err


def test_a_mapped_column_wins_over_one_of_our_name(tmp_path):
    case = problem({"cap_pm": [500, 500]}, columns={"cap_pm": "capacity"})
    case.save(tmp_path)
    assert wardrop.load(tmp_path).links[["capacity", "own_capacity"]].to_numpy().tolist() == [[500, 1000]] * 2


def test_any_table_by_a_flag(cli, tmp_path):
    write(tmp_path / "case", links_csv="from,to,a0\n1,3,1\n3,2,1\n1,2,10\n", od_csv="o,d,trips\n1,2,100\n")
    write(tmp_path, zones_csv="node,through\n3,false\n", bans_csv="from_link,to_link,banned\n1,2,true\n")
    for flags in (["--nodes", tmp_path / "zones.csv"], ["--table", f"turns={tmp_path / 'bans.csv'}"]):
        assert json.loads(cli("solve", tmp_path / "case", *flags, "--json").out)["objective"] == pytest.approx(1000)


def test_blank_trips_twin_columns_and_one_id_for_both_directions(tmp_path):
    links = "id,from,to,fftt,capacity,capacity,toll\n7,1,2,1,1000,1e3,NaN\n7,2,1,1,,1000,NA\n"
    solution = wardrop.solve(write(tmp_path, links_csv=links, od_csv="o,d,volume\n2,1,\n1,2,1000\n1,1,NaN\n"))
    assert solution.objective == pytest.approx(1030)
    assert dict(zip(solution.links.link, solution.links.flow, strict=True)) == {"7": 1000, "7-reverse": 0}
    assert [text.split(": ")[1][:15] for text in solution.summary()["warnings"]] == [
        "trips is blank,",
        "both directions",
    ]


@pytest.mark.parametrize(
    ("links", "turns", "words"),
    [
        ("id,from,to,a0,a0\n7,1,2,1,1\n8,2,1,1,2\n", None, "line 3: two columns are named 'a0', and hold 1 and 2"),
        ("id,from,to,a0\n7,1,2,1\n7,1,2,1\n", None, "line 3: link 7 stands in an earlier row too"),
        ("id,from,to,a0\n7,1,2,1\n7,2,1,1\n", "from_link,to_link\n7,7\n", "the id of both directions"),
        ("from,to,fftt,veh_h\n1,2,1,1\n", None, "no column holds the capacity. Not read: veh_h"),
        ("from,to,minutes_x,capacity\n1,2,1,1\n", None, "no column holds the free-flow time. Not read: minutes_x"),
    ],
)
def test_what_stays_ambiguous_is_refused(tmp_path, links, turns, words):
    write(tmp_path, links_csv=links, od_csv="o,d,trips\n1,2,1\n", turns_txt=turns or "")
    with pytest.raises(wardrop.InputError, match=words):
        wardrop.load(tmp_path, turns=turns and tmp_path / "turns.txt")
