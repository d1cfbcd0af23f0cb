"""The certificate of any dynamic flows: that of their own model."""

from functools import lru_cache

from wardrop.certificates.certificate import Certificate
from wardrop.certificates.dynamic import control, system_optimum, user_optimum
from wardrop.problem.dynamic.control import Control
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.system_optimum import SystemOptimum


@lru_cache(maxsize=2)
def certify(flows: DynamicFlows, rounding: float = 0.0) -> Certificate:
    if isinstance(flows.instance, Control):
        return control.certify(flows, rounding)
    if isinstance(flows.instance, SystemOptimum):
        return system_optimum.certify(flows, rounding)
    return user_optimum.certify(flows, rounding)
