"""Symmetric cases, whose first stationary point is a maximum or a saddle. Each is judged by its closed form or by probing."""

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint, Var, maximize, value

import wardrop
from wardrop.basics.run import Run
from wardrop.solvers import probing


def parallel(count=2, trips=1000, **columns):
    links = pd.DataFrame({"from_node": "A", "to_node": "B", "free_flow_time": [10] * count, "capacity": 500, **columns})
    return links, pd.DataFrame({"origin": ["A"], "destination": ["B"], "trips": [trips]})


def solved(problem, edit, way):
    if way != "build":
        return wardrop.solve(problem, edit=edit, formulation=way)
    edit(model := wardrop.build(problem))
    solution = wardrop.solve(model)
    assert value(model.objective) == pytest.approx(solution.objective, rel=1e-9)
    return solution


def concave(model):
    model.objective.expr += 0.1 * model.flow[1] * model.flow[2]


def maximised(model):
    model.objective.sense = maximize


def cubic(model):
    model.objective.expr = 14800 + 1e-6 * (model.flow[1] - 500) ** 3 + 125


def quartic(model):
    model.objective.expr = 14800 - 1e-8 * (model.flow[1] - 500) ** 4 + 625


def added_variable(model):
    model.y = Var(initialize=0)
    model.objective.expr += model.y**4 - 2 * model.y**2


def added_cubic(model):
    model.y = Var(bounds=(-2, 2), initialize=0)
    model.objective.expr += model.y**3


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("formulation", ["path", "origin"])
def test_one_of_the_two_probes_is_on_the_falling_side_whatever_the_seed(formulation, seed):
    solution = wardrop.solve(wardrop.Problem(*parallel()), edit=cubic, formulation=formulation, seed=seed)
    assert (solution.status, solution.objective) == ("local_optimum", pytest.approx(14800, rel=1e-8))


@pytest.mark.parametrize("way", ["path", "origin", "build"])
@pytest.mark.parametrize(
    ("edit", "objective"),
    [
        (concave, 14800),
        (maximised, 14800),
        (cubic, 14800),
        (quartic, 14800),
        (added_variable, 10299),
        (added_cubic, 10292),
    ],
)
def test_an_edit_goes_on_downhill(edit, objective, way):
    solution = solved(wardrop.Problem(*parallel()), edit, way)
    assert (solution.status, solution.objective) == ("local_optimum", pytest.approx(objective, rel=1e-8))


@pytest.mark.parametrize("way", ["path", "build"])
def test_a_saddle_on_a_nonconvex_constraint(way):
    def edit(model):
        model.y, model.z = Var(initialize=0), Var(initialize=2)
        model.outside = Constraint(expr=model.y**2 + model.z**2 >= 1)
        model.objective.expr += 100 * (model.y**2 + 2 * model.z**2)

    solution = solved(wardrop.Problem(*parallel()), edit, way)
    assert (solution.status, solution.objective) == ("local_optimum", pytest.approx(10400, rel=1e-8))


@pytest.mark.parametrize("way", ["path", "build"])
@pytest.mark.parametrize("power", [2, 3])
def test_a_tie_with_an_unused_route(power, way):
    def edit(model):
        model.objective.expr -= 1000 * (model.flow[4] / 1000) ** power

    solution = solved(wardrop.Problem(*parallel(4, b=0)), edit, way)
    assert (solution.status, solution.objective) == ("local_optimum", pytest.approx(9000, rel=1e-8))


def test_modes_that_hinder_one_another_part():
    modes = pd.DataFrame({"mode": ["car", "bus"], "share": 0.5})
    weights = pd.DataFrame({"mode": ["car", "bus"], "other_mode": ["bus", "car"], "weight": [3.0, 4.0]})
    solution = wardrop.solve(wardrop.Problem(*parallel(), modes=modes, weights=weights), system_optimum=True)
    assert (solution.status, solution.objective) == ("local_optimum", pytest.approx(11500, rel=1e-8))


def test_a_maximum_that_time_did_not_allow_to_leave_is_not_converged(monkeypatch):
    def run_out_of_time(nudge, count):
        monkeypatch.setattr(Run, "stopped", "time limit")
        return np.zeros(count)

    monkeypatch.setattr(probing.Nudge, "draw", run_out_of_time)
    solution = wardrop.solve(wardrop.Problem(*parallel()), edit=concave)
    assert (solution.status, solution.details["stopped"]) == ("not_converged", "time limit")


def test_a_saddle_with_no_optimum_below_it_is_not_converged():
    def edit(model):
        model.y = Var(initialize=0)
        model.objective.expr -= model.y**2

    assert wardrop.solve(wardrop.Problem(*parallel()), edit=edit).status == "not_converged"


def total_time(first):
    x, total = np.zeros(2), 0.0
    for k, share in enumerate(first):
        x = x - x / (1 + 0.15 * (x / 30) ** 4) + 4000 / 60 * (k < 15) * np.array([share, 1 - share])
        total += x.sum()
    return total


@pytest.mark.thorough
def test_two_overloaded_links_in_the_dynamic_system_optimum():
    tables = parallel(trips=4000, free_flow_time=[1, 1], capacity=1800, storage=30)
    problem = wardrop.Problem(*tables, model="dynamic-system-optimum", step=1, horizon=40, duration=15)
    solution = wardrop.solve(problem, warm_start="none", options={"starts": 1})
    assert (solution.status, solution.objective) == ("local_optimum", pytest.approx(14744.4972, abs=1e-3))
    shares = solution.links.query("link == 1").inflow.to_numpy() / (4000 / 60)
    for step in np.random.default_rng(0).normal(0, 1e-3, (50, 40)):
        assert total_time(np.clip(shares + step, 0, 1)) >= solution.objective * (1 - 1e-9)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "optimal-control"},
        {"model": "optimal-control", "collocation": 2},
        {"model": "dynamic-system-optimum"},
        {"model": "dynamic-user-optimum"},
    ],
    ids=str,
)
def test_a_dynamic_edit_that_rewards_using_one_link_at_a_time(settings):
    def edit(model):
        for (link, time), inflow in model.inflow.items():
            if link == 1:
                model.objective.expr += 50 * inflow * model.inflow[2, time]

    tables = parallel(trips=60, free_flow_time=[1, 1], capacity=600)
    problem = wardrop.Problem(*tables, step=1, horizon=8, duration=3, **settings)
    solution = wardrop.solve(problem, edit=edit, warm_start="none")
    table = solution.table("flows") if "collocation" in settings else solution.links
    first, second = (table[table.link == link].inflow.to_numpy() for link in (1, 2))
    assert solution.status == "local_optimum"
    assert first @ second == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("model", ["optimal-control", "dynamic-system-optimum"])
def test_a_built_dynamic_model_leaves_the_saddle_of_an_added_variable(model):
    tables = parallel(trips=60, free_flow_time=[1, 1], capacity=600)
    problem = wardrop.Problem(*tables, model=model, step=1, horizon=8, duration=3)
    solution = solved(problem, added_variable, "build")
    assert solution.status == "local_optimum"
    assert solution.objective == pytest.approx(wardrop.solve(problem).objective - 1, rel=1e-8)
