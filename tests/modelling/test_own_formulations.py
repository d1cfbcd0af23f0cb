"""Formulations that users write with the public blocks, against closed forms and against our own."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

import wardrop
from wardrop.formulations.beckmann import BECKMANN
from wardrop.modelling import Formulation, add_link_flows, beckmann_integral, link_cost

from support import ROOT, linear_links, random_problem, trips, two_modes

TWO_ROADS = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 5, 1)), trips((1, 2, 10)))  # 7 and 3 at equilibrium
BOTH_ROADS = pd.DataFrame({"path": ["first", "second"], "origin": 1, "destination": 2, "links": [[1], [2]]})


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def with_objective(objective, **declared):
    def build(case, routing):
        model = pyo.ConcreteModel()
        add_link_flows(model, case, routing)
        model.objective = pyo.Objective(expr=objective(model, case))
        return model

    return Formulation("mine", build, **declared)


def total_cost(model, case):
    return sum(model.flow[a] * link_cost(model, case, a) for a in model.links)


def test_by_destination_passes_our_certificate():
    solution = wardrop.solve("nine-node", formulation=example("by_destination")["BY_DESTINATION"])
    assert (solution.status, solution.details["conditions"]) == ("optimal", "equilibrium")
    assert solution.objective == pytest.approx(1820.42671106, rel=1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_by_destination_agrees_with_paths_on_random_networks_with_zones(seed):
    nodes = pd.DataFrame({"node": range(9), "through": np.arange(9) != seed})
    problem = random_problem(seed, nodes=9, powers=(1, 2, 4, 4.7)).replace(nodes=nodes, demand_scale=10.0 ** (seed - 2))
    solution = wardrop.solve(problem, formulation=example("by_destination")["BY_DESTINATION"], warm_start="none")
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(wardrop.solve(problem).objective, rel=1e-9)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_evans_reaches_its_reference_in_any_unit(scale):
    evans = example("evans")
    problem = wardrop.Problem(evans["LINKS"].assign(a1=0.1 / scale), evans["DEMAND"], demand_scale=scale)
    solution = wardrop.solve(problem, formulation=evans["EVANS"])
    assert (solution.status, solution.details["conditions"]) == ("optimal", "own")
    assert solution.links.flow[:2].tolist() == pytest.approx([6.9173884356 * scale] * 2, rel=1e-9)


def test_path_size_logit_gives_the_logit_shares_at_its_own_costs():
    logit = example("path_size_logit")
    solution = wardrop.solve(wardrop.Problem(logit["LINKS"], logit["DEMAND"]), formulation=logit["PATH_SIZE_LOGIT"])
    paths = solution.table("paths")
    weights = np.array([1, (3.5 + 3) / 10, (3.5 + 4) / 11]) * np.exp(-logit["THETA"] * paths.cost)
    assert (solution.status, solution.details["conditions"]) == ("optimal", "own")
    assert paths.flow.tolist() == pytest.approx((150 * weights / weights.sum()).tolist(), rel=1e-8)


@pytest.mark.parametrize("routing", ["paths", "origins"])
def test_own_conditions_reach_the_published_system_optimum(routing):
    solution = wardrop.solve("nine-node", formulation=with_objective(total_cost, conditions="own", routing=routing))
    assert (solution.status, solution.details["conditions"]) == ("optimal", "own")
    assert solution.objective == pytest.approx(2253.91793783, rel=1e-9)
    assert solution.lower_bound <= 2253.91793783 * (1 + 1e-11)


@pytest.mark.parametrize("routing", ["paths", "origins", BOTH_ROADS], ids=["paths", "origins", "given"])
def test_another_optimum_never_passes_for_the_equilibrium(routing):
    solution = wardrop.solve(TWO_ROADS, formulation=with_objective(total_cost, routing=routing), warm_start="none")
    assert solution.status == "not_converged"
    assert 'conditions="own"' in " ".join(solution.details["notes"])


def test_the_warm_start_does_not_pass_for_a_wrong_formulation():
    assert wardrop.solve(TWO_ROADS, formulation=with_objective(total_cost)).status == "not_converged"


def test_given_paths_that_lack_a_used_one_are_no_equilibrium():
    formulation = with_objective(beckmann_integral, routing=BOTH_ROADS[:1])
    assert wardrop.solve(TWO_ROADS, formulation=formulation).status == "not_converged"


def test_flows_that_lose_trips_are_no_equilibrium():
    def build(case, routing):
        model = with_objective(beckmann_integral).build(case, routing)
        model.most_trips = pyo.Constraint(expr=model.flow[1] + model.flow[2] == 9)
        return model

    assert wardrop.solve(TWO_ROADS, formulation=Formulation("mine", build, routing=None)).status == "not_converged"


def test_an_edit_may_use_the_flows_of_given_paths():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.path_flow["first"] <= 6)

    solution = wardrop.solve(TWO_ROADS, formulation=replace(BECKMANN, routing=BOTH_ROADS), edit=cap)
    assert (solution.status, solution.details["conditions"]) == ("optimal", "own")
    assert solution.links.flow.tolist() == pytest.approx([6, 4])
    assert solution.table("constraints").set_index("constraint").dual["cap"] == pytest.approx(-2)


def test_the_paths_of_a_solution_serve_as_given_paths():
    exact = wardrop.solve("nine-node")
    again = wardrop.solve("nine-node", formulation=replace(BECKMANN, routing=exact.table("paths")), warm_start="none")
    assert (again.status, again.objective) == ("optimal", pytest.approx(exact.objective, rel=1e-11))


def test_a_nonconvex_model_is_at_best_a_local_optimum():
    formulation = with_objective(lambda model, case: -((model.flow[1] - 5) ** 2), conditions="own", routing=BOTH_ROADS)
    solution = wardrop.solve(TWO_ROADS, formulation=formulation)  # it starts on the maximum
    assert (solution.status, solution.lower_bound) == ("local_optimum", None)
    assert solution.objective == pytest.approx(-25)


def test_own_conditions_are_not_met_by_a_solver_that_stops_early():
    formulation = with_objective(total_cost, conditions="own", routing="origins")
    assert wardrop.solve("nine-node", formulation=formulation, options={"max_iter": 0}).status == "not_converged"


def test_own_constraints_call_for_paths_that_the_start_lacks():
    def build(case, routing):
        model = with_objective(beckmann_integral).build(case, routing)
        model.cap = pyo.Constraint(expr=model.flow[1] <= 1)
        return model

    light = TWO_ROADS.replace(demand_scale=0.2)  # all would take the first road
    solution = wardrop.solve(light, formulation=Formulation("mine", build, conditions="own"))
    assert (solution.status, solution.links.flow.tolist()) == ("optimal", pytest.approx([1, 1]))


def test_own_delay_function_on_generated_paths():
    def integral(model, case):
        return sum(case.links.a0[a] * model.flow[a] + pyo.exp(model.flow[a] / 2) for a in model.links)

    first = brentq(lambda x: 1 + np.exp(x / 2) / 2 - 5 - np.exp((10 - x) / 2) / 2, 0, 10, xtol=1e-14)
    solution = wardrop.solve(TWO_ROADS, formulation=with_objective(integral, conditions="own"))
    assert (solution.status, solution.links.flow[0]) == ("optimal", pytest.approx(first, rel=1e-9))


@pytest.mark.parametrize("seed", range(6))
def test_beckmann_is_the_same_by_its_own_conditions(seed):
    """Modes, limits, elastic demand, the system optimum, both routings and the units are crossed."""
    scale = 10.0 ** (2 * (seed % 3) - 2)
    problem = random_problem(seed, nodes=6, powers=(1, 2, 4, 4.7), **(two_modes(seed, True) if seed % 2 else {}))
    settings = {"elasticity": 0.5, "capacity_limit": 1.0} if seed > 2 else {"system_optimum": seed == 1}
    links = problem.links.assign(capacity=problem.links.capacity * scale)
    problem = problem.replace(links=links, demand_scale=scale, **settings)
    own = replace(BECKMANN, conditions="own", routing="origins" if seed % 4 == 0 else "paths")
    solution = wardrop.solve(problem, formulation=own, warm_start="none")
    assert solution.status == ("local_optimum" if seed == 1 else "optimal")  # that system optimum is nonconvex
    assert solution.objective == pytest.approx(wardrop.solve(problem).objective, rel=1e-8)


def raises(case, routing):
    return case.links.speed


def returns_nothing(case, routing):
    pyo.ConcreteModel()


def has_no_flows(case, routing):
    return pyo.ConcreteModel()


def has_no_objective(case, routing):
    add_link_flows(model := pyo.ConcreteModel(), case, routing)
    return model


@pytest.mark.parametrize(
    ("build", "offset", "words"),
    [
        (raises, 1, "raised AttributeError"),
        (returns_nothing, 0, "returned nothing"),
        (has_no_flows, 0, "Call add_link_flows"),
        (has_no_objective, 0, "no active objectives"),
    ],
)
def test_a_faulty_formulation_is_named_with_its_line(build, offset, words):
    line = build.__code__.co_firstlineno + offset
    with pytest.raises(wardrop.InputError, match=rf"test_own_formulations.py, line {line}: .*{words}"):
        wardrop.solve(TWO_ROADS, formulation=Formulation("mine", build))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"elasticity": 0.5}, "elastic demand"),
        ({"system_optimum": True}, "system optimum"),
        ({"capacity_limit": 3}, "limits"),
    ],
)
def test_a_case_that_the_formulation_does_not_take_is_refused(changes, words):
    with pytest.raises(wardrop.InputError, match=rf"test_own_formulations.py, line \d+: .*does not take .*{words}"):
        wardrop.solve("nine-node", formulation=with_objective(beckmann_integral), **changes)


@pytest.mark.parametrize(
    ("routes", "words"),
    [
        (BOTH_ROADS.assign(links=[[1], [3]]), "link 3, which is not in the network"),
        (BOTH_ROADS.assign(links=[[1], [1, 2]]), "Path second does not lead"),
        (BOTH_ROADS.assign(path="same"), "Two paths have the id same"),
        (BOTH_ROADS.assign(origin=[1, 2]), "has no trips"),
        (BOTH_ROADS[:0], "No path is given"),
    ],
)
def test_faulty_paths_are_named(routes, words):
    with pytest.raises(wardrop.InputError, match=words):
        wardrop.solve(TWO_ROADS, formulation=with_objective(beckmann_integral, routing=routes))


def test_a_built_model_reads_in_the_users_ids():
    links = linear_links(("A", "B", 1, 1), ("A", "B", 5, 1)).assign(link=["north", "south"], limit=[6, np.inf])
    model = wardrop.build(wardrop.Problem(links, trips(("A", "B", 10))))
    assert str(model.conservation["A", "B"].expr) == "origin_flow[A,north] + origin_flow[A,south]  ==  10.0"
    assert str(model.capacity["north"].expr) == "flow[north]  <=  6.0"
    assert model.trips_of_pair["A", "B"] == 10
