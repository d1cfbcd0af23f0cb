"""From whatever names a formulation or a heuristic to the object. Pyomo is loaded only if a formulation is asked for."""

from dataclasses import replace
from typing import TYPE_CHECKING

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.run import CLOCK, without_collecting
from wardrop.case import Problem
from wardrop.catalogue import listed
from wardrop.network.heuristic import Heuristic
from wardrop.network.running import why_unfit

if TYPE_CHECKING:
    from wardrop.modelling.formulation import Formulation


def our_heuristics(problem: Problem) -> dict[str, Heuristic]:
    """Those for the problem's family by name, its default warm start first."""
    with CLOCK.paused(), without_collecting():
        from wardrop.catalogue import heuristics
    return {h.name: h for h in listed(heuristics, Heuristic) if problem._instance.family in h.models}


def our_formulations(problem: Problem) -> dict[str, "Formulation"]:
    """Those for the problem's family by name, its default first."""
    with CLOCK.paused(), without_collecting():
        from wardrop.catalogue import formulations
        from wardrop.modelling.formulation import Formulation
    by_origin = replace(formulations.BECKMANN, name="origin", routing="origins")
    default, *others = listed(formulations, Formulation)
    if problem._instance.family == "static" and not problem._instance.has_objective:
        default = replace(formulations.COMPLEMENTARITY, name=default.name)
    return {f.name: f for f in (default, by_origin, *others) if f.model == problem._instance.family}


def heuristic_for(problem: Problem, name: str, role: str, *others: str) -> Heuristic:
    """`role` is what the user asked for, such as a method. `others` are the further names that it may have."""
    ours = our_heuristics(problem)
    if not isinstance(name, str) or name not in ours:
        raise unknown(f"{role} for this model named", name, [*others, *ours])
    if reason := why_unfit(ours[name], problem):
        raise InputError(f"{name} {reason}. Choose another {role}.")
    return ours[name]


def formulation_for(problem: Problem, name: str | None) -> "Formulation":
    ours = our_formulations(problem)
    if name is None:
        return next(iter(ours.values()))
    if not isinstance(name, str) or name not in ours:
        raise unknown("formulation of this model named", name, ours)
    return ours[name]
