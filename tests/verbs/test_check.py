import json

import wardrop

from support import write


def test_what_was_read_and_assumed(cli, tmp_path):
    links = "A,B,fftt,capacity,lanes,colour\n1,2,3,10,2,red\n"
    result = cli("check", write(tmp_path, links_csv=links, trips_csv="o,d,volume\n1,2,5\n2,2,1\n"))
    assert result.status == 0
    for words in ("2 nodes, 1 link", "5 trips to assign, 1 intrazonal", "A as from_node", "Not read: lanes, colour"):
        assert words in result.out
    assert "power = 4 on every link" in result.out
    assert "that of the whole link" in result.out


def test_every_problem_at_once(cli, tmp_path):
    links = "link,from,to,fftt,capacity\na,1,2,slow,10\nb,2,3,1,-1\nc,3,4,1,\n"
    write(tmp_path, links_csv=links, demand_csv="o,d,trips\n1,2,x\n1,9,1\n4,1,2\n")
    result = cli("check", tmp_path, "--json")
    found = [row["text"].removeprefix(str(tmp_path))[1:] for row in json.loads(result.out) if row["kind"] == "error"]
    places = ["demand.csv, line 2", "demand.csv, line 3", *(f"links.csv, line {line}" for line in (2, 3, 4))]
    assert (result.status, sorted(text.partition(":")[0] for text in found)) == (2, places)
    assert "infeasible" not in set(wardrop.check(tmp_path).kind), "the rows that could not be read may hold the route"
    write(tmp_path, links_csv="from,to,a0\n1,4,1\n", demand_csv="o,d,trips\n4,1,2\n")
    assert "4 → 1" in wardrop.check(tmp_path).query("kind == 'infeasible'").text.item()


def test_trips_without_a_route_are_dropped_only_when_asked(cli, tmp_path):
    write(tmp_path, links_csv="from,to,a0\n1,2,1\n", demand_csv="o,d,trips\n1,2,5\n2,1,3\n")
    assert cli("check", tmp_path).status == cli("solve", tmp_path).status == 3
    assert json.loads(cli("solve", tmp_path, "--drop-unroutable", "--json").out)["dropped_trips"] == 3
