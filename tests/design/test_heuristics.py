"""Heuristics of design: ours against known optima, and a user's own against a fresh equilibrium."""

import signal

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop import InputError
from wardrop.network import DesignHeuristic

from support import linear_links, random_problem, trips, two_modes, write

TOLL = {"link": 2, "column": "toll", "lower": 0, "upper": 1}
TOLLS = {"link": [2, 1], "column": "toll", "lower": 0, "upper": 1}
SMALL = {"population": 8, "generations": 5}


def pigou(unit=1.0):
    """A toll ρ ≤ 1 on link 2 leaves it a flow of 1 − ρ, and the total time is ρ + (1 − ρ)²."""
    return wardrop.Problem(linear_links((1, 2, unit, 0), (1, 2, 0, unit)), trips((1, 2, 1)))


def values(solution):
    return solution.table("decisions")["value"].tolist()


def true_objective(solution):
    decisions, fresh = solution.table("decisions"), wardrop.solve(solution.problem).links
    return fresh["flow"] @ fresh["cost"] + decisions["cost"] @ (decisions["value"] - decisions["present"])


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_descent_finds_the_toll_in_any_unit(unit):
    """It starts on a kink, where link 1 is about to be used."""
    solution = wardrop.design(pigou(unit), TOLL | {"upper": np.inf}, method="gradient-descent")
    assert solution.status == "approximate"
    assert values(solution) == pytest.approx([unit / 2], rel=1e-5)
    assert solution.objective == pytest.approx(0.75 * unit, rel=1e-10)


def test_descent_reaches_harker_and_frieszs_optimum_but_does_not_call_it_one():
    solution = wardrop.design("harker-friesz", method="gradient-descent")
    assert (solution.status, solution.lower_bound) == ("approximate", None)
    assert solution.objective == pytest.approx(199.6253, abs=5e-5)
    assert solution.objective == pytest.approx(true_objective(solution), rel=1e-12)


@pytest.mark.parametrize(
    ("method", "options", "error"),
    [("gradient-descent", {}, 1e-7), ("genetic", SMALL, 0.05)],
    ids=["descent", "genetic"],
)
@pytest.mark.thorough
def test_a_constraint_on_the_flows_holds(method, options, error):
    """Link 2 may carry 0.3, which the present toll breaks, and which takes a toll of 0.7."""
    solution = wardrop.design(pigou(), TOLL, constraints=lambda m: m.flow[2] <= 0.3, method=method, options=options)
    assert solution.certificate.feasible
    assert 0.7 - 1e-9 <= values(solution)[0] <= 0.7 + error


@pytest.mark.parametrize(
    ("method", "options"), [("gradient-descent", {}), ("genetic", SMALL)], ids=["descent", "genetic"]
)
@pytest.mark.thorough
def test_a_budget_is_spent_and_not_exceeded(method, options):
    """One link with the time 1 + 10 / K, and 10 trips. The budget pays for K = 5."""
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 1, "capacity": 2, "b": 1, "power": 1})
    widening = {"link": 1, "column": "capacity", "lower": 2, "upper": 20, "cost": 2}
    solution = wardrop.design(
        wardrop.Problem(links, trips((1, 2, 10))), widening, budget=6, method=method, options=options
    )
    assert solution.certificate.feasible
    assert solution.objective == pytest.approx(30, rel=1e-8)


@pytest.mark.parametrize(
    ("method", "options"), [("gradient-descent", {}), ("genetic", {"population": 2, "generations": 1})]
)
def test_constraints_that_cannot_be_met_are_reported(method, options):
    solution = wardrop.design(pigou(), TOLL, constraints=lambda m: m.flow[2] >= 2, method=method, options=options)
    assert (solution.status, solution.certificate.feasible) == ("not_converged", False)


def test_the_seed_fixes_the_genetic_algorithm():
    options = {"population": 3, "generations": 1}
    first, again, other = (wardrop.design(pigou(), TOLL, method="genetic", options=options, seed=s) for s in (1, 1, 2))
    assert values(first) == values(again) != values(other)


@pytest.mark.parametrize("method", ["gradient-descent", "genetic"])
def test_at_the_time_limit_the_design_has_its_true_objective(method):
    solution = wardrop.design("harker-friesz", method=method, time_limit=1e-6)
    assert (solution.status, solution.details["stopped"]) == ("not_converged", "time limit")
    assert solution.objective == pytest.approx(true_objective(solution), rel=1e-12)


def test_ctrl_c_ends_an_endless_heuristic_with_the_best_design_that_it_tried():
    def endless(space):
        space.evaluate([0.4])
        space.evaluate([0.9])
        signal.raise_signal(signal.SIGINT)
        for _ in range(1000):
            space.evaluate([0.0])
        raise AssertionError("Ctrl-C did not end the heuristic.")

    solution = wardrop.design(pigou(), TOLL, method=endless)
    assert (solution.details["stopped"], values(solution)) == ("interrupted", [0.4])


@pytest.mark.thorough
@pytest.mark.parametrize("start", ["gradient-descent", "genetic", lambda space: [0.9], [0.9], "none"])
def test_the_exact_method_goes_on_from_any_warm_start(start):
    solution = wardrop.design(pigou(), TOLL, warm_start=start, starts=0)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(0.75, rel=1e-9)
    assert ("warm_start" in solution.details) == (start != "none")


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(5))
def test_no_small_step_improves_the_descents_design(seed):
    parts = [
        {},
        two_modes(seed, True),
        {"logit": 0.5, "routes": "efficient"},
        {"elasticity": 0.3},
        two_modes(seed, False),
    ]
    case = random_problem(seed, nodes=6, powers=(1, 2, 4), **parts[seed])
    busiest = wardrop.solve(case).links.groupby("link")["flow"].sum().nlargest(2).index
    now = case.links.set_index("link").loc[busiest, "capacity"].to_numpy()
    decisions = {"link": busiest, "column": "capacity", "lower": now, "upper": 3 * now, "cost": 0.5}
    found, nearby = wardrop.design(case, decisions, method="gradient-descent"), []

    def probe(space):
        for move in 1e-3 * np.vstack([np.diag(space.scale), -np.diag(space.scale)]):
            nearby.append(space.evaluate(np.clip(values(found) + move, space.lower, space.upper)).objective)
        return space.start

    assert found.objective <= wardrop.design(case, decisions, method=probe).objective
    assert min(nearby) >= found.objective * (1 - 1e-8)


def test_a_heuristic_is_judged_by_its_design_whatever_it_claims():
    def boastful(space):
        trial = space.evaluate([0.2])
        trial.objective, trial.rank = 0.0, (False, 0.0, 0.0)
        yield trial
        yield [0.4]

    solution = wardrop.design(pigou(), TOLL, method=DesignHeuristic("boastful", boastful))
    assert (solution.method, solution.status, values(solution)) == ("boastful", "approximate", [0.4])
    assert solution.history["objective"].tolist() == pytest.approx([0.84, 0.76, 0.76])


@pytest.mark.parametrize(
    "design",
    [
        [0.5, 0.1],
        {(1, "toll"): 0.1, (2, "toll"): 0.5},
        {1: 0.1, 2: 0.5},
        pd.Series({1: 0.1, 2: 0.5}),
        pd.Series({1: 0.1, 0: 0.5}),
        pd.Series({(1, "toll"): 0.1, (2, "toll"): 0.5}),
        pd.DataFrame({"link": [1, 2], "column": "toll", "value": [0.1, 0.5]}),
        pd.DataFrame({"link": [1, 2], "value": [0.1, 0.5]}),
    ],
)
def test_a_design_is_read_by_its_labels(design):
    assert values(wardrop.design(pigou(), TOLLS, method=lambda space: design)) == [0.5, 0.1]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return [0.5, 1.5]", "1.5 for toll of link 1, outside its bounds"),
        ("yield [float('nan'), 0]", "nan for toll of link 2"),
        ("return [0.5]", "has 1 value. Give 2 numbers"),
        ("return [0.5, 0.5], 0.75", "not a vector of numbers"),
        ("return {7: 0.5}", "no decision 7"),
        ("return {2: 0.5}", "lacks the decision 1"),
        ("pass", "gave no design"),
        ("return 1 / 0", "raised ZeroDivisionError"),
        ("space.evaluate([-1, 0])", "outside its bounds"),
    ],
)
def test_a_bad_return_gets_one_message_that_points_into_the_file(body, words, tmp_path):
    file = write(tmp_path, mine_py=f"def mine(space):\n    {body}\n") / "mine.py"
    with pytest.raises(InputError, match=rf"mine\.py, line [12]: .*{words}"):
        wardrop.design(pigou(), TOLLS, method=file)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "genetik"}, "genetic"),
        ({"method": "genetic", "options": {"populace": 3}}, "population"),
        ({"method": "genetic", "options": {"population": 1}}, "population"),
        ({"method": "genetic", "starts": 3}, "Only the exact method"),
        ({"warm_start": [0.1, 0.2]}, "warm start does not fit"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        wardrop.design(pigou(), TOLL, **arguments)
