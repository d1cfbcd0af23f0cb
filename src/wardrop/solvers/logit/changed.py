"""Logit models that a user has changed. Their optimum is no logit equilibrium, so their own conditions certify it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, Objective, Param, Var, value

from wardrop.basics.errors import InputError
from wardrop.basics.memory import TooLargeError
from wardrop.basics.run import Outcome
from wardrop.modelling import Formulation
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.own_flows import OwnFlows
from wardrop.solvers.editing.changes import Known
from wardrop.solvers.logit.program import Program
from wardrop.solvers.own import Whole
from wardrop.solvers.request import Request


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnLogitFlows(OwnFlows, LogitFlows):
    """A pair's cost is its expected least cost at the links' own costs."""


class Held:
    """A model that a user holds. While they leave it as it is, it is solved and certified as the equilibrium."""

    def __init__(self, instance: StaticInstance, formulation: Formulation) -> None:
        free_flow = LogitFlows(instance, np.zeros(instance.shape)).loading()
        try:
            self.program = Program(formulation, LogitFlows(instance, free_flow.arcs))
        except TooLargeError as error:
            raise InputError(f"{error} Free some memory, or build a smaller case.") from None
        self.formulation, self.model = formulation, self.program.model
        self._as_built = self._state()

    @property
    def is_changed(self) -> bool:
        (expressions, numbers), (built_expressions, built_numbers) = self._state(), self._as_built
        return numbers != built_numbers or list(map(id, expressions)) != list(map(id, built_expressions))

    def _state(self) -> tuple[list[Any], list[Any]]:
        """The expressions, which only their identity tells apart, and all else that a user can set."""
        each = self.model.component_data_objects
        return [part.expr for part in each((Constraint, Objective, Expression), active=True)], [
            *((x.bounds, x.is_continuous(), x.value if x.fixed else None) for x in each(Var)),
            *(value(number, exception=False) for number in each(Param)),
            *(objective.sense for objective in each(Objective)),
        ]


def solve(program: Program, request: Request) -> Outcome[StaticFlows]:
    """Apply the request's edit, and solve the whole model."""
    if program.is_equations and program.formulation.conditions == "equilibrium":
        raise InputError(
            f"The formulation {program.formulation.name} is a system of equations, and has no objective to edit. Use fisk "
            'if it takes this case, or change a copy of its file and declare conditions="own".'
        )
    model, stated = program.model, program.stated
    flows = [*stated.flows, *program.variables]
    equations = [model.component(name) for name in ("link_flow", "turn_load", "conservation")]
    ours = [*flows, *(row for rows in equations if rows is not None for row in rows.values())]
    outcome = Whole(model, program.flow, program.price, Known(flows, stated.case._convex_parts, ours)).solve(request)
    found = program.read()
    own = OwnLogitFlows(found.instance, found.arcs, by_destination=found.by_destination, conditions=outcome.flows)
    return Outcome(own, outcome.iterations, outcome.converged, {**outcome.details, "conditions": "own", "notes": []})
