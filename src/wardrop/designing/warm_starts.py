"""The designs from which the exact method starts: a heuristic's, or given ones."""

from pathlib import Path
from typing import Any

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.names import full_name
from wardrop.designing.given import read_design
from wardrop.designing.searching import design_heuristic_for, our_design_heuristics, search
from wardrop.designing.task import DesignTask
from wardrop.network.design_heuristic import DesignHeuristic
from wardrop.network.heuristic import Heuristic
from wardrop.user_code.files import names_python_file

AUTO, NONE = "auto", "none"


def warm_starts(task: DesignTask, source: object) -> tuple[list[Floats], dict[str, Any]]:
    """The warm start's design, which is judged, and then the present values. With them come the result's details."""
    if source is None or full_name(source, [NONE]):
        return [task.start], {}
    began, equilibria, iterations = task.run.seconds, task.equilibria, 0
    if full_name(source, [AUTO]):
        heuristic = next(iter(our_design_heuristics().values()))
        try:
            name, (values, iterations, _) = heuristic.name, search(heuristic, task, heuristic.warm_start)
        except InputError as error:  # the case has no derivatives, and the user did not ask for any
            return [task.start], {"notes": [f"There was no warm start. {error}"]}
    elif _is_heuristic(source):
        heuristic = design_heuristic_for(source, "warm start", AUTO, NONE, "the folder of a design")
        name, (values, iterations, _) = heuristic.name, search(heuristic, task, heuristic.warm_start)
    else:
        name, values = "the given values", _given(task, source)
    is_new = not np.array_equal(values, task.start)
    judged = task.judge(values, f"the warm start ({name})") if is_new or task.best is None else task.best
    reached = {"method": name, "iterations": iterations, "equilibria": task.equilibria - equilibria}
    reached |= {"seconds": task.run.seconds - began, "objective": judged.objective, "feasible": judged.is_feasible}
    return [values, task.start] if is_new else [task.start], {"warm_start": reached}


def _is_heuristic(source: object) -> bool:
    """The name of a heuristic wins over a file of the same name."""
    if isinstance(source, str) and not names_python_file(source):
        return source in our_design_heuristics() or not (Path(source).exists() or Path(source).suffix)
    return isinstance(source, DesignHeuristic | Heuristic) or callable(source) or names_python_file(source)


def _given(task: DesignTask, source: object) -> Floats:
    try:
        return read_design(task.decisions, source)
    except InputError as error:
        raise InputError(f"The warm start does not fit. {error}") from None
