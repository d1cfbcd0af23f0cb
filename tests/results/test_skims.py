import itertools
import sys

import networkx as nx
import numpy as np
import openmatrix
import pandas as pd
import pytest

import wardrop

from static_cases import FEATURES, crossed
from support import ODD_IDS, linear_links, odd_problem, public, random_dynamic, trips, write

ENDS = ["origin", "destination"]
MEASURES = ["cost", "time", "distance"]


def dijkstra(links, zones, closed=(), turns=None):
    """Least sums of `price`, on a graph whose nodes are the links. `turns` has the only movements at some nodes."""
    graph, listed = nx.DiGraph(), {}
    rows = list(links[np.isfinite(links["price"])].itertuples())
    if turns is not None:
        listed = {(turn.from_link, turn.to_link): turn.cost for turn in turns.itertuples()}
    junctions = set() if turns is None else set(turns["node"])
    leaving = {node: [row for row in rows if row.from_node == node] for node in set(links["to_node"])}
    for row in rows:
        graph.add_edge(("from", row.from_node), row.link, weight=row.price)
        graph.add_edge(row.link, ("to", row.to_node), weight=0)
        for after in leaving[row.to_node] if row.to_node not in closed else ():
            penalty = listed.get((row.link, after.link), np.inf) if row.to_node in junctions else 0
            graph.add_edge(row.link, after.link, weight=after.price + penalty)
    graph.add_nodes_from(("from", zone) for zone in zones)
    found = {zone: nx.single_source_dijkstra_path_length(graph, ("from", zone)) for zone in zones}
    return np.array([[0 if o == d else found[o].get(("to", d), np.inf) for d in zones] for o in zones])


def assert_totals_agree(solution, tolerance=1e-7):
    links, summary = solution.links, solution.summary()
    keys = [*ENDS, "mode"] if "mode" in links else ENDS
    pairs = solution.od.merge(solution.skims(), on=keys, suffixes=("", "_skim"), validate="1:1")
    assert len(pairs) == len(solution.od)
    assert pairs["cost_skim"].to_numpy() == pytest.approx(pairs["cost"].to_numpy(), rel=1e-11)
    arcs = pd.concat([links, *([solution.table("turns")] if "turns" in solution.tables else [])]).query("flow > 0")
    assert summary["total_time"] == pytest.approx(arcs["flow"] @ arcs["time"], rel=1e-11)
    assert pairs["demand"] @ pairs["time"] == pytest.approx(summary["total_time"], rel=tolerance)
    assert pairs["demand"] @ pairs["distance"] == pytest.approx(summary["total_distance"], rel=tolerance)


CROSSINGS = [(), *itertools.combinations(FEATURES, 2), FEATURES[:4], FEATURES[:6]]
PLAIN_RUN = [("tolls", "turns"), ("modes", "centroids"), ("turns", "limits"), ("elastic", "system_optimum")]


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        pytest.param(seed, features, marks=() if features in PLAIN_RUN else pytest.mark.thorough)
        for seed, features in enumerate(CROSSINGS, 1)
    ],
    ids=str,
)
def test_skims_equal_dijkstras_and_add_up_to_the_totals(seed, features):
    solution = wardrop.solve(crossed(seed, features))
    assert solution.status == ("local_optimum" if {"modes", "system_optimum"} <= {*features} else "optimal")
    links, turns = solution.links, solution.table("turns") if "turns" in features else None
    is_optimum = "system_optimum" in features
    for mode, pce, time_factor in [("car", 1, 1), ("bus", 2.5, 1.4)] if "modes" in features else [(None, 1, 1)]:
        own, own_turns = (
            table[table["mode"] == mode] if mode and table is not None else table for table in (links, turns)
        )
        price = own["cost"] + own.get("toll", 0) + own.get("delay", 0) * (pce if is_optimum else time_factor)
        expected = dijkstra(own.assign(price=price), range(9), [5] if "centroids" in features else [], own_turns)
        assert solution.skim_matrix("cost", mode=mode).to_numpy() == pytest.approx(expected, rel=1e-11)
        if not {"tolls", "limits", "system_optimum"} & {*features}:
            assert solution.skim_matrix("time", mode=mode).to_numpy() == pytest.approx(expected, rel=1e-7)
    assert_totals_agree(solution)


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "zones", "closed"), [("SiouxFalls", 24, 0), ("Anaheim", 38, 38)])
def test_public_networks(name, zones, closed):
    solution = wardrop.solve(public(f"tntp/{name}"))
    expected = dijkstra(solution.links.eval("price = cost"), range(1, zones + 1), range(1, closed + 1))
    for measure in ("cost", "time"):
        assert solution.skim_matrix(measure).to_numpy() == pytest.approx(expected, rel=1e-9)
    assert_totals_agree(solution)


def toll_road(**changes):
    """From 1 to 2, 6 take the free road in 16 minutes, and 4 pay 7 for one of 9 minutes. No trips go on to 3."""
    links = linear_links((1, 2, 10, 1), (1, 2, 5, 1), (2, 3, 2, 1)).assign(toll=[0, 7, 1], length=[3, 8, 4])
    return wardrop.Problem(links.assign(**changes), trips((1, 2, 10), (1, 3, 0)), toll_factor=1)


@pytest.fixture(scope="module")
def tolled():
    return wardrop.solve(toll_road())


def test_a_case_solved_by_hand(tolled):
    skims = tolled.skims()
    assert list(skims) == [*ENDS, *MEASURES]
    assert skims[ENDS].to_numpy().tolist() == [[o, d] for o in (1, 2, 3) for d in (1, 2, 3)]
    zero, none = [0, 0, 0], [np.inf] * 3
    expected = [zero, [16, 13.2, 5], [19, 15.2, 9], none, zero, [3, 2, 4], none, none, zero]
    assert skims[MEASURES].to_numpy() == pytest.approx(np.array(expected))
    pd.testing.assert_frame_equal(
        tolled.skim_matrix("time"), skims.pivot(index="origin", columns="destination")["time"]
    )


def test_the_results_are_copies(tolled):
    table, matrix = tolled.skims(), tolled.skim_matrix()
    table.loc[1, "cost"] = matrix.loc[1, 2] = -1
    assert tolled.skims().loc[1, "cost"] == pytest.approx(16)


def test_a_missing_length_spoils_only_the_pairs_that_need_it():
    distance = wardrop.solve(toll_road(length=[3, 8, np.nan])).skim_matrix("distance")
    assert distance.loc[1].tolist() == pytest.approx([0, 5, np.nan], nan_ok=True)
    problem = toll_road()
    skims = wardrop.solve(problem.replace(links=problem.links.drop(columns="length"))).skims()
    assert skims["distance"].isna().all()
    assert skims["time"][1] == pytest.approx(13.2)


@pytest.mark.parametrize("expand", [False, True])
def test_logit_skims_are_expected_values_also_at_a_junction_without_trips(expand):
    links = linear_links((1, 2, 1, 0), (2, 3, 2, 0), (2, 3, 3, 0), (3, 4, 1, 0)).assign(length=[1, 5, 7, 1])
    nodes = pd.DataFrame({"node": [2, 3], "expand": expand})
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 4, 10), (2, 3, 0)), nodes=nodes, logit=0.5))
    slow = 1 / (1 + np.exp(0.5))
    expected = [-2 * np.log(np.exp(-1) + np.exp(-1.5)), 2 + slow, 5 + 2 * slow]
    assert solution.skims().set_index(ENDS).loc[(2, 3)].tolist() == pytest.approx(expected)
    assert_totals_agree(solution)


def test_a_heuristics_flows_are_skimmed_at_their_own_costs():
    solution = wardrop.solve(crossed(4, ["tolls"]), method="frank-wolfe", gap=1e-3)
    expected = dijkstra(solution.links.eval("price = cost"), range(9))
    assert solution.skim_matrix().to_numpy() == pytest.approx(expected, rel=1e-11)
    assert_totals_agree(solution, tolerance=1e-3)


def zones_of(problem):
    return wardrop.solve(problem, method="frank-wolfe").skim_matrix().index.tolist()


def test_which_nodes_are_zones(tmp_path):
    links = linear_links((10, 4, 1, 1), (4, 2, 1, 1), (4, 3, 1, 1))
    assert zones_of(wardrop.Problem(links, trips((10, 2, 1)))) == [2, 10]
    closed = pd.DataFrame({"node": [3], "through": False})
    assert zones_of(wardrop.Problem(links, trips((10, 2, 1)), nodes=closed)) == [2, 3, 10]
    named = pd.DataFrame({"node": [10, 2, 3, 4, 99], "zone": ["b", "a", "c", None, "island"]})
    assert zones_of(wardrop.Problem(links, trips(("b", "a", 1)), nodes=named)) == ["b", "a", "c", "island"]
    rows = "".join(f"{a} {b} 10 1 1 0.15 4 0 0 1 ;\n" for a, b in [(1, 5), (5, 2), (5, 4)])
    for count, expected in [("4", [1, 2, 3, 4]), ("1", [1, 2]), ("1e9", [1, 2]), ("some", [1, 2])]:
        write(tmp_path, a_net_tntp=f"<NUMBER OF ZONES> {count}\n{rows}", a_trips_tntp="Origin 1\n2 : 5;\n")
        assert zones_of(wardrop.load(tmp_path)) == expected


def test_a_matrix_keeps_its_zones_without_trips(tmp_path):
    links = linear_links((1, 4, 1, 1), (4, 2, 1, 1), (4, 3, 1, 1))
    matrix = pd.DataFrame([[0, 5, 0], [0, 0, 0], [0, 0, 0]], index=[1, 2, 3], columns=[1, 2, 3])
    links.to_csv(tmp_path / "links.csv", index=False)
    matrix.to_csv(tmp_path / "m.csv")
    with openmatrix.open_file(tmp_path / "m.omx", "w") as file:
        file["trips"] = matrix.to_numpy()
    problems = [wardrop.Problem(links, demand) for demand in (matrix, matrix.to_numpy())]
    problems += [wardrop.load(tmp_path / "links.csv", demand=tmp_path / name) for name in ("m.csv", "m.omx")]
    for problem in problems:
        assert zones_of(problem.replace(demand_scale=2)) == [1, 2, 3]
        assert zones_of(problem.replace(demand=trips((1, 2, 1)))) == [1, 2]


def test_a_result_that_is_read_again_has_the_same_skims(tmp_path):
    rows = "".join(f"{a} {b} 10 1 1 0.15 4 0 0 1 ;\n" for a, b in [(1, 4), (4, 2), (4, 3)])
    case = write(tmp_path / "case", a_net_tntp=f"<NUMBER OF ZONES> 3\n{rows}", a_trips_tntp="Origin 1\n2 : 5;\n")
    solution = wardrop.solve(case)
    solution.save(tmp_path / "out", skims=True)
    assert len(solution.skims()) == 9
    pd.testing.assert_frame_equal(wardrop.read(tmp_path / "out").skims(), solution.skims())


def test_chosen_zones(tolled):
    assert tolled.skim_matrix(zones=[3, 1]).to_numpy() == pytest.approx(np.array([[0, np.inf], [19, 0]]))
    for call, message in [
        (lambda: tolled.skims([1, 9]), "no zone 9"),
        (lambda: tolled.skims([]), "zones is empty"),
        (lambda: tolled.skim_matrix("times"), "Did you mean 'time'"),
        (lambda: tolled.skim_matrix(mode="bus"), "no mode 'bus'"),
    ]:
        with pytest.raises(wardrop.InputError, match=message):
            call()


def test_the_command_writes_files_that_others_open(cli, tolled, tmp_path):
    case, out = tmp_path / "case", tmp_path / "out"
    tolled.problem.save(case)
    assert cli("solve", case, "--skims", "--out", out).status == 0
    pd.testing.assert_frame_equal(pd.read_csv(out / "skims.csv"), tolled.skims())
    with openmatrix.open_file(out / "skims.omx") as file:
        assert (tuple(file.shape()), file.mapping("zone")) == ((3, 3), {1: 0, 2: 1, 3: 2})
        assert sorted(file.list_matrices()) == sorted(MEASURES)
        for measure in MEASURES:
            assert np.array(file[measure]) == pytest.approx(tolled.skim_matrix(measure).to_numpy())
    verified = cli("verify", case, out)
    assert (verified.status, "skims" in verified.err) == (0, False)
    tolled.save(out)
    assert not list(out.glob("skims.*"))  # those of the earlier run would pass for this one's
    (out / "skims.omx").write_bytes(b"mine")
    assert "skims.omx is not known" in cli("solve", case, "--skims", "--out", out).err


def test_text_ids_and_modes_in_omx(tmp_path):
    modes = pd.DataFrame({"mode": ["car", "bus/tram"], "share": 0.5, "time_factor": [1, 2]})
    problem = odd_problem()
    nodes = problem.table("nodes").assign(zone=[*ODD_IDS[:1], "Zürich", *ODD_IDS[2:]])
    solution = wardrop.solve(problem.replace(modes=modes, nodes=nodes))
    solution.save(tmp_path, skims=True)
    assert list(solution.skims()) == [*ENDS, "mode", *MEASURES]
    with openmatrix.open_file(tmp_path / "skims.omx") as file:
        assert [zone.decode() for zone in file.map_entries("zone")] == nodes["zone"].tolist()
        assert np.array_equal(file["time_bus%2Ftram"], solution.skim_matrix("time", mode="bus/tram"))
    with pytest.raises(wardrop.InputError, match="Give mode, as one of: car, bus/tram"):
        solution.skim_matrix()


def test_without_h5py_the_table_is_still_written(tolled, tmp_path, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "h5py", None)
    tolled.save(tmp_path, skims=True)
    assert [file.name for file in tmp_path.glob("skims.*")] == ["skims.csv"]
    assert "wardrop[omx]" in caplog.text


def test_refusals_come_before_the_solve(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(wardrop, "solve", lambda *_, **__: pytest.fail("It was solved."))
    random_dynamic(0, "optimal-control").save(tmp_path / "case")
    for arguments, message in [(["--out", tmp_path / "out"], "Only the static models"), ([], "Add --out DIR")]:
        result = cli("solve", tmp_path / "case", "--skims", *arguments)
        assert (result.status, message in result.err) == (2, True)


@pytest.mark.parametrize(
    ("slope", "columns", "is_unique"),
    [
        (0, {"length": [1, 2]}, False),
        (0, {"a0": [1, 2], "toll": [1, 0]}, False),
        (0, {"length": [2, 2]}, True),
        (0, {}, True),
        (1, {"length": [1, 2]}, True),
    ],
)
def test_a_warning_says_where_another_equilibrium_has_other_skims(slope, columns, is_unique, caplog):
    links = linear_links((1, 2, 1, slope), (1, 2, 1, slope)).assign(**columns)
    problem = wardrop.Problem(links, trips((1, 2, 10)), toll_factor=float("toll" in columns))
    solution = wardrop.solve(problem)
    caplog.clear()
    solution.skims()
    assert ("need not be unique on link 1 (1 → 2), 2 (1 → 2)" not in caplog.text) == is_unique
