"""Solves a Pyomo model with Ipopt, and writes values and duals back into it."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Suffix
from threadpoolctl import ThreadpoolController

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.run import without_collecting
from wardrop.bridge import interior, route
from wardrop.bridge.endings import MESSAGES, Code
from wardrop.bridge.interrupts import deferring_interrupts
from wardrop.bridge.options import typed
from wardrop.bridge.program import NonlinearProgram
from wardrop.bridge.reduced import Reduced
from wardrop.bridge.scaling import Scales, scales_of

# Ipopt's default relaxes every bound a little, which is enough to give a negative gap.
DEFAULTS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "tol": 1e-10, "option_file_name": ""}
# For a damped model. MUMPS' own thresholds put off the many small pivots, which fills the factors and costs 20 times more.
DAMPED_PIVOTING = {"mumps_pivtol": 1e-10, "mumps_permuting_scaling": 0, "mumps_scaling": 0, "mumps_pivot_order": 0}
# For constraints that depend on one another, as the limits of links in a row do: the same damping, on their duals.
DAMPED_DUALS = {
    "perturb_always_cd": "yes",
    "jacobian_regularization_exponent": 0.0,
    "jacobian_regularization_value": 1e-6,
}
# With both sides damped, any pivots will do. Where the factors are dense, the search for better ones is most of the time.
UNPIVOTED = {**DAMPED_DUALS, "jacobian_regularization_value": 1e-9, "mumps_pivtol": 0.0, "mumps_pivot_order": 2}
# The factors here are too sparse for BLAS threads, which only spin, and slow a busy machine several times over.
_LIBRARIES = ThreadpoolController()


@dataclass(frozen=True)
class Report:
    """Ipopt's own word, which is never a certificate."""

    code: int
    message: str
    iterations: int

    @property
    def solved(self) -> bool:
        return self.code in (Code.SOLVED, Code.ACCEPTABLE, Code.TINY_STEP)


class Point(NamedTuple):
    """Where Ipopt ended. Duals and reduced costs are rates of change of the model's objective with a bound."""

    report: Report
    x: Floats
    duals: Floats
    reduced_costs: Floats


class WarmStart(NamedTuple):
    """Multipliers in Ipopt's signs, for all of a program's constraints and for its variables' two bounds."""

    constraints: Floats
    lower: Floats
    upper: Floats


def warm_options(barrier: float, push: float) -> dict[str, Any]:
    """Options under which Ipopt stays near its starting point, instead of first moving well inside the bounds."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
    return {"mu_init": barrier, "bound_mult_init_method": "mu-based", **dict.fromkeys(pushes, min(push, 0.1))}


@without_collecting()
def solve(
    model: Any,
    options: Mapping[str, Any] | None = None,
    *,
    time_limit: float = math.inf,
    stop: Callable[[int], object] | None = None,
    units: tuple[float, float] | None = None,
    sizes: Mapping[str, float] | None = None,
    warm_duals: bool = False,
    damping: float = 0.0,
) -> Report:
    """Solve from the variables' values, and with `warm_duals` also from the duals that the model holds.

    `model.dual[c]` becomes the rate at which the objective changes with the bound of constraint c, and `model.rc[v]`
    the same for the bounds of variable v. `stop` is asked after each iteration. `units` gives the typical size of the
    variables and constraints, and that of the objective, and makes Ipopt's tolerances relative to them. `sizes`
    gives other sizes to components by name, and a `scaling_factor` Suffix on the model overrides both with one over the
    size. `damping` is added to the diagonal of the Hessian, in those units. It moves no optimum, and keeps
    the linear solver fast where the optimum is not unique.
    """
    deadline = time.perf_counter() + time_limit
    program = NonlinearProgram(model)
    reduced = Reduced(
        program, lambda count: time.perf_counter() >= deadline or bool(stop and stop(count)), is_damped=bool(damping)
    )
    for name in ("dual", "rc"):
        if model.component(name) is None:
            model.add_component(name, Suffix(direction=Suffix.IMPORT_EXPORT))
    options = {**DEFAULTS, **(options or {})}
    scales = scales_of(model, reduced, units, sizes or {})
    if damping:
        reduced.damping[:] = damping * (scales.variables**2 / scales.objective if scales else 1.0)
    start = None
    if warm_duals:
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
        push = options.get("bound_push", 1e-9)
        options = {"warm_start_init_point": "yes", **{f"warm_start_{name}": push for name in pushes}, **options}
        start = _start_from_duals(model, reduced)
    point = optimise(reduced, options, scales, start)
    for variable, value in zip(program.variables, point.x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    model.dual.clear()
    model.dual.update(zip(program.constraints, point.duals.tolist(), strict=True))
    model.rc.clear()
    model.rc.update(zip(program.variables, point.reduced_costs.tolist(), strict=True))
    return point.report


def optimise(reduced: Reduced, options: dict[str, Any], scales: Scales | None, start: WarmStart | None) -> Point:
    """Run Ipopt with these options, and leave the Pyomo model as it is."""
    program = reduced.program
    options = {name: typed(name, value) for name, value in options.items()}
    multipliers = np.append(np.zeros(len(program.constraints)), 1.0)
    if reduced.contradiction:
        report = Report(Code.INFEASIBLE, f"{reduced.contradiction} cannot hold, whatever the variables are.", 0)
    elif len(reduced.free):
        report, multipliers[reduced.rows] = _run(reduced, options, scales, start)
    else:
        _refuse_undefined(reduced)
        report = Report(Code.SOLVED, "The constraints fix every variable.", 0)
    if report.code == Code.INVALID_NUMBER and report.iterations == 0:
        _refuse_undefined(reduced)
    gradient = program.by_variable(program.lagrangian_terms(reduced.x, multipliers))
    multipliers[reduced.fixing_rows] = -gradient[reduced.fixed] / reduced.fixing_slopes
    gradient[reduced.fixed] = 0.0
    return Point(report, reduced.x, -program.sign * multipliers[:-1], program.sign * gradient)


def _start_from_duals(model: Any, reduced: Reduced) -> WarmStart:
    """The model's duals, with the multipliers of bounds that make the Lagrangian stationary under them."""
    program, rows = reduced.program, reduced.rows
    multipliers = np.append(np.zeros(len(program.constraints)), 1.0)
    multipliers[rows] = -program.sign * np.array([model.dual.get(program.constraints[i], 0.0) for i in rows])
    costs = np.nan_to_num(program.by_variable(program.lagrangian_terms(reduced.x, multipliers)), posinf=0, neginf=0)
    return WarmStart(multipliers[:-1], np.maximum(costs, 0.0), np.maximum(-costs, 0.0))


def _run(
    reduced: Reduced, options: dict[str, Any], scales: Scales | None, warm: WarmStart | None
) -> tuple[Report, Floats]:
    program, free, rows = reduced.program, reduced.free, reduced.rows
    _, on_variables, on_rows = scales or (1.0, 1.0, 1.0)
    least, lower = program.least[free], program.lower[rows] - reduced.shift
    most = interior.closed_if_narrow(least, program.most[free], on_variables)
    upper = interior.closed_if_narrow(lower, program.upper[rows] - reduced.shift, on_rows)
    fraction = max(interior.least_fraction(least, most, on_variables), interior.least_fraction(lower, upper, on_rows))
    problem = route.Problem(len(free), len(rows), reduced, least, most, lower, upper)
    if scales:
        problem.set_problem_scaling(*scales)
        options = {"nlp_scaling_method": "user-scaling", **options}
    if program.is_linear[rows].all():
        options = {"jac_c_constant": "yes", "jac_d_constant": "yes", **options}
    start = {"lagrange": warm.constraints[rows], "zl": warm.lower[free], "zu": warm.upper[free]} if warm else {}
    try:
        for name, value in interior.with_safe_pushes(options, fraction).items():
            problem.add_option(name, value)
        with _LIBRARIES.limit(limits=1), deferring_interrupts(reduced.interrupt):
            x, info = problem.solve(reduced.x[free], **start)
    finally:
        problem.close()
    if np.isfinite(x).all():
        reduced.x[free] = x
    code = info["status"]
    message = MESSAGES.get(code, f"Ipopt failed with its return code {code}.")
    return Report(code, message, reduced.iterations), np.nan_to_num(info["mult_g"])


def _refuse_undefined(reduced: Reduced) -> None:
    program = reduced.program
    pattern = program.jacobian_pattern
    bad = ~np.isfinite(program.values(reduced.x))
    bad[pattern.rows[~np.isfinite(program.jacobian(reduced.x)) & np.isin(pattern.columns, reduced.free)]] = True
    if bad.any():
        component = [*program.constraints, program.objective][bad.argmax()]
        raise InputError(
            f"{component.ctype.__name__} {component.name} has no finite value or slope at the starting point. Give its "
            "variables starting values and bounds inside its domain."
        )
