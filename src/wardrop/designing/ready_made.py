"""The designs that bring their own decisions and objective: first-best toll sets, and trips from counts."""

from collections.abc import Mapping
from typing import Any

from wardrop.basics.errors import InputError
from wardrop.basics.run import Run
from wardrop.designing.estimation import estimate_trips
from wardrop.designing.toll_sets import TOLL_SETS, first_best_tolls
from wardrop.designing.warm_starts import AUTO
from wardrop.formats.inputs import recording
from wardrop.loading import Case
from wardrop.registry import EXACT
from wardrop.solution import Solution
from wardrop.solvers.design.upper_level import OfModel

_DEFAULTS = {"method": EXACT, "warm_start": AUTO}


def is_ready_made(objective: object, counts: object, prior_weight: float | None) -> bool:
    if counts is None and prior_weight is not None:
        raise InputError("prior_weight weighs the case's trips against counts. Give the counts, or leave it out.")
    return counts is not None or (isinstance(objective, str) and objective in TOLL_SETS)


def ready_made(
    case: Case, decisions: Any, objective: Any, constraints: OfModel | None, counts: Any, prior_weight: float | None,
    run: Run, changes: Mapping[str, Any], **further: Any,
) -> Solution:  # fmt: skip
    """`further` has the other arguments of `design`."""
    changes = {key: value for key, value in changes.items() if value is not None}
    further["options"] = further["options"] or None
    with run.catching_interrupts(), recording() as inputs:
        if counts is None:
            _refuse("A first-best toll set", constraints=constraints, **further)
            solution = first_best_tolls(case, decisions, objective, run, changes)
        else:
            starts, options = further.pop("starts") or 0, further.pop("options") or {}
            _refuse("An estimate from counts", objective=objective, **further)
            solution = estimate_trips(case, decisions, counts, prior_weight, constraints, run, changes, starts, options)
    vars(solution).update(_inputs=frozenset(inputs))
    return solution


def _refuse(subject: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None and not (isinstance(value, str) and value == _DEFAULTS.get(name)):
            raise InputError(f"{subject} takes no {name}. Leave that out.")
