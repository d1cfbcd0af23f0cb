"""The exact method: a warm start, and then the Pyomo model through the solver."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from wardrop import starting
from wardrop.basics.blame import is_ours
from wardrop.basics.errors import InputError
from wardrop.basics.names import suggestion
from wardrop.basics.run import Outcome, Run
from wardrop.case import Flows, Problem
from wardrop.certificates.certificate import Certificate
from wardrop.choosing import (
    formulation_for,
    our_formulations,
)
from wardrop.families import Built
from wardrop.problem.static.instance import StaticInstance
from wardrop.registry import FAMILIES

if TYPE_CHECKING:
    from wardrop.modelling.formulation import Formulation
    from wardrop.solvers.request import Request

# Default gaps where Ipopt's own precision is the limit, since its flows are not put back on generated paths.
_EDITED_GAP, _OWN_ROUTING_GAP, _OWN_CONDITIONS_GAP = 1e-11, 1e-10, 1e-9
# Ipopt cannot list its options, so a misspelt one is compared with these.
_USUAL_IPOPT_OPTIONS = (
    "acceptable_iter", "acceptable_tol", "bound_push", "bound_relax_factor", "compl_inf_tol", "constr_viol_tol",
    "dual_inf_tol", "hessian_approximation", "linear_solver", "max_cpu_time", "max_iter", "max_wall_time", "mu_init",
    "mu_strategy", "nlp_scaling_method", "output_file", "print_level", "tol", "warm_start_init_point",
)  # fmt: skip


@dataclass(frozen=True)
class Held:
    """What `build` leaves on a model, so that `solve` can take it back."""

    problem: Problem
    formulation: "Formulation"
    built: Built


def default_gap(problem: Problem, formulation: "Formulation", is_edited: bool) -> float:
    """The relative gap to reach if the user names none."""
    if formulation.conditions == "own":
        return _OWN_CONDITIONS_GAP
    gap = problem._instance.default_gap
    if not isinstance(formulation.routing, str):
        gap = max(gap, _OWN_ROUTING_GAP)
    return max(gap, _EDITED_GAP) if is_edited else gap


def _option_names(function: Callable[..., Any]) -> list[str]:
    return [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]


def request_for(
    problem: Problem, run: Run, gap: float, formulation: "Formulation", solver: str | None = None,
    options: Mapping[str, Any] = {}, edit: Callable[[Any], object] | None = None, held: Held | None = None,
) -> "Request":  # fmt: skip
    """The options that the family's exact solve does not take are the solver's."""
    taken = _option_names(FAMILIES[problem._instance.family].exact.solve)  # loads Pyomo, with the clock paused

    from wardrop.solvers.request import Request
    from wardrop.solvers.solver import DEFAULT, Solver

    chosen = Solver(solver or DEFAULT, {name: value for name, value in options.items() if name not in taken}, run)
    if chosen.name == DEFAULT:
        _check_ipopt_options(chosen.options, taken)
    return Request(run, gap, formulation, chosen, edit, held.built if held else None)


def _check_ipopt_options(options: Mapping[str, Any], ours: list[str]) -> None:
    """Refuse a wrong one before the warm start is run. `ours` are the other options that the solve takes."""
    from wardrop.bridge.options import typed

    for name, value in options.items():
        try:
            typed(name, value)
        except InputError as error:
            hint = "" if name in _USUAL_IPOPT_OPTIONS else suggestion(name, [*ours, *_USUAL_IPOPT_OPTIONS])
            raise InputError(f"{error}{hint}") from None


def run_exact(problem: Problem, request: "Request", warm_start: object, options: Mapping[str, Any]) -> Outcome[Flows]:
    """Check that the formulation fits, run the warm start, and solve from its flows."""
    instance, formulation = problem._instance, request.formulation
    exact = FAMILIES[instance.family].exact
    exact.check(instance, request)
    start, reached = starting.warm_start(problem, request.run, request.gap, warm_start)
    taken = {name: options[name] for name in _option_names(exact.solve) if name in options}
    outcome = exact.solve(instance, start, request, **taken)
    details = {"formulation": formulation.name, "warm_start": reached, "solver": request.solver.summary()}
    if not (is_ours(formulation.build) and formulation.name in our_formulations(problem)):
        details["formulation_by"] = "user"
    return replace(outcome, iterations=request.solver.iterations, details={**details, **outcome.details})


def price_of_anarchy(problem: Problem, optimum: Certificate, run: Run) -> dict[str, float]:
    """The equilibrium's total cost over the system optimum's, which takes a second exact solve."""
    instance = problem._instance
    if not (isinstance(instance, StaticInstance) and instance.system_optimum):
        return {}
    if run.stopped or instance.is_elastic or not optimum.measures["total_cost"]:
        return {}
    selfish = problem.replace(system_optimum=False)
    request = request_for(
        selfish, replace(run, history=[]), selfish._instance.default_gap, formulation_for(selfish, None)
    )
    outcome = run_exact(selfish, request, "auto", {})
    total = FAMILIES["static"].certify(outcome.flows).measures["total_cost"]
    ratio = total / optimum.measures["total_cost"]
    return {"equilibrium_total_cost": total, "price_of_anarchy": ratio} if outcome.converged else {}
