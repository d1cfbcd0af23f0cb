"""Edits that once ended in a wrong `optimal`, a wrong bound or a stall, each with its right value."""

import io

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from scipy.optimize import brentq

import wardrop
from wardrop.bridge import derivatives
from wardrop.solvers.editing.expressions import slopes_of

from support import linear_links, random_dynamic, trips

TWO_ROADS = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 5, 1)), trips((1, 2, 10)))  # the times differ by 2x − 14
BPR = wardrop.Problem(
    pd.DataFrame({"from_node": "A", "to_node": "B", "free_flow_time": [10, 15], "capacity": [400, 900]}),
    trips(("A", "B", 1000)),
)
WAYS = pytest.mark.parametrize("way", ["path", "origin", "built"])


def solved(problem, edit, way="path"):
    if way != "built":
        return wardrop.solve(problem, edit=edit, formulation=way)
    model = wardrop.build(problem)
    edit(model)
    return wardrop.solve(model)


def term(rule):
    def edit(model):
        model.objective.expr += rule(model.flow)

    return edit


def time_saved(x):
    """By leaving the first of BPR's roads, which carries x."""
    return 10 * (1 + 0.15 * (x / 400) ** 4) - 15 * (1 + 0.15 * ((1000 - x) / 900) ** 4)


def beckmann(x):
    return x + x**2 / 2 + 5 * (10 - x) + (10 - x) ** 2 / 2


def test_a_fixing_ends_when_it_is_removed():
    model = wardrop.build(TWO_ROADS)
    model.flow[1].fix(3)
    assert wardrop.solve(model).links.flow[0] == pytest.approx(3)
    assert (model.flow[1].fixed, model.flow[1].value, model.rc[model.flow[1]]) == (True, 3, pytest.approx(-8))
    model.flow[1].unfix()
    solution = wardrop.solve(model)
    assert (solution.status, solution.links.flow[0]) == ("optimal", pytest.approx(7))
    assert solution.table("constraints").empty


def test_a_bound_follows_its_parameter_and_outlives_another_bound():
    model = wardrop.build(TWO_ROADS)
    model.most = pyo.Param(mutable=True, initialize=3)
    model.flow[1].setub(model.most)
    assert wardrop.solve(model).links.flow[0] == pytest.approx(3)
    model.most = 2
    assert wardrop.solve(model).links.flow[0] == pytest.approx(2)
    model.flow[1].setlb(1)
    assert wardrop.solve(model).links.flow[0] == pytest.approx(2)
    model.flow[1].setub(None)
    assert wardrop.solve(model).links.flow[0] == pytest.approx(7)


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("fails", [False, True])
def test_solving_leaves_the_model_as_it_was_written(dynamic, fails):
    def written(model):
        model.pprint(text := io.StringIO())
        declared = text.getvalue()
        variables = [
            (v.name, str(v.lower), str(v.upper), v.domain, v.fixed) for v in model.component_data_objects(pyo.Var)
        ]
        start = declared.index("Expression Declarations")
        return variables, declared[start : declared.index("Suffix Declarations")], list(model.component_map())

    if dynamic:
        model = wardrop.build(random_dynamic(0, "dynamic-system-optimum", horizon=8))
        first, second = model.inflow[1, 2], model.inflow[2, 2]
    else:
        model = wardrop.build(TWO_ROADS.replace(elasticity=0.5, links=TWO_ROADS.links.assign(limit=9)))
        first, second = model.flow[1], model.flow[2]
        model.demand[1, 2].fix(8)
    model.most, model.y = pyo.Param(mutable=True, initialize=3), pyo.Var(bounds=(0, 5))
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    first.setub(model.most)
    model.cap = pyo.Constraint(expr=abs(second - 1) <= model.most + model.y)
    model.objective.expr += abs(first - 2) + model.y
    before = written(model)
    if fails:
        with pytest.raises(wardrop.InputError, match="no option"):
            wardrop.solve(model, options={"no_such_option": 1})
    else:
        assert wardrop.solve(model).status in ("optimal", "local_optimum")
    assert written(model) == before
    assert all(component.model() is model for suffix in (model.dual, model.rc) for component in suffix)


@WAYS
@pytest.mark.parametrize("price", [1e-9, 1, 2e7, 1e12])
@pytest.mark.parametrize("shape", ["linear", "square", "root"])
def test_an_added_variable_is_optimised_in_any_unit(way, price, shape):
    def widen(model):  # `price` dollars make room for one vehicle
        model.spend = pyo.Var(bounds=(0, None), initialize=price if shape == "root" else 0)
        room = model.spend / price
        model.room = pyo.Constraint(expr=model.flow[1] <= 300 + (10 * pyo.sqrt(room) if shape == "root" else room))
        model.objective.expr += 0.01 * room**2 if shape == "square" else 2 * room

    marginal = {"linear": lambda extra: 2, "square": lambda extra: 0.02 * extra, "root": lambda extra: extra / 25}[
        shape
    ]
    right = brentq(lambda x: time_saved(x) + marginal(x - 300), 300, 1000)
    solution = solved(BPR, widen, way)
    assert (solution.status, solution.links.flow[0]) == ("optimal", pytest.approx(right, rel=1e-8))
    assert solution.lower_bound == pytest.approx(solution.objective, rel=1e-10)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_added_variable_that_is_left_short_is_not_optimal(unit):
    def edit(model):
        model.y = pyo.Var(bounds=(0, 2 * unit), initialize=unit)
        model.objective.expr -= 1e-3 * model.y / unit

    assert wardrop.solve(TWO_ROADS, edit=edit).objective == pytest.approx(beckmann(7) - 2e-3, abs=1e-11)
    certificate = wardrop.solve(TWO_ROADS, edit=edit, options={"max_iter": 0}).certificate
    assert max(certificate.residuals["edit_stationarity"], certificate.residuals["edit_complementarity"]) > 1e-6


def test_a_very_dear_link_hides_no_error_in_an_edit():
    def edit(model):
        model.y = pyo.Var(bounds=(0, 2), initialize=1)
        model.objective.expr -= model.y

    costly = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 5, 1), (3, 4, 1, 1e16)), trips((1, 2, 10), (3, 4, 10)))
    solution = wardrop.solve(costly, edit=edit)
    assert solution.status != "optimal" or solution.table("variables").value[0] == pytest.approx(2)


def test_a_term_inside_the_base_objective_is_judged_like_any_other():
    def concave(model):
        model.base_objective.expr += 70 * pyo.sqrt(model.flow[2] + 1)

    def linear(model):
        model.base_objective.expr += 2 * model.flow[1]

    solution = wardrop.solve(BPR, edit=concave, demand_scale=0.7)
    assert (solution.status, solution.lower_bound) == ("local_optimum", None)
    solution = wardrop.solve(TWO_ROADS, edit=linear)
    assert (solution.status, solution.links.flow[0]) == ("optimal", pytest.approx(6))


@WAYS
@pytest.mark.parametrize(
    "parts", [{"elasticity": 0.5}, {"modes": pd.DataFrame({"mode": ["car", "van"], "share": [0.5, 0.5]})}]
)
def test_plus_equals_keeps_convexity(way, parts):
    tolled = wardrop.solve(
        TWO_ROADS.replace(**parts), edit=lambda m: m.objective.set_value(m.base_objective + m.flow[2])
    )
    solution = solved(TWO_ROADS.replace(**parts), term(lambda x: x[2]), way)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(tolled.objective, rel=1e-12))


@pytest.mark.parametrize("factor", [1e-8, 0.5, 1e8, -1])
def test_the_objective_may_be_scaled_or_maximised(factor):
    def edit(model):
        model.objective.expr = factor * model.objective.expr
        model.objective.sense = pyo.minimize if factor > 0 else pyo.maximize
        model.cap = pyo.Constraint(expr=model.flow[1] <= 4)

    solution = wardrop.solve(TWO_ROADS, edit=edit)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(factor * beckmann(4)))
    assert solution.table("constraints").dual[0] == pytest.approx(-6 * factor)


def test_taking_away_the_own_objective_is_not_convex():
    solution = wardrop.solve(TWO_ROADS, edit=lambda m: m.objective.set_value(m.objective.expr - 2 * m.base_objective))
    assert (solution.status, solution.lower_bound) == ("local_optimum", None)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: Disjunction(expr=[[x[1] <= 2], [x[2] <= 2]]),
        lambda x: Complementarity(expr=complements(x[1] >= 0, x[2] >= 0)),
        lambda x: pyo.SOSConstraint(var=x, sos=1),
        lambda x: pyo.LogicalConstraint(expr=pyo.lor(x[1] <= 2, x[2] <= 2)),
    ],
)
@pytest.mark.parametrize("nested", [False, True])
def test_a_component_that_ipopt_cannot_take_is_refused_by_name(make, nested):
    model = wardrop.build(TWO_ROADS)
    model.part = pyo.Block()
    (model.part if nested else model).either = make(model.flow)
    with pytest.raises(wardrop.InputError, match=r"either.* is not algebraic"):
        wardrop.solve(model)
    if nested:
        model.part.deactivate()
        assert wardrop.solve(model).status == "optimal"


@pytest.mark.parametrize("place", ["objective", "constraint"])
def test_a_fault_in_the_bridge_does_not_certify_itself(place, monkeypatch):
    def edit(model):
        if place == "objective":
            model.objective.expr += pyo.exp(model.flow[1] / 5)
        else:
            model.cap = pyo.Constraint(expr=pyo.exp(model.flow[1] / 5) <= 2)

    assert wardrop.solve(TWO_ROADS, edit=edit).status == "optimal"
    monkeypatch.setitem(derivatives._OPERATIONS, "exp", lambda x: 1 + x + x**2 / 2)
    monkeypatch.setattr(derivatives, "_differentiate", derivatives._differentiate.__wrapped__)
    assert wardrop.solve(TWO_ROADS, edit=edit).status == "not_converged"


FUNCTIONS = [
    "exp",
    "log",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "atanh",
]


@pytest.mark.parametrize("function", [*(getattr(pyo, name) for name in FUNCTIONS), abs, lambda z: pyo.acosh(2 + z)])
def test_the_certificates_slopes_match_differences_of_pyomos_values(function):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=0.3), pyo.Var(initialize=0.7)
    expression = (3 + function(model.x * model.y)) ** model.y / (1 + model.x) - 2**model.x
    slopes = slopes_of(expression)
    for variable in (model.x, model.y):
        start, ends = variable.value, []
        for step in (1e-6, -1e-6, 0):
            variable.value = start + step
            ends.append(expression())
        assert slopes[id(variable)] == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-7)


@WAYS
@pytest.mark.parametrize(
    ("rule", "first"),
    [
        (lambda x: 20 * abs(x[1] - 5), 5),
        (lambda x: 2 * abs(x[1] - 5), 6),
        (lambda x: 1e9 * abs(x[1] - x[2]), 5),
        (lambda x: pyo.exp(20 * abs(x[1] - 5)), 5),
        (lambda x: (3 + abs(x[1] - 5)) ** 2, 5),
        (lambda x: 20 * abs(x[1]), 0),
    ],
)
def test_abs_at_and_beside_its_kink(way, rule, first):
    solution = solved(TWO_ROADS, term(rule), way)
    assert (solution.status, solution.links.flow[0]) == ("optimal", pytest.approx(first, abs=1e-9))
    assert solution.table("variables").empty
    assert solution.table("constraints").empty


@WAYS
def test_abs_at_its_kink_in_a_constraint(way):
    def edit(model):
        model.miss = pyo.Var()
        model.at_least = pyo.Constraint(expr=model.miss >= abs(model.flow[1] - 5))
        model.objective.expr += 20 * model.miss

    solution = solved(TWO_ROADS, edit, way)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(beckmann(5)))


def test_a_root_of_an_empty_links_flow_can_be_certified():
    solution = wardrop.solve(TWO_ROADS, edit=term(lambda x: 20 * x[2] + x[2] ** 1.5))
    assert (solution.status, solution.links.flow[1]) == ("optimal", pytest.approx(0, abs=1e-9))


@WAYS
@pytest.mark.parametrize("unit", [1e-6, 1, 1e4])
def test_a_broken_constraint_is_seen_in_any_unit_of_flow(way, unit):
    links = TWO_ROADS.links.assign(a1=1 / unit)
    problem = TWO_ROADS.replace(links=links, demand_scale=unit)
    solution = solved(problem, lambda m: m.flow[1].setub((7 - 1e-4) * unit), way)
    assert (solution.status, solution.links.flow[0]) == ("optimal", pytest.approx((7 - 1e-4) * unit, rel=1e-9, abs=0))
    assert np.isfinite(solution.lower_bound)
