"""Finds and runs a heuristic of design, and minds its history, time limit and Ctrl-C."""

import math
from collections.abc import Callable, Mapping
from contextlib import closing
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wardrop.basics.blame import blaming
from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.names import full_name
from wardrop.basics.run import CLOCK, without_collecting
from wardrop.catalogue import listed
from wardrop.designing.result import solution_of
from wardrop.designing.space import Space, TimeIsUp, Tried
from wardrop.designing.task import DesignTask
from wardrop.network.design_heuristic import DesignHeuristic
from wardrop.network.heuristic import Heuristic, positional_names
from wardrop.network.running import split_options, steps_of, subject_of
from wardrop.registry import EXACT
from wardrop.solution import Solution
from wardrop.solvers.design.found import Found
from wardrop.user_code import files

DesignChoice: TypeAlias = str | PathLike[str] | DesignHeuristic | Callable[..., object]


class Searched(NamedTuple):
    """The design that a heuristic ended with. `stopped` says why, unless it met its own rule."""

    values: Floats
    iterations: int
    stopped: str | None


def our_design_heuristics() -> dict[str, DesignHeuristic]:
    """By name, the default warm start first."""
    with CLOCK.paused(), without_collecting():
        from wardrop.catalogue import heuristics
    return {heuristic.name: heuristic for heuristic in listed(heuristics, DesignHeuristic)}


def design_heuristic_for(given: object, role: str, *others: str) -> DesignHeuristic:
    """One of ours by name, an object, a function, or either in a file. `others` are further names for this `role`."""
    if files.names_python_file(given):
        given = files.object_or_function_in(files.read(given), DesignHeuristic)
    elif isinstance(given, str):
        ours = our_design_heuristics()
        name = full_name(given, ours)
        if name is None:
            raise unknown(f"{role} of design named", given, [*others, *ours])
        return ours[name]
    if callable(given):
        given = DesignHeuristic(getattr(given, "__name__", "own").strip("<>"), given)
    if not isinstance(given, DesignHeuristic):
        kind = "Heuristic, which assigns trips" if isinstance(given, Heuristic) else type(given).__name__
        raise InputError(f"The {role} is a {kind}. Give a name, a function, a DesignHeuristic, or FILE.py[:NAME].")
    if given.name == EXACT:
        raise InputError(f"{subject_of(given)} has the name of the exact method. Give it another.")
    return given


def solve_by(heuristic: DesignHeuristic, task: DesignTask, options: Mapping[str, Any]) -> Solution:
    """Whatever the heuristic made of its design, the objective is that of a fresh exact equilibrium."""
    values, iterations, stopped = search(heuristic, task, options)
    judged = task.judge(values, heuristic.name)
    if not math.isfinite(judged.objective):
        raise InputError(f"{subject_of(heuristic)} ended with a design that cannot be judged. {judged.failure}")
    details: dict[str, Any] = {"iterations": iterations}
    if stopped or not judged.is_feasible:
        details["stopped"] = stopped or "its design breaks a constraint"
    return solution_of(task, judged, Found(converged=stopped is None, details=details), heuristic.name)


def search(heuristic: DesignHeuristic, task: DesignTask, options: Mapping[str, Any]) -> Searched:
    run, space = task.run, Space(task)
    own, most = split_options(heuristic, options)
    on_request = {"rng": np.random.default_rng(run.seed), "stopped": lambda: bool(run.stopped)}
    kept: Tried | None = None
    iteration, stopped = -1, None
    try:
        with blaming(heuristic.solve, f"The heuristic {heuristic.name}"):
            made = heuristic.solve(space, *map(on_request.get, positional_names(heuristic.solve)[1:]), **own)
        with closing(steps_of(heuristic, made)) as steps:
            for step in steps:
                if step.is_returned and (step.value is None or isinstance(step.value, str)):
                    stopped = step.value
                    break
                now, iteration = _tried(space, step.value, subject_of(heuristic, step.line)), iteration + 1
                if now.feasible and now._judged.solution:
                    run.record(heuristic.name, task.equilibria, now._judged.solution.relative_gap, now.objective)
                if kept is None or step.is_returned or heuristic.keeps == "last" or now.rank < kept.rank:
                    kept = now
                if run.stopped or (iteration == most and not step.is_returned):
                    stopped = "iteration limit"
                    break
    except TimeIsUp:
        pass
    if run.stopped:
        return Searched(task.start if space._best is None else space._best.values, max(iteration, 0), run.stopped)
    if kept is None:
        why = f' It said: "{stopped}".' if stopped else ""
        raise InputError(f"{subject_of(heuristic)} gave no design.{why} Yield one at each iteration, or return it.")
    return Searched(kept.values, iteration, stopped)


def _tried(space: Space, given: object, subject: str) -> Tried:
    """A Trial counts by its equilibrium, and not by attributes that the heuristic may have changed."""
    if isinstance(given, Tried) and given._task is space._task and np.array_equal(given.values, given._judged.values):
        return Tried(space._task, given._judged)
    try:
        values = space._checked(given)
    except InputError as error:
        raise InputError(f"{subject} gave a design that does not fit. {error}") from error
    return space._tried(values)
