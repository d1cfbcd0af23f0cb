"""The certificate of any dynamic flows: that of their own model."""

from dataclasses import replace
from functools import lru_cache

from wardrop.certificates.certificate import Certificate
from wardrop.certificates.dynamic import control, system_optimum, user_optimum
from wardrop.certificates.own import certify_whole
from wardrop.problem.dynamic.control import Control
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.system_optimum import SystemOptimum
from wardrop.problem.edit import Edit


@lru_cache(maxsize=2)
def certify(flows: DynamicFlows, rounding: float = 0.0) -> Certificate:
    if flows.conditions is not None:
        return _by_own_conditions(flows, flows.conditions)
    if isinstance(flows.instance, Control):
        return control.certify(flows, rounding)
    if isinstance(flows.instance, SystemOptimum):
        return system_optimum.certify(flows, rounding)
    return user_optimum.certify(flows, rounding)


def _by_own_conditions(flows: DynamicFlows, conditions: Edit) -> Certificate:
    """On routes, the model holds the link times fixed, so these must also agree with those that result."""
    instance = flows.instance
    measures = {
        "assigned_trips": instance.trips,
        "vehicles_left": float(flows.vehicles[-1].sum()),
        **instance.unassigned,
    }
    if flows.routes is None:
        return certify_whole(conditions, measures)
    certificate = certify_whole(conditions, {**measures, "routes": len(flows.routes.flow)})
    residuals = {**certificate.residuals, "link_times": max(float(user_optimum.mismatch(flows).max()) - 1, 0.0)}
    return replace(certificate, residuals=residuals, lower_bound=None, is_global=False)
