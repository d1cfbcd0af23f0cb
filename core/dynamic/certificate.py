"""The certificate of any dynamic flows: that of their own model."""

from functools import lru_cache

from wardrop.core.certificate import Certificate
from wardrop.core.dynamic import control_certificate, system_optimum_certificate, user_optimum_certificate
from wardrop.core.dynamic.flows import Flows

_BY_FAMILY = {
    "optimal-control": control_certificate.certify,
    "dynamic-system-optimum": system_optimum_certificate.certify,
    "dynamic-user-optimum": user_optimum_certificate.certify,
}


@lru_cache(maxsize=2)
def certify(flows: Flows, rounding: float = 0.0) -> Certificate:
    return _BY_FAMILY[flows.instance.family](flows, rounding)
