import json
import signal

import pytest

import wardrop
from wardrop.basics.run import Run

from support import ROOT, public, random_problem

LINK_BASED = ["msa", "frank-wolfe", "conjugate-frank-wolfe", "biconjugate-frank-wolfe"]


@pytest.mark.parametrize("seed", range(4))
def test_no_heuristic_beats_the_optimum_or_hides_its_error(seed):
    comparison = wardrop.compare(random_problem(seed), methods=["gradient-projection", *LINK_BASED], gap=1e-3)
    exact, *others = comparison.solutions.values()
    assert set(comparison.history.method) >= set(LINK_BASED)
    for solution in others:
        assert solution.status == "approximate"
        assert solution.lower_bound - 1e-9 <= exact.objective <= solution.objective + 1e-9
        assert solution.relative_gap <= 1e-3


def test_conjugate_directions_save_iterations():
    problem = wardrop.load(public("tntp/SiouxFalls"))
    plain, conjugate, biconjugate = wardrop.compare(problem, methods=LINK_BASED[1:]).table.iterations[1:]
    assert plain > 2 * conjugate > 2 * biconjugate


def test_own_functions_are_judged():
    table = wardrop.compare(
        "braess", methods=[], own={"shortcut": lambda _: [6, 0, 0, 6, 6], "idle": lambda _: [0] * 5}
    ).table
    assert table.status.tolist() == ["optimal", "approximate", "not_converged"]
    assert (table.relative_gap[1], table.max_flow_error[1]) == pytest.approx((26 / 136, 4))


def test_the_command(cli, tmp_path):
    result = cli(
        "compare", "three-routes", "--own", f"{ROOT}/examples/own_heuristic.py:shift_to_cheapest", "--out", tmp_path
    )
    assert result.status == 0
    assert {*LINK_BASED, "shift_to_cheapest"} <= set(result.out.split())
    assert json.loads((tmp_path / "summary.json").read_text())["methods"][-1]["iterations"] == 200


@pytest.mark.parametrize("name", LINK_BASED)
def test_a_heuristic_as_the_warm_start_hands_over_its_own_flows(name):
    solution = wardrop.solve("nine-node", warm_start=name)
    assert solution.status == "optimal"
    assert solution.details["warm_start"]["relative_gap"] == pytest.approx(
        solution.history.query("stage == @name").relative_gap.min()
    )


def test_saved_results_as_the_warm_start(tmp_path):
    first = wardrop.solve("nine-node")
    first.save(tmp_path)
    for source, gap in (
        (first, 1e-13),
        (tmp_path, 1e-13),
        (tmp_path / "links.csv", 1e-6),
        (lambda _: first.links, 1e-6),
    ):
        solution = wardrop.solve("nine-node", warm_start=source)
        assert (solution.status, solution.details["warm_start"]["relative_gap"] < gap) == ("optimal", True)
    other = wardrop.load("nine-node", links=first.problem.links.drop(5), demand_scale=2)
    assert wardrop.solve(other, warm_start=first).objective == pytest.approx(wardrop.solve(other).objective, rel=1e-12)


def test_a_function_may_not_lose_trips_as_if_by_rounding():
    row = wardrop.compare("braess", methods=[], own={"lossy": lambda _: [3, 2, 2, 1, 3]}).table.iloc[1]
    assert (row.status, row.feasible) == ("not_converged", False)


@pytest.fixture
def ctrl_c_in(monkeypatch):
    """Press Ctrl-C when a stage records an iteration."""

    def arrange(wanted):
        record = Run.record

        def pressing(run, stage, *values):
            record(run, stage, *values)
            if stage == wanted and not run.interrupted:
                signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(Run, "record", pressing)

    return arrange


def test_ctrl_c_ends_the_command_which_keeps_what_is_done(ctrl_c_in, cli, tmp_path):
    ctrl_c_in("msa")
    result = cli("compare", "nine-node", "--out", tmp_path)
    methods = json.loads((tmp_path / "summary.json").read_text())["methods"]
    assert [row["method"] for row in methods] == ["exact", "gradient-projection", "msa"]
    assert "msa stopped: interrupted" in result.out


def test_ctrl_c_ends_the_tour(ctrl_c_in):
    ctrl_c_in("fwn")
    assert list(wardrop.compare().solutions) == ["mixed-city/exact", "mixed-city/fwn"]


@pytest.mark.parametrize("yields", [0, 2])
def test_ctrl_c_in_a_function_keeps_its_last_flows(yields):
    def slow(_):
        yield from [[6, 0, 0, 6, 6]] * yields
        signal.raise_signal(signal.SIGINT)

    own = {"slow": slow, "later": lambda _: pytest.fail("This ran after Ctrl-C.")}
    table = wardrop.compare("braess", methods=[], own=own).table
    assert table.status.tolist() == (["optimal", "not_converged"] if yields else ["optimal"])
