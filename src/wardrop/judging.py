"""What flows are measured against: a problem, perhaps with an edit, and its exact solution."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE, Certificate
from wardrop.choosing import formulation_for
from wardrop.registry import EXACT, FAMILIES
from wardrop.solution import Solution

if TYPE_CHECKING:
    from wardrop.modelling.formulation import Formulation

EditFunction = Callable[[Any], object]  # of a Pyomo model
EQUILIBRIUM, EDITED, OWN, DESIGN = "equilibrium", "edited", "own", "design"


def conditions_of(solution: Solution) -> str:
    """What its certificate holds it to: the case as it stands, the edited case, a formulation's own model, or a design's."""
    if (conditions := solution.details.get("conditions")) in (OWN, DESIGN):
        return conditions
    return EDITED if solution._options["edited"] else EQUILIBRIUM


def equilibrium_of(design: Solution) -> Solution:
    """A design's equilibrium, with its own objective. It is exact whatever the design's status, which it does not keep."""
    certificate = FAMILIES["static"].certify(design._flows)
    status = "optimal" if certificate.is_global else "local_optimum"
    details = FrozenDict({"iterations": 0, "warnings": design.details["warnings"]})
    return Solution(
        design.problem, status, design.problem._instance.model, EXACT, design.seconds, certificate, details,
        _flows=design._flows, _history=(), _options=design._options, _inputs=design._inputs,
    )  # fmt: skip


class EditJudge:
    """Restates any flows as flows of the edited problem, priced by the duals of its solution `exact`."""

    def __init__(self, exact: Solution, edit: EditFunction, formulation: "Formulation | None" = None) -> None:
        from wardrop.solvers.held_flows import HeldEdit

        flows: Any = exact._flows
        if flows.edit is None:
            raise InputError("The exact solve ended before the edit was applied, so nothing can be judged against it.")
        self._exact, self._certify = exact, FAMILIES[exact.problem._instance.family].certify
        self._held = HeldEdit(formulation or formulation_for(exact.problem, None), flows, edit)

    def under_edit(self, flows: Any) -> Any:
        """The same flows, which now get the edited problem's certificate."""
        candidates = [replace(flows, edit=edit) for edit in self._held.candidates(flows)]
        return candidates[0] if len(candidates) == 1 else min(candidates, key=self._error)

    def is_solved_by_exact(self) -> bool:
        """Whether `exact` is a solution under this very edit, and not under some other."""
        flows: Any = self._exact._flows
        certificate = self._certify(replace(flows, edit=self._held.with_reference_values(flows)))
        change = abs(certificate.objective - self._exact.objective)
        is_same = change <= RESIDUAL_TOLERANCE * max(abs(self._exact.objective), flows.edit.cost)
        return is_same and certificate.meets(max(self._exact._options["gap"], RESIDUAL_TOLERANCE))

    def _error(self, flows: Any) -> tuple[bool, float]:
        return bool(flows.edit.failures), max(abs(self._certify(flows).relative_gap), *flows.edit.residuals.values())


class Errors(NamedTuple):
    """`largest` has the relative error of the objective and the largest errors on the links. `links` has each link's."""

    largest: dict[str, Any]
    links: pd.DataFrame | None


def errors_against(flows: Any, certificate: Certificate, conditions: str, exact: Solution | None) -> Errors:
    """`conditions` are those of the certificate. Objectives are compared only if they are one function."""
    if exact is None:
        return Errors(dict.fromkeys(("objective_error", "max_flow_error", "max_cost_error")), None)
    instance = exact.problem._instance
    largest, per_link = FAMILIES[instance.family].verifier.errors(flows, exact._flows)
    is_one_function = flows is exact._flows or conditions == conditions_of(exact) != OWN
    error = None
    if is_one_function and (instance.has_objective or conditions == DESIGN) and exact.objective != 0:
        error = (certificate.objective - exact.objective) / abs(exact.objective)
    return Errors({"exact_objective": exact.objective, "objective_error": error, **largest}, per_link)
