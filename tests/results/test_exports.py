import json
import sys

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import wardrop

from support import ODD_IDS, linear_links, odd_problem, random_problem, trips, two_modes

CRS = "EPSG:32619"
BEND = "LINESTRING (300000 4600000, 300050 4600090, 300100 4600000)"
NODES = pd.DataFrame({"node": [1, 2, 3], "x": [3e5, 300100, 300200], "y": 4.6e6, "through": [False, True, True]})


def town(**parts):
    links = linear_links((1, 2, 2, 0.1), (1, 2, 1, 0.2), (2, 3, 2, 0.1)).assign(
        link=[30, 10, 20],
        toll=[0, 1, 0],
        name=["Main", None, "Straße"],
        flow=[7, 8, 9],
        WKT=[BEND, None, None],
        fid="x",
    )
    return wardrop.Problem(links, trips((1, 3, 10)), **{"nodes": NODES, "crs": CRS, "toll_factor": 1, **parts})


def dynamic(model, **parts):
    links = town().links.drop(columns=["a0", "a1", "toll"]).assign(free_flow_time=[2, 3, 2], capacity=600)
    demand = trips((1, 3, 10)).assign(start=0, end=2)
    return wardrop.Problem(links, demand, nodes=NODES, crs=CRS, model=model, step=1, horizon=12, **parts)


CASES = {
    "static": town,
    "modes": lambda: town(**two_modes(0, potential=True)),
    "system optimum": lambda: town(system_optimum=True),
    "waiting": lambda: dynamic("dynamic-system-optimum", wait_at_origin=True),
    "queues": lambda: dynamic("dynamic-equilibrium"),
    "control": lambda: dynamic("optimal-control"),
    "signals": lambda: dynamic("dynamic-user-optimum"),
}
THOROUGH = ("queues", "control", "signals")


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=pytest.mark.thorough if name in THOROUGH else ()) for name in CASES],
)
def solution(request):
    return wardrop.solve(CASES[request.param]())


def test_the_frame_and_the_file_hold_results_own_columns_and_geometry(solution, tmp_path):
    links = solution.links[solution.links["link"] != "wait-1"]
    solution.save(tmp_path, geopackage=True)
    for frame in (solution.to_geodataframe(), geopandas.read_file(tmp_path / "links.gpkg", layer="links")):
        assert frame.crs == CRS
        for name in {"link", "from_node", "mode", "step", "flow", "inflow", "cost", "time"} & {*links}:
            assert frame[name].tolist() == links[name].tolist()
        first = frame.drop_duplicates("link").set_index("link")
        assert first["name"].fillna("").tolist() == ["Main", "", "Straße"]
        assert (first["own_flow"].tolist(), first["fid"].tolist()) == ([7, 8, 9], ["x"] * 3)
        assert first.geometry[30] == shapely.from_wkt(BEND)
        assert first.geometry[20] == shapely.LineString([(300100, 4.6e6), (300200, 4.6e6)])
        assert "WKT" not in frame
    assert "links.gpkg" in json.loads((tmp_path / "summary.json").read_text("utf-8"))["written"]["digests"]


def test_the_graph_holds_the_results_and_loads_back(solution, caplog):
    graph, problem = solution.to_networkx(), solution.problem
    assert isinstance(graph, nx.MultiDiGraph)
    assert list(graph.edges) == [(1, 2, 30), (1, 2, 10), (2, 3, 20)]
    assert graph.nodes[1] == {"x": 3e5, "y": 4.6e6, "through": False}
    edge, rows = graph.edges[1, 2, 30], solution.links[solution.links["link"] == 30]
    assert (edge["name"], edge["own_flow"], edge["geometry"].wkt) == ("Main", 7, BEND)
    if "mode" in rows:
        assert [edge["flow_car"], edge["flow_bus"]] == rows["flow"].tolist()
    else:
        assert edge["cost"] == (rows["cost"].tolist() if "step" in rows else rows["cost"].item())
    parts = {"modes": problem.table("modes")} if "mode" in rows else {}
    caplog.clear()
    again = wardrop.Problem(graph, problem.demand, **{**problem.settings, **parts, "crs": None})
    assert "not read" not in caplog.text
    assert again.settings == problem.settings
    inputs = problem.links.loc[:, :"name"].columns
    pd.testing.assert_frame_equal(again.links[inputs], problem.links[inputs], check_dtype=False)
    pd.testing.assert_frame_equal(again.table("nodes"), problem.table("nodes"))


def test_a_system_optimums_toll_is_told_from_the_input():
    solution = wardrop.solve(town(system_optimum=True))
    frame = solution.to_geodataframe()
    assert frame["toll"].tolist() == [0, 1, 0]
    assert frame["marginal_cost_toll"].tolist() == solution.links["toll"].tolist()


@pytest.mark.parametrize("seed", range(2))
def test_a_graph_with_zones_solves_to_the_same_flows(seed):
    problem = random_problem(seed, powers=(1, 4))
    links = problem.links.assign(free_flow_time=problem.links["free_flow_time"] + 1)
    demand = problem.demand.query("origin != 4 and destination != 4")
    demand = demand.assign(origin=demand["origin"] + 100, destination=demand["destination"] + 100)
    nodes = pd.DataFrame({"node": range(9), "zone": [None if node == 4 else node + 100 for node in range(9)]})
    first = wardrop.solve(wardrop.Problem(links, demand, nodes=nodes))
    second = wardrop.solve(wardrop.Problem(first.to_networkx(), demand))
    assert second.links.sort_values("link")["flow"].tolist() == pytest.approx(first.links["flow"].tolist(), abs=1e-6)


def test_text_ids_stay_text_and_columns_that_differ_by_case_are_kept(tmp_path):
    problem = odd_problem()
    solution = wardrop.solve(problem.replace(links=problem.links.assign(name="a", Name="b", tags=[["x", 1]] * 12)))
    assert [key for _, _, key in solution.to_networkx().edges] == ODD_IDS[1:]
    solution.save(tmp_path, geopackage=True)
    frame = geopandas.read_file(tmp_path / "links.gpkg")
    assert (frame["from_node"].tolist(), frame.crs) == (ODD_IDS[:-1], None)
    assert frame.loc[0, ["name", "own_Name"]].tolist() == ["a", "b"]


def test_a_link_that_cannot_be_placed_keeps_its_row():
    frame = wardrop.solve(town(nodes=NODES[:2])).to_geodataframe()
    assert np.array_equal(frame.geometry.isna(), [False, False, True])


def test_the_command_writes_a_geopackage_and_guards_it(cli, tmp_path):
    town().save(tmp_path / "case")
    command = ("solve", tmp_path / "case", "--geopackage", "--out", tmp_path / "out")
    assert [cli(*command).status, cli(*command).status] == [0, 0]
    with open(tmp_path / "out" / "links.gpkg", "ab") as file:
        file.write(b"edited")
    assert "links.gpkg has changed" in cli(*command).err


@pytest.mark.parametrize(
    ("missing", "message"), [(None, "no coordinates"), ("geopandas", "wardrop[gis]"), ("pyogrio", "wardrop[gis]")]
)
def test_refusals_come_before_the_solve(missing, message, cli, tmp_path, monkeypatch):
    (town() if missing else random_problem(0)).save(tmp_path / "case")
    monkeypatch.setattr(wardrop, "solve", lambda *_, **__: pytest.fail("It was solved."))
    if missing:
        monkeypatch.setitem(sys.modules, missing, None)
    result = cli("solve", tmp_path / "case", "--geopackage", "--out", tmp_path / "out")
    assert (result.status, message in result.err) == (2, True)


def test_refusals_in_python(monkeypatch):
    solution = wardrop.solve(wardrop.Problem(linear_links((1, 2, 1, 1)), trips((1, 2, 1))))
    with pytest.raises(wardrop.InputError, match="no coordinates"):
        solution.to_geodataframe()
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(wardrop.InputError, match="pip install networkx"):
        solution.to_networkx()
