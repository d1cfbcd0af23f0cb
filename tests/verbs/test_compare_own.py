"""A user's heuristics, formulations and timed iterates under `compare`."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.catalogue.formulations import BECKMANN
from wardrop.catalogue.heuristics import SUCCESSIVE_AVERAGES

from support import linear_links, trips

# The times are 1 + x and 2 + y for 10 trips, so the equilibrium is (5.5, 4.5).
TWO_LINKS = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 2, 1)), trips((1, 2, 10)))
LOG = "iteration,seconds,link,flow\n10,0.5,1,10\n10,0.5,2,0\n20,7.25,2,4.5\n20,7.25,1,5.5\n"


def tolled(case, routing):
    model = BECKMANN.build(case, routing)
    model.objective.expr += 3 * model.flow[1]
    return model


TOLLED = replace(BECKMANN, name="tolled", build=tolled, conditions="own")


def own(source, **options):
    return wardrop.compare(TWO_LINKS, methods=[], own=source, **options)


def test_a_heuristic_is_a_name_an_object_or_a_file(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "from dataclasses import replace\nfrom wardrop.catalogue import heuristics\n"
        "MINE = replace(heuristics.SUCCESSIVE_AVERAGES, name='filed')\n"
    )
    table = wardrop.compare("braess", methods=["msa", replace(SUCCESSIVE_AVERAGES, name="held"), file]).table
    assert table.method.tolist() == ["exact", "msa", "held", "filed"]
    assert table.objective[1] == table.objective[2] == table.objective[3]
    assert list(wardrop.compare("braess", methods=file).solutions) == ["exact", "filed"]
    with pytest.raises(wardrop.InputError, match="already a method 'msa'"):
        wardrop.compare("braess", methods=["msa", replace(SUCCESSIVE_AVERAGES)])


def test_formulations_stand_side_by_side():
    table = wardrop.compare(TWO_LINKS, methods=[], formulation=["path", "origin", TOLLED]).table
    assert table.method.tolist() == ["exact", "exact:origin", "exact:tolled"]
    assert table.conditions.tolist() == ["equilibrium", "equilibrium", "own"]
    assert table.max_flow_error.tolist() == pytest.approx([0, 0, 1.5], abs=1e-8)
    assert table.objective_error.tolist() == pytest.approx([0, 0, math.nan], abs=1e-10, nan_ok=True)


def test_only_flows_are_measured_against_other_conditions(tmp_path):
    comparison = wardrop.compare(TWO_LINKS, methods="msa", own={"even": lambda _: [5.5, 4.5]}, formulation=TOLLED)
    row = comparison.table.iloc[2]
    assert (row.conditions, row.relative_gap, row.max_flow_error) == ("equilibrium", 0, pytest.approx(1.5))
    assert comparison.table.objective_error[1:].isna().all()
    assert "exact (own conditions)" in [line.get_label() for line in comparison.plot("gap").axes[0].lines]
    comparison.save(tmp_path)
    assert "without any edit: msa, even." in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(wardrop.InputError, match="conditions of its own formulation"):
        wardrop.verify(TWO_LINKS, [4, 6], reference=comparison.solutions["exact"])


def raises(problem):
    yield [5, 5]
    yield [1 / 0, 0]


def too_short(problem):
    return [10]


def forgets(problem):
    pass


@pytest.mark.parametrize(
    ("function", "below", "words"),
    [(raises, 2, "raised ZeroDivisionError"), (too_short, 0, r"shape \(1,\)"), (forgets, 0, "gave no flows")],
)
def test_a_faulty_function_is_pointed_to(function, below, words):
    line = function.__code__.co_firstlineno + below
    with pytest.raises(wardrop.InputError, match=rf"test_compare_own.py, line {line}: .*{words}"):
        own(function)


def test_iterates_bring_their_own_times(tmp_path):
    (file := tmp_path / "log.csv").write_text(LOG)
    for source, iterations in (
        (lambda _: zip([0.5, np.float32(7.25)], [[10, 0], np.array([5.5, 4.5])], strict=True), [1, 2]),
        (lambda _: file, [10, 20]),
        (file, [10, 20]),
        (pd.read_csv(file)[::-1], [10, 20]),
    ):
        comparison = own({"outside": source})
        history, row = comparison.solutions["outside"].history, comparison.table.iloc[1]
        assert (history.iteration.tolist(), history.seconds.tolist()) == (iterations, [0.5, 7.25])
        assert history.relative_gap.tolist() == pytest.approx([9 / 11, 0])
        assert (row.status, row.seconds, row.iterations) == ("approximate", 7.25, iterations[-1])
    lines = {line.get_label(): line for line in comparison.plot("gap").axes[0].lines}
    assert list(lines["outside"].get_xdata()) == [0.5, 7.25]
    assert own(file, time_limit=0.4).solutions["log"].details["stopped"] == "time limit"


def test_two_numbers_are_flows_and_no_time():
    assert own(lambda _: (5.5, 4.5)).table.relative_gap[1] == 0


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([(1, [5, 5]), [5, 5]], "no time for iteration 2"),
        ([[5, 5], (1, [5, 5])], "no time for iteration 1"),
        ([(None, [5, 5])], "the time None for iteration 1"),
        ([(math.nan, [5, 5])], "the time nan"),
        ([(-1, [5, 5])], "the time -1"),
        ([(2, [5, 5]), (1, [5, 5])], "falls from 2 to 1 seconds at iteration 2"),
    ],
)
def test_bad_times_from_a_function(items, words):
    with pytest.raises(wardrop.InputError, match=f"test_compare_own.py, line .*{words}"):
        own(lambda _: iter(items))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("20,7.25,2", "20,,2", "line 4: seconds is missing"),
        ("0.5", "-0.5", "line 2: .*cannot be negative"),
        ("7.25", "0.25", "line 4: the time falls from 0.5 to 0.25"),
        ("20,7.25,1", "20,8,1", "line 5: seconds is 8, but 7.25"),
        ("20,", "20.5,", "line 4: iteration is not a whole number"),
        ("seconds", "clock", "no column 'seconds'"),
        ("10,0.5,2,0\n", "", r"\(iteration 10\): link 2 .* is missing"),
        (LOG.partition("\n")[2], "", "no iterates"),
    ],
)
def test_bad_files_of_iterates(tmp_path, old, new, words):
    (file := tmp_path / "log.csv").write_text(LOG.replace(old, new))
    with pytest.raises(wardrop.InputError, match=words):
        own(file)


def test_a_file_of_iterates_from_the_command_line(cli, tmp_path):
    links = wardrop.solve("braess").links[["link", "flow"]]
    links.assign(iteration=3, seconds=12.5).to_csv(tmp_path / "theirs.csv", index=False)
    result = cli("compare", "braess", "--method", "exact", "--own", tmp_path / "theirs.csv", "--json")
    row = json.loads(result.out)["methods"][1]
    assert (row["method"], row["status"], row["seconds"], row["iterations"]) == ("theirs", "approximate", 12.5, 3)
