"""A dual that is not unique says so, and a dual that is stays silent."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import wardrop

from support import linear_links, random_dynamic, trips

TWO_ROADS = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 5, 1)), trips((1, 2, 10)))  # the times differ by 2x − 14
IN_A_ROW = wardrop.Problem(linear_links((1, 3, 1, 0.5), (1, 2, 5, 1), (3, 2, 0, 0.5)), trips((1, 2, 10)))
BOTH = pytest.mark.parametrize("formulation", ["path", "origin"])


def constraints(*rules):
    def edit(model):
        for number, rule in enumerate(rules):
            model.add_component(f"c{number}", pyo.Constraint(expr=rule(model.flow)))

    return edit


def doubts(solution):
    return " ".join(note for note in solution.details.get("notes", ()) if "not unique" in note)


@BOTH
@pytest.mark.parametrize("rule", [lambda x: x[1] <= 0, lambda x: x[1] == 0, lambda x: -x[2] <= -10])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e4])
def test_a_closed_link_has_the_dual_of_its_first_vehicle(formulation, rule, unit):
    problem = TWO_ROADS.replace(links=TWO_ROADS.links.assign(a0=[unit, 5 * unit], a1=unit))
    solution = wardrop.solve(problem, edit=constraints(rule), formulation=formulation)
    assert (solution.status, solution.table("constraints").dual[0]) == ("optimal", pytest.approx(-14 * unit, rel=1e-9))
    assert "The dual of c0 is not unique" in doubts(solution)


def test_a_built_model_holds_the_same_dual_as_the_table():
    model = wardrop.build(TWO_ROADS)
    model.shut = pyo.Constraint(expr=model.flow[1] <= 0)
    assert wardrop.solve(model).table("constraints").dual[0] == pytest.approx(-14)
    assert model.dual[model.shut] == pytest.approx(-14)


@BOTH
def test_caps_in_a_row_share_their_dual_and_say_so(formulation):
    edit = constraints(lambda x: x[1] <= 4, lambda x: x[3] <= 4, lambda x: x[2] <= 9)
    solution = wardrop.solve(IN_A_ROW, edit=edit, formulation=formulation)
    assert solution.table("constraints").dual.tolist() == pytest.approx([-3, -3, 0], abs=1e-9)
    assert "The duals of c0, c1 are not unique" in doubts(solution)


@BOTH
def test_limits_in_a_row_share_their_delay_and_say_so(formulation):
    solution = wardrop.solve(IN_A_ROW, links=IN_A_ROW.links.assign(limit=[4, 9, 4]), formulation=formulation)
    assert (solution.status, solution.links.delay.tolist()) == ("optimal", pytest.approx([3, 0, 3], abs=1e-9))
    assert "The delays of link 1 (1 → 3), link 3 (3 → 2) are not unique" in doubts(solution)


def test_a_limit_that_the_trips_just_fill_has_no_delay():
    solution = wardrop.solve(wardrop.Problem(linear_links((1, 2, 1, 1)).assign(limit=10), trips((1, 2, 10))))
    assert (solution.status, solution.links.delay[0]) == ("optimal", pytest.approx(0, abs=1e-9))
    assert "not unique" in doubts(solution)


def test_a_pair_that_is_priced_out_has_the_dual_of_its_first_trip():
    problem = wardrop.Problem(linear_links((1, 2, 1, 1)), trips((1, 2, 10)).assign(slope=2))
    solution = wardrop.solve(problem, edit=constraints(lambda x: x[1] <= 0))
    assert (solution.status, solution.table("constraints").dual[0]) == ("optimal", pytest.approx(1 - 10 / 2))
    assert "not unique" in doubts(solution)


def test_unique_duals_get_no_note():
    def widen(model):
        model.extra = pyo.Var(bounds=(0, None))
        model.room = pyo.Constraint(expr=model.flow[1] <= model.extra)
        model.objective.expr += model.extra

    modes = pd.DataFrame({"mode": ["car", "van"], "share": [0.5, 0.5], "pce": [1, 2]})
    one_road = wardrop.Problem(linear_links((1, 2, 1, 1)), trips((1, 2, 10)))
    for solution in (
        wardrop.solve(TWO_ROADS, edit=constraints(lambda x: x[1] <= 4, lambda x: x[2] <= 9)),
        wardrop.solve(TWO_ROADS, edit=constraints(lambda x: x[1] <= 4), modes=modes),
        wardrop.solve(one_road, edit=widen),
        wardrop.solve(one_road, edit=constraints(lambda x: x[1] <= 4), elasticity=0.01),
        wardrop.solve("capacity-grid"),
    ):
        assert (solution.status, doubts(solution)) == ("optimal", "")


@pytest.mark.parametrize("model", ["dynamic-system-optimum", "optimal-control"])
@pytest.mark.thorough
def test_a_dynamic_dual_that_is_not_unique_says_so(model):
    problem = random_dynamic(0, model, horizon=10)
    links = wardrop.solve(problem).links
    has_choice = links.groupby(["from_node", "step"]).inflow.transform(lambda inflow: (inflow > 0.05).sum() > 1)
    busy = links[has_choice].nlargest(1, "inflow").iloc[0]

    def cap(copies):
        def edit(m):
            inflow = m.inflow[busy.link, busy.step]
            m.cap = pyo.Constraint(range(copies), rule=lambda _, k: inflow <= 0.95 * busy.inflow)

        solution = wardrop.solve(problem, edit=edit)
        assert solution.status == "local_optimum"
        return doubts(solution)

    assert cap(1) == ""
    assert "The duals of cap[0], cap[1] are not unique" in cap(2)
