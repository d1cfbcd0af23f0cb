import pytest

import wardrop

from support import write

HEADER = "~ init_node term_node capacity length free_flow_time b power speed toll link_type ;\n"


def case(folder, links, trips="Origin 1\n2 : 10;\n", tags=""):
    """Links are rows of tail, head, capacity, time and b."""
    rows = "".join(f"\t{i}\t{j}\t{c}\t1\t{t}\t{b}\t1\t0\t0\t1\t;\n" for i, j, c, t, b in links)
    return write(folder, x_net_tntp=f"{tags}\n<END OF METADATA>\n{HEADER}{rows}", x_trips_tntp=trips)


def flows(folder):
    solution = wardrop.solve(folder)
    assert solution.status == "optimal"
    return solution.links.flow.tolist()


@pytest.mark.parametrize(("tags", "expected"), [("", [10, 10, 0, 0]), ("<FIRST THRU NODE> 4", [0, 0, 10, 10])])
def test_the_cheapest_route_passes_through_a_zone(tmp_path, tags, expected):
    assert (
        flows(case(tmp_path, [(1, 3, 1, 1, 0), (3, 2, 1, 1, 0), (1, 4, 1, 5, 0), (4, 2, 1, 5, 0)], tags=tags))
        == expected
    )


def test_sparse_ids_and_wrong_counts(tmp_path, caplog):
    links, trips = [(1, 9000001, 1, 1, 0), (9000001, 2, 1, 1, 0)], "<TOTAL OD FLOW> 11\nOrigin 1\n2 : 10;\n"
    assert flows(case(tmp_path, links, trips, "<NUMBER OF NODES> 2")) == [10, 10]
    assert "says 2, but the file holds 3 nodes" in caplog.text
    assert "says 11, but the file holds 10 trips" in caplog.text


def test_parallel_and_closed_links(tmp_path, caplog):
    links = [(1, 2, 10, 1, 1), (1, 2, 30, 1, 1), (1, 2, 0, 0.1, 1), (1, 2, 10, "inf", 1)]
    assert flows(case(tmp_path, links)) == pytest.approx([2.5, 7.5, 0, 0])
    assert "line 6: this link is closed" in caplog.text


def test_zero_capacity_on_a_link_of_constant_cost(tmp_path):
    assert flows(case(tmp_path, [(1, 2, 0, 1, 0), (1, 2, 9, 2, 0)])) == [10, 0]


def test_a_comment_with_a_colon_and_a_pair_listed_twice(tmp_path, caplog):
    assert flows(case(tmp_path, [(1, 2, 1, 1, 0)], "~ Date: 12\nOrigin 1\n~ 2 : 99;\n2 : 10; 2.0 : 5;\n")) == [15]
    assert "line 4: this O-D pair is listed again" in caplog.text


def test_an_unknown_zone_is_refused(tmp_path):
    with pytest.raises(wardrop.InputError, match=r"x_trips\.tntp, line 2: destination 7 is no node"):
        wardrop.load(case(tmp_path, [(1, 2, 1, 1, 0)], "Origin 1\n7 : 1;\n"))


def test_the_header_says_where_the_columns_stand(tmp_path):
    header = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tcritical_speed\tlanes\n"
    write(tmp_path, net_tntp=header + "1\t2\t1.5e+001\t1\t2\t0.5\t1\t77\t3;\n", trips_tntp="Origin 1\n2:30")
    assert wardrop.solve(tmp_path).links.cost.tolist() == [4]
    assert "toll" not in wardrop.load(tmp_path).links


def test_coordinates_are_read_and_a_bad_file_of_them_only_warns(tmp_path, caplog):
    write(case(tmp_path, [(1, 2, 1, 1, 0)]), x_node_tntp="Node X Y ;\n2 5 6 ;\n1 3 4 ;\n")
    assert wardrop.load(tmp_path).table("nodes").to_numpy().tolist() == [[1, 3, 4], [2, 5, 6]]
    assert flows(write(tmp_path, x_node_tntp="1 3 north\n")) == [10]
    assert "there is no map" in caplog.text
