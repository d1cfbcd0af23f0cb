"""The folders in `saved/` were written by release 0.1.0, and still open whole.

They are as it wrote them, except that each `report.html` is cut down to a comment. Never write them anew.
"""

import json
import shutil

import pandas as pd
import pytest

import wardrop

from release import observe
from release.observe import SAVED, case, recorded

RUNS = recorded("runs")
CASES = [name for name in RUNS if "verification" in RUNS[name]]
RESULTS = [*CASES, "edited"]


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """A copy of the saved folders, as the working folder."""
    shutil.copytree(SAVED, tmp_path / "saved")
    monkeypatch.chdir(tmp_path / "saved")
    return tmp_path / "saved"


def assert_as_recorded(solution, run):
    assert solution.status == RUNS[run]["status"]
    assert solution.objective == pytest.approx(RUNS[run]["objective"], rel=1e-7, abs=1e-8)


def assert_writes_over(result, folder):
    """Every file is written again, under its old name."""
    files = {file.name for file in folder.iterdir()}
    result.save(folder)
    assert files <= {file.name for file in folder.iterdir()}
    assert "<html" in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", CASES)
def test_a_case_loads_every_cell(name):
    problem = wardrop.load(case(name))
    for file in case(name).glob("*.csv"):
        written = pd.read_csv(file)
        loaded = problem.table(file.stem)
        for column in written:
            assert loaded[column].dropna().tolist() == written[column].dropna().tolist(), (file.name, column)


@pytest.mark.parametrize("run", RUNS)
def test_a_case_solves_to_its_recorded_objective(run):
    assert_as_recorded(observe.solve(run), run)


def test_a_case_can_be_saved_over(copy):
    wardrop.load("cases/static", demand_scale=2).save("cases/static")
    assert wardrop.load(copy / "cases" / "static").settings["demand_scale"] == 2


@pytest.mark.parametrize("name", CASES)
def test_a_result_verifies(name):
    verification, released = (
        wardrop.verify(observe.as_released(name), SAVED / "results" / name),
        RUNS[name]["verification"],
    )
    assert verification.passed
    assert set(released["summary"]) - set(observe.keys(verification.summary())) == set()
    assert list(verification.links)[: len(released["links"])] == released["links"]


def test_a_system_optimum_without_storage_says_how_to_verify_it():
    name = "dynamic-system-optimum"
    verification = wardrop.verify(case(name), SAVED / "results" / name, reference=False)
    assert "give the case that column storage" in verification.certificate.failures[-1]


def test_an_edited_result_is_feasible_but_no_equilibrium_of_the_plain_case():
    verification = wardrop.verify(case("static"), SAVED / "results" / "edited")
    assert verification.feasible
    assert not verification.passed


@pytest.mark.parametrize("run", RESULTS)
def test_a_result_is_a_warm_start(run):
    assert_as_recorded(observe.solve(run, warm_start=SAVED / "results" / run), run)


@pytest.mark.parametrize("run", ["edited", "modes-and-turns", "dynamic-user-optimum"])
def test_a_solution_writes_over_a_result(copy, run):
    assert_writes_over(observe.solve(run), copy / "results" / run)


def test_a_verification_writes_over_a_verification(copy):
    assert_writes_over(wardrop.verify("cases/static", "results/static"), copy / "verification")


def test_a_comparison_writes_over_a_comparison(copy):
    assert_writes_over(wardrop.compare("cases/static", methods=["frank-wolfe"]), copy / "comparison")


def test_the_command_writes_over_a_result(cli, copy):
    assert cli("solve", "cases/static", "--demand-scale", 2, "--out", "results/static").status == 0
    summary = json.loads((copy / "results" / "static" / "summary.json").read_text("utf-8"))
    assert summary["objective"] == pytest.approx(pd.read_csv(SAVED / "sweep" / "sweep.csv")["objective"][1])


def test_a_sweep_reruns_to_the_same_rows(copy):
    written = pd.read_csv(copy / "sweep" / "sweep.csv")
    table = observe.sweep("sweep")
    assert list(table)[: written.shape[1]] == recorded("python")["columns"]["sweep"]
    for column in ("case", "demand_scale", "status"):
        assert table[column].tolist() == written[column].tolist()
    for column in ("objective", "lower_bound", "total_cost", "assigned_trips"):
        assert table[column].tolist() == pytest.approx(written[column].tolist(), rel=1e-9)
