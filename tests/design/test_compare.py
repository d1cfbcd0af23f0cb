"""Heuristics of design are ranked by their true objectives, and a design's equilibrium serves as any other does."""

import signal

import pandas as pd
import pytest

import wardrop
from wardrop import InputError
from wardrop.designing import contest
from wardrop.network import DesignHeuristic

from support import linear_links, trips

# A toll ρ ≤ 1 on link 2 leaves it a flow of 1 − ρ, and the total time is ρ + (1 − ρ)².
PIGOU = wardrop.Problem(linear_links((1, 2, 1, 0), (1, 2, 0, 1)), trips((1, 2, 1)))
TOLL = {"link": 2, "column": "toll", "lower": 0, "upper": 1}


def fixed(name, toll):
    return DesignHeuristic(name, lambda space: [toll])


@pytest.fixture(scope="module")
def comparison():
    own = {
        "of the problem": lambda problem: [0.1 * len(problem.links)],
        "of both": lambda problem, decisions: decisions.assign(value=0.3),
        "of the space": lambda space: space.evaluate([0.4]),
        "elsewhere": pd.DataFrame({"link": [2], "column": "toll", "value": 0.1}),
    }
    return wardrop.compare(PIGOU, decisions=TOLL, methods=[fixed("none", 0), "gradient-descent"], own=own)


def test_the_methods_are_ranked_by_their_true_objectives(comparison):
    table = comparison.table
    names = ["exact", "gradient-descent", "of the space", "of both", "of the problem", "elsewhere", "none"]
    objectives = [toll + (1 - toll) ** 2 for toll in (0.5, 0.5, 0.4, 0.3, 0.2, 0.1, 0)]
    assert table["method"].tolist() == list(comparison.solutions) == names
    assert table["rank"].tolist() == [1, 1, 3, 4, 5, 6, 7]
    assert table["objective"].tolist() == pytest.approx(objectives, rel=1e-9)
    assert table["objective_error"].tolist() == pytest.approx([each / 0.75 - 1 for each in objectives], abs=1e-9)
    assert table["status"].tolist() == ["optimal"] + 6 * ["approximate"]


@pytest.mark.thorough
def test_the_saved_comparison_has_every_design(comparison, tmp_path):
    comparison.save(tmp_path)
    designs = pd.read_csv(tmp_path / "designs.csv")
    assert designs.loc[0, ["value_exact", "value_elsewhere"]].tolist() == pytest.approx([0.5, 0.1], abs=1e-5)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The designs" in page
    assert "Objective against time" in page


@pytest.mark.thorough
def test_a_design_that_breaks_a_constraint_has_no_rank():
    methods = [fixed("cheat", 0.5), fixed("fair", 0.9)]
    found = wardrop.compare(PIGOU, decisions=TOLL, constraints=lambda model: model.flow[2] <= 0.3, methods=methods)
    assert found.table["method"].tolist() == ["exact", "fair", "cheat"]
    assert found.table["rank"].fillna(0).tolist() == [1, 2, 0]
    assert found.table["objective"].tolist() == pytest.approx([0.79, 0.91, 0.75], rel=1e-8)
    assert "infeasible" in repr(found)


@pytest.mark.thorough
def test_the_exact_method_starts_again_from_a_better_design(monkeypatch):
    """The objective has a local optimum at the present toll of 0, and a better one at 1."""
    solve = contest.solve_exactly
    monkeypatch.setattr(contest, "solve_exactly", lambda task, start, _, options: solve(task, start, 0, options))
    found = wardrop.compare(
        PIGOU, decisions=TOLL, objective=lambda m: 2 - (m.decision[2, "toll"] - 0.3) ** 2, methods=fixed("far", 0.9)
    )
    assert found.table["objective"].tolist() == pytest.approx([1.51, 1.64], rel=1e-8)
    assert "started again from the design of far" in found._repr_html_()


@pytest.mark.thorough
def test_ctrl_c_ends_the_whole_comparison():
    def interrupted(space):
        signal.raise_signal(signal.SIGINT)
        return [0.2]

    found = wardrop.compare(PIGOU, decisions=TOLL, methods=[interrupted, "genetic"])
    assert list(found.solutions) == ["exact", "interrupted"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"gap": 1e-3}, "takes no gap"),
        ({"objective": "least-revenue"}, "Find it with design"),
        ({"methods": "frank-wolfe"}, "gradient-descent"),
        ({"methods": [fixed("twin", 0), fixed("twin", 1)]}, "already a method 'twin'"),
        ({"own": [0.1, 0.2]}, "has 2 values"),
        ({"own": {"wide": [2.0]}}, r"'wide' does not fit.*outside its bounds"),
        pytest.param(
            {"methods": [], "own": lambda problem: 1 / 0},
            r"test_compare\.py, line \d+: .*ZeroDivisionError",
            marks=pytest.mark.thorough,
        ),
    ],
)
def test_what_does_not_fit_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        wardrop.compare(PIGOU, decisions=TOLL, **arguments)


@pytest.mark.parametrize("method", ["exact", "of both"])
def test_flows_are_measured_against_a_designs_equilibrium(comparison, method):
    design = comparison.solutions[method]
    found = wardrop.verify(design.problem, [0.9, 0.1], reference=design).summary()
    expected = wardrop.verify(design.problem, [0.9, 0.1]).summary()
    assert found["exact_objective"] == pytest.approx(design.summary()["equilibrium_objective"], rel=1e-12)
    for name in ("exact_objective", "objective_error", "max_flow_error"):
        assert found[name] == pytest.approx(expected[name], rel=1e-9)
    assert wardrop.verify(design.problem, design, reference=design).passed
