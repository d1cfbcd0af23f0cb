"""The solve of a dynamic formulation that is certified by its own optimality conditions."""

from dataclasses import replace
from itertools import chain

import numpy as np

from wardrop.basics.run import Outcome
from wardrop.certificates.dynamic.certificate import certify
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.solvers.dynamic.program import Program
from wardrop.solvers.dynamic.stating import notes_on_conditions
from wardrop.solvers.editing.changes import Known
from wardrop.solvers.faults import refusal
from wardrop.solvers.own import Whole
from wardrop.solvers.request import Request

_BARRIER_REST = 1e-13  # of a typical flow. What Ipopt leaves on an unused link gives slopes that no dual balances.
_SAME = 1e-6  # of the largest flow


def solve(program: Program, request: Request) -> Outcome[DynamicFlows]:
    """The whole model as it is stated, with every bound."""
    outcome = Whole(program.model, *program.units, _known(program), negligible=_BARRIER_REST).solve(request)
    flows = replace(program.read(), conditions=outcome.flows)
    if outcome.converged:
        _check_totals(program, flows)
    details = {**outcome.details, "conditions": "own", "notes": notes_on_conditions(program.formulation, True)}
    return Outcome(flows, outcome.iterations, outcome.converged and certify(flows).meets(request.gap), details)


def _known(program: Program) -> Known:
    """The result's tables of variables and constraints leave out the flows, and the equations of the blocks."""
    parts, totals = (list(chain(*by_name.values())) for by_name in (program.parts, program.totals))
    counts = [variable for variable in parts if variable.has_lb() and variable.lb >= 0]
    if len(counts) == len(parts):  # then no total can be negative either
        counts += totals
    blocks = map(program.model.component, ["conservation", *(f"total_{name}" for name in Totals._fields)])
    equations = [row for rows in blocks if rows is not None for row in rows.values()]
    return Known(counts, (), [*parts, *totals, *equations])


def _check_totals(program: Program, flows: DynamicFlows) -> None:
    """The result is added up from the destinations or routes, so it must be what the model holds for each link."""
    for name, variables in program.totals.items():
        held = np.array([variable.value for variable in variables], dtype=float)
        if (np.abs(held - getattr(flows.totals, name)[:, program.arcs].T.ravel()) > _SAME * flows.size).any():
            raise refusal(
                program.formulation,
                f"has link totals `{name}` that do not follow from the flows of its destinations or routes, so the "
                "result cannot show them. Give that quantity a variable of its own.",
            )
