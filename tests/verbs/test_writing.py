"""No writer replaces or deletes a file that is not its own earlier output."""

import json
import os
import re
from pathlib import Path

import pandas as pd
import pyomo.environ  # noqa: F401  (registers the writers)
import pytest

import wardrop
from wardrop import saving

from support import random_dynamic, random_problem, two_modes, write

NETWORK = "from_node,to_node,a0,a1\n1,2,1,1\n1,2,2,1\n"
TRIPS = "origin,destination,trips\n1,2,5\n"
COMMANDS = {
    "solution": ("solve braess", "od.csv"),
    "verification": ("verify braess flows.csv --no-reference", "links.csv"),
    "comparison": ("compare braess --method fwn", "history.csv"),
    "sweep": ("sweep braess --workers 1", "sweep.csv"),
}


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    """An empty working folder with Braess's flows. The reports get no figures, which take most of the time."""
    monkeypatch.chdir(write(tmp_path, flows_csv="link,flow\n1,4\n2,2\n3,2\n4,2\n5,4\n"))
    for kind in (wardrop.Solution, wardrop.Verification, wardrop.Comparison):
        monkeypatch.setattr(kind, "_plots", lambda _: {})


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@pytest.fixture
def run(cli):
    def run(command):
        result = cli(*command.split())
        assert result.status == 0, result.err

    return run


@pytest.fixture
def refused(cli, monkeypatch):
    """Asserts that a command names the file, solves nothing and changes nothing."""

    def refused(command, words):
        before = contents()
        with monkeypatch.context() as patch:
            for verb in ("solve", "verify", "compare", "build"):
                patch.setattr(wardrop, verb, lambda *_, **__: pytest.fail("The work began."))
            result = cli(*command.split())
        assert result.status == 2
        assert words in result.err.replace(os.sep, "/")
        assert contents() == before

    return refused


def unmark(folder, **changes):
    """Make the summary as version 0.1.0 wrote it."""
    summary = json.loads((file := Path(folder, "summary.json")).read_text("utf-8"))
    del summary["written"]
    file.write_text(json.dumps(summary | changes), "utf-8")


@pytest.mark.thorough
@pytest.mark.parametrize("kind", COMMANDS)
def test_a_command_replaces_its_own_output_alone(run, refused, kind):
    command, table = COMMANDS[kind]
    out = write(Path("out"), notes_txt="mine", nodes_csv="mine", turns_csv="mine")
    for _ in range(2):
        run(f"{command} --out out")
    for other in set(COMMANDS) - {kind}:
        refused(f"{COMMANDS[other][0]} --out out", f"out/summary.json belongs to a saved {kind}")
    unmark(out)
    for other in set(COMMANDS) - {kind}:
        refused(f"{COMMANDS[other][0]} --out out", f"out/summary.json belongs to a saved {kind}")
    run(f"{command} --out out")
    assert {(out / name).read_text() for name in ("notes.txt", "nodes.csv", "turns.csv")} == {"mine"}
    (out / table).write_bytes((out / table).read_bytes() + b"mine\n")
    refused(f"{command} --out out", f"out/{table} has changed")
    (out / "summary.json").unlink()
    refused(f"{command} --out out", f"out/{table} is not known")


@pytest.mark.parametrize(
    "summary", ['{"files": ["data.csv"]}', '{"format": 1, "method": 1, "files": ["data.csv"]}', "{", "[]", "3", ""]
)
def test_a_foreign_summary_vouches_for_nothing(refused, summary):
    write(Path("out"), summary_json=summary, data_csv="mine")
    refused("solve braess --out out", "out/summary.json is not known")


def test_a_list_of_files_cannot_claim_other_files(run, refused):
    run("solve braess --out out")
    out = write(Path("out"), data_csv="mine")
    summary = json.loads((out / "summary.json").read_text())
    files = [*summary["files"], "data.csv", "../flows.csv", str(Path("flows.csv").absolute()), "", ".", 3, None]
    write(out, summary_json=json.dumps(summary | {"files": files}))
    refused("solve braess --out out", "summary.json has changed")
    unmark(out, files=files)
    run("solve braess --out out")
    assert (out / "data.csv").read_text() == "mine"
    assert Path("flows.csv").exists()


def test_changes_to_results_without_digests(run, refused):
    run("solve braess --out out")
    unmark("out")
    later = Path("out/summary.json").stat().st_mtime + 3600
    os.utime("out/links.csv", (later, later))
    refused("solve braess --out out", "links.csv has changed")
    write(Path("out"), od_csv=TRIPS)
    refused("solve braess --out out", "od.csv has changed")


def test_inputs_are_kept_under_any_name(run, refused):
    write(Path("c"), net_csv=NETWORK, od_csv=TRIPS)
    refused("solve c --out c", "c/od.csv is an input")
    run("solve c --out r")
    Path("alias").symlink_to("r", target_is_directory=True)
    Path("trips.csv").symlink_to("r/od.csv")
    refused("solve c --demand trips.csv --out r", "r/od.csv is an input")
    refused("solve c --warm-start alias --out c/../r", "r/links.csv is an input")
    refused("solve c --warm-start r/flow.tntp --out alias", "flow.tntp is an input")
    refused("verify c r --out r", "r/links.csv is an input")
    run("verify c r --out v")
    refused("verify c v/links.csv --out v", "v/links.csv is an input")
    before = contents()
    for result, folder in (
        (wardrop.solve("c", warm_start="r"), "alias"),
        (wardrop.solve(wardrop.load("c", demand="trips.csv").replace(demand_scale=2)), "r"),
        (wardrop.verify("c", "v/links.csv"), "v"),
    ):
        with pytest.raises(wardrop.InputError, match="is an input"):
            result.save(folder)
    assert contents() == before


def test_a_link_or_folder_in_the_way(refused):
    Path("out/od.csv").mkdir(parents=True)
    refused("solve braess --out out", "out/od.csv")
    Path("out/report.html").symlink_to("nowhere")
    refused("compare braess --out out", "out/report.html")
    write(Path("out"), points_csv="").joinpath("points.csv").rename("out/points")
    refused("sweep braess --out out", "out/points is not a folder")


def test_results_beside_their_case_do_not_become_part_of_it(run):
    write(Path("c"), city_net_csv=NETWORK, city_trips_csv=TRIPS)
    before = wardrop.load("c")._hash()
    for _ in range(2):
        run("solve c --demand-scale 2 --out c")
    assert wardrop.load("c")._hash() == before


@pytest.mark.parametrize(
    "problem",
    [
        lambda: wardrop.load("mixed-city"),
        lambda: random_problem(1),
        lambda: random_problem(1, **two_modes(1, True)),
        *(
            lambda model=model: random_dynamic(1, model)
            for model in ("optimal-control", "dynamic-system-optimum", "dynamic-user-optimum")
        ),
    ],
)
def test_the_files_checked_beforehand_are_those_written(monkeypatch, problem):
    checked, problem = [], problem()
    monkeypatch.setattr(saving, "check_results", lambda folder, kind, names, inputs: checked.extend(names))
    saving.check_solution_folder(Path("out"), problem, is_edited=False)
    wardrop.solve(problem, time_limit=1e-9).save("out")
    assert sorted(os.listdir("out")) == sorted([*checked, "summary.json"])


def test_tables_that_are_no_longer_made_are_deleted():
    wardrop.solve("braess", edit=lambda model: None).save("out")
    assert Path("out/constraints.csv").exists()
    wardrop.solve("braess").save("out")
    assert not Path("out/constraints.csv").exists()


@pytest.mark.parametrize("has_digests", [True, False])
def test_saving_a_case(has_digests):
    plain = random_problem(0)

    def save(problem):
        problem.save("c")
        if not has_digests:
            Path("c/case.toml").write_bytes(re.sub(rb"# wardrop.*\n", b"", Path("c/case.toml").read_bytes()))

    def refused(problem, words):
        before = contents()
        with pytest.raises(wardrop.InputError, match=words):
            problem.save("c")
        assert contents() == before

    write(Path("c"), nodes_csv="node,x,y\n1,0,0\n", notes_txt="mine")
    refused(plain, r"nodes\.csv is not known")
    Path("c/nodes.csv").unlink()
    save(plain.replace(nodes=pd.DataFrame({"node": [1], "x": [0], "y": [0]})))
    save(plain)
    assert sorted(os.listdir("c")) == ["case.toml", "demand.csv", "links.csv", "notes.txt"]
    refused(wardrop.load(plain, demand="c/demand.csv"), r"demand\.csv is an input")
    save(wardrop.load("c").replace(demand_scale=2))
    assert wardrop.load("c").settings["demand_scale"] == 2
    write(Path("c"), nodes_csv="node,x,y\n1,0,0\n")
    refused(plain, r"nodes\.csv is not known")
    Path("c/nodes.csv").unlink()
    Path("c/case.toml").write_bytes(b"# mine\n" + Path("c/case.toml").read_bytes())
    refused(plain, r"case\.toml")
    write(Path("c"), case_toml="format = 1\n", links_csv=NETWORK, demand_csv=TRIPS)
    refused(plain, r"links\.csv is not known")
    refused(wardrop.load("c"), r"links\.csv is not known")


@pytest.mark.parametrize("name", ["m.nl", "m.row", "m.col"])
def test_writing_a_model(run, refused, name):
    Path(name).write_text("mine")
    refused("build braess m.nl", f"{name} is not known")
    Path(name).unlink()
    wardrop.build("braess").write("m.nl", io_options={"symbolic_solver_labels": True})  # as version 0.1.0 did
    run("build braess m.nl")
    run("build nine-node m.nl")
    Path(name).write_bytes(Path(name).read_bytes() + b"mine\n")
    refused("build braess m.nl", f"{name} has changed")
