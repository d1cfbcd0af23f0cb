"""From whatever names a formulation or a heuristic to the object. Pyomo is loaded only if a formulation is asked for."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from wardrop.basics.blame import place_of
from wardrop.basics.checks import known_name, unknown
from wardrop.basics.errors import InputError
from wardrop.basics.names import full_name
from wardrop.basics.run import CLOCK, without_collecting
from wardrop.case import Problem
from wardrop.catalogue import listed
from wardrop.network.heuristic import Heuristic
from wardrop.network.suitability import why_unfit
from wardrop.problem.keywords import CaseKeywords, completable
from wardrop.registry import EXACT
from wardrop.user_code import files

if TYPE_CHECKING:
    from wardrop.modelling.formulation import Formulation

T = TypeVar("T")
Method = TypeVar("Method", Heuristic, "Formulation")
HeuristicChoice: TypeAlias = str | PathLike[str] | Heuristic
FormulationChoice: TypeAlias = "str | PathLike[str] | Formulation"
EditChoice: TypeAlias = str | PathLike[str] | Callable[[Any], object]

_MATCH = "Choose the case's model with --model, or take one that is written for it."


@completable
class SolveKeywords(CaseKeywords, total=False):
    """The keywords of a verb that passes on to `solve` how each case is to be solved."""

    method: HeuristicChoice | None
    formulation: "FormulationChoice | None"
    warm_start: Any
    gap: float | None
    time_limit: float | None
    edit: EditChoice | None
    solver: str | None
    seed: int | None
    options: Mapping[str, Any] | None


def names_exact(method: object) -> bool:
    return full_name(method, [EXACT]) is not None


def our_heuristics(problem: Problem) -> dict[str, Heuristic]:
    """Those for the problem's family by name, its default warm start first."""
    with CLOCK.paused(), without_collecting():
        from wardrop.catalogue import heuristics
    return _by_name([h for h in listed(heuristics, Heuristic) if problem._instance.family in h.models], problem)


def our_formulations(problem: Problem) -> dict[str, "Formulation"]:
    """Those for the problem's family by name, its default first."""
    with CLOCK.paused(), without_collecting():
        from wardrop.catalogue import formulations
        from wardrop.modelling.formulation import Formulation
    by_origin = replace(formulations.BECKMANN, name="origin", routing="origins")
    default, *others = listed(formulations, Formulation)
    if problem._instance.family == "static" and not problem._instance.has_objective:
        default = replace(formulations.COMPLEMENTARITY, name=default.name)
        others.sort(key=lambda each: each is formulations.FISK)  # the logit equations come before it
    return _by_name([f for f in (default, by_origin, *others) if f.model == problem._instance.family], problem)


def _by_name(listed_ones: list[Method], problem: Problem) -> dict[str, Method]:
    """In their order, except that for logit route choice those that take it come first."""
    if problem._settings.logit is not None:
        listed_ones = sorted(listed_ones, key=lambda each: "logit" not in (*each.takes, *each.needs))
    return {each.name: each for each in listed_ones}


def heuristic_for(problem: Problem, given: HeuristicChoice, role: str, *others: str) -> Heuristic:
    """One of ours by name, the object itself, or the one in a file. It must fit the problem.

    `role` is what the user asked for, such as a method. `others` are the further names that it may have.
    """
    if isinstance(given, str) and not files.names_python_file(given):
        ours = our_heuristics(problem)
        subject = full_name(given, ours)
        if subject is None:
            raise unknown(f"{role} for this model named", given, [*others, *ours])
        heuristic = ours[subject]
    else:
        heuristic = _users(given, Heuristic, role)
        subject = f"{place_of(heuristic.solve)}: The heuristic {heuristic.name}"
    if heuristic.name == EXACT:
        raise InputError(f"{subject} has the name of the exact method. Give it another.")
    if (family := problem._instance.family) not in heuristic.models:
        raise InputError(
            f"{subject} is for {' and '.join(heuristic.models)} models, but this case is {family}. {_MATCH}"
        )
    if reason := why_unfit(heuristic, problem):
        raise InputError(f"{subject} {reason}. Choose another {role}.")
    return heuristic


def formulation_for(problem: Problem, given: "FormulationChoice | None") -> "Formulation":
    """One of ours by name, the object itself, or the one in a file. By default, the first of ours."""
    if given is None:
        return next(iter(our_formulations(problem).values()))
    if isinstance(given, str) and not files.names_python_file(given):
        ours = our_formulations(problem)
        return ours[known_name("formulation of this model named", given, ours)]
    formulation = _users(given, formulation_class(), "formulation")
    if formulation.model != (family := problem._instance.family):
        subject = f"{place_of(formulation.build)}: The formulation {formulation.name}"
        raise InputError(f"{subject} is for {formulation.model} models, but this case is {family}. {_MATCH}")
    return formulation


def edit_for(given: EditChoice | None) -> Callable[[Any], object] | None:
    """The function itself, or the one in a file."""
    if isinstance(given, PathLike) or files.names_python_file(given):
        return files.function_in(files.read(given))
    if given is not None and not callable(given):
        raise InputError(f"The edit is a {type(given).__name__}. Give a function that takes the Pyomo model.")
    return given


def formulation_class() -> "type[Formulation]":
    with CLOCK.paused(), without_collecting():
        from wardrop.modelling.formulation import Formulation
    return Formulation


def _users(given: object, kind: type[T], role: str) -> T:
    if isinstance(given, kind):
        return given
    if isinstance(given, str | PathLike):
        return files.object_in(files.read(given), kind)
    place = f"{place_of(given)}: " if inspect.isfunction(given) else ""
    raise InputError(
        f"{place}The {role} is a {type(given).__name__}. Give a name, a file as FILE.py:NAME, or an object such as "
        f'{kind.__name__}("mine", function).'
    )
