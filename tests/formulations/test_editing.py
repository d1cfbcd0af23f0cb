import numpy as np
import pyomo.environ as pyo
import pytest

import wardrop
from wardrop.solvers.editing.curvature import curvature

from support import linear_links, public, random_problem, trips

TWO_ROADS = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 5, 1)), trips((1, 2, 10)))  # 7 and 3 at equilibrium
BOTH = pytest.mark.parametrize("formulation", ["path", "origin"])


def constraint(rule):
    return lambda model: model.add_component("added", pyo.Constraint(expr=rule(model.flow)))


def term(rule):
    return lambda model: model.objective.set_value(model.objective.expr + rule(model.flow))


@BOTH
@pytest.mark.parametrize(
    ("edit", "first", "dual"),
    [
        (constraint(lambda x: x[1] <= 4), 4, -6),
        (constraint(lambda x: x[1] <= 9), 7, 0),
        (constraint(lambda x: x[1] ** 2 <= 16), 4, -0.75),
        (constraint(lambda x: 1e-3 * x[1] == 8e-3), 8, 2000),
        (constraint(lambda x: x[2] >= 9), 1, 12),  # link 2's price is 14 − 12
        (lambda model: model.flow[1].setub(4), 4, -6),
        (lambda model: model.flow[1].fix(4), 4, -6),
    ],
)
def test_constraints_and_their_duals_by_hand(formulation, edit, first, dual):
    solution = wardrop.solve(TWO_ROADS, edit=edit, formulation=formulation)
    assert solution.status == "optimal"
    assert (solution.links.flow[0], solution.table("constraints").dual[0]) == pytest.approx((first, dual), abs=1e-8)
    assert solution.objective == pytest.approx(first + first**2 / 2 + 5 * (10 - first) + (10 - first) ** 2 / 2)
    assert solution.lower_bound == pytest.approx(solution.objective, rel=1e-10)


@BOTH
def test_a_variable_of_ones_own(formulation):
    def widen(model):
        model.extra = pyo.Var(bounds=(0, None))
        model.unused = pyo.Var(bounds=(0, None))
        model.room = pyo.Constraint(expr=model.flow[1] <= 4 + model.extra + model.unused)
        model.objective.expr += 2 * model.extra + 9 * model.unused

    solution = wardrop.solve(TWO_ROADS, edit=widen, formulation=formulation)
    assert solution.status == "optimal"
    assert solution.table("variables").value.tolist() == pytest.approx([2, 0], abs=1e-9)


@BOTH
def test_negative_prices_are_handled(formulation):
    solution = wardrop.solve(TWO_ROADS, edit=term(lambda x: -50 * x[2]), formulation=formulation)
    assert (solution.status, solution.links.flow[1], solution.od.cost[0]) == (
        "optimal",
        pytest.approx(10),
        pytest.approx(-35),
    )


@BOTH
def test_a_negative_cycle_is_refused(formulation):
    with pytest.raises(wardrop.InputError, match="pay to drive round links"):
        wardrop.solve("nine-node", edit=term(lambda x: -500 * x[5]), formulation=formulation)


@BOTH
def test_an_impossible_constraint_is_infeasible(formulation):
    with pytest.raises(wardrop.InfeasibleError, match="meets the added constraints"):
        wardrop.solve(TWO_ROADS, edit=constraint(lambda x: x[1] + x[2] <= 9), formulation=formulation)


def test_a_nonconvex_edit_is_called_local():
    solution = wardrop.solve(TWO_ROADS, edit=term(lambda x: pyo.sin(x[1])))
    assert (solution.status, solution.lower_bound) == ("local_optimum", None)


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: model.link_flow[1].deactivate(),
        lambda model: model.path_flow[0].fix(1),
        lambda model: model.add_component("c", pyo.Constraint(expr=model.path_flow[0] <= 1)),
        constraint(lambda x: x[77] <= 1),
        lambda model: model.add_component("second", pyo.Objective(expr=model.flow[1])),
    ],
)
def test_edits_that_cannot_be_certified_are_refused(edit):
    with pytest.raises(wardrop.InputError):
        wardrop.solve(TWO_ROADS, edit=edit)


def test_the_certificate_rejects_a_solver_that_stops_early():
    solution = wardrop.solve(TWO_ROADS, edit=constraint(lambda x: x[1] <= 4), options={"max_iter": 0})
    assert solution.status == "not_converged"
    assert not solution.certificate.feasible


def test_a_built_model_gets_values_and_duals_and_can_be_solved_again():
    model = wardrop.build(TWO_ROADS)
    model.most = pyo.Param(initialize=4, mutable=True)
    model.cap = pyo.Constraint(expr=model.flow[1] <= model.most)
    for most in (4, 5):
        model.most = most
        assert wardrop.solve(model).status == "optimal"
        assert (model.flow[1].value, model.dual[model.cap]) == pytest.approx((most, 2 * most - 14))


@pytest.mark.parametrize("seed", range(8))
def test_formulations_agree_under_a_cap(seed):
    problem = random_problem(seed)
    busiest = wardrop.solve(problem).links.nlargest(1, "flow").iloc[0]
    cap = constraint(lambda x: x[int(busiest.link)] <= busiest.flow / 2)
    path, origin = (wardrop.solve(problem, edit=cap, formulation=name) for name in ("path", "origin"))
    assert (path.status, origin.status) == ("optimal", "optimal")
    assert path.objective == pytest.approx(origin.objective, rel=1e-10)


def test_a_cordon_on_sioux_falls():
    plain = wardrop.solve(public("tntp/SiouxFalls"))
    links, inside = plain.links, [10, 16, 17]
    entering = links[links.to_node.isin(inside) & ~links.from_node.isin(inside)]
    cap = constraint(lambda x: sum(x[a] for a in entering.link) <= 0.8 * entering.flow.sum())
    path, origin = (wardrop.solve(plain.problem, edit=cap, formulation=name) for name in ("path", "origin"))
    assert (path.status, origin.status) == ("optimal", "optimal")
    assert path.objective == pytest.approx(origin.objective, rel=1e-11)
    assert path.table("constraints").dual[0] < -1
    assert np.abs(path.links.flow - origin.links.flow).max() < 1e-4


@pytest.mark.parametrize(
    ("rule", "convex", "concave"),
    [
        (lambda x, y: x * (1 + (x / 3) ** 4), True, False),
        (lambda x, y: pyo.exp(x - y) - pyo.log(x) + abs(y) + (y - x) ** 2 + 1 / x, True, False),
        (lambda x, y: pyo.sqrt(x) - y**4, False, True),
        (lambda x, y: 2 * x - y / 3, True, True),
        *[(rule, False, False) for rule in (lambda x, y: x * y, lambda x, y: y**3, lambda x, y: (x**2 - 1) ** 2)],
        *[
            (rule, False, False)
            for rule in (lambda x, y: x * (x - 3) ** 2, lambda x, y: 1 / y, lambda x, y: x * pyo.exp(-x))
        ],
    ],
)
def test_curvature_claims_only_what_is_true(rule, convex, concave):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var()
    assert curvature(rule(model.x, model.y), lambda _: None)[:2] == (convex, concave)


def test_another_solver_by_name():
    solution = wardrop.solve(
        TWO_ROADS, solver="highs", edit=constraint(lambda x: x[1] <= 4), gap=1e-6, warm_start="none"
    )
    assert (solution.status, solution.details["solver"]["name"]) == ("optimal", "highs")
    assert solution.table("constraints").dual[0] == pytest.approx(-6, abs=1e-5)
    with pytest.raises(wardrop.InputError, match="no solver 'absent'"):
        wardrop.solve(TWO_ROADS, solver="absent")
    with pytest.raises(wardrop.InputError, match="highs failed"):
        wardrop.solve("nine-node", solver="highs")


def test_a_model_is_written_as_nl(cli, tmp_path):
    assert cli("build", "nine-node", tmp_path / "model.nl").status == 0
    assert (tmp_path / "model.nl").read_text().startswith("g3")
    assert "flow[18]" in (tmp_path / "model.col").read_text().split()
