"""`wardrop design` and `wardrop compare --decisions`, as a user types them."""

import json
import re

import pandas as pd
import pytest

from wardrop.report.words import shown_decisions

from support import write

MINE = """from wardrop.network import DesignHeuristic

def fixed(space, *, toll=0.25):
    print("searching")
    return [toll]

MINE = DesignHeuristic("mine", fixed)
"""


@pytest.fixture(autouse=True)
def pigou(tmp_path, monkeypatch):
    """A toll ρ ≤ 1 on link 2 leaves it a flow of 1 − ρ, and the total time is ρ + (1 − ρ)²."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pigou").mkdir()
    write(
        tmp_path / "pigou",
        links_csv="from_node,to_node,a0,a1\n1,2,1,0\n1,2,0,1\n",
        demand_csv="origin,destination,trips\n1,2,1\n",
        decisions_csv="link,column,lower,upper\n2,toll,0,1\n",
    )
    write(tmp_path, mine_py=MINE, tolls_csv="link,column,lower,upper\n2,toll,0,0.1234567\n")


@pytest.mark.thorough
def test_the_result_has_the_status_the_bound_and_the_decisions(cli, tmp_path):
    result = cli("design", "pigou", "--out", "best")
    assert result.status == 0
    for line in (
        "status +optimal",
        "meaning .*lower bound on all designs",
        r"lower bound +0\.7[45]",
        r"2 +toll +0 +1 +0\.[45]",
    ):
        assert re.search(f"^{line}", result.out, re.MULTILINE), line
    assert pd.read_csv("best/decisions.csv")["value"].tolist() == pytest.approx([0.5], abs=1e-5)
    assert "The decisions" in (tmp_path / "best" / "report.html").read_text("utf-8")


def test_a_value_is_printed_with_its_digits(cli):
    result = cli("design", "pigou", "tolls.csv", "--method", "gradient-descent")
    assert re.search(r"^2 +toll +0 +0\.1234567 +0\.1234567 +0$", result.out, re.MULTILINE)


@pytest.mark.parametrize("method", ["mine.py", "mine.py:MINE", "mine.py:mine", "mine.py:fixed"])
def test_a_heuristic_from_a_file_takes_options_and_case_flags(cli, method):
    """With 2 trips, and a toll of 0.4 in time, link 2 carries 0.6."""
    flags = "--option", "toll=0.2", "--demand-scale", 2, "--toll-factor", 2, "--json"
    summary = json.loads(cli("design", "pigou", "--method", method, *flags).out)
    assert (summary["status"], summary["objective"]) == ("approximate", pytest.approx(1.4 + 0.36))


def test_a_run_that_is_cut_short_exits_with_1(cli):
    result = cli("design", "pigou", "--time-limit", 1e-6)
    assert result.status == 1
    assert "not_converged (time limit)" in result.out


def test_the_result_never_replaces_the_decisions(cli, tmp_path):
    before = (tmp_path / "pigou" / "decisions.csv").read_text("utf-8")
    assert cli("design", "pigou", "--method", "mine.py", "--out", "pigou").status == 2
    assert (tmp_path / "pigou" / "decisions.csv").read_text("utf-8") == before


@pytest.mark.parametrize("flags", [["--design"], ["--decisions", "pigou/decisions.csv"]])
@pytest.mark.thorough
def test_compare_ranks_a_heuristic_and_a_design_from_files(cli, flags, tmp_path):
    write(tmp_path, published_csv="link,column,value\n2,toll,0.4\n")
    result = cli("compare", "pigou", *flags, "--method", "mine.py", "--own", "published.csv", "--json")
    rows = [(row["method"], row["rank"], round(row["objective"], 8)) for row in json.loads(result.out)["methods"]]
    assert (result.status, rows) == (0, [("exact", 1, 0.75), ("published", 2, 0.76), ("mine", 3, 0.8125)])


def test_of_many_decisions_those_that_changed_most_are_shown():
    decisions = pd.DataFrame({"column": "toll", "present": 0.0, "value": [0, 1, 0, 5, 1e-12, 3]})
    title, shown = shown_decisions(decisions, 2)
    assert (title, shown["value"].tolist()) == ("Of 6 decisions, 3 changed. These 2 changed most", [5, 3])
