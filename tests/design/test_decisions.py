"""What the table of decisions may say, and how its mistakes are named."""

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop import InputError

from support import linear_links, trips, write

HEADER = "link,column,lower,upper,cost\n"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("99,capacity,1,2,", ["99"]),
        ("2,capacty,1,2,", ["capacty", "capacity"]),
        ("2,capacity,30,20,", ["capacity of link 2", "lower bound of 30", "upper bound of 20"]),
        ("2,capacity,0,20,", ["capacity of link 2", "zero capacity"]),
        ("2,capacity,-1,20,", ["capacity of link 2", "zero capacity"]),
        ("2,from_node,1,2,", ["from_node of link 2", "enters no cost"]),
        (",green,1,2,", ["green", "enters no cost"]),
        ("2,free_flow_time,-1,2,", ["free_flow_time of link 2", "negative"]),
        ("1,capacity,12,20,", ["another row"]),
        ("2,capacity,wide,20,", ["wide"]),
        ("2,capacity,18,20,-3", ["cost"]),
        ("2,trips,1,2,", ["origin"]),
    ],
)
def test_a_mistake_is_refused_with_its_line(row, words, cli, tmp_path):
    file = write(tmp_path, decisions_csv=f"{HEADER}1,capacity,12,14,1\n{row}\n") / "decisions.csv"
    result = cli("design", "nine-node", file)
    assert result.status == 2
    message = " ".join(result.err.split())
    assert "line 3" in message
    for word in words:
        assert word in message


def test_a_column_that_no_delay_function_reads_is_refused():
    case = wardrop.load("nine-node")
    case = case.replace(links=case.links.assign(length=1.0))
    with pytest.raises(InputError, match="length of link 2 enters no cost, since distance_factor is 0"):
        wardrop.design(case, {"link": 2, "column": "length", "lower": 1, "upper": 2})


def test_a_bound_that_closes_a_link_through_the_users_own_column_is_refused():
    def per_lane(link, x):
        return link.free_flow_time * (1 + (x / (10 * link.width)) ** 2)

    case = wardrop.load("nine-node")
    with pytest.raises(InputError, match=r"lower bounds.*link 2"):
        wardrop.design(
            case, {"link": 2, "column": "width", "lower": 0, "upper": 3}, links=case.links.assign(width=2), vdf=per_lane
        )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"system_optimum": True}, "static equilibrium"),
        ({"budget": 3}, "no decision has a cost"),
        ({"objective": 3}, "function of the Pyomo model"),
        ({"objective": lambda model: model.flow[77]}, "77"),
        ({"objective": lambda model: None}, "Return the expression"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        wardrop.design("nine-node", {"link": 6, "column": "toll", "lower": 0, "upper": 20}, **arguments)


def test_a_case_without_decisions_asks_for_them():
    with pytest.raises(InputError, match="link, column, lower and upper"):
        wardrop.design("nine-node")


def pigou(**parts):
    """Under a toll ρ ≤ 1 on link 2, it carries 1 − ρ, and the total time is ρ + (1 − ρ)², which is least at ρ = 1/2."""
    return wardrop.Problem(linear_links((1, 2, 1, 0), (1, 2, 0, 1)), trips((1, 2, 1)), **parts)


def test_the_result_keeps_the_users_table_and_adds_the_values():
    given = pd.DataFrame({"link": [2], "column": "toll", "lower": 0.0, "upper": 1.0, "note": "the bridge"})
    solution = wardrop.design(pigou(), given)
    found = solution.table("decisions")
    pd.testing.assert_frame_equal(found[given.columns], given, check_dtype=False)
    assert found["value"].tolist() == pytest.approx([0.5], abs=1e-6)
    assert solution.objective == pytest.approx(0.75, rel=1e-10)
    assert solution.problem.links["toll"].tolist() == pytest.approx([0, 0.5], abs=1e-6)


def test_a_toll_is_in_the_cases_own_money():
    solution = wardrop.design(pigou(), {"link": 2, "column": "toll", "lower": 0, "upper": 100}, toll_factor=0.01)
    assert solution.table("decisions")["value"].tolist() == pytest.approx([50], rel=1e-6)
    assert solution.objective == pytest.approx(0.75, rel=1e-10)


def test_a_link_may_be_named_by_its_nodes():
    by_nodes = {"from_node": 5, "to_node": 7, "column": "toll", "lower": 3, "upper": 3}
    tolls = np.where(np.arange(18) == 5, 3.0, 0.0)
    case = wardrop.load("nine-node")
    expected = wardrop.solve(case, links=case.links.assign(toll=tolls), toll_factor=1)
    assert wardrop.design(case, by_nodes).links.flow.tolist() == pytest.approx(expected.links.flow.tolist(), abs=1e-8)


def test_at_the_time_limit_the_best_design_so_far_has_its_true_objective():
    solution = wardrop.design("harker-friesz", time_limit=1e-6)
    assert solution.status == "not_converged"
    assert "time limit" in solution.details["stopped"]
    decisions, fresh = solution.table("decisions"), wardrop.solve(solution.problem).links
    investment = decisions["cost"] @ (decisions["value"] - decisions["present"])
    assert solution.objective == pytest.approx(fresh["flow"] @ fresh["cost"] + investment, rel=1e-10)
