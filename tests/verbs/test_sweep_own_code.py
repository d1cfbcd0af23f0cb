"""Sweeps over a user's formulations, heuristics and edits."""

import json
import runpy
import subprocess
import sys
import threading
from dataclasses import replace

import pytest

import wardrop
from wardrop.catalogue.formulations import BECKMANN
from wardrop.sweeping import points

from support import write

MINE = """
from dataclasses import dataclass, replace
from wardrop.formulations.beckmann import BECKMANN
from wardrop.heuristics.successive_averages import SUCCESSIVE_AVERAGES

@dataclass
class Limit:
    flow: float
    tags = {"a", "b", "c"}

def build(case, routing):
    return BECKMANN.build(case, routing)

def close(model):
    from pyomo.core import Constraint
    model.closed = Constraint(expr=model.flow[4] <= Limit(0).flow)

FORM = replace(BECKMANN, build=build)
RULE = replace(SUCCESSIVE_AVERAGES, name="my-rule")
"""
OPEN, CLOSED = 386, 399  # Beckmann's objective on Braess's network, with and without its middle link


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return (
        write(tmp_path, mine_py=MINE, outer_py="def edit(model):\n    import mine\n    mine.close(model)\n") / "mine.py"
    )


def check_workers(**where):
    grid = {"formulation": ["path", "mine.py", replace(BECKMANN, name="object")]}
    grid["edit"] = ["outer.py", runpy.run_path("mine.py")["close"], lambda model: None]
    table = wardrop.sweep("braess", grid, warm_start="mine.py", **where)
    assert table.error.dropna().tolist() == []
    assert table.objective.tolist() == pytest.approx([CLOSED, CLOSED, OPEN] * 3)
    assert table.formulation.unique().tolist() == ["path", "path (mine.py)", "object"]
    assert (table.edit.unique().tolist(), set(table.warm_start)) == (["edit", "close", "<lambda>"], {"my-rule"})


@pytest.mark.thorough
def test_files_and_objects_in_local_processes():
    check_workers(workers=2)


@pytest.mark.thorough
def test_files_and_objects_on_a_dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path / "dask")}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        check_workers(scheduler=cluster.scheduler_address)


@pytest.mark.parametrize(
    "edit", [lambda: "outer.py", lambda: runpy.run_path("mine.py")["close"]], ids=["file", "object"]
)
def test_stored_points_last_until_the_code_changes(mine, monkeypatch, edit):
    calls = []
    monkeypatch.setattr(points, "solve", lambda problem, **how: calls.append(how) or wardrop.solve(problem, **how))

    def objective():
        return wardrop.sweep("braess", edit=edit(), out="study").objective.item()

    assert ([objective(), objective()], len(calls)) == (pytest.approx([CLOSED, CLOSED]), 1)
    mine.write_text(MINE.replace("Limit(0)", "Limit(9)"))
    assert (objective(), len(calls)) == (pytest.approx(OPEN), 2)


def test_an_imported_object_has_one_digest_in_every_process(mine):
    code = "import tiny; from wardrop.user_code.fingerprint import fingerprint; print(fingerprint(tiny.f).digest)"
    tiny = "class A:\n    tags = {'a', 'b', 'c'}\n    def g(self): return 1\ndef f(): return A().g()\n"
    digests = []
    for text in (tiny, tiny, tiny.replace("1", "2")):
        mine.with_name("tiny.py").write_text(text)
        digests.append(subprocess.check_output([sys.executable, "-B", "-c", code]))
    assert digests[0] == digests[1] != digests[2]


def test_an_object_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(wardrop.InputError, match=r"cannot be sent to a worker.*workers=1"):
        wardrop.sweep("braess", {"seed": [0, 1]}, edit=lambda model: lock.locked(), workers=2)


def test_the_flags_take_files(cli, tmp_path):
    rows = json.loads(cli("sweep", "braess", "--formulation", "mine.py", "--edit", "mine.py:close", "--json").out)
    assert [(row["edit"], row["objective"]) for row in rows] == [("close", pytest.approx(CLOSED))]
    assert "my-rule" in cli("sweep", "braess", "--vary", "method=exact,mine.py", "--workers", 1).out
    assert "my-rule reached" in cli("solve", "braess", "--warm-start", "mine.py").out
    assert "my-rule" in cli("compare", "braess", "--method", "mine.py", "--formulation", "mine.py").out
    assert cli("build", "braess", "model.nl", "--formulation", "mine.py:FORM").status == 0
    assert (tmp_path / "model.nl").is_file()


def test_a_users_file_is_never_written_over(cli, tmp_path):
    write(tmp_path / "out", **{"links_csv": MINE})
    result = cli("solve", "braess", "--edit", "out/links.csv:close", "--out", "out")
    assert (result.status, "is an input of this run" in result.err) == (2, True)
