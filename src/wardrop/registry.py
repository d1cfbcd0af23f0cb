"""Each family of models by its name. mypy checks here that its modules agree on one kind of instance and of flows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from wardrop.families import Exact, Family, Verifier

if TYPE_CHECKING:
    from wardrop.case import Flows
    from wardrop.certificates.certificate import Certificate
    from wardrop.problem.assembly import Instance
    from wardrop.problem.dynamic.control import Control
    from wardrop.problem.dynamic.flows import DynamicFlows
    from wardrop.problem.dynamic.instance import DynamicInstance
    from wardrop.problem.dynamic.system_optimum import SystemOptimum
    from wardrop.problem.dynamic.user_optimum import UserOptimum
    from wardrop.problem.queues.instance import QueueInstance
    from wardrop.problem.queues.link_flows import LinkFlows
    from wardrop.problem.queues.route_flows import RouteFlows
    from wardrop.problem.static.flows import StaticFlows
    from wardrop.problem.static.instance import StaticInstance
    from wardrop.verification.dynamic import Given as DynamicGiven
    from wardrop.verification.queues.links import Given as LinksGiven
    from wardrop.verification.queues.routes import Given as RoutesGiven
    from wardrop.verification.static.given import Given as StaticGiven

EXACT = "exact"
SomeFamily: TypeAlias = "Family[Instance, Flows, StaticGiven | DynamicGiven | RoutesGiven | LinksGiven]"


def _static_certificate() -> Callable[[StaticFlows], Certificate]:
    from wardrop.certificates.static.certificate import certify

    return certify


def _static_verifier() -> Verifier[StaticInstance, StaticFlows, StaticGiven]:
    from wardrop.verification.static import verifier

    return verifier


def _static_exact() -> Exact[StaticInstance, StaticFlows]:
    from wardrop.solvers.static import exact

    return exact


def _static_files(instance: StaticInstance) -> list[str]:
    names = ["paths.csv"]
    if len(instance.turns.before):
        names.append("turns.csv")
    if not instance.has_modes:
        names.append("flow.tntp")
    return names


def _dynamic_certificate() -> Callable[[DynamicFlows], Certificate]:
    from wardrop.certificates.dynamic.certificate import certify

    return certify


def _dynamic_notes(flows: DynamicFlows, certificate: Certificate) -> list[str]:
    from wardrop.certificates.dynamic.notes import notes_on

    return notes_on(flows, certificate)


def _dynamic_verifier() -> Verifier[DynamicInstance, DynamicFlows, DynamicGiven]:
    from wardrop.verification import dynamic

    return dynamic


def _optimal_control() -> Exact[Control, DynamicFlows]:
    from wardrop.solvers.dynamic import optimal_control

    return optimal_control


def _system_optimum() -> Exact[SystemOptimum, DynamicFlows]:
    from wardrop.solvers.dynamic import system_optimum

    return system_optimum


def _user_optimum() -> Exact[UserOptimum, DynamicFlows]:
    from wardrop.solvers.dynamic import user_optimum

    return user_optimum


def _experienced_certificate() -> Callable[[RouteFlows], Certificate]:
    from wardrop.certificates.queues.experienced import certify

    return certify


def _experienced_verifier() -> Verifier[QueueInstance, RouteFlows, RoutesGiven]:
    from wardrop.verification.queues import routes

    return routes


def _experienced() -> Exact[QueueInstance, RouteFlows]:
    from wardrop.solvers.queues import experienced

    return experienced


def _instantaneous_certificate() -> Callable[[LinkFlows], Certificate]:
    from wardrop.certificates.queues.instantaneous import certify

    return certify


def _instantaneous_notes(flows: LinkFlows, certificate: Certificate) -> list[str]:
    from wardrop.certificates.queues.instantaneous import notes_on

    return notes_on(flows, certificate)


def _instantaneous_verifier() -> Verifier[QueueInstance, LinkFlows, LinksGiven]:
    from wardrop.verification.queues import links

    return links


def _instantaneous() -> Exact[QueueInstance, LinkFlows]:
    from wardrop.solvers.queues import instantaneous

    return instantaneous


_STATIC: Family[StaticInstance, StaticFlows, StaticGiven] = Family(
    load_certificate=_static_certificate,
    load_verifier=_static_verifier,
    load_exact=_static_exact,
    result_files=_static_files,
)
_OPTIMAL_CONTROL: Family[Control, DynamicFlows, DynamicGiven] = Family(
    load_certificate=_dynamic_certificate,
    load_verifier=_dynamic_verifier,
    load_exact=_optimal_control,
    warning=lambda instance: instance.contradiction(),
    notes=_dynamic_notes,
    result_files=lambda instance: ["flows.csv"] if instance.clock.stages > 1 else [],
)
_SYSTEM_OPTIMUM: Family[SystemOptimum, DynamicFlows, DynamicGiven] = Family(
    load_certificate=_dynamic_certificate,
    load_verifier=_dynamic_verifier,
    load_exact=_system_optimum,
    notes=_dynamic_notes,
    result_files=lambda _: ["flows.csv"],
)
_USER_OPTIMUM: Family[UserOptimum, DynamicFlows, DynamicGiven] = Family(
    load_certificate=_dynamic_certificate,
    load_verifier=_dynamic_verifier,
    load_exact=_user_optimum,
    notes=_dynamic_notes,
    result_files=lambda _: ["flows.csv", "paths.csv"],
)
_EXPERIENCED: Family[QueueInstance, RouteFlows, RoutesGiven] = Family(
    load_certificate=_experienced_certificate,
    load_verifier=_experienced_verifier,
    load_exact=_experienced,
    result_files=lambda _: ["paths.csv"],
)
_INSTANTANEOUS: Family[QueueInstance, LinkFlows, LinksGiven] = Family(
    load_certificate=_instantaneous_certificate,
    load_verifier=_instantaneous_verifier,
    load_exact=_instantaneous,
    notes=_instantaneous_notes,
    result_files=lambda _: ["flows.csv"],
)

_BY_NAME: dict[str, Family[Any, Any, Any]] = {
    "static": _STATIC,
    "optimal-control": _OPTIMAL_CONTROL,
    "dynamic-system-optimum": _SYSTEM_OPTIMUM,
    "dynamic-user-optimum": _USER_OPTIMUM,
    "dynamic-equilibrium": _EXPERIENCED,
    "dynamic-equilibrium:instantaneous": _INSTANTANEOUS,
}
# A family is looked up by its instance's own `family`, so it only ever meets instances and flows of its kind.
FAMILIES: Mapping[str, SomeFamily] = _BY_NAME
