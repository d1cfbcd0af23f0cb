"""Each tool's conventions, on networks small enough to work out by hand."""

import io
import shutil

import pandas as pd
import pytest

import wardrop

from support import write

ENDS = "link_id,from_node_id,to_node_id,"
TRIPS = "o_zone_id,d_zone_id,volume\n"
ONE_LINK = {
    "link_csv": ENDS + "length,lanes,free_speed,capacity\n1,1,2,1,1,60,1000\n",
    "node_csv": "node_id,zone_id\n1,1\n2,2\n",
    "demand_csv": TRIPS + "1,2,1000\n",
}
# From zone 1 to zone 2 in 10 + 9 x / 1000 minutes by node 3, or in 15 + 14 x / 1000 by node 4.
TWO_ROUTES = {
    "link_csv": ENDS + "lanes,capacity,vdf_fftt,vdf_alpha,vdf_beta\n"
    "1,1,3,2,500,9,1,1\n2,1,4,1,1000,14,1,1\n3,3,2,1,1,1,0,1\n4,4,2,1,1,1,0,1\n",
    "node_csv": "node_id,zone_id\n1,1\n2,2\n3,0\n4,0\n",
    "demand_csv": TRIPS + "1,2,1000\n",
}
# From zone 1 to zone 2 in 4 minutes through zone 3, or in 12 around it.
PAST_A_ZONE = {
    "link_csv": ENDS + "link_type,capacity,vdf_fftt,vdf_alpha\n"
    "1,1,4,5,1,1,0\n2,3,5,5,1,1,0\n3,4,3,5,1,1,0\n4,4,5,1,1,10,0\n5,5,2,5,1,1,0\n",
    "node_csv": "node_id,zone_id\n1,1\n2,2\n3,3\n4,0\n5,0\n",
    "demand_csv": TRIPS + "1,2,100\n",
}
# From zone 1 to zone 2 in 2 minutes by the turn from link 1 to link 2, or else in 11.
FORK = {
    "link_csv": ENDS + "capacity,vdf_fftt,vdf_alpha\n1,1,3,1,1,0\n2,3,2,1,1,0\n3,3,4,1,5,0\n4,4,2,1,5,0\n",
    "node_csv": TWO_ROUTES["node_csv"],
    "demand_csv": TRIPS + "1,2,100\n",
}
MODES = "mode_type,name,vot,pce,occ,demand_file\nsov,car,10,1,1,demand.csv\n"
MOVEMENTS = "node_id,ib_link_id,ob_link_id,penalty\n"
AGENTS = "agents:\n  - {type: a, name: auto, vot: 30, flow_type: 0, pce: 1}\n"
OSM = "link_id,osm_way_id,from_node_id,to_node_id,length,free_speed,lanes,capacity\n"


def hours(start, end, first=-1):
    return f"demand_period_starting_hours,demand_period_ending_hours,first_through_node_id\n{start},{end},{first}\n"


def with_column(links, name, *cells):
    return "".join(f"{row},{cell}\n" for row, cell in zip(links.splitlines(), (name, *cells), strict=True))


@pytest.fixture
def load(tmp_path):
    def written(base, options=None, **files):
        return wardrop.load(write(tmp_path, **(base | files)), **(options or {}))

    return written


def costs(problem):
    return pytest.approx(wardrop.solve(problem).od.cost.tolist())


@pytest.mark.parametrize(
    ("files", "name"),
    [
        ({}, "GMNS, since link.csv has the column from_node_id"),
        (TWO_ROUTES, "GMNS Plus, since link.csv has the column vdf_fftt"),
        (TWO_ROUTES | {"settings_csv": hours(7, 8)}, "TAPLite, since settings.csv has its keys"),
        ({"settings_yml": AGENTS}, "Path4GMNS, since settings.yml has the section agents"),
        ({"settings_yml": "unit: {length_unit: km}"}, "DTALite, since settings.yml has the section unit"),
        ({"link_csv": OSM + "1,9,1,2,90,50,1,900\n"}, "osm2gmns, since link.csv has the column osm_way_id"),
    ],
)
def test_the_dialect_is_named_and_a_clean_folder_is_silent(load, caplog, files, name):
    assert load(ONE_LINK, **files)._reading.dialect == name
    assert not caplog.text


def test_a_given_dialect_wins(load):
    assert costs(load(PAST_A_ZONE)) == [12]
    assert costs(load(PAST_A_ZONE, {"dialect": "GMNS"})) == [4]


def test_a_dialect_that_is_unknown_or_cannot_apply_is_refused(load):
    with pytest.raises(wardrop.InputError, match=r"no dialect 'emme'\. Write one of aequilibrae, dtalite, gmns, "):
        load(ONE_LINK, {"dialect": "emme"})
    with pytest.raises(wardrop.InputError, match="so it has no dialect"):
        wardrop.load("nine-node", dialect="gmns")


@pytest.mark.parametrize(
    ("files", "cost"),
    [
        ({"settings_csv": hours(7, 8)}, 12),
        ({"settings_csv": hours(7, 8, first=0)}, 4),
        ({"settings_csv": hours(7, 8, first=3)}, 4),
        ({"settings_csv": hours(7, 8, first=4)}, 12),
        ({"settings_yml": AGENTS}, 4),
        ({"settings_yml": "link_types:\n- {link_type: 1, type_code: a}\n- {link_type: 5, type_code: c}\n"}, 12),
        ({"node_csv": "node_id,zone_id,through\n1,1,\n2,2,\n3,3,true\n4,0,\n5,0,\n"}, 4),
    ],
)
def test_each_tool_s_centroids(load, files, cost):
    assert costs(load(PAST_A_ZONE, **files)) == [cost]


def test_gmns_plus_without_nodes_goes_by_their_numbers(load, caplog):
    links = PAST_A_ZONE["link_csv"] + "6,5,6,1,1,1,0\n7,6,7,1,1,1,0\n8,7,5,1,1,1,0\n"
    assert costs(load({"link_csv": links, "demand_csv": TRIPS + "1,2,1\n1,3,1\n"})) == [12, 2]
    assert "the nodes up to 3" in caplog.text


@pytest.mark.parametrize(
    ("header", "yes", "no"), [("is_centroid", 1, 0), ("Centroid", "TRUE", ""), ("node_type", "centroid", "")]
)
def test_a_centroid_in_plain_nodes_is_not_passed(load, caplog, header, yes, no):
    files = {
        "links_csv": "from,to,free_flow_time,b\n1,3,1,0\n3,2,1,0\n1,2,10,0\n",
        "nodes_csv": f"node_id,{header}\n1,{no}\n2,{no}\n3,{yes}\n",
        "od_csv": "o,d,demand\n1,2,100\n",
    }
    assert costs(load(files)) == [10]
    assert costs(load(files, {"columns": {header: None}})) == [2]
    assert not caplog.text


@pytest.mark.parametrize(
    "files",
    [
        {"settings_csv": hours(7, 9)},
        {"settings_csv": hours(6, 10), "link_csv": with_column(TWO_ROUTES["link_csv"], "vdf_plf", 0.5, 0.5, 1, 1)},
        {"settings_yml": "unit: {length_unit: km}\ndemand_periods:\n- {period: am, time_period: 0500_0700}\n"},
        {"settings_csv": "[demand_period],demand_period,time_period\n,night,2300_0100\n"},
    ],
)
def test_hourly_capacities_last_the_period(load, files):
    assert costs(load(TWO_ROUTES, **files)) == [14.5]


def test_further_demand_files_count_with_their_pce(load, caplog):
    modes = MODES + "truck,truck,10,2,1,lorries.csv\n"
    problem = load(TWO_ROUTES, mode_type_csv=modes, demand_csv=TRIPS + "1,2,500\n", lorries_csv=TRIPS + "1,2,250\n")
    assert costs(problem) == [401 / 23] * 2
    assert not caplog.text


def test_a_demand_file_is_scaled(load):
    settings = "demand_files:\n- {file_name: Demand.CSV, mode_type: auto, scale_factor: 0.5}\n"
    assert costs(load(TWO_ROUTES, settings_yml=settings)) == [14.5]


def test_one_period_is_assigned_with_its_own_columns(load, caplog, tmp_path):
    files = {
        "link_csv": ENDS + "VDF_fftt1,VDF_cap1,VDF_fftt2,VDF_cap2\n1,1,2,1,1000,2,100\n",
        "pm_csv": TRIPS + "1,2,50\n",
        "settings_yml": AGENTS + "demand_periods:\n- {period: AM, time_period: 0600-0900}\n"
        "- period: PM\n  time_period: 1600-1700\n  special_event:\n    enable: true\n"
        "    affected_links:\n    - {link_id: 1, capacity_ratio: 0.5}\n"
        "demand_files:\n- {file_name: demand.csv, period: AM, agent_type: a}\n"
        "- {file_name: pm.csv, period: PM, agent_type: a}\n",
    }
    assert costs(load(ONE_LINK, **files)) == [1.15]
    assert "pm.csv holds the trips of the period PM" in caplog.text
    assert costs(load(ONE_LINK, {"demand": tmp_path / "pm.csv"}, **files)) == [2.3]


def test_tolls_are_charged_at_the_value_of_time_unless_a_factor_is_given(load):
    files = {"link_csv": with_column(TWO_ROUTES["link_csv"], "toll", 5, 0, 0, 0), "mode_type_csv": MODES}
    assert costs(load(TWO_ROUTES, **files)) == [29]
    assert costs(load(TWO_ROUTES, {"toll_factor": 0}, **files)) == [401 / 23]


def test_each_mode_has_its_own_toll_and_value_of_time(load):
    links = with_column(FORK["link_csv"], "toll_sov,toll_truck", "1,4", "0,0", "0,0", "0,0")
    files = {"link_csv": links, "mode_type_csv": MODES + "truck,,60,2,1,demand.csv\n"}
    assert costs(load(FORK, **files)) == [2 + 6, 2 + 4]
    assert costs(load(FORK, {"toll_factor": 2}, **files)) == [2 + 2, 2 + 8]


@pytest.mark.parametrize(("dialect", "cost"), [("taplite", 11), ("gmns", 2 + 99 / 60)])
def test_a_movement_bans_or_allows_its_turn(load, dialect, cost):
    assert costs(load(FORK, {"dialect": dialect}, movement_csv=MOVEMENTS + "3,1,2,99\n")) == [cost]


def test_restricted_turn_nodes(load):
    assert costs(load(FORK, link_csv=with_column(FORK["link_csv"], "restricted_turn_nodes", "2;", "", "", ""))) == [11]


def test_movements_between_roads_whose_directions_share_an_id(load):
    files = {
        "link_csv": ENDS + "free_flow_time,b\n7,1,3,1,0\n7,3,1,1,0\n8,3,2,1,0\n8,2,3,1,0\n",
        "node_csv": "node_id,zone_id\n1,1\n2,2\n3,\n",
        "movement_csv": MOVEMENTS + "3,7,8,60\n3,8,7,120\n",
        "demand_csv": TRIPS + "1,2,1\n2,1,1\n",
    }
    assert costs(load(files)) == [3, 4]


def test_links_are_numbered_where_the_tool_does_not_need_their_ids(load, caplog):
    links = load(FORK, link_csv=FORK["link_csv"].replace("\n4,4,2", "\n3,4,2"), mode_type_csv=MODES).links
    assert (links.link.tolist(), links.given_link_id.tolist()) == ([1, 2, 3, 4], [1, 2, 3, 3])
    assert "numbered by their rows" in caplog.text


def test_dtalite_s_dir_flag_is_the_direction_of_travel(load):
    links = ENDS + "dir_flag,capacity,vdf_fftt\n1,1,2,0,9,1\n2,1,2,-1,9,1\n"
    found = load(ONE_LINK, {"dialect": "dtalite"}, link_csv=links).links
    assert found[["link", "from_node"]].to_numpy().tolist() == [["1", 1], ["2", 2], ["1-reverse", 2]]


@pytest.mark.parametrize(
    ("files", "time"),
    [
        ({"settings_yml": "unit:\n  length_unit: km\n  speed_unit: mph\n"}, 1 / 1.609344),
        ({"link_csv": OSM + "1,9,1,2,25,50,1,1000\n"}, 0.03),
        ({"link_csv": ENDS + "length,free_speed,capacity\n1,1,2,500,60,9\n", "mode_type_csv": MODES}, 0.5),
        ({"link_csv": with_column(ONE_LINK["link_csv"], "travel_time", 8)}, 8),
    ],
)
def test_free_flow_times(load, files, time):
    assert load(ONE_LINK, **files).links.free_flow_time.tolist() == pytest.approx([time])


def test_gmns_plus_measures_distance_in_miles(load, caplog):
    links = (
        ENDS
        + "length,length,free_speed,capacity,vdf_length_mi,vdf_free_speed_mph,VDF_cp\n1,1,2,5,8047,96,1000,5,60,0.28\n"
    )
    assert costs(load(ONE_LINK, {"distance_factor": 0.04}, link_csv=links)) == [5 * 1.15 + 0.2]
    assert not caplog.text


@pytest.mark.parametrize("capacity", [5400, 1800])
def test_osm2gmns_capacity_is_told_from_its_values(load, caplog, capacity):
    assert load(ONE_LINK, link_csv=OSM + f"1,9,1,2,1000,60,3,{capacity}\n").links.capacity.tolist() == [5400]
    assert not caplog.text


def test_synthetic_zones_replace_those_of_the_nodes(load):
    files = {
        "link_csv": ONE_LINK["link_csv"] + "2,2,3,2,1,60,1000\n",
        "node_csv": "node_id,zone_id\n1,1\n2,2\n3,\n",
        "syn_zone_csv": "zone_id,activity_nodes\n1,2\n2,3;\n",
        "syn_demand_csv": TRIPS + "1,2,1000\n",
    }
    assert costs(load(files)) == [2.3]


@pytest.mark.parametrize(("rows", "capacity"), [("1,bus\n", 2000), ("1,bike\n", 3000), ("1,bus\n1,all\n1,bus\n", 1000)])
def test_lanes_that_cars_may_not_use_add_no_capacity(load, rows, capacity):
    links = ONE_LINK["link_csv"].replace("1,1,60", "1,3,60")
    problem = load(ONE_LINK, link_csv=links, lane_csv="link_id,allowed_uses\n" + rows)
    assert problem.links.capacity.tolist() == pytest.approx([capacity])


def test_a_link_whose_only_lane_is_for_buses_is_closed(load):
    assert costs(load(FORK, lane_csv="link_id,allowed_uses\n2,bus\n")) == [11]


@pytest.mark.parametrize("uses", ["c", "NaN"])
def test_uses_that_admit_cars(load, uses):
    assert costs(load(ONE_LINK, link_csv=with_column(ONE_LINK["link_csv"], "allowed_uses", uses))) == [1.15]


def test_auto_beside_truck_is_one_mode(load):
    links = with_column(FORK["link_csv"], "allowed_uses", "", "auto", "", "")
    assert costs(load(FORK, link_csv=links, demand_csv="o,d,trips,mode\n1,2,1,auto\n1,2,1,truck\n")) == [2, 11]


def test_aequilibrae_s_directions_modes_and_geometry(load):
    files = {
        "links_csv": "link_id,a_node,b_node,direction,modes,capacity_ab,capacity_ba,travel_time_ab,travel_time_ba,wkt\n"
        '1,1,2,0,cbw,1000,500,1,2,"LINESTRING (0 0, 1 1)"\n2,1,2,-1,c,,500,,9,\n3,1,2,1,bw,1000,,0.5,,\n',
        "od_csv": "o,d,demand\n1,2,1000\n2,1,500\n",
    }
    problem = load(files)
    assert costs(problem) == [1.15, 2.3]
    assert problem.links.from_node.tolist() == [1, 2, 1, 2]
    assert problem.links.geometry.iloc[-1] == "LINESTRING (1 1, 0 0)"


@pytest.mark.parametrize(("allowed", "cost"), [(1, 2 + 3), (0, 10)])
def test_rdr_follows_its_configuration(load, allowed, cost):
    files = {
        "link_csv": ENDS + "directed,facility_type,capacity,lanes,allowed_uses,toll,travel_time\n"
        "1,1,3,1,2,9,1,c,100,1\n2,3,2,1,2,9,1,c,0,1\n3,1,2,1,2,9,1,c,0,10\n",
        "node_csv": "node_id,zone_id,node_type\n1,7,centroid\n2,7,centroid\n3,7,centroid\n",
        "link_types_table_csv": "facility_type,alpha,beta\n2,0,4\n",
        "run_config": f"[metamodel]\nallow_centroid_flows = {allowed}\n[analysis]\nvot_per_hour = 20\n",
    }
    assert costs(load(ONE_LINK, **files)) == [cost]


def test_links_keep_only_the_columns_that_were_not_used_up(load):
    links = with_column(ONE_LINK["link_csv"], "name,geometry_id", "High Street,4")
    found = load(ONE_LINK, link_csv=links, geometry_csv='geometry_id,geometry\n4,"LINESTRING (0 0, 1 1)"\n').links
    assert found.iloc[0, -3:].tolist() == ["High Street", 4, "LINESTRING (0 0, 1 1)"]
    assert not {"lanes", "free_speed"} & set(found)


def test_the_user_s_tables_and_columns_win(load):
    nodes = pd.DataFrame({"node_id": [1, 2], "zone_id": [8, 9]})
    options = {
        "nodes": nodes,
        "demand": pd.DataFrame({"o": [8], "d": [9], "trips": [50]}),
        "columns": {"am": "capacity"},
    }
    assert costs(load(ONE_LINK, options, link_csv=with_column(ONE_LINK["link_csv"], "am,vdf_cap", "50,9"))) == [1.15]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"lane_tod_csv": "lane_id\n1\n"}, "lane_tod.csv is not read"),
        ({"closures_csv": "link_id\n1\n"}, "closures.csv is not read"),
        ({"demand_truck_csv": TRIPS + "1,2,5\n"}, "demand_truck.csv is not read, and may hold further trips"),
        ({"link_csv": with_column(ONE_LINK["link_csv"], "VDF_preload", 300)}, "'VDF_preload' is not read"),
        ({"mode_type_csv": MODES + "hov,,10,1,2,hov.csv\n"}, "hov.csv is listed in the settings, but is not there"),
        ({"settings_csv": "odme_mode\n1\n"}, "odme_mode is not followed"),
        ({"settings_yml": "unit: {length_unit: km}\nsubarea:\n- activate: 1\n"}, "activate in subarea is not followed"),
        ({"settings_yml": AGENTS + "incidents:\n- link_id: 1\n"}, "line 4: the section 'incidents' is not read"),
        ({"link_csv": OSM + "1,9,1,2,1000,60,3,5400\n", "mode_type_csv": MODES}, "looks like that of the whole link"),
    ],
)
def test_what_is_not_used_is_warned_of(load, caplog, files, words):
    load(ONE_LINK, **files)
    assert words in caplog.text


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"settings_yml": "unit:\n  length_unit: km\n speed: [\n"}, "settings.yml, line 3: this is not valid YAML"),
        ({"settings_yml": "unit:\n  length_unit: league\n"}, "line 2: length_unit is 'league'"),
        ({"settings_yml": AGENTS + "demand_files:\n- {file_name: x, agent_type: z}\n"}, "line 4: the mode 'z' is not"),
        ({"settings_csv": hours(9, 7)}, "line 2: the demand period does not end after it starts"),
        ({"mode_type_csv": MODES.replace(",10,", ",0,")}, "line 2: vot is 0"),
    ],
)
def test_bad_settings_are_refused(load, files, words):
    with pytest.raises(wardrop.InputError, match=words):
        load(ONE_LINK, **files)


def test_centroids_that_trips_have_to_pass_are_only_zones(load, caplog):
    files = {
        "links_csv": "a_node,b_node,direction,free_flow_time,b\n1,3,0,1,0\n3,2,0,1,0\n",
        "nodes_csv": "node_id,is_centroid\n1,1\n2,1\n3,1\n",
        "od_csv": "o,d,demand\n2,1,100\n",
    }
    assert costs(load(files)) == [2]
    assert "marks every node as a centroid" in caplog.text
    assert costs(load(files, links_csv=files["links_csv"] + "1,2,0,10,0\n")) == [10]


def test_links_from_python_have_their_dialect_too():
    links = pd.DataFrame({"a_node": [1], "b_node": [2], "capacity_ab": 9, "capacity_ba": 5, "time_ab": 1, "time_ba": 2})
    assert costs(wardrop.load(links, demand=pd.DataFrame({"o": [2], "d": [1], "trips": [5]}))) == [2.3]


def test_an_archive_is_a_folder_with_its_own_settings(tmp_path, caplog):
    settings = "demand_files:\n- {file_name: demand.csv, scale_factor: 0.5}\n"
    write(tmp_path / "city", **TWO_ROUTES, settings_yml=settings)
    write(tmp_path, lane_csv="link_id,allowed_uses\n1,bus\n")
    assert costs(wardrop.load(shutil.make_archive(tmp_path / "city", "zip", tmp_path, "city"))) == [14.5]
    assert not caplog.text


def test_a_workbook_is_a_folder(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "city.xlsx") as book:
        for name, text in (TWO_ROUTES | {"settings_csv": hours(7, 9)}).items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name.removesuffix("_csv"), index=False)
    assert costs(wardrop.load(tmp_path / "city.xlsx")) == [14.5]
