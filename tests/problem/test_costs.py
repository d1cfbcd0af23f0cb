import numpy as np
import pyomo.core as pyo
import pytest
from scipy.integrate import quad

from wardrop.modelling import volume_delay
from wardrop.problem import costs

CURVES = [
    *[
        (costs.bpr(*np.array([[3.0], [40.0], [0.6], [power]]))[0], lambda z, p=power: 3 * (1 + 0.6 * (z / 40) ** p))
        for power in (0, 0.5, 1, 2, 4, 4.7, 9)
    ],
    (costs.polynomial(np.array([2, 0.1, 0.02, 0.003, 4e-4])), lambda z: np.polyval([4e-4, 0.003, 0.02, 0.1, 2], z)),
]


@pytest.mark.parametrize(("curve", "formula"), CURVES)
@pytest.mark.parametrize("z", [0.0, 7.0, 90.0])
def test_arrays_compiled_code_and_pyomo_agree_with_the_formula(curve, formula, z):
    x = pyo.Var(initialize=z)
    x.construct()
    time, slope = costs.time_and_slope(curve[None, None], 0, 0, z)
    assert [costs.time(curve, z), time, pyo.value(volume_delay.cost(curve.tolist(), x))] == pytest.approx(
        [formula(z)] * 3, rel=1e-14
    )
    integrals = [z * costs.mean(curve, z), sum(map(pyo.value, volume_delay.integral_terms(curve.tolist(), x)))]
    assert integrals == pytest.approx([quad(formula, 0, z, epsrel=1e-12)[0]] * 2, rel=1e-11)
    if z:
        expected = (formula(z + 1e-3) - formula(z - 1e-3)) / 2e-3
        assert [slope, costs.slope(curve, z), (costs.time(costs.marginal(curve), z) - formula(z)) / z] == pytest.approx(
            [expected] * 3, rel=1e-5
        )
