import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata

import pandas as pd
import pytest

import wardrop
from wardrop.sweeping import points, runners

GRID = {"method": ["exact", "msa"], "demand_scale": [0.5, 0.8, 1, 1.2, 1.5, 2]}


def results(table):
    return table.drop(columns="seconds")


@pytest.fixture(scope="module")
def serial():
    return wardrop.sweep(["nine-node", "braess"], GRID, workers=1)


@pytest.fixture
def calls(monkeypatch):
    """The arguments of each solve that a sweep makes in this process."""
    made = []
    monkeypatch.setattr(points, "solve", lambda problem, **how: made.append(how) or wardrop.solve(problem, **how))
    return made


def test_each_row_is_that_of_a_solve_on_its_own(serial):
    assert len(serial) == 24
    for row in serial.query("method == 'exact'").itertuples():
        assert row.status == "optimal"
        assert row.objective == pytest.approx(
            wardrop.solve(row.case, demand_scale=row.demand_scale).objective, rel=1e-13
        )


def test_neighbours_start_from_each_other(calls):
    wardrop.sweep("nine-node", {"demand_scale": [1, 1.1, 1.2]}, workers=1)
    assert ["warm_start" in how for how in calls] == [False, True, True]


@pytest.mark.thorough
def test_local_processes_give_the_serial_table(serial):
    pd.testing.assert_frame_equal(results(wardrop.sweep(["nine-node", "braess"], GRID, workers=2)), results(serial))


def test_a_failed_point_is_a_row_and_a_rerun_does_only_what_is_missing(cli, tmp_path, calls):
    command = ["sweep", "nine-node", "nowhere", "--out", tmp_path, "--workers", 1, "--json", "--vary"]
    first = cli(*command, "capacity-limit=0.1,9,-1")
    rows = json.loads(first.out)
    assert (first.status, len(calls)) == (1, 2)
    assert [row["status"] for row in rows] == ["error", "optimal", *["error"] * 4]
    assert all(
        words in row["error"] for row, words in zip(rows[::2], ("bottleneck", "above 0", "nowhere"), strict=True)
    )
    assert json.loads(cli(*command, "capacity-limit=0.1,9.0,8").out)[1]["seconds"] == rows[1]["seconds"]
    assert len(calls) == 3
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 6


def test_points_are_stored_as_they_end_and_a_changed_case_is_solved_anew(tmp_path, calls, monkeypatch):
    def interrupted(point, *arguments):
        if point.labels["seed"] == 2:
            raise KeyboardInterrupt
        return points.solved(point, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(runners, "solved", interrupted)
        with pytest.raises(KeyboardInterrupt):
            wardrop.sweep("braess", {"seed": range(3)}, out=tmp_path, workers=1)
    wardrop.sweep("braess", {"seed": range(3)}, out=tmp_path, workers=1)
    assert [how["seed"] for how in calls] == [0, 1, 2]
    wardrop.sweep("braess", {"seed": [0]}, out=tmp_path, demand=wardrop.load("braess").demand.assign(trips=5))
    assert len(calls) == 4


@pytest.mark.thorough
def test_a_point_that_kills_its_process_is_a_row(monkeypatch):
    def solved(point, *_):
        return os._exit(1) if point.labels["seed"] == 1 else ({"status": "optimal"}, None)

    monkeypatch.setattr(runners, "solved", solved)
    assert wardrop.sweep("braess", {"seed": range(3)}, workers=2).status.tolist() == ["optimal", "error", "optimal"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"demand_scal": [1]}, "Did you mean"),
        ({"iterations": [1]}, "write option.iterations"),
        ({"seed": []}, "0 points"),
        ({"seed": [[1]]}, "numbers or text"),
    ],
)
def test_a_bad_grid(vary, words):
    with pytest.raises(wardrop.InputError, match=words):
        wardrop.sweep("braess", vary)


@pytest.mark.thorough
def test_a_dask_cluster_gives_the_serial_table_though_a_worker_is_killed(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path / "dask")}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        ThreadPoolExecutor(1) as thread,
    ):
        victim = next(iter(cluster.workers.values())).pid
        sweep = thread.submit(
            wardrop.sweep, ["nine-node", "braess"], GRID, out=tmp_path / "out", scheduler=cluster.scheduler_address
        )
        while not (sweep.done() or list(tmp_path.glob("out/points/*.json"))):
            time.sleep(0.005)
        os.kill(victim, signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        assert not sweep.done()
        pd.testing.assert_frame_equal(results(sweep.result()), results(serial))


def test_points_of_another_version_are_solved_again(tmp_path, calls):
    def sweep():
        return wardrop.sweep("braess", {"seed": range(3)}, out=tmp_path, workers=1)

    sweep()
    for file, stamp in zip(tmp_path.glob("points/*.json"), ({"version": "0.0.9"}, {}), strict=False):
        stored = json.loads(file.read_text())
        del stored["row"]["version"]
        file.write_text(json.dumps({**stored, "row": {**stored["row"], **stamp, "objective": -1}}))
    table = sweep()
    assert len(calls) == 5
    assert table.objective.tolist() == pytest.approx([386] * 3)
    assert set(table.version) == {metadata.version("wardrop")}
