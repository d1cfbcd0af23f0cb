"""`compare` with no case, and results that have no objective."""

import re
from concurrent.futures import BrokenExecutor, Future

import pytest

import wardrop
from wardrop import touring
from wardrop.comparison import joined


def row(text, method):
    return next(re.split(r"\s{2,}", line.strip()) for line in text.splitlines() if line.startswith(f"  {method} "))


@pytest.fixture(scope="module")
def static_tour():
    methods = {"mixed-city": "fwn", "capacity-grid": "liu-huang"}
    return joined({case: wardrop.compare(case, methods=[method]) for case, method in methods.items()})


def test_the_story_has_the_figures_of_the_table(static_tour):
    text, table = repr(static_tour), static_tour.table.set_index("method")
    assert max(map(len, text.splitlines())) <= 80
    total = static_tour.solutions["mixed-city/exact"].summary()["total_time"]
    assert row(text, "exact")[1:4:2] == ["proved optimal", f"{total:,.1f}"]
    _, result, gap, objective, error, _ = row(text, "liu-huang")
    expected = table.loc["liu-huang", ["relative_gap", "objective_error", "max_flow_error"]].tolist()
    assert [float(gap), float(objective.rstrip("%")) / 100, float(error)] == pytest.approx(expected, rel=0.05)
    assert (result, text.count("Its gap is large because its queueing delays")) == ("feasible", 1)


def test_the_page_tells_the_same_story(static_tour):
    page = static_tour._repr_html_()
    assert all(
        f">{cell}<" in page for method in ("exact", "fwn", "liu-huang") for cell in row(repr(static_tour), method)
    )
    assert "Its gap is large because" in page


def test_total_travel_time_stands_where_there_is_no_objective(cli):
    total = f"{wardrop.solve('mixed-city').summary()['total_time']:.2f}"[:-1]
    solved, compared = cli("solve", "mixed-city").out, cli("compare", "mixed-city", "--method", "msa", "--gap", 0.1).out
    assert re.search(rf"^total travel time +{total}", solved, re.MULTILINE)
    assert not re.search("^(objective|lower bound)", solved, re.MULTILINE)
    header, exact = compared.splitlines()[:2]
    assert ("total travel time" in header, "objective" in header, total in exact) == (True, False, True)


def test_a_tour_that_lacks_cases_exits_with_1(static_tour, cli, monkeypatch):
    monkeypatch.setattr("wardrop.comparing.tour", lambda *_: static_tour)
    result = cli("compare")
    assert (result.status, result.out.strip()) == (1, repr(static_tour))


def test_the_work_of_a_process_that_died_is_done_here():
    died = Future()
    died.set_exception(BrokenExecutor())
    comparison, _ = touring._result(died, "two-peaks", touring._Options(None, None, 0))
    assert comparison.table.status.tolist() == ["optimal", "approximate"]


@pytest.mark.thorough
def test_the_whole_tour(cli, monkeypatch):
    monkeypatch.setenv("WARDROP_THREADS", "2")
    result = cli("compare")
    assert (result.status, "Warning" in result.err, "Note" in result.out) == (0, False, False)
    assert max(map(len, result.out.splitlines())) <= 80
    assert re.findall(r"\(([\w-]+)\)$", result.out, re.MULTILINE) == list(touring._HEURISTICS)
    assert "3 proved optimal, 2 locally optimal" in result.out
    assert row(result.out, "signal-correction")[1] == "infeasible"
    assert row(result.out, "iterated-lp")[1] == "not converged"
