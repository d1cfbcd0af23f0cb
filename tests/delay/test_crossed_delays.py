"""Every kind of delay function in one network, crossed with the other features, and judged by `delay_oracle`."""

from dataclasses import replace

import numpy as np
import pytest
from delay_oracle import Case
from pyomo.environ import Constraint

import wardrop
from wardrop.formulations.beckmann import BECKMANN

SEEDS = range(3)
SOLVED = ("optimal", "local_optimum")
CROSSINGS = [
    "turns tolls",
    "steps limits elastic",
    "modes steps turns",
    "weights limits",
    "asymmetric elastic",
    "link_modes tolls",
    "optimum turns tolls",
    "optimum limits elastic",
    "optimum modes turns",
    "optimum weights limits",
    "optimum asymmetric elastic",
    "optimum link_modes",
]
HEURISTICS = ["frank-wolfe", "conjugate-frank-wolfe", "biconjugate-frank-wolfe", "fwn", "msa"]


def drawn(seed, features):
    case = Case(seed, features.split())
    return case, wardrop.load(**case.arguments())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("features", CROSSINGS)
def test_solutions_meet_the_conditions(seed, features):
    case, problem = drawn(seed, features)
    solution = wardrop.solve(problem)
    assert solution.status in (SOLVED if len(case.modes) > 1 else ["optimal"])
    case.check(solution)
    if "optimum" in features or len(case.modes) == 1:
        expected = case.objective(case.read(solution, "flow"), case.served(solution))
        assert solution.objective == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("formulation", "features"),
    [
        ("origin", "optimum modes limits"),
        ("origin", "steps turns"),
        ("excess-demand", "optimum elastic limits"),
        ("complementarity", "asymmetric limits elastic"),
        ("diagonalisation", "asymmetric turns"),  # it converges only if each mode mainly feels its own flow
    ],
)
def test_so_do_those_of_the_other_formulations(seed, formulation, features):
    case, problem = drawn(seed, features)
    solution = wardrop.solve(problem, formulation=formulation)
    assert solution.status in SOLVED
    case.check(solution)


@pytest.mark.parametrize("seed", SEEDS)
def test_scipy_finds_no_lower_total_cost(seed):
    case, problem = drawn(seed, "optimum tolls")
    least = case.least_total_cost()
    assert 0.98 * least <= wardrop.solve(problem).objective <= least * (1 + 1e-12)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("features", ["turns elastic", "optimum tolls"])
def test_an_edit_a_built_model_and_own_conditions_agree_with_a_limit(seed, features):
    case, problem = drawn(seed, features)
    flows = wardrop.solve(problem).links.flow
    link = int(flows[:7].idxmax()) + 1
    most = 0.7 * flows[link - 1]

    def edit(model):
        model.most = Constraint(expr=model.flow[link] <= most)

    def build(*arguments):
        edit(model := BECKMANN.build(*arguments))
        return model

    edit(built := wardrop.build(problem))
    own = replace(BECKMANN, build=build, conditions="own")
    solutions = wardrop.solve(problem, edit=edit), wardrop.solve(built), wardrop.solve(problem, formulation=own)
    case.features.add("limits")
    case.links[link - 1]["limit"] = most
    case.check(limited := wardrop.solve(wardrop.load(**case.arguments())))
    for solution in solutions:
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(limited.objective, rel=1e-9))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("features", ["turns", "optimum tolls"])
def test_the_heuristics_bracket_the_optimum(seed, features):
    case, problem = drawn(seed, features)
    least = wardrop.solve(problem).objective
    options = {name: {"iterations": 30} for name in HEURISTICS} | {"genetic": {"generations": 3}}
    for method, limits in options.items():
        found = wardrop.solve(problem, method=method, options=limits)
        assert found.certificate.lower_bound <= least * (1 + 1e-11) <= found.objective * (1 + 2e-11), method
    case.check(wardrop.solve(problem, method="gradient-projection"), tolerance=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_so_does_the_bound_of_liu_and_huang(seed):
    _, problem = drawn(seed, "optimum limits elastic")
    least = wardrop.solve(problem).objective
    found = wardrop.solve(problem, method="liu-huang", options={"iterations": 50})
    assert found.certificate.lower_bound <= least + 1e-10 * abs(least)
    assert found.status != "optimal"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("features", ["steps", "optimum", "optimum limits", "optimum modes"])
def test_verify_passes_the_solution_and_rejects_spoiled_flows(seed, features):
    case, problem = drawn(seed, features)
    links = wardrop.solve(problem).links.filter(["link", "mode", "flow"])
    assert wardrop.verify(problem, links, reference=False, tolerance=1e-8).passed
    direct = np.zeros((len(case.modes), len(case.arcs)))  # every trip on links 8, 9 and 10, which have no limit
    for pair in case.demand:
        route = {(1, 5): [10, 8], (2, 5): [9], (1, 4): [10]}[pair["origin"], pair["destination"]]
        direct[case.modes.index(pair["mode"]), np.array(route) - 1] += pair["trips"]
    spoiled = wardrop.verify(problem, links.assign(flow=0.98 * links.flow + 0.02 * direct.T.ravel()), reference=False)
    assert spoiled.certificate.feasible
    assert not spoiled.passed
