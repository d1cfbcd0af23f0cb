"""The exact design across the features of a case, its check of stationarity, and its lower bound."""

import signal

import numpy as np
import pandas as pd
import pytest
from pyomo.core import Expr_if

import wardrop
from wardrop import InputError
from wardrop.basics.run import Run
from wardrop.designing.verb import task_of
from wardrop.solvers.design.stationarity import STATIONARY, steepest_descent

from support import linear_links, random_problem, trips, two_modes

FEATURES = {
    "modes": two_modes(0, potential=True),
    "asymmetric": two_modes(0, potential=False),
    "exponential": {"elasticity": 0.5},
    "linear": {},
    "limits": {"capacity_limit": 1.3},
    "logit": {"logit": 1.0},
    "conical": {},
    "turns": {"turns": pd.DataFrame({"from_link": [1, 2, 3], "to_link": [2, 3, 4], "a0": 0.5, "a1": 0.1})},
}
WORTH_OF_A_TRIP = 14
PIGOU = wardrop.Problem(linear_links((1, 2, 1, 0), (1, 2, 0, 1)), trips((1, 2, 1)))
PARALLEL = pd.DataFrame({"from_node": [1, 1], "to_node": 2})
TOLL = {"link": 2, "column": "toll", "lower": 0, "upper": 2}


def crossed(feature, column):
    case = random_problem(0, nodes=6, powers=(2, 4), **FEATURES[feature])
    demand = case.table("demand")
    if feature == "linear":
        case = case.replace(demand=demand.assign(slope=0.6))
    if feature == "conical":
        case = case.replace(links=case.links.drop(columns=["b", "power"]).assign(alpha=4.0), vdf="conical")
    if column == "trips":
        return case, demand[["origin", "destination"]].assign(column=column, lower=0, upper=1.3 * demand["trips"])[:3]
    busiest = wardrop.solve(case).links.groupby("link")["flow"].sum().nlargest(3).index
    capacity = case.links.set_index("link")["capacity"][busiest].to_numpy()
    bounds = (
        {"lower": 0, "upper": 5} if column == "toll" else {"lower": 0.9 * capacity, "upper": 3 * capacity, "cost": 0.1}
    )
    return case, pd.DataFrame({"link": busiest, "column": column, **bounds})


def task_for(case, decisions, objective=None):
    return task_of(case, decisions, Run(), objective, None, None, {})


def gain_at(task, *values):
    return steepest_descent(task, task.judge(np.array(values, dtype=float), ""))


@pytest.mark.parametrize(
    ("feature", "column"),
    [
        ("linear", "toll"),
        *(
            pytest.param(*pair.split(), marks=pytest.mark.thorough)
            for pair in (
                "modes capacity", "asymmetric toll", "exponential capacity", "linear trips", "limits capacity",
                "logit toll", "logit trips", "conical capacity", "turns toll", "turns capacity",
            )
        ),
    ],
)  # fmt: skip
def test_no_nearby_design_beats_a_local_optimum(feature, column):
    case, decisions = crossed(feature, column)
    net = (
        (lambda model: model.total_time - WORTH_OF_A_TRIP * sum(model.decision.values())) if column == "trips" else None
    )
    best = wardrop.design(case, decisions, net, starts=0, warm_start="none")
    assert best.status == "local_optimum"
    assert best.details["solver"]["iterations"] > 0
    assert best.problem._instance.is_elastic == (feature in ("linear", "exponential"))
    task, values = task_for(case, decisions, net), best.table("decisions")["value"].to_numpy()
    assert task.judge(values, "").objective == pytest.approx(best.objective, rel=1e-8)
    steps = 1e-3 * np.diag(decisions["upper"] - decisions["lower"])
    assert min(task.judge(values + step, "").objective for step in (*steps, *-steps)) >= best.objective * (1 - 1e-8)


def test_the_check_rejects_a_spoiled_design():
    task = task_for("nine-node", {"link": 6, "column": "toll", "lower": 0, "upper": 20})
    assert gain_at(task, 8).gain <= STATIONARY
    for toll in (0, 7.999, 8.001):
        gain, step = gain_at(task, toll)
        assert gain > STATIONARY
        assert np.sign(step.item()) == np.sign(8 - toll)


def test_the_check_sees_both_sides_of_a_kink():
    """At a toll of 1, link 2 is empty and tied. A higher toll changes nothing, and a lower one saves time."""
    gain, step = gain_at(task_for(PIGOU, TOLL), 1)
    assert gain > STATIONARY
    assert step.item() < 0
    assert gain_at(task_for(PIGOU, TOLL, lambda model: model.flow[2]), 1).gain <= STATIONARY


@pytest.mark.parametrize(("slope", "is_stationary"), [(3.0, True), (1.0, False)])
def test_the_check_sees_both_pieces_of_a_delay_function(slope, is_stationary):
    """A toll of 0.8 puts link 2 on its corner, where its marginal time jumps from 0.4 to 0.2 + 0.4 × slope. Link 1's is 1."""

    def delay(link, x):
        return 1.0 if link.link == 1 else Expr_if(x <= 0.4, 0.5 * x, 0.2 + slope * (x - 0.4))

    case = wardrop.Problem(PARALLEL, trips((1, 2, 1)), vdf=delay)
    assert (gain_at(task_for(case, TOLL), 0.8).gain <= STATIONARY) == is_stationary


def test_a_design_that_ipopt_leaves_unfinished_is_no_local_optimum():
    best = wardrop.design("harker-friesz", warm_start="none", starts=0, options={"max_iter": 0})
    assert best.status == "not_converged"
    assert best.objective > 199.7


def test_a_constraint_on_the_flows_binds():
    """Under a toll ρ, link 2 carries 1 − ρ, and the total time is ρ + (1 − ρ)²."""
    best = wardrop.design(PIGOU, TOLL, constraints=lambda model: model.flow[2] >= 0.8, starts=0, warm_start="none")
    assert best.status == "local_optimum"
    assert (best.objective, best.lower_bound) == pytest.approx((0.84, 0.75), rel=1e-8)


@pytest.mark.parametrize(("budget", "objective"), [(None, 1 + 4 - 1), (0.5, 1 + 4 / 1.5)])
def test_the_bound_proves_the_widening_of_a_single_road(budget, objective):
    """The total time is 1 + 4 / c, and each unit of c above 1 costs 1."""
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 1, "capacity": 1, "b": 4, "power": 1})
    widening = {"link": 1, "column": "capacity", "lower": 1, "upper": np.inf, "cost": 1}
    best = wardrop.design(wardrop.Problem(links, trips((1, 2, 1))), widening, budget=budget)
    assert best.status == "optimal"
    assert best.objective == pytest.approx(objective, rel=1e-8)


def test_ctrl_c_returns_the_best_design_with_its_true_objective():
    calls = []

    def total_time(model):
        calls.append(model)
        if len(calls) == 12:  # the program of one of the later starts is being stated
            signal.raise_signal(signal.SIGINT)
        return model.total_time

    best = wardrop.design(
        "nine-node", {"link": 6, "column": "toll", "lower": 0, "upper": 20}, total_time, warm_start="none"
    )
    assert (best.status, best.details["stopped"]) == ("not_converged", "interrupted")
    fresh = wardrop.solve(best.problem).links
    assert best.objective == pytest.approx(fresh["flow"] @ (fresh["cost"] - best.problem.links["toll"]), rel=1e-10)
    assert best.objective < 2455


def test_what_the_program_cannot_state_is_refused_by_name():
    with pytest.raises(InputError, match="exponential demand"):
        wardrop.design(
            "nine-node", {"link": 6, "column": "toll", "lower": 0, "upper": 20}, elasticity=0.5, warm_start="none"
        )
    with pytest.raises(InputError, match="without jumps"):
        wardrop.design(
            PIGOU, TOLL, links=PARALLEL, vdf=lambda link, x: Expr_if(x <= 0.9, 1 + x, 2 + x), warm_start="none"
        )


def test_a_design_on_a_jump_is_judged_by_the_time_of_its_equilibrium():
    """Link 1 jumps from 1.09 to 3.09 at a flow of 0.9. There it ties with link 2 at 2.11, of which 0.05 is the toll."""

    def vdf(link, x):
        return link.free_flow_time + x / 10 + Expr_if(x <= 0.9, 0, 4 - 2 * link.free_flow_time)

    links = pd.DataFrame({"from_node": 1, "to_node": 2, "free_flow_time": [1.0, 2.0]})
    problem = wardrop.Problem(links, trips((1, 2, 2)), vdf=vdf)
    best = wardrop.design(problem, {"link": 1, "column": "toll", "lower": 0, "upper": 0.1}, method=lambda space: [0.05])
    assert best.objective == pytest.approx(0.9 * 2.06 + 1.1 * 2.11, rel=1e-9)
    assert best.summary()["total_time"] == pytest.approx(best.links["flow"] @ best.links["time"], rel=1e-12)
