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


@pytest.mark.parametrize("run", RESULTS)
def test_a_result_opens_whole(caplog, run):
    folder = SAVED / "results" / run
    read, written = wardrop.read(folder), json.loads((folder / "summary.json").read_text("utf-8"))
    assert_as_recorded(read, run)
    assert read.summary() == {key: value for key, value in written.items() if key != "files"}
    assert set(read.tables) == {file.stem for file in folder.glob("*.csv")}
    for name in read.tables:
        expected = pd.read_csv(folder / f"{name}.csv", dtype={"links": str})
        numbers = expected.select_dtypes("float").columns  # some versions of pandas cut their last digits
        expected[numbers] = pd.read_csv(folder / f"{name}.csv", dtype=object)[numbers].astype(float)
        pd.testing.assert_frame_equal(read.table(name).astype(expected.dtypes), expected, rtol=1e-14, atol=0)
        assert [kind.kind for kind in read.table(name).dtypes] == [kind.kind for kind in expected.dtypes]
    assert "lacks its case and its history" in caplog.text
    assert ("V/C" in read.details["notes"][-1]) == ("step" not in read.links)


def test_each_member_that_needs_what_a_result_lacks_says_so(tmp_path):
    read = wardrop.read(SAVED / "results" / "static")
    for use in (
        lambda: read.problem,
        read.plot,
        lambda: read.save(tmp_path),
        lambda: read.sensitivity("total_time", "b"),
    ):
        with pytest.raises(wardrop.InputError, match=r"without its case.*case=\.\.\."):
            use()
    with pytest.raises(wardrop.InputError, match="without its history"):
        read.history  # noqa: B018
    with pytest.raises(wardrop.InputError, match="without its case"):
        wardrop.load(SAVED / "results" / "static")
    assert "optimal" in read._repr_html_()
    assert wardrop.verify(case("static"), read).passed
    assert_as_recorded(observe.solve("static", warm_start=read), "static")


@pytest.mark.parametrize("run", RESULTS)
def test_a_result_with_its_case_is_certified_again(monkeypatch, tmp_path, run):
    monkeypatch.setattr(wardrop.Solution, "_plots", lambda _: {})
    wardrop.read(SAVED / "results" / run, case=observe.as_released(observe.RUNS[run][0])).save(tmp_path)
    assert_as_recorded(read := wardrop.read(tmp_path), run)
    if "step" not in read.links:
        solved = observe.solve(run)
        assert read.links["time"].tolist() == pytest.approx(solved.links["time"].tolist(), rel=1e-6)
        assert read.summary()["total_time"] == pytest.approx(solved.summary()["total_time"], rel=1e-6)


def test_a_result_takes_its_own_settings_and_no_other_case():
    folder, problem = SAVED / "results" / "static", wardrop.load(case("static"))
    assert wardrop.read(folder, case=problem.replace(demand_scale=3)).problem.settings == problem.settings
    wider, busier = problem.links.assign(capacity=99.0), problem.demand.assign(trips=21.0)
    for other in ("braess", problem.replace(links=wider), problem.replace(demand=busier)):
        with pytest.raises(wardrop.InputError, match="not the one that was solved"):
            wardrop.read(folder, case=other)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("links.csv", "16.09", "17.09"),
        ("links.csv", "long,A,B,3.9035232648563625,2.0069654365916283\n", ""),
        ("links.csv", "flow", "volume"),
        ("links.csv", "long,", ",,,,\nlong,"),
        ("links.csv", "\n", ",\n"),
        ("od.csv", ",3.036595066221258\n", "\n"),
        ("od.csv", "6595066221258\n", ""),
        ("paths.csv", "16.09", "sixteen"),
        ("summary.json", '"relative_gap": ', '"relative_gap": 0.1, "was": '),
        ("summary.json", '"objective"', '"aim"'),
        ("summary.json", '"optimal"', '"fine"'),
    ],
)
def test_a_damaged_result_is_refused_though_it_has_no_digests(copy, name, old, new):
    file = copy / "results" / "static" / name
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(wardrop.InputError, match=f"{name} is damaged"):
        wardrop.read(file.parent)


@pytest.mark.parametrize("kind", ["verification", "comparison", "sweep"])
def test_other_kinds_of_result_say_what_to_read(kind):
    with pytest.raises(wardrop.InputError, match=rf"holds a saved {kind}.*\.csv"):
        wardrop.read(SAVED / kind)
