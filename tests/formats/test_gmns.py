import pytest

import wardrop

from support import write

HEADER = "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,allowed_uses\n"
SQUARE = "a,1,2,1,1,60,1,1e9,\nb,2,3,1,1,60,1,1e9,\nc,2,4,1,1,60,1,1e9,\nd,4,3,1,1,60,1,1e9,\n"
MOVEMENTS = "node_id,ib_link_id,ob_link_id,penalty\n"


def folder(path, links, demand="1,3,10\n", nodes="1,1\n2,\n3,3\n4,0\n", **files):
    files |= {"link_csv": HEADER + links, "node_csv": "node_id,zone_id\n" + nodes}
    return write(path, **{"demand_csv": "o_zone_id,d_zone_id,volume\n" + demand, **files})


def flows(path):
    return wardrop.solve(path).links.set_index("link").flow.round(9).to_dict()


def test_capacity_is_per_lane_and_units_come_from_the_config(tmp_path):
    folder(tmp_path, "a,1,3,1,2000,30,2,1800,\n", "1,3,3600\n", config_csv="long_length,speed\nmeter,kph\n")
    assert wardrop.solve(tmp_path).links.cost.tolist() == pytest.approx([4 * 1.15])


def test_a_link_that_is_not_directed_runs_both_ways(tmp_path):
    assert flows(folder(tmp_path, "a,1,3,false,1,60,1,99,\n", "1,3,10\n3,1,4\n")) == {"a": 10, "a-reverse": 4}


def test_lengths_that_cannot_be_in_their_unit(tmp_path, caplog):
    wardrop.load(folder(tmp_path, "a,1,3,1,277,25,1,99,\n", config_csv="long_length,speed\nmile,mph\n"))
    assert "cannot be in the unit mile" in caplog.text


def test_zones_keep_their_own_ids_in_any_order_and_spelling(tmp_path):
    solution = wardrop.solve(folder(tmp_path, SQUARE, "3,1.0,10\n", "3,1\n4,0\n2,\n1,3.0\n"))
    assert solution.links.flow.tolist() == [10, 10, 0, 0]
    assert solution.od.to_numpy().tolist() == [[3, 1, 10, 2]]
    assert wardrop.verify(tmp_path, solution).passed


@pytest.mark.parametrize("zone", ["0", "2"])
def test_demand_for_an_unknown_zone_is_refused(tmp_path, zone):
    with pytest.raises(wardrop.InputError, match=f"demand.csv, line 2: destination {zone} is the zone of no node"):
        wardrop.load(folder(tmp_path, SQUARE, f"1,{zone},10\n"))


def test_a_zone_of_several_nodes_gets_a_centroid(tmp_path):
    found = flows(folder(tmp_path, SQUARE.replace("b,2,3,1,1", "b,2,3,1,5"), "7,8,10\n", "1,7\n2,\n3,8\n4,8\n"))
    assert (found["c"], found["d"], found["4-zone-8"]) == (10, 0, 10)


def test_a_centroid_is_not_passed(tmp_path):
    folder(tmp_path, SQUARE.replace("b,2,3,1,1", "b,2,3,1,5"))
    assert flows(tmp_path)["b"] == 0
    assert flows(write(tmp_path, node_csv="node_id,zone_id,node_type\n1,1,\n2,,\n3,3,\n4,4,centroid\n"))["b"] == 10


@pytest.mark.parametrize(
    ("rows", "cost"),
    [("2,a,c,\n", 3), ("2,a,b,30\n2,a,c,\n", 2.5), ("2,a,b,90\n2,a,c,\n", 3), ("2,a,b,90\n2,a,b,6\n", 2.1)],
)
def test_movements_ban_and_delay_turns(tmp_path, rows, cost):
    assert wardrop.solve(folder(tmp_path, SQUARE, movement_csv=MOVEMENTS + rows)).od.cost.tolist() == pytest.approx(
        [cost]
    )


def test_a_movement_that_does_not_meet_its_node(tmp_path):
    with pytest.raises(wardrop.InputError, match=r"movement\.csv, line 3: ib_link_id must end at"):
        wardrop.load(folder(tmp_path, SQUARE, movement_csv=MOVEMENTS + "2,a,b,\n2,a,d,\n"))


@pytest.mark.parametrize(
    ("uses", "flow"), [('"WALK, BIKE"', 0), ("bus", 0), ("ALL", 10), ("bike;auto", 10), ("motor", 10)]
)
def test_allowed_uses(tmp_path, uses, flow):
    links = SQUARE.replace("1e9,\nc", f"1e9,{uses}\nc")
    assert flows(folder(tmp_path, links, use_group_csv='use_group,uses\nmotor,"car, bus"\n'))["b"] == flow


def test_modes_in_the_demand_follow_their_uses(tmp_path):
    files = {
        "demand_csv": "origin,destination,trips,mode\n1,3,10,car\n1,3,2,bus\n",
        "use_definition_csv": "use,pce\nbus,2\n",
    }
    solution = wardrop.solve(folder(tmp_path, SQUARE.replace("1e9,\nc", "1e9,bus\nc"), **files))
    assert solution.links.query("link == 'b'").set_index("mode").flow.to_dict() == {"car": 0, "bus": 2}
    assert solution.problem.table("modes").pce.tolist() == [1, 2]


def test_a_dialect_s_own_columns_come_first(tmp_path):
    header = "from_node_id,to_node_id,length,free_speed,lanes,capacity,VDF_fftt1,VDF_cap1,VDF_alpha1,VDF_beta1\n"
    write(folder(tmp_path, ""), link_csv=header + "1,2,1,60,2,9,3,5,1,2\n2,3,1,60,2,5,,,,\n")
    assert wardrop.solve(tmp_path).links.cost.tolist() == pytest.approx([15, 1.15])
