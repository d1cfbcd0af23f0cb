"""What an edit asks of flows that come from outside."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import Certificate
from wardrop.problem.edit import TOLERANCE, Edit
from wardrop.verification.rounding import MOST_LOST


def excused_by_rounding(certificate: Certificate, edit: Edit, room: Mapping[str, Floats]) -> Certificate:
    """A constraint that only rounding breaks leaves the flows feasible. Its residual must still meet the tolerance.

    `room` is how far each kind of the model's variables may lie from the values that were meant.
    """
    by_column = np.zeros(len(edit.gradient) + 1)  # the last takes the places that have no column
    for kind, places in edit.places.items():
        by_column[places] = room[kind]
    rows = edit.constraints
    is_excused = rows.excess <= np.minimum(abs(edit.jacobian) @ by_column[:-1], MOST_LOST * edit.size)
    moved = rows._replace(value=np.where(is_excused, np.clip(rows.value, rows.lower, rows.upper), rows.value))
    others = tuple(failure for failure in certificate.failures if failure not in edit.failures)
    return replace(certificate, failures=others + replace(edit, constraints=moved).failures)


def edit_details(edit: Edit | None) -> dict[str, dict[str, float]]:
    """By name, how far each broken constraint is broken, in its own units, and the value of each added variable."""
    if edit is None:
        return {}
    rows, variables = edit.constraints, edit.variables
    broken = np.flatnonzero(~(rows.excess <= TOLERANCE * edit.size) & ~rows.hidden)
    return {
        "broken_constraints": {rows.names[k]: float(rows.excess[k]) for k in broken},
        "edit_variables": {variables.names[k]: float(variables.value[k]) for k in np.flatnonzero(~variables.hidden)},
    }
