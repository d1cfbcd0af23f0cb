"""Every family of models and every heuristic, by the name of its module. Modules load when they are first needed."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from wardrop.basics.run import CLOCK, without_collecting
from wardrop.certificates.certificate import Certificate

EXACT = "exact"


def _find(place: str) -> Any:
    module, _, name = place.partition(":")
    with CLOCK.paused(), without_collecting():
        found = import_module(f"wardrop.{module}")
    return getattr(found, name) if name else found


@dataclass(frozen=True)
class Family:
    """Models that share their flows, certificate and exact solve."""

    certificate: str
    verification: str
    formulation: str

    @property
    def exact(self) -> Any:
        return _find(self.formulation)

    @property
    def verifier(self) -> Any:
        return _find(self.verification)

    def certify(self, flows: Any) -> Certificate:
        return _find(self.certificate).certify(flows)


def _dynamic(solver: str) -> Family:
    return Family("certificates.dynamic.certificate", "verification.dynamic", f"solvers.dynamic.{solver}")


FAMILIES = {
    "static": Family("certificates.static.certificate", "verification.static.verifier", "solvers.static.exact"),
    "optimal-control": _dynamic("optimal_control"),
    "dynamic-system-optimum": _dynamic("system_optimum"),
    "dynamic-user-optimum": _dynamic("user_optimum"),
}
