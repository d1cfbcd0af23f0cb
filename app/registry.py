"""Every family of models and every heuristic, by the name of its module. Modules load when they are first needed."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from wardrop.core.certificate import Certificate
from wardrop.core.errors import InputError
from wardrop.core.run import CLOCK, without_collecting
from wardrop.core.settings import unknown

EXACT = "exact"


def _find(place: str) -> Any:
    module, _, name = place.partition(":")
    with CLOCK.paused(), without_collecting():
        found = import_module(f"wardrop.{module}")
    return getattr(found, name) if name else found


@dataclass(frozen=True)
class Family:
    """Models that share their flows, certificate and exact solve. The first heuristic is the default warm start."""

    certificate: str
    verification: str
    formulation: str
    heuristics: dict[str, str]

    @property
    def exact(self) -> Any:
        return _find(f"formulations.{self.formulation}")

    @property
    def verifier(self) -> Any:
        return _find(f"core.{self.verification}")

    def certify(self, flows: Any) -> Certificate:
        return _find(f"core.{self.certificate}").certify(flows)

    def unfit(self, name: str, instance: Any) -> str | None:
        """Why a heuristic cannot take this problem, if it cannot."""
        return getattr(self.find(name), "unfit", lambda _: None)(instance)

    def heuristic(self, name: str, instance: Any, role: str, *others: str) -> Any:
        if not isinstance(name, str) or name not in self.heuristics:
            raise unknown(f"{role} for this model named", name, [*others, *self.heuristics])
        if reason := self.unfit(name, instance):
            raise InputError(f"{name} {reason}. Choose another {role}.")
        return self.find(name)

    def find(self, name: str) -> Any:
        return _find(f"heuristics.{self.heuristics[name]}")


def _dynamic(formulation: str, heuristics: dict[str, str]) -> Family:
    return Family("dynamic.certificate", "dynamic.verification", f"dynamic.{formulation}", heuristics)


FAMILIES = {
    "static": Family(
        "static.certificate",
        "static.verification",
        "static.exact",
        {
            "gradient-projection": "static.gradient_projection",
            "msa": "static.successive_averages",
            "frank-wolfe": "static.frank_wolfe:PLAIN",
            "conjugate-frank-wolfe": "static.frank_wolfe:CONJUGATE",
            "biconjugate-frank-wolfe": "static.frank_wolfe:BICONJUGATE",
            "fwn": "static.fwn",
            "liu-huang": "static.liu_huang",
            "genetic": "genetic:STATIC",
        },
    ),
    "optimal-control": _dynamic("optimal_control", {"steady-costate": "dynamic.steady_costate"}),
    "dynamic-system-optimum": _dynamic(
        "system_optimum",
        {"share-descent": "dynamic.share_descent", "iterated-lp": "dynamic.iterated_lp", "genetic": "genetic:DYNAMIC"},
    ),
    "dynamic-user-optimum": _dynamic("user_optimum", {"signal-correction": "dynamic.signal_correction"}),
}
