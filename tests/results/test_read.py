"""A saved result opens as the solution that was saved, without its original files, or else gets one clear message."""

import json
import logging
import pickle
import runpy
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from crossed import generator, solving
from pandas.testing import assert_frame_equal, assert_series_equal
from pyomo.environ import Constraint, Var
from sensitivity_cases import crossed

import wardrop

from support import ODD_IDS, ROOT, linear_links, odd_problem, random_dynamic, trips, write

thorough = pytest.mark.thorough


@pytest.fixture(autouse=True)
def workplace(request, tmp_path, monkeypatch):
    """An empty working folder. The reports get no figures, which take most of the time."""
    monkeypatch.chdir(tmp_path)
    if "figures" not in request.node.name:
        for kind in (wardrop.Solution, wardrop.Verification, wardrop.Comparison):
            monkeypatch.setattr(kind, "_plots", lambda _: {})


def assert_same(read, solution, without=()):
    assert isinstance(read, wardrop.Solution)
    assert read.summary() == solution.summary()
    assert list(read.summary()) == list(solution.summary())
    for name in ("status", "model", "method", "seconds", "objective", "relative_gap", "lower_bound"):
        assert getattr(read, name) == getattr(solution, name)
    assert read.certificate.is_global == solution.certificate.is_global
    assert read.tables == tuple(name for name in solution.tables if name not in without)
    for name in read.tables:
        assert_frame_equal(read.table(name), solution.table(name), check_exact=True)
    assert_frame_equal(read.history, solution.history, check_exact=True)
    assert read.problem._hash() == solution.problem._hash()
    assert read.problem.name == solution.problem.name


def reopened(solution):
    """Saved and read twice over, since what was read must be saved again whole."""
    solution.save("first")
    wardrop.read("first").save("second")
    assert_same(read := wardrop.read("second"), solution)
    return read


def cap(model):
    model.spare = Var(bounds=(0, 1))
    model.cap = Constraint(expr=model.flow[6] <= 20 + model.spare)
    model.objective.expr += 10 * model.spare**2


def example(file, name):
    found = runpy.run_path(str(ROOT / "examples" / file))
    case = wardrop.Problem(found["LINKS"], found["DEMAND"]) if "LINKS" in found else "nine-node"
    return wardrop.solve(case, formulation=found[name])


def dynamic(model, destinations=(0,), **parts):
    return wardrop.solve(random_dynamic(1, model, destinations), **parts)


def fewer_vehicles(model):
    model.objective.expr *= 2


TOLL = {"link": [6], "column": "toll", "lower": 0, "upper": 20}
SOLVES = {
    "modes and turns": lambda: wardrop.solve("mixed-city"),
    "odd ids": lambda: wardrop.solve(odd_problem()),
    "heuristic": lambda: wardrop.solve("nine-node", method="frank-wolfe"),
    "logit": lambda: wardrop.solve("nine-node", logit=0.5),
    "edit": lambda: wardrop.solve("nine-node", edit=cap),
    "optimal control": lambda: dynamic("optimal-control"),
}
LONGER_SOLVES = {
    "time limit": lambda: wardrop.solve("nine-node", time_limit=1e-9),
    "by origin": lambda: wardrop.solve("nine-node", formulation="origin"),
    "logit heuristic": lambda: wardrop.solve("nine-node", logit=0.5, method="msa", gap=1e-2),
    "logit edit": lambda: wardrop.solve("nine-node", logit=0.5, edit=cap),
    "limits by a heuristic": lambda: wardrop.solve("capacity-grid", method="liu-huang"),
    "own routing": lambda: example("by_destination.py", "BY_DESTINATION"),
    "own trips": lambda: example("evans.py", "EVANS"),
    "own routes": lambda: example("path_size_logit.py", "PATH_SIZE_LOGIT"),
    "design": lambda: wardrop.design("nine-node", TOLL),
    "toll set": lambda: wardrop.design("nine-node", objective="least-revenue"),
    "counts": lambda: wardrop.design("nine-node", counts={"link": [6], "count": [30]}),
    "collocation": lambda: dynamic("optimal-control", collocation=2),
    "dynamic edit": lambda: dynamic("optimal-control", edit=fewer_vehicles),
    "dynamic system optimum": lambda: dynamic("dynamic-system-optimum", (0, 1)),
    "dynamic user optimum": lambda: dynamic("dynamic-user-optimum", (0, 1)),
    "experienced": lambda: dynamic("dynamic-equilibrium", (0, 1)),
    "instantaneous": lambda: dynamic("dynamic-equilibrium", (0, 1), route_choice="instantaneous"),
}


@pytest.mark.parametrize("name", [*SOLVES, *(pytest.param(name, marks=thorough) for name in LONGER_SOLVES)])
def test_every_kind_of_result_comes_back(name):
    reopened((SOLVES | LONGER_SOLVES)[name]())


@thorough
@pytest.mark.parametrize(
    "features",
    ["modes+turns+limits+linear", "optimum+cornered", "stepped", "merging", "logit+modes+turns", "asymmetric+zones"],
)
def test_crossed_features_come_back_with_and_without_paths(features):
    solution = wardrop.solve(wardrop.Problem(**crossed(features, 1)))
    reopened(solution)
    solution.save("out", paths=False)
    assert_same(wardrop.read("out"), solution, without=["paths"])


@pytest.mark.parametrize("seed", range(8))
def test_random_cases_come_back(seed):
    case = generator.generate(seed)
    assert case.is_feasible
    reopened(solving.solve(case))


def test_own_columns_keep_their_types():
    own = {
        "code": ["007", "1e3"], "street": ["=1", None], "note": ['a, "b"\nc', "NA"], "lanes_2030": [2, 3],
        "paved": [True, False], "remark": ["", "x"], "count": pd.array([4, None], dtype="Int64"), "flow": [0.1, np.nan],
    }  # fmt: skip
    links = linear_links((1, 2, 1, 1), (1, 2, 2, 1)).assign(**own)
    assert reopened(wardrop.solve(links, demand=trips((1, 2, 5)))).links["code"].tolist() == ["007", "1e3"]


def test_a_moved_result_does_all_that_the_solution_did_with_figures():
    wardrop.load("nine-node").save("case")
    solution = wardrop.solve("case", demand_scale=1.5)
    solution.save("out")
    shutil.rmtree("case")
    read = pickle.loads(pickle.dumps(wardrop.read(Path("out").rename("moved"))))
    assert wardrop.load("moved")._hash() == solution.problem._hash()
    assert wardrop.verify("moved", "moved").passed
    assert not wardrop.verify("moved", "moved", demand_scale=1, reference=False).passed
    shutil.rmtree("moved")
    assert wardrop.verify(solution.problem, read, reference=read).max_flow_error == 0
    assert wardrop.solve(read.problem, warm_start=read).details["warm_start"]["relative_gap"] < 1e-12
    assert_series_equal(read.sensitivity("total_time", "capacity"), solution.sensitivity("total_time", "capacity"))
    assert read.plot("gap").axes


def test_without_paths():
    solution = wardrop.solve("nine-node")
    solution.save("out", paths=False)
    assert_same(read := wardrop.read("out"), solution, without=["paths"])
    assert "paths are not saved" in read.details["notes"][-1]
    assert_series_equal(read.sensitivity("total_time", "capacity"), solution.sensitivity("total_time", "capacity"))


def test_an_edited_result_says_what_was_not_checked_and_is_a_reference():
    read = reopened(wardrop.solve("nine-node", edit=cap))
    assert "The edit is not saved" in read.details["notes"][-1]
    assert wardrop.verify("first", "first", reference=read, edit=cap).passed


def test_reading_runs_no_code():
    write(Path(), delay_py="open('ran', 'w').close()\ndef time(link, x):\n    return link.free_flow_time + x**2 / 50\n")
    solution = wardrop.solve("nine-node", vdf="delay.py:time")
    Path("ran").unlink()
    reopened(solution)
    assert not Path("ran").exists()


@pytest.mark.parametrize("lie", ["status", "flows", "objective"])
def test_the_status_is_not_taken_on_trust(caplog, lie):
    exact, rough = wardrop.solve("nine-node"), wardrop.solve("nine-node", method="frank-wolfe", gap=1e-2)
    false = {
        "status": replace(rough, status="optimal", _options=exact._options),
        "flows": replace(exact, _flows=rough._flows),
        "objective": replace(exact, certificate=replace(exact.certificate, objective=exact.objective * 0.999)),
    }[lie]
    false.save("out")
    read, true = wardrop.read("out"), exact if lie == "objective" else rough
    assert read.status == read.summary()["status"] == "not_converged"
    assert read.objective == read.summary()["objective"] == pytest.approx(true.objective, rel=1e-12)
    assert any("do not bear out" in each.getMessage() for each in caplog.records if each.levelno == logging.WARNING)


@pytest.fixture(scope="module")
def odd():
    return wardrop.solve(odd_problem())


@pytest.fixture
def out(odd):
    odd.save("out")
    return Path("out")


@pytest.mark.parametrize("inside", ["", "out"])
def test_a_zipped_result(odd, out, inside):
    archive = shutil.make_archive("sent", "zip", *((".", "out") if inside else ("out",)))
    shutil.rmtree(out)
    assert_same(wardrop.read(archive), odd)


def test_the_archive_unpacks_to_a_case_folder(odd, out):
    with zipfile.ZipFile(out / "as-solved.zip") as archive:
        archive.extractall("case")
    assert wardrop.load("case")._hash() == odd.problem._hash()
    assert set(wardrop.load("case").links["from_node"]) == set(ODD_IDS[:-1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_other_line_ends_and_encodings_are_no_damage(odd, out, encoding):
    for file in [*out.glob("*.csv"), out / "summary.json"]:
        file.write_text(file.read_text("utf-8"), encoding, newline="\r\n")
    (out / "report.html").unlink()
    write(out, notes_txt="mine", flows_csv="mine")
    assert_same(wardrop.read(out), odd)
    assert wardrop.load(out)._hash() == odd.problem._hash()


@pytest.mark.parametrize("name", ["summary.json", "links.csv", "od.csv", "paths.csv", "as-solved.zip"])
def test_a_damaged_file_is_named(out, name):
    whole = (file := out / name).read_bytes()
    for spoiled in (whole[: len(whole) // 2], b"", whole.replace(b"3", b"4", 1), b"\xff\0" * 9, None):
        file.unlink() if spoiled is None else file.write_bytes(spoiled)
        with pytest.raises(wardrop.InputError, match=name):
            wardrop.read(out)


def test_a_newer_format(out):
    write(out, summary_json=json.dumps({"format": 2}))
    for opening in (wardrop.read, wardrop.load):
        with pytest.raises(wardrop.InputError, match="format 2 is newer"):
            opening(out)


def test_what_is_no_solution_says_what_it_is(out):
    wardrop.load("braess").save("case")
    wardrop.verify(out, out).save("verified")
    write(Path("foreign"), summary_json='{"files": []}')
    write(Path("empty"))
    for folder, words in {
        "absent": "does not exist", "out/links.csv": "is a file", "case": "It is a case", "empty": "has no summary.json",
        "foreign": "not written by wardrop", "verified": "holds a saved verification", None: "NoneType",
        shutil.make_archive("case", "zip", "case"): "holds no saved results",
    }.items():  # fmt: skip
        with pytest.raises(wardrop.InputError, match=words):
            wardrop.read(folder)


def test_another_case_is_refused(odd, out):
    assert_same(wardrop.read(out, case=odd.problem), odd)
    for other in ("braess", odd.problem.replace(links=odd.problem.links.assign(a0=2.0))):
        with pytest.raises(wardrop.InputError, match="not the one that was solved"):
            wardrop.read(out, case=other)


def test_the_command_verifies_a_result_alone(cli):
    """Here it lies beside the user's own case, which stays the folder's case."""
    write(Path("c"), city_net_csv="from_node,to_node,a0,a1\n1,2,1,1\n1,2,2,1\n", city_trips_csv="O,D,trips\n1,2,5\n")
    assert cli("solve", "c", "--demand-scale", 2, "--out", "c").status == 0
    assert [cli("verify", *arguments).status for arguments in (["c"], ["c", "c"], ["braess"])] == [0, 1, 2]


def test_a_folder_is_saved_over_by_what_was_read_but_not_by_what_was_loaded(odd, out):
    with pytest.raises(wardrop.InputError, match=r"as-solved\.zip is an input"):
        wardrop.solve(out, demand_scale=2).save(out)
    wardrop.read(out).save(out)
    assert_same(wardrop.read(out), odd)
