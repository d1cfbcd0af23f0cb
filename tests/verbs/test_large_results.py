"""Results are written and read in blocks, and the paths may be left out."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.cli import main
from wardrop.formats import csv_output, tntp
from wardrop.formats.result_folder import earlier_results
from wardrop.graph.paths import collect
from wardrop.problem import spelling
from wardrop.problem.static import flows
from wardrop.verification.static.reading import read_paths


@pytest.fixture(scope="module")
def city():
    """With two modes and expanded junctions."""
    return wardrop.solve("mixed-city")


@pytest.mark.parametrize("text", ["plain", " Zürich ", "", "a,b", 'a"b', "a\nb", "a\rb", None])
def test_the_text_is_that_of_pandas(monkeypatch, text):
    monkeypatch.setattr(csv_output, "_ROWS", 70)
    edges = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e16, 1e15, 1e-4, 1e-5, 5e-324, 0.1, 3.0]
    numbers = np.append(edges, np.random.default_rng(0).integers(-(2**63), 2**63, 500).view(float))
    table = pd.DataFrame({"a,b": numbers, "id": np.arange(len(numbers)) - 5, "text": "x"})
    table.loc[300, "text"] = text
    pieces = csv_output.csv_pieces([table[:0], table[:200], table[200:]])
    assert "".join(pieces) == table.to_csv(index=False, lineterminator="\n")


def test_paths_are_spelled_and_read_back():
    ids = ["1", "Main St", 'the "L"', "Zürich"]
    paths = collect([(0, [0, 4, 1], 1.0), (0, [4, 2, 3], 1.0), (1, [3, 0], 1.0)], 2)
    routes = spelling.Spelling(ids).of(paths)
    assert routes == ['1 "Main St"', '"the ""L""" Zürich', "Zürich 1"]
    start, links = spelling.Spelling(ids).read([*routes, '"1" gone', '11 "Main'])
    assert (start.tolist(), links.tolist()) == ([0, 2, 4, 6, 8, 10], [0, 1, 2, 3, 3, 0, 0, -1, -1, -1])


def test_blocks_change_neither_the_file_nor_the_paths_read_from_it(monkeypatch, tmp_path, city):
    whole = city.table("paths").to_csv(index=False, lineterminator="\n")
    monkeypatch.setattr(flows, "_PAIRS_IN_BLOCK", 50)
    monkeypatch.setattr(spelling, "_ROUTES_IN_BLOCK", 7)
    city.save(tmp_path)
    assert (tmp_path / "paths.csv").read_text() == whole
    assert earlier_results(tmp_path).is_intact == {file.name: True for file in tmp_path.iterdir()}
    instance, paths = city.problem._instance, city._flows.paths
    read, used = read_paths(instance, tmp_path / "paths.csv", instance.trips), paths.keeping(paths.flow > 0)
    assert np.array_equal(read.arcs, used.arcs)
    assert np.array_equal(read.start, used.start)
    assert read.flow == pytest.approx(used.flow, rel=1e-9)


def test_a_failure_between_two_blocks_leaves_the_earlier_results(monkeypatch, tmp_path, city):
    def failing(_):
        yield city.table("paths")[:5]
        raise OSError(28, "No space left on device")

    city.save(tmp_path)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    monkeypatch.setattr("wardrop.solution.path_blocks", failing)
    with pytest.raises(wardrop.InputError, match="No space left"):
        city.save(tmp_path)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_results_without_paths_replace_earlier_ones_and_can_be_used(tmp_path, city):
    city.save(tmp_path)
    with pytest.raises(SystemExit, match="0"):
        main(["solve", "mixed-city", "--out", str(tmp_path), "--no-paths"])
    listed = json.loads((tmp_path / "summary.json").read_text())["files"]
    assert "paths.csv" not in listed
    assert {file.name for file in tmp_path.iterdir()} == {*listed, "summary.json"}
    assert wardrop.verify(city.problem, tmp_path, reference=False).passed
    assert wardrop.solve(city.problem, warm_start=tmp_path).status == "optimal"


def test_a_bad_number_is_quoted_from_any_block_of_trips(monkeypatch, tmp_path):
    monkeypatch.setattr(tntp, "_WORDS_IN_BLOCK", 2)
    text = "Origin 1\n2 : 0.1;\n3 : 2e1;\nOrigin 2\n1 : 7;\n"
    assert tntp.read_trips(tmp_path, text).frame.to_numpy().tolist() == [["1", "2", 0.1], ["1", "3", 20], ["2", "1", 7]]
    with pytest.raises(wardrop.InputError, match="line 3: trips is '-2e1'"):
        tntp.read_trips(tmp_path, text.replace("2e1", "-2e1"))


@pytest.mark.thorough
def test_the_command_loads_no_library_that_it_does_not_use(tmp_path):
    report = "atexit.register(lambda: print({'scipy.stats', 'matplotlib.pyplot'} & set(sys.modules)))"
    code = f"import atexit, sys, wardrop.cli; {report}; wardrop.cli.main(sys.argv[1:])"
    command = [sys.executable, "-c", code, "solve", "braess", "--out", tmp_path]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("set()\n")
