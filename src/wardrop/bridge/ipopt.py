"""Solves a Pyomo model with Ipopt, and writes values and duals back into it."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import cyipopt
import numpy as np
from pyomo.core import Suffix
from threadpoolctl import ThreadpoolController

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.basics.run import without_collecting
from wardrop.bridge import interior
from wardrop.bridge.options import typed
from wardrop.bridge.program import Program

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
logging.getLogger("cyipopt").setLevel(logging.WARNING)  # below that, it logs every callback
# The factors here are too sparse for BLAS threads, which only spin, and slow a busy machine several times over.
_LIBRARIES = ThreadpoolController()
SOLVED, INFEASIBLE, INVALID_NUMBER = (0, 1, 3), 2, -13


@dataclass(frozen=True)
class Report:
    """Ipopt's own word, which is never a certificate."""

    code: int
    message: str
    iterations: int

    @property
    def solved(self) -> bool:
        return self.code in SOLVED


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
    program = Program(model)
    reduced = _Reduced(
        program, lambda count: time.perf_counter() >= deadline or bool(stop and stop(count)), bool(damping)
    )
    for name in ("dual", "rc"):
        if model.component(name) is None:
            model.add_component(name, Suffix(direction=Suffix.IMPORT_EXPORT))
    multipliers = np.append(np.zeros(len(program.constraints)), 1.0)
    if reduced.contradiction:
        report = Report(INFEASIBLE, f"{reduced.contradiction} cannot hold, whatever the variables are.", 0)
    elif len(reduced.free):
        scales = _scales(model, reduced, units, sizes or {})
        if damping:
            reduced.damping[:] = damping * (scales[1] ** 2 / scales[0] if scales else 1.0)
        report, multipliers[reduced.rows] = _run(model, reduced, {**DEFAULTS, **(options or {})}, scales, warm_duals)
    else:
        report = Report(0, "The constraints fix every variable.", 0)
    x = reduced.x
    if report.code == INVALID_NUMBER and report.iterations == 0:
        _refuse_undefined(reduced)
    gradient = program.by_variable(program.lagrangian_terms(x, multipliers))
    multipliers[reduced.fixing_rows] = -gradient[reduced.fixed] / reduced.fixing_slopes
    gradient[reduced.fixed] = 0.0
    for variable, value in zip(program.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    model.dual.clear()
    model.dual.update(zip(program.constraints, (-program.sign * multipliers[:-1]).tolist(), strict=True))
    model.rc.clear()
    model.rc.update(zip(program.variables, (program.sign * gradient).tolist(), strict=True))
    return report


def _scales(
    model: Any, reduced: "_Reduced", units: tuple[float, float] | None, sizes: Mapping[str, float]
) -> tuple[float, Floats, Floats] | None:
    """The factors on the objective, the variables and the constraints, or None to leave the scaling to Ipopt."""
    given = model.component("scaling_factor")
    if not isinstance(given, Suffix) or not given.active:
        given = {}
    if units is None and not given:
        return None
    size, objective_size = units or (1.0, 1.0)

    def factor(component: Any, default: float) -> float:
        container = component.parent_component()
        if not given or (component not in given and container not in given):
            return 1 / sizes.get(container.local_name, default)
        value = given[component if component in given else container]
        if not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise InputError(f"The scaling_factor of {component.name} is {value!r}. Make it a positive number.")
        return float(value)

    def factors(components: list[Any], chosen: Ints) -> Floats:
        if not sizes and not given:
            return np.full(len(chosen), 1 / size)
        return np.array([factor(components[k], size) for k in chosen.tolist()], dtype=float)

    program = reduced.program
    on_objective = factor(program.objective, objective_size)
    return on_objective, factors(program.variables, reduced.free), factors(program.constraints, reduced.rows)


def _run(
    model: Any, reduced: "_Reduced", options: dict[str, Any], scales: Any, warm_duals: bool
) -> tuple[Report, Floats]:
    program, free, rows = reduced.program, reduced.free, reduced.rows
    _, on_variables, on_rows = scales or (1.0, 1.0, 1.0)
    least, lower = program.least[free], program.lower[rows] - reduced.shift
    most = interior.closed_if_narrow(least, program.most[free], on_variables)
    upper = interior.closed_if_narrow(lower, program.upper[rows] - reduced.shift, on_rows)
    fraction = max(interior.least_fraction(least, most, on_variables), interior.least_fraction(lower, upper, on_rows))
    problem = cyipopt.Problem(len(free), len(rows), reduced, least, most, lower, upper)
    if scales:
        problem.set_problem_scaling(*scales)
        options = {"nlp_scaling_method": "user-scaling", **options}
    if program.is_linear[rows].all():
        options = {"jac_c_constant": "yes", "jac_d_constant": "yes", **options}
    start = {}
    if warm_duals:
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
        push = options.get("bound_push", 1e-9)
        options = {"warm_start_init_point": "yes", **{f"warm_start_{name}": push for name in pushes}, **options}
        duals = -program.sign * np.array([model.dual.get(program.constraints[i], 0.0) for i in rows])
        multipliers = np.append(np.zeros(len(program.constraints)), 1.0)
        multipliers[rows] = duals
        costs = np.nan_to_num(
            program.by_variable(program.lagrangian_terms(reduced.x, multipliers))[free], posinf=0, neginf=0
        )
        start = {"lagrange": duals, "zl": np.maximum(costs, 0.0), "zu": np.maximum(-costs, 0.0)}
    try:
        options = {name: typed(name, value) for name, value in options.items()}
        for name, value in interior.with_safe_pushes(options, fraction).items():
            problem.add_option(name, value)
        with _LIBRARIES.limit(limits=1):
            x, info = problem.solve(reduced.x[free], **start)
    finally:
        problem.close()
    if np.isfinite(x).all():
        reduced.x[free] = x
    return Report(info["status"], info["status_msg"].decode(), reduced.iterations), np.nan_to_num(info["mult_g"])


def _refuse_undefined(reduced: "_Reduced") -> None:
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


class _Reduced:
    """cyipopt's callbacks, for the program without the variables that a linear equation fixes on its own.

    Those stay exactly at their values, which matters where a function is not smooth there, as x^1.5 at zero.
    """

    def __init__(self, program: Program, stop: Callable[[int], bool], is_damped: bool) -> None:
        self.program, self._stop, self.iterations = program, stop, 0
        self.x = program.point()
        count, pattern = len(program.constraints), program.jacobian_pattern
        self._fix_variables()
        is_free = np.ones(len(self.x), dtype=bool)
        is_free[self.fixed] = False
        is_live = np.bincount(pattern.rows, is_free[pattern.columns], count + 1) > 0
        is_live[count] = False
        self.free, self.rows = np.flatnonzero(is_free), np.flatnonzero(is_live)
        # A bound is moved to zero, where a slack can come as near to it as it needs to.
        self.shift = np.nan_to_num(np.where(np.isinf(program.lower), program.upper, program.lower), posinf=0.0)[
            self.rows
        ]
        self.contradiction = self._contradiction(is_live[:count])
        column, row = np.cumsum(is_free) - 1, np.cumsum(is_live) - 1
        self._jacobian = np.flatnonzero(is_live[pattern.rows] & is_free[pattern.columns])
        self._jacobian_places = row[pattern.rows[self._jacobian]], column[pattern.columns[self._jacobian]]
        self._gradient = np.flatnonzero((pattern.rows == count) & is_free[pattern.columns])
        self._gradient_places = column[pattern.columns[self._gradient]]
        pattern = program.hessian_pattern
        self._hessian = np.flatnonzero(is_free[pattern.rows] & is_free[pattern.columns])
        self.damping = np.zeros(len(self.free) * is_damped)
        rows, columns = (
            np.append(column[ends[self._hessian]], np.arange(len(self.damping)))
            for ends in (pattern.rows, pattern.columns)
        )
        self._hessian_places = rows, columns
        self._known: dict[str, Floats] = {}

    def _fix_variables(self) -> None:
        program, pattern = self.program, self.program.jacobian_pattern
        is_fixing = program.is_linear & (np.bincount(pattern.rows, minlength=len(program.is_linear)) == 1)
        is_fixing &= np.append(program.lower == program.upper, False)
        slopes = program.jacobian(self.x)
        entries = np.flatnonzero(is_fixing[pattern.rows] & (slopes != 0))
        entries = entries[np.unique(pattern.columns[entries], return_index=True)[1]]
        self.fixed, self.fixing_rows = pattern.columns[entries], pattern.rows[entries]
        self.fixing_slopes = slopes[entries]
        self.x[self.fixed] = 0.0
        rest = program.lower[self.fixing_rows] - program.values(self.x)[self.fixing_rows]
        self.x[self.fixed] = np.clip(rest / self.fixing_slopes, program.least[self.fixed], program.most[self.fixed])

    def _contradiction(self, is_live: Any) -> str:
        program = self.program
        values = program.values(self.x)[:-1]
        room = 1e-12 * np.maximum(np.abs(values), 1.0)
        broken = ~is_live & ~((values >= program.lower - room) & (values <= program.upper + room))
        if (broken := broken | (program.lower > program.upper)).any():
            return f"Constraint {program.constraints[broken.argmax()].name}"
        crossed = program.least > program.most
        return f"The bounds of {program.variables[crossed.argmax()].name}" if crossed.any() else ""

    def _at(self, x: Floats, name: str) -> Floats:
        if not np.array_equal(x, self.x[self.free]):
            self.x[self.free] = x
            self._known.clear()
        if name not in self._known:
            self._known[name] = getattr(self.program, name)(self.x)
        return self._known[name]

    def objective(self, x: Floats) -> float:
        return self._at(x, "values")[-1]

    def constraints(self, x: Floats) -> Floats:
        return self._at(x, "values")[self.rows] - self.shift

    def gradient(self, x: Floats) -> Floats:
        return _finite(np.bincount(self._gradient_places, self._at(x, "jacobian")[self._gradient], len(x)))

    def jacobian(self, x: Floats) -> Floats:
        return _finite(self._at(x, "jacobian")[self._jacobian])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_places

    def hessian(self, x: Floats, lagrange: Floats, objective_factor: float) -> Floats:
        self._at(x, "values")
        multipliers = np.append(np.zeros(len(self.program.constraints)), objective_factor)
        multipliers[self.rows] = lagrange
        # Infinite curvature, as of x^1.5 at zero, would crash the linear solver. It shapes a step, never the optimum.
        entries = np.nan_to_num(self.program.hessian(self.x, multipliers)[self._hessian], posinf=0.0, neginf=0.0)
        return np.append(entries, objective_factor * self.damping)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian_places

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return not self._stop(iteration)


def _finite(values: Any) -> Floats:
    if not np.isfinite(values).all():
        raise cyipopt.CyIpoptEvaluationError
    return values.astype(float, copy=False)
