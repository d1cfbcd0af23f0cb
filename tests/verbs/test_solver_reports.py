"""What is said when the solver fails, and where its printing goes."""

import json
import subprocess
import sys

import pytest

import wardrop
from wardrop.cli.printing import solution_text

from support import random_dynamic, write

LIMIT = "Maximum number of iterations exceeded"
NOISY = """
import atexit, os
print("on loading")
atexit.register(print, "at the exit")
def edit(model):
    print("from Python")
    os.write(1, b"from the descriptor")
def own(problem):
    edit(None)
    return [4, 2, 2, 2, 4]
"""


@pytest.mark.parametrize("case", ["nine-node", "optimal-control", "dynamic-system-optimum", "dynamic-user-optimum"])
def test_a_failure_gives_the_solvers_own_message(case):
    problem = case if case == "nine-node" else random_dynamic(1, case, horizon=14)
    options = {
        "max_iter": 0,
        **{"dynamic-system-optimum": {"starts": 1}, "dynamic-user-optimum": {"rounds": 2}}.get(case, {}),
    }
    solution = wardrop.solve(problem, warm_start="none", options=options)
    summary = solution.summary()
    assert solution.status == "not_converged"
    assert f"Ipopt failed: {LIMIT}" in summary["stopped"]
    assert summary["solver"]["failed_rounds"] == summary["solver"]["rounds"] > 0
    for text in (solution_text(solution), solution._repr_html_()):
        assert LIMIT in text
        assert "reached gap" not in text
        assert "gave up" in text or "began with" in text


def test_the_warm_starts_flows_are_called_so():
    solution = wardrop.solve("nine-node", options={"max_iter": 0})
    assert solution.relative_gap == pytest.approx(solution.details["warm_start"]["relative_gap"], rel=1e-6)
    assert solution.summary()["flows_from"] == "warm start"
    for text in (solution_text(solution), solution._repr_html_()):
        assert "those of the warm start (gradient-projection)" in text
        assert text.count("reached gap") == 1


def test_a_solver_that_succeeds_or_never_runs():
    solved, late = wardrop.solve("nine-node"), wardrop.solve("nine-node", time_limit=1e-9)
    assert (solved.details["flows_from"], late.details["flows_from"]) == ("solver", "warm start")
    assert solution_text(solved).count("reached gap") == 2
    assert "was not run" in solution_text(late)


@pytest.mark.parametrize(
    ("command", "printed"),
    [
        ("solve braess --edit noisy.py:edit --option print_level=5", "Number of Iterations"),
        ("compare braess --method fwn --own noisy.py:own", "from the descriptor"),
        ("sweep braess --vary option.print_level=4,5 --workers 2", "Number of Iterations"),
    ],
)
@pytest.mark.thorough
def test_json_stands_alone_on_standard_output(tmp_path, command, printed):
    arguments = [sys.executable, "-m", "wardrop", *command.split(), "--json"]
    result = subprocess.run(arguments, cwd=write(tmp_path, noisy_py=NOISY), capture_output=True, text=True, check=True)
    assert json.loads(result.stdout)
    assert printed in result.stderr
