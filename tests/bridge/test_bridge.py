import signal
from contextlib import suppress

import numpy as np
import pyomo.core as pyo
import pytest

from wardrop import InputError
from wardrop.bridge import ipopt
from wardrop.bridge.program import NonlinearProgram

from bridge.programs import HOCK_SCHITTKOWSKI, hs71, model_of


@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_published_optima(number):
    make, optimum = HOCK_SCHITTKOWSKI[number]
    model = make()
    assert ipopt.solve(model).solved
    assert pyo.value(model.objective) == pytest.approx(optimum, rel=1e-8)


def test_a_maximisation_with_its_dual():
    model = model_of([1, 1], lambda a, b: a * b, lambda a, b: a + b <= 6, bounds=(0, None), sense=pyo.maximize)
    ipopt.solve(model)
    assert pyo.value(model.objective) == pytest.approx(9)
    assert model.dual[model.c[0]] == pytest.approx(3)  # d(s² / 4) / ds at s = 6


def test_fixed_variables_and_mutable_parameters_count_as_they_are_now():
    model = model_of([0, 0], lambda a, b: 0)
    model.p = pyo.Param(initialize=2.0, mutable=True)
    model.objective.expr = (model.x[0] - model.p * model.x[1]) ** 2 + pyo.exp(model.x[1])
    model.x[1].fix(3)
    for p in (2.0, -5.0):
        model.p = p
        ipopt.solve(model)
        assert (model.x[0].value, model.x[1].value) == pytest.approx((3 * p, 3))


def test_duals_of_bounds_and_of_equations_that_fix_a_variable():
    model = model_of([5, 5], lambda a, b: a**2 + b**3, lambda a, b: 2 * b == 4, bounds=(1, None))
    ipopt.solve(model)
    assert (model.rc[model.x[0]], model.dual[model.c[0]]) == pytest.approx((2, 6))


def test_a_warm_start_saves_iterations():
    model = hs71()
    cold = ipopt.solve(model)
    warm = ipopt.solve(model, ipopt.warm_options(1e-10, 1e-10), warm_duals=True)
    assert warm.solved
    assert warm.iterations < cold.iterations / 2


def test_the_time_limit_stops_it():
    report = ipopt.solve(hs71(), time_limit=0.0)
    assert (report.solved, report.iterations) == (False, 0)


@pytest.mark.parametrize("seed", range(5))
def test_derivatives_match_finite_differences(seed):
    rng = np.random.default_rng(seed)
    model = model_of(
        rng.uniform(0.5, 2, 4).tolist(),
        lambda a, b, c, d: a**b + pyo.sqrt(c * d) / (1 + a) - 3 * pyo.tanh(b * b) + c**2.5,
        lambda a, b, c, d: pyo.exp(a - d) * pyo.log(b + c) + 2 * a <= 9,
        lambda a, b, c, d: pyo.exp(d - c) * pyo.log(a + b) - d / 7 >= -9,
        lambda a, b, c, d: pyo.exp(a - a * a) * abs(b) == pyo.atan(d),
    )
    program = NonlinearProgram(model)
    x, weights = program.point(), rng.normal(size=4)

    def dense(pattern, entries):
        matrix = np.zeros((4, 4))
        matrix[pattern.rows, pattern.columns] = entries
        return matrix

    def jacobian(x):
        return dense(program.jacobian_pattern, program.jacobian(x))

    def differences(function):
        return np.column_stack([(function(x + h) - function(x - h)) / 2e-6 for h in 1e-6 * np.eye(4)])

    assert program.values(x)[-1] == pytest.approx(pyo.value(model.objective), rel=1e-14)
    assert jacobian(x) == pytest.approx(differences(program.values), abs=1e-7)
    hessian = dense(program.hessian_pattern, program.hessian(x, weights))
    assert hessian == pytest.approx(np.tril(differences(lambda x: weights @ jacobian(x))), abs=1e-7)


@pytest.mark.parametrize(
    "bad",
    [lambda a: pyo.floor(a) <= 2, lambda a: pyo.Expr_if(a >= 1, a, -a) <= 2, lambda a: pyo.log(a - 5) <= 2],
)
def test_what_it_cannot_handle_is_named(bad):
    with pytest.raises(InputError, match=r"Constraint c\[1\]"):
        ipopt.solve(model_of([1], lambda a: a**2, lambda a: a >= -3, bad))


def test_a_discrete_variable_is_refused():
    model = hs71()
    model.x[2].domain = pyo.Integers
    with pytest.raises(InputError, match=r"discrete variable x\[2\]"):
        ipopt.solve(model)


@pytest.mark.parametrize("on_container", [True, False])
def test_a_scaling_factor_gives_a_variable_its_own_units(on_container):
    model = model_of([0.0], lambda a: (a / 1e12 - 3) ** 2)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.set_value(model.x if on_container else model.x[0], 1e-12, expand=False)
    assert ipopt.solve(model, units=(1.0, 1.0), damping=1e-8).solved
    assert model.x[0].value == pytest.approx(3e12)
    model.scaling_factor[model.x[0]] = 0
    with pytest.raises(InputError, match=r"scaling_factor of x\[0\] is 0"):
        ipopt.solve(model)


def test_whole_numbers_do_for_real_options_and_whole_floats_for_integer_ones(capfd):
    assert ipopt.solve(hs71(), {"max_cpu_time": 100, "mu_init": np.int64(1), "max_iter": 2.0}).iterations == 2
    for options in ({"max_iter": 2.5}, {"tol": -1}, {"no_such_option": 1}, {"mu_strategy": "none"}, {"tol": None}):
        with pytest.raises(InputError, match="Ipopt has no option"):
            ipopt.solve(hs71(), options)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("width", [None, 1e-3, 1e-12, 1e-20])
@pytest.mark.parametrize("warm_duals", [False, True])
def test_a_start_on_its_bounds_does_not_crash_ipopt(width, warm_duals):
    model = model_of(
        [0, 0], lambda a, b: (a + 1) ** 2 + (b + 1) ** 2, lambda a, b: (0, a + b, width), bounds=(0, width)
    )
    model.dual = pyo.Suffix()
    ipopt.solve(model, ipopt.warm_options(1e-12, push=1e-30), warm_duals=warm_duals)
    assert pyo.value(model.objective) == pytest.approx(2)


def test_ctrl_c_stops_ipopt_and_reaches_the_caller_even_from_a_callback_that_loses_errors():
    def press(iteration):
        seen.append(iteration)
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    seen = []
    with pytest.raises(KeyboardInterrupt):
        ipopt.solve(hs71(), stop=press)
    assert seen == [0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_of_ctrl_c_may_leave_the_second_press_to_another():
    def press(iteration):
        seen.append(iteration)
        signal.raise_signal(signal.SIGINT)

    seen = []
    signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.default_int_handler))
    with pytest.raises(KeyboardInterrupt):
        ipopt.solve(hs71(), stop=press)
    assert seen == [0, 1]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
