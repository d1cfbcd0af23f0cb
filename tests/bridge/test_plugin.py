"""`SolverFactory("wardrop_ipopt")`, used as Pyomo's other solvers are."""

import io
import math
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.opt import SolverFactory, assert_optimal_termination

import wardrop.modelling  # noqa: F401  (registers the solver)
from wardrop import InputError

from bridge.programs import HOCK_SCHITTKOWSKI, hs71, model_of


def pyomo_solver(**options):
    return SolverFactory("wardrop_ipopt", options=options)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_pyomo_solver_gives_the_multipliers_of_hs71_and_starts_from_them(sign, capfd):
    model = hs71()
    model.objective.expr, model.objective.sense = sign * model.objective.expr, sign
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out", "ipopt_zL_in", "ipopt_zU_in"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT))
    with pyomo_solver() as solver:
        cold = solver.solve(model, load_solutions=False, keepfiles=True, symbolic_solver_labels=True)
    assert_optimal_termination(cold)
    assert model.x[1].value == 5
    model.solutions.load_from(cold)
    found = [model.dual[model.c[0]], model.dual[model.c[1]], model.ipopt_zL_out[model.x[0]]]
    assert found == pytest.approx(sign * np.array([0.5522937, -0.1614686, 1.0878712]), abs=1e-6)
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    pushes = {"warm_start_bound_push": 1e-9, "warm_start_mult_bound_push": 1e-9, "mu_init": "1e-9"}
    assert pyomo_solver(warm_start_init_point="yes", **pushes).solve(model).solver.iterations <= 2
    assert capfd.readouterr() == ("", "")


def test_termination_conditions():
    def ending(model, **keywords):
        return pyomo_solver().solve(model, load_solutions=False, **keywords).solver.termination_condition

    assert ending(hs71(), options={"max_iter": 1}) == "maxIterations"
    assert ending(hs71(), timelimit=0) == "maxTimeLimit"
    assert ending(model_of([1], lambda a: a, lambda a: a**2 <= -1)) == "infeasible"
    assert ending(model_of([1], lambda a: -(a**2))) == "unbounded"


def test_branches_no_objective_and_the_log(tmp_path, capsys):
    model = model_of([1], lambda a: a, lambda a: pyo.Expr_if(a >= 0, a**2, -a) + pyo.floor(a / 9) == 4)
    model.objective.deactivate()
    pyomo_solver().solve(model, tee=True, logfile=tmp_path / "log")
    assert model.x[0].value == pytest.approx(2)
    assert "EXIT: Optimal" in capsys.readouterr().out
    assert "EXIT: Optimal" in (tmp_path / "log").read_text()
    assert pyomo_solver().version()[0] == 3


def test_one_import_registers_it():
    code = "import wardrop.modelling, pyomo.environ as p; print(p.SolverFactory('wardrop_ipopt').available())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"


@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_published_optima(number, hessian):
    make, optimum = HOCK_SCHITTKOWSKI[number]
    model = make()
    assert_optimal_termination(pyomo_solver(hessian_approximation=hessian).solve(model))
    assert pyo.value(model.objective) == pytest.approx(optimum, abs=1e-6)


def test_options_of_a_call_override_the_solvers_and_do_not_last():
    def iterations(**keywords):
        return solver.solve(hs71(), **keywords).solver.iterations

    solver = pyomo_solver(halt_on_ampl_error="yes")
    solver.options["max_iter"] = 3
    assert iterations(options={"max_iter": 1}) == 1
    assert iterations(options_string="max_iter=2 mu_strategy=adaptive") == 2
    assert iterations(options={"OF_max_iter": 4}) == 4
    assert iterations() == 3


def test_results_can_be_written_and_stored():
    model, text = hs71(), io.StringIO()
    results = pyomo_solver().solve(model)
    assert (results.problem.number_of_variables, results.problem.number_of_constraints) == (4, 2)
    model.solutions.store_to(results)
    assert results.solution(0).variable["x[1]"]["Value"] == pytest.approx(4.7429994)
    results.write(ostream=text)
    assert "Termination condition: optimal" in text.getvalue()
    results.write(ostream=text, format="json")
    assert '"Termination condition": "optimal"' in text.getvalue()


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_duals_of_a_linear_program_are_those_of_highs(sense):
    def solved_by(name):
        model = model_of(
            [0, 0, 0],
            lambda a, b, c: sense * (-3 * a - 5 * b + c),
            lambda a, b, c: (1, 3 * a + 2 * b, 18),
            lambda a, b, c: -2 * b >= -12,
            lambda a, b, c: a + c <= 40,
            bounds=(0, None),
            sense=sense,
        )
        model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
        SolverFactory(name).solve(model)
        return [*(model.dual[c] for c in model.c.values()), *(model.rc[x] for x in model.x.values())]

    pytest.importorskip("highspy")
    assert solved_by("wardrop_ipopt") == pytest.approx(solved_by("appsi_highs"), abs=1e-6)


def test_it_adds_nothing_to_the_model_and_leaves_fixed_and_unused_variables_alone():
    model = model_of([0, 3, 7], lambda a, b, _: (a - 2 * b) ** 2)
    model.x[1].domain = pyo.Integers
    model.x[1].fix()
    before = list(model.component_map())
    pyomo_solver().solve(model)
    assert [x.value for x in model.x.values()] == pytest.approx([6, 3, 7])
    assert list(model.component_map()) == before


def two_blocks():
    model = pyo.ConcreteModel()

    @model.Block([1, 2])
    def part(block, k):
        block.x = pyo.Var(initialize=9)
        block.floor = pyo.Constraint(expr=block.x >= k)

    return model


def test_inactive_blocks_do_not_count():
    model = two_blocks()
    model.same = pyo.Constraint(expr=model.part[1].x == model.part[2].x)
    model.objective = pyo.Objective(expr=model.part[1].x ** 2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyomo_solver().solve(model)
    assert model.dual[model.part[2].floor] == pytest.approx(4)
    model.part[2].deactivate()
    pyomo_solver().solve(model)
    assert model.dual[model.part[1].floor] == pytest.approx(2)
    assert model.part[2].floor not in model.dual


def test_a_block_is_solved_on_its_own():
    model = two_blocks()
    block = model.part[2]
    block.objective = pyo.Objective(expr=block.x**2)
    block.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyomo_solver().solve(block)
    assert (model.part[1].x.value, block.x.value, block.dual[block.floor]) == pytest.approx((9, 2, 4))


@pytest.mark.parametrize("in_block", [False, True])
def test_scaling_factors_change_the_units_of_the_tolerance_and_not_of_the_answer(in_block):
    model = pyo.ConcreteModel()
    part = model.part = pyo.Block()
    part.x = pyo.Var(initialize=0)
    part.limit = pyo.Constraint(expr=part.x <= 2e12)
    part.objective = pyo.Objective(expr=(part.x / 1e12 - 3) ** 2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    holder = part if in_block else model
    holder.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    holder.scaling_factor.update([(part.x, 1e-12), (part.limit, 1e-12), (part.objective, 10)])
    pyomo_solver(nlp_scaling_method="user-scaling").solve(model)
    assert (part.x.value / 1e12, model.dual[part.limit] * 1e12) == pytest.approx((2, -2))


def test_a_differential_equation_once_it_is_discretised():
    model = pyo.ConcreteModel()
    model.t = ContinuousSet(bounds=(0, 1))
    model.y = pyo.Var(model.t)
    model.slope = DerivativeVar(model.y)
    model.growth = pyo.Constraint(model.t, rule=lambda m, t: m.slope[t] == m.y[t])
    model.y[0].fix(1)
    with pytest.raises(InputError, match="Discretise the model first"):
        pyomo_solver().solve(model)
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=10, ncp=3)
    assert_optimal_termination(pyomo_solver().solve(model))
    assert model.y[1].value == pytest.approx(math.e)


def test_models_that_leave_nothing_to_choose():
    assert_optimal_termination(pyomo_solver().solve(model_of([], lambda: 3)))
    rounded = model_of([0, 0], lambda a, b: a, lambda a, b: a == 0.1, lambda a, b: b == 0.3)
    rounded.again = pyo.Constraint(expr=3e7 * rounded.x[0] - 1e7 * rounded.x[1] == 1e-9)
    assert_optimal_termination(pyomo_solver().solve(rounded))
    rounded.x[1].fix(0.4)
    results = pyomo_solver().solve(rounded, load_solutions=False)
    assert results.solver.termination_condition == "infeasible"
    assert "c[1] cannot hold" in results.solver.message
    with pytest.raises(InputError, match="Objective objective has no finite value"):
        pyomo_solver().solve(model_of([1], pyo.log, lambda a: a == -1))


def test_a_failure_loads_nothing():
    model = model_of([1], lambda a: a, lambda a: a**2 == 4, lambda a: a**3 == 9)
    options = {"linear_solver": "custom"}
    with pytest.raises(ValueError, match="Ipopt failed"):
        pyomo_solver(**options).solve(model)
    assert model.x[0].value == 1
    assert pyomo_solver(**options).solve(model, load_solutions=False).solver.status == "error"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: setattr(m.x[2], "domain", pyo.Integers), r"discrete variable x\[2\].*continuous domain"),
        (lambda m: setattr(m.x[2], "domain", pyo.Binary), r"discrete variable x\[2\]"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.x[0])), "2 active objectives"),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.x, sos=1)), "SOSConstraint one is not algebraic"),
        (lambda m: m.x[0].fix(None), r"Constraint c\[0\] cannot be evaluated"),
    ],
)
def test_what_ipopt_cannot_take_is_named(change, message):
    model = hs71()
    change(model)
    with pytest.raises(InputError, match=message):
        pyomo_solver().solve(model)


def test_a_wrong_call_is_told_its_remedy():
    with pytest.raises(InputError, match="create_instance"):
        pyomo_solver().solve(pyo.AbstractModel())
    with pytest.raises(InputError, match=r"no keyword max_iter.*options="):
        pyomo_solver().solve(hs71(), max_iter=3)
    with pytest.raises(InputError, match="no option maxiter"):
        pyomo_solver(maxiter=3).solve(hs71())
