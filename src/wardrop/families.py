"""The families of models. Those of one family share their instance, flows, certificate, verifier and exact solve.

A family loads each of these when it is first asked for, so that a heuristic runs without Pyomo.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.basics.run import CLOCK, Outcome, without_collecting
from wardrop.certificates.certificate import Certificate

if TYPE_CHECKING:
    from wardrop.modelling.formulation import Formulation
    from wardrop.solvers.request import Request

InstanceT = TypeVar("InstanceT", contravariant=True)
FlowsT = TypeVar("FlowsT")
GivenT = TypeVar("GivenT")  # flows that were read from someone's tables, with what is known of their rounding
T = TypeVar("T")
Tables = Mapping[str, object]


class Built(Protocol):
    """A complete model that a user holds, with what its exact solve needs to read it back."""

    @property
    def model(self) -> Any: ...


class Exact(Protocol[InstanceT, FlowsT]):
    """A module of `solvers`. Any keyword-only parameters of its `solve` are options for the user."""

    def check(self, instance: InstanceT, request: "Request", /) -> None: ...
    def build(self, instance: InstanceT, formulation: "Formulation", /) -> Built: ...
    def solve(self, instance: InstanceT, start: FlowsT | None, request: "Request", /) -> Outcome[FlowsT]: ...


class Verifier(Protocol[InstanceT, FlowsT, GivenT]):
    """A module of `verification`, which reads and judges flows that come from elsewhere."""

    def start(self, instance: InstanceT, tables: Tables, /) -> FlowsT: ...
    def check(self, instance: InstanceT, tables: Tables, /) -> None: ...
    def read(
        self, instance: InstanceT, tables: Tables, reference: FlowsT | None, /, may_be_rounded: bool = True
    ) -> GivenT: ...
    def judge(self, flows: GivenT, reference: FlowsT | None, /) -> tuple[Certificate, dict[str, Any]]: ...
    def errors(self, flows: FlowsT, reference: FlowsT, /) -> tuple[dict[str, Any], pd.DataFrame]: ...
    def intervals(self, flows: FlowsT, certificate: Certificate, /) -> dict[str, Floats]: ...


@dataclass(frozen=True, kw_only=True)
class Family(Generic[InstanceT, FlowsT, GivenT]):
    """`result_files` names what a saved solution of an instance holds, besides what every solution has.

    `notes` are what must be said of any flows, whichever method found them, and `warning` doubts them all.
    """

    load_certificate: Callable[[], Callable[[FlowsT], Certificate]]
    load_verifier: Callable[[], Verifier[InstanceT, FlowsT, GivenT]]
    load_exact: Callable[[], Exact[InstanceT, FlowsT]]
    result_files: Callable[[InstanceT], list[str]]
    notes: Callable[[FlowsT, Certificate], list[str]] = lambda flows, certificate: []
    warning: Callable[[InstanceT], str | None] = lambda instance: None

    def certify(self, flows: FlowsT) -> Certificate:
        return _off_the_clock(self.load_certificate)(flows)

    @cached_property
    def verifier(self) -> Verifier[InstanceT, FlowsT, GivenT]:
        return _off_the_clock(self.load_verifier)

    @cached_property
    def exact(self) -> Exact[InstanceT, FlowsT]:
        return _off_the_clock(self.load_exact)


def _off_the_clock(load: Callable[[], T]) -> T:
    with CLOCK.paused(), without_collecting():
        return load()
