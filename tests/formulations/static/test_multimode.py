import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint

import wardrop

from support import linear_links, public, random_problem, trips, two_modes

FORMS = [
    {},
    {"warm_start": "none"},
    {"formulation": "diagonalisation"},
    {"formulation": "diagonalisation", "warm_start": "none"},
]


def by_mode(solution):
    return solution.links.pivot(index="mode", columns="link", values="flow")


@pytest.mark.parametrize("route", [*FORMS, {"warm_start": "fwn"}])
def test_two_mode_by_substitution(route):
    solution = wardrop.solve("two-mode", **route)
    assert solution.status == "optimal"
    assert by_mode(solution).to_numpy() == pytest.approx(np.array([[120, 90, 0], [70, 50, 0]]), abs=1e-6)
    assert solution.od.cost.tolist() == pytest.approx([2550, 2640])
    assert solution.details["form"] == route.get("formulation", "complementarity program")
    (note,) = solution.details["notes"]  # and none that doubts its uniqueness
    assert "the excess cost" in note


@pytest.mark.parametrize("route", FORMS)
def test_mixed_city(route):
    solution = wardrop.solve("mixed-city", **route)
    assert solution.status == "optimal"
    assert max(solution.certificate.measures["relative_gap_by_mode"].values()) <= 1e-10
    assert "may not be unique" in solution.details["notes"][0]
    for table in (solution.links, solution.table("turns")):
        banned = table[np.isinf(table.cost)]
        assert len(banned) > 0
        assert (banned.flow == 0).all()


def junction(arms, **parts):
    links = linear_links(*[(*ends, 1, 0.1) for arm in range(1, arms + 1) for ends in ((arm, 0), (0, arm))])
    nodes = pd.DataFrame({"node": [0], "expand": [True]})
    return wardrop.Problem(links, parts.pop("demand", trips((1, 2, 5))), nodes=nodes, **parts)


@pytest.mark.parametrize(("arms", "nodes", "arcs"), [(3, 6, 6), (4, 8, 12), (5, 10, 20)])
def test_the_size_of_an_expanded_junction(arms, nodes, arcs):
    problem = junction(arms)
    assert f"{arms + nodes} nodes and {2 * arms + arcs} arcs" in repr(problem)
    assert len(wardrop.solve(problem).table("turns")) == arcs


@pytest.mark.parametrize("formulation", ["path", "origin"])
def test_a_turn_cost_rises_with_its_flow_and_trips_may_end_at_the_junction(formulation):
    turns = pd.DataFrame({"from_link": [1], "to_link": [4], "a0": [0.0], "a1": [2.0]})
    problem = junction(3, turns=turns, demand=trips((1, 2, 5), (1, 0, 1), (0, 3, 2)))
    solution = wardrop.solve(problem, formulation=formulation)
    # The other way to node 2 is out to node 3, round there, and back.
    direct = solution.table("turns").set_index(["from_link", "to_link"]).flow[1, 4]
    assert 2 * direct == pytest.approx(2 + 0.1 * (5 - direct + 2) + 0.1 * (5 - direct))
    assert wardrop.verify(problem, solution, tolerance=1e-12).passed


def test_a_ban_that_cuts_off_trips_names_the_mode_and_pair():
    turns = pd.DataFrame({"from_link": 1, "to_link": [4, 6], "mode": "bus", "banned": True})
    with pytest.raises(wardrop.InfeasibleError, match="1 → 2 by bus"):
        wardrop.solve(junction(3, turns=turns, **two_modes(0, True)))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"turns": pd.DataFrame({"from_link": [1], "to_link": [3]})}, "does not lead into"),
        ({"link_modes": pd.DataFrame({"link": [1], "mode": ["tram"]})}, "mode tram is unknown"),
        ({"modes": pd.DataFrame({"mode": ["a", "b"]})}, "mode is missing"),
        ({"modes": pd.DataFrame({"mode": ["a", "b"], "share": 0.4})}, "add up to 0.8"),
    ],
)
def test_bad_tables(parts, message):
    with pytest.raises(wardrop.InputError, match=message):
        junction(3, **parts)


@pytest.mark.parametrize("seed", range(8))
def test_the_forms_agree_where_there_is_a_potential(seed):
    problem = random_problem(seed, powers=(0, 1, 2, 4, 4.7), **two_modes(seed, True))
    forms = [
        wardrop.solve(problem, formulation=name) for name in ("path", "origin", "complementarity", "diagonalisation")
    ]
    assert forms[0].details["form"] == "convex program"
    assert [form.status for form in forms] == ["optimal"] * 4
    assert [form.objective for form in forms] == pytest.approx([forms[0].objective] * 4, rel=1e-9)
    as_cars = wardrop.solve(random_problem(seed, powers=(0, 1, 2, 4, 4.7), demand_scale=0.7 + 0.3 * 2.5))
    assert forms[0].objective == pytest.approx(as_cars.objective, rel=1e-9)


def test_a_potential_is_found_under_any_scale():
    weights = pd.DataFrame({"mode": ["A", "B"], "other_mode": ["B", "A"], "weight": [0.6, 0.2]})
    demand = trips((1, 2, 10), (1, 2, 6)).assign(mode=["A", "B"])
    problem = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 3, 2)), demand, weights=weights)
    convex, other = wardrop.solve(problem, warm_start="none"), wardrop.solve(problem, formulation="complementarity")
    assert (convex.status, convex.details["form"]) == ("optimal", "convex program")
    assert convex.links.flow.tolist() == pytest.approx(other.links.flow.tolist())


@pytest.mark.parametrize("warm_start", ["auto", "none"])
@pytest.mark.parametrize("seed", range(8))
def test_random_equilibria_without_a_potential(seed, warm_start):
    solution = wardrop.solve(random_problem(seed, **two_modes(seed, False)), warm_start=warm_start)
    assert (solution.status, solution.details["form"]) == ("optimal", "complementarity program")


def test_diagonalisation_cycles_where_the_exact_form_does_not():
    modes = list("ABC")
    weights = [(m, o, 1 if o == m else 5 * (o == modes[(k + 1) % 3])) for k, m in enumerate(modes) for o in modes]
    problem = wardrop.Problem(
        linear_links((1, 2, 1, 1), (1, 2, 2, 1)),
        trips(*[(1, 2, 10)] * 3).assign(mode=modes),
        weights=pd.DataFrame(weights, columns=["mode", "other_mode", "weight"]),
    )
    assert wardrop.solve(problem, formulation="diagonalisation").status == "not_converged"
    exact = wardrop.solve(problem)
    assert exact.status == "optimal"
    assert by_mode(exact)[1].tolist() == pytest.approx([5 + 1 / 12] * 3)


def test_sioux_falls_split_in_two():
    folder = public("tntp/SiouxFalls")
    solution = wardrop.solve(folder, modes=pd.DataFrame({"mode": ["a", "b"], "share": [0.3, 0.7]}))
    published = pd.read_csv(folder / "SiouxFalls_flow.tntp", sep=r"\s+").Volume
    assert solution.status == "optimal"
    assert by_mode(solution).sum().to_numpy() == pytest.approx(published, abs=1e-4)


def test_anaheim_without_a_potential():
    solution = wardrop.solve(public("tntp/Anaheim"), **two_modes(1, False))
    assert (solution.status, solution.details["form"]) == ("optimal", "complementarity program")


@pytest.mark.parametrize("seed", range(4))
def test_a_system_optimum_that_may_be_nonconvex_is_called_local(seed):
    problem = random_problem(seed, powers=(1, 2, 4), **two_modes(seed, False))
    optimum = wardrop.solve(problem, system_optimum=True)
    assert (optimum.status, optimum.lower_bound) == ("local_optimum", None)
    assert optimum.objective == pytest.approx(optimum.links.flow @ optimum.links.cost)


def test_an_edit_reaches_each_modes_flow_where_there_is_a_potential():
    def cap(model):
        model.cap = Constraint(expr=model.mode_flow["bus", 6] + 0.1 * model.flow[6] <= 2)

    solution = wardrop.solve("nine-node", edit=cap, **two_modes(0, True))
    assert solution.status == "optimal"
    assert solution.table("constraints").value[0] == pytest.approx(2)
    with pytest.raises(wardrop.InputError, match="no potential"):
        wardrop.solve("two-mode", edit=cap)


def test_verify_judges_each_mode(tmp_path):
    solution = wardrop.solve("mixed-city")
    solution.save(tmp_path)
    assert wardrop.verify("mixed-city", tmp_path, tolerance=1e-10).passed
    rounded = {"links": solution.links.round(2), "turns": solution.table("turns").round(2)}
    assert wardrop.verify("mixed-city", rounded, tolerance=1e-4).passed
    alone = wardrop.verify("mixed-city", solution.links)
    assert alone.passed
    assert "No turn flows" in alone.details["notes"][0]
    spoiled = wardrop.verify("two-mode", [[120, 90, 0], [71, 49, 0]])
    assert spoiled.feasible
    assert not spoiled.passed
    assert not wardrop.verify("two-mode", [[120, 90, 0], [60, 50, 10]]).feasible
    assert wardrop.solve("mixed-city", warm_start=tmp_path).details["warm_start"]["relative_gap"] < 1e-12


@pytest.mark.parametrize(("bans", "cost"), [([(1, 2)], 4), ([(1, 2), (3, 4)], 10)])
def test_traffic_turns_round_at_the_next_node_unless_that_is_banned_too(bans, cost):
    """From a to c, the turn at b is banned. The ways round are a U-turn at d, and a slow road."""
    links = linear_links(("a", "b", 1, 0), ("b", "c", 1, 0), ("b", "d", 1, 0), ("d", "b", 1, 0), ("a", "c", 10, 0))
    turns = pd.DataFrame(bans, columns=["from_link", "to_link"]).assign(banned=True)
    solution = wardrop.solve(wardrop.Problem(links, trips(("a", "c", 5)), turns=turns))
    assert (solution.status, solution.od["cost"].item()) == ("optimal", cost)
