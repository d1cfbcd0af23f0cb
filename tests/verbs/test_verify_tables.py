"""Other tools' result tables, on one road with 3.25 vehicles one way and 5.5 the other."""

import pandas as pd
import pytest

import wardrop

from support import linear_links, trips, write

ROAD = linear_links((1, 2, 1, 1), (2, 1, 1, 1)).assign(link=7)
DEMAND = trips((1, 2, 3.25), (2, 1, 5.5))
ENDS = "link_id,from_node_id,to_node_id"


def flows(folder, text, modes=None, **changes):
    problem = wardrop.Problem(ROAD, DEMAND, modes=modes)
    verdict = wardrop.verify(problem, write(folder, flows_csv=text) / "flows.csv", reference=False, **changes)
    assert verdict.passed
    return verdict.links.flow.tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{ENDS},person_volume,ref_volume,vehicle_volume\n7,2,1,9,9,5.5\n7,1,2,9,9,3.25\n", "from 'vehicle_volume'"),
        (f"iteration_no,{ENDS},volume\n1,7,1,2,9\n1,7,2,1,9\n2,7,1,2,3.25\n2,7,2,1,5.5\n", "last iteration, number 2"),
        (f"{ENDS},time_period,volume\n7,1,2,am,0\n7,1,2,pm,3.25\n7,2,1,am,0\n7,2,1,pm,5.5\n", "only the period pm"),
        (f"{ENDS},volume\n1,2,1,5.5\n2,1,2,3.25\n", "matched by their nodes"),
        ("link,flow\n7,3.25\n7,5.5\n", "line 3: the second row of an id"),
        ("link_id,m_ab,m_ba,m_tot,Preload_AB,Preload_BA,VOC_AB,VOC_BA\n7,3.25,5.5,8.75,0,0,1,1\n", "'m_ab', 'm_ba'"),
        ("ID,AB_Flow,BA_Flow,Tot_Flow,AB_Time,BA_Time\n7,3.25,5.5,8.75,1,1\n", "'AB_Flow', 'BA_Flow'"),
        ("lnk,from,to,flow\n7,1,2,3.25\n7,2,1,5.5\n", "Did you mean 'link'"),
        ("~ Tail Head Cost Volume\n1 2 4.25 3.25\n2 1 6.5 5.5\n", ""),
        ("(1,2) 3.25 \n3.25 \n(2,1) 5.5 \n5.5 \n", ""),
    ],
)
def test_the_flow_is_found_and_named(tmp_path, caplog, text, words):
    assert flows(tmp_path, text) == [3.25, 5.5]
    assert words in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{ENDS},person_volume,ref_volume,obs_volume\n7,1,2,1,1,1\n", "no column 'flow'"),
        ("link_id,ref_ab,ref_ba,ref_tot\n7,3.25,5.5,8.75\n", "no column 'flow'"),
        ("link_id,car_ab,car_ba,bus_ab,bus_ba\n7,1,1,1,1\n", "which of car_ab, bus_ab"),
        (f"{ENDS},time_period,volume\n7,1,2,am,1\n7,1,2,pm,2\n", "the periods am, pm"),
        (f"{ENDS},flwo\n7,1,2,1\n", "Is it 'flwo'"),
    ],
)
def test_no_other_volume_passes_for_the_flow(tmp_path, text, words):
    with pytest.raises(wardrop.InputError, match=words):
        flows(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        f"{ENDS},volume,mod_vol_bus,mod_vol_car\n7,1,2,9,0.8125,2.4375\n7,2,1,9,1.375,4.125\n",
        f"{ENDS},PCE_vol_bus,vehicle_vol_bus,vehicle_vol_car\n7,1,2,9,0.8125,2.4375\n7,2,1,9,1.375,4.125\n",
        "link_id,bus_ab,bus_ba,car_ab,car_ba,PCE_AB,PCE_BA\n7,0.8125,1.375,2.4375,4.125,9,9\n",
        f"{ENDS},agent_type,volume\n7,1,2,bus,0.8125\n7,1,2,car,2.4375\n7,2,1,bus,1.375\n7,2,1,car,4.125\n",
        "(1,2) 3.25\n2.4375 0.8125\n(2,1) 5.5\n4.125 1.375\n",
    ],
)
def test_the_flows_of_modes(tmp_path, text):
    modes = pd.DataFrame({"mode": ["car", "bus"], "share": [0.75, 0.25], "pce": [1, 2]})
    assert sorted(flows(tmp_path, text, modes)) == [0.8125, 1.375, 2.4375, 4.125]


def test_one_mapping_serves_the_case_and_the_flows(tmp_path, cli):
    write(
        tmp_path, links_csv="from,to,zeit,cap\n1,2,1,9\n", od_csv="o,d,trips\n1,2,4\n", x_csv="link,flow,mine\n1,9,4\n"
    )
    command = "verify", str(tmp_path), str(tmp_path / "x.csv"), "--column", "zeit=free_flow_time", "--column"
    assert cli(*command, "mine=flow").status == 0
    assert "No table has a column 'mien'" in cli(*command, "mien=flow").err
    text = "link_id,car_ab,car_ba,bus_ab,bus_ba\n7,3.25,5.5,1,1\n"
    assert flows(tmp_path, text, columns={"car_ab": "flow"}) == [3.25, 5.5]


@pytest.mark.parametrize(("name", "library"), [("flows.xlsx", "openpyxl"), ("flows.parquet", "pyarrow")])
def test_flows_in_a_workbook_or_parquet(tmp_path, name, library):
    pytest.importorskip(library)
    table = pd.DataFrame({"from": [2, 1], "to": [1, 2], "volume": [5.5, 3.25]})
    (table.to_excel if library == "openpyxl" else table.to_parquet)(tmp_path / name, index=False)
    assert wardrop.verify(wardrop.Problem(ROAD, DEMAND), tmp_path / name).links.flow.tolist() == [3.25, 5.5]


def test_a_link_that_aequilibrae_draws_against_its_traffic():
    problem = wardrop.Problem(ROAD.assign(link=[1, 2]), DEMAND)
    table = pd.DataFrame({"link_id": [1, 2], "PCE_AB": [3.25, None], "PCE_BA": [None, 5.5]})
    assert wardrop.verify(problem, table).links.flow.tolist() == [3.25, 5.5]
    with pytest.raises(wardrop.InputError, match="row 2: PCE_BA has flow"):
        wardrop.verify(problem, table.assign(PCE_AB=3.25))
