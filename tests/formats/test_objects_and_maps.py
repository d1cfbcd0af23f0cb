"""GIS layers, graphs and matrices as input, and GeoJSON and JSON as output."""

import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import shapely

import wardrop
from wardrop import InputError

from support import trips

gpd, nx = pytest.importorskip("geopandas"), pytest.importorskip("networkx")

# In UTM zone 19, easting 500,000 on the equator is 69° west, and a metre there is 1 / 111,275 of a degree.
A, B, C = (500000, 0), (501000, 0), (501000, 1000)
LINES = [shapely.LineString(points) for points in ([A, (500500, 30.123456789), B], [B, C], [B, C])]
LINKS = pd.DataFrame({"from_node": [1, 2, 3], "to_node": [2, 3, 2], "free_flow_time": [1, 2, 2], "capacity": 1000})
ROADS = gpd.GeoDataFrame(LINKS.assign(street=["Rue d'Été", "B", "B"]), geometry=LINES, crs=32619)
NODES = gpd.GeoDataFrame({"node": [1, 2, 3]}, geometry=shapely.points([A, B, C]), crs=32619)
DEMAND = trips((1, 3, 1000))


def features(solution, folder):
    solution.save(folder)
    content = json.loads((folder / "links.geojson").read_text("utf-8"))
    assert set(content) == {"type", "features"}
    return content["features"]


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("kind", ["frame", "gpkg", "shp", "geojson", "parquet", "zip"])
def test_a_layer_keeps_its_geometry_and_columns(tmp_path, kind):
    case = ROADS if kind == "frame" else tmp_path / f"roads.{kind}"
    if kind == "zip":
        ROADS.to_file(tmp_path / "roads.shp")
        with zipfile.ZipFile(case, "w") as archive:
            for suffix in ("shp", "shx", "dbf", "prj", "cpg"):
                archive.write(tmp_path / f"roads.{suffix}", f"gis/roads.{suffix}")
                (tmp_path / f"roads.{suffix}").unlink()
    elif kind != "frame":
        ROADS.to_parquet(case) if kind == "parquet" else ROADS.to_file(case)
    problem = wardrop.load(case, demand=DEMAND)
    assert not problem._warnings
    assert problem._inputs == set(tmp_path.iterdir())
    problem.save(tmp_path / "saved")
    for read in (problem, wardrop.load(tmp_path / "saved")):
        assert read.settings["crs"] == "EPSG:32619"
        assert read.links[list(LINKS)].to_numpy().tolist() == LINKS.to_numpy().tolist()
        assert read.links["street"].tolist() == ROADS["street"].tolist()
        assert shapely.from_wkt(read.links["geometry"]).tolist() == LINES
        assert read.table("nodes").to_numpy().tolist() == [[1, *A], [2, *B], [3, *C]]


def test_lines_without_node_ids_are_matched_to_the_nodes(tmp_path):
    bare = ROADS.drop(columns=["from_node", "to_node"]).iloc[:2]
    bare.to_file(file := tmp_path / "town.gpkg", layer="roads")
    with pytest.raises(InputError, match="no columns from_node and to_node"):
        wardrop.load(file, demand=DEMAND)
    NODES.to_crs(4326).to_file(file, layer="nodes")
    DEMAND.to_csv(tmp_path / "od.csv", index=False)
    problem = wardrop.load(tmp_path)
    assert problem.links[["from_node", "to_node"]].to_numpy().tolist() == [[1, 2], [2, 3]]
    assert "one-way link" in problem._warnings[0]
    with pytest.raises(InputError, match=r"row 2: this line ends at \(501000, 1000\), where .* has no node"):
        wardrop.Problem(bare, DEMAND, nodes=NODES.iloc[:2])


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
def test_shapefiles_that_are_ambiguous_or_incomplete(tmp_path):
    ROADS.assign(free_flow_speed=50).to_file(file := tmp_path / "roads.shp")
    with pytest.raises(InputError, match="either of free_flow_ and free_flo_1"):
        wardrop.load(file, demand=DEMAND)
    mapped = wardrop.load(file, demand=DEMAND, columns={"free_flow_": "free_flow_time"})
    assert mapped.links["free_flow_time"].tolist() == [1, 2, 2]
    (tmp_path / "roads.dbf").unlink()
    with pytest.raises(InputError, match=r"its \.dbf file is missing"):
        wardrop.load(file, demand=DEMAND)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("kind", ["shp", "gpkg"])
def test_gmns_in_layers(tmp_path, kind):
    links = ROADS.drop(columns="free_flow_time").rename(columns={"from_node": "from_node_id", "to_node": "to_node_id"})
    links.assign(length=5, free_speed=60, lanes=2, directed=True).to_file(tmp_path / f"link.{kind}")
    NODES.rename(columns={"node": "node_id"}).assign(zone_id=[1, 0, 3]).to_file(tmp_path / f"node.{kind}")
    problem = wardrop.load(tmp_path, demand=DEMAND)
    assert problem.links[["free_flow_time", "capacity"]].to_numpy().tolist() == [[5, 2000]] * 3
    assert (problem.settings["crs"], problem.table("nodes")["x"][0]) == ("EPSG:32619", A[0])


def test_own_columns_of_any_type_are_written(tmp_path):
    roads = ROADS.assign(note=[["a", "b"], "=1", None], date=pd.Timestamp("2020-01-02"), width=[np.inf, 1, np.nan])
    wardrop.Problem(roads, DEMAND).save(tmp_path / "case")
    assert wardrop.load(tmp_path / "case").links["note"].tolist() == ["['a', 'b']", "=1", ""]
    found = [feature["properties"] for feature in features(wardrop.solve(roads, demand=DEMAND), tmp_path / "out")]
    assert [(row["note"], row["width"]) for row in found] == [(["a", "b"], None), ("=1", 1), (None, None)]


def test_a_network_in_geojson_is_not_written_over(tmp_path):
    ROADS.to_file(file := tmp_path / "links.geojson")
    before = file.read_bytes()
    with pytest.raises(InputError, match=r"links\.geojson"):
        wardrop.solve(tmp_path, demand=DEMAND).save(tmp_path)
    assert file.read_bytes() == before


def test_geojson_is_in_degrees_and_follows_the_links(tmp_path):
    first = features(wardrop.solve(ROADS, demand=DEMAND), tmp_path)[0]
    assert first["properties"] | {"link": 1, "from_node": 1, "to_node": 2, "street": "Rue d'Été"} == first["properties"]
    start, _, end = first["geometry"]["coordinates"]
    assert start == pytest.approx([-69, 0], abs=1e-9)
    assert end == pytest.approx([-69 + 1000 / 111_275, 0], abs=1e-7)


@pytest.mark.parametrize(("crs", "x"), [("32619", -69), ("", A[0]), ("local grid", A[0]), ("EPSG:4326", A[0])])
def test_geojson_from_nodes_is_reprojected_or_warned_of(tmp_path, caplog, crs, x):
    nodes = pd.DataFrame([[1, *A], [2, *B]], columns=["node", "x", "y"])
    found = features(wardrop.solve(LINKS, demand=DEMAND, nodes=nodes, crs=crs), tmp_path)
    assert found[0]["geometry"]["coordinates"][0] == pytest.approx([x, 0], abs=1e-9)
    assert found[1]["geometry"] is None
    assert ("will misplace them" in caplog.text) == (x == A[0])


def test_an_undirected_multigraph_has_two_way_parallel_links():
    graph = nx.MultiGraph()
    graph.add_edge((0, 0), (0, 1), a0=0, a1=1, id="old")
    graph.add_edge((0, 0), (0, 1), a0=3, a1=2, id="new")
    solution = wardrop.solve(graph, demand=trips(((0, 1), (0, 0), 9)))
    flows = solution.links.set_index("link")["flow"].to_dict()
    assert flows == pytest.approx({"old": 0, "new": 0, "old-reverse": 7, "new-reverse": 2}, abs=1e-6)


def streets(**attributes):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(1, {"x": 8.5, "y": 47.3, "street_count": 1}), (3, {"x": 8.6, "y": 47.4, "street_count": 1})])
    line = shapely.LineString([(8.5, 47.3), (8.5, 47.4), (8.6, 47.4)])
    graph.add_edge(1, 3, osmid=[7, 8], name=["A", "B"], oneway=False, length=1500.0, geometry=line, **attributes)
    graph.add_edge(3, 1, osmid=9, oneway=False, reversed=True, length=1500.0, **attributes)
    return graph


@pytest.mark.parametrize("time", [{"travel_time": 90.0}, {"speed_kph": 60.0}])
def test_osmnx_times_become_minutes(time):
    graph = streets(capacity=[900, 900], **time)
    edges = nx.to_pandas_edgelist(graph, "u", "v", edge_key="key").set_index(["u", "v", "key"])
    for problem in (wardrop.Problem(graph, DEMAND), wardrop.Problem(gpd.GeoDataFrame(edges, crs=4326), DEMAND)):
        links = problem.links[["from_node", "free_flow_time", "capacity"]]
        assert links.to_numpy().tolist() == [[1, 1.5, 900], [3, 1.5, 900]]
        assert problem.links["name"][0] == "A;B"
        assert problem.settings["crs"] == "EPSG:4326"
        assert ["in minutes" in text for text in problem._warnings] == [True]


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"travel_time": 9, "lanes": "2"}, "there is no capacity"),
        ({"capacity": 9, "maxspeed": "50"}, "there is no travel_time"),
        ({"travel_time": 9, "capacity": [900, 1800]}, "capacity is '900;1800'"),
    ],
)
def test_nothing_is_invented_for_a_graph(attributes, message):
    with pytest.raises(InputError, match=message):
        wardrop.load(streets(**attributes), demand=DEMAND)


SQUARE = np.array([[0, 5, 7], [0, 0, 0], [0, 2, 0]])
PAIRS = trips((1, 2, 5), (1, 3, 7), (3, 2, 2))
PIVOTED = PAIRS.pivot(index="origin", columns="destination", values="trips")
LABELLED = pd.DataFrame(SQUARE, [1, 2, 3], [1, 2, 3])


@pytest.mark.parametrize(
    "demand",
    [
        PIVOTED,
        PIVOTED.T,
        PIVOTED.reset_index(),
        PAIRS.pivot(index="destination", columns="origin"),
        LABELLED,
        LABELLED.T.rename_axis("Destinations"),
        LABELLED.reset_index(),
        PAIRS.set_index(["origin", "destination"]),
        PAIRS.set_index(["destination", "origin"])["trips"],
    ],
)
def test_a_labelled_matrix(demand):
    problem = wardrop.Problem(LINKS, demand)
    assert sorted(problem.demand.to_numpy().tolist()) == PAIRS.to_numpy().tolist()
    assert not problem._warnings


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csc_array, pd.DataFrame])
@pytest.mark.parametrize("shift", [-1, 0, 100])
def test_a_bare_matrix_takes_the_nodes_in_order(form, shift):
    links = LINKS.assign(from_node=LINKS["from_node"] + shift, to_node=LINKS["to_node"] + shift)
    problem = wardrop.Problem(links, form(SQUARE))
    for read in (problem, wardrop.load(problem, demand=form(SQUARE))):
        assert (read.demand - [shift, shift, 0]).to_numpy().tolist() == PAIRS.to_numpy().tolist()
        assert f"the origins {1 + shift} to {3 + shift}" in read._warnings[0]


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (np.ones((4, 4)), "4 rows and no labels, and there are 3 nodes"),
        (np.ones((2, 3)), "square matrix"),
        (-SQUARE, "from 1 to 2 are -5"),
        (PAIRS.set_axis(["p", "r", "s"], axis=1), "no column 'origin'"),
    ],
)
def test_a_matrix_that_cannot_be_placed(demand, message):
    with pytest.raises(InputError, match=message):
        wardrop.Problem(LINKS, demand)


@pytest.mark.thorough
def test_json_and_models_are_utf8_under_any_locale(tmp_path):
    wardrop.Problem(LINKS.assign(link=["北京路", "b", "c"]), DEMAND, name="Zürich 北京").save(tmp_path / "case")
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"}

    def run(*arguments):
        command = [sys.executable, "-m", "wardrop", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=os.environ | locale, capture_output=True, check=True).stdout

    assert "Zürich 北京" in json.loads(run("check", "case", "--json").decode("utf-8"))[0]["text"]
    run("build", "case", "m.nl")
    assert "北京路" in (tmp_path / "m.col").read_text("utf-8")
