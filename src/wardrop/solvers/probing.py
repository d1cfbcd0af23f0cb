"""Tells a local optimum from a maximum or a saddle, which meet the same first-order conditions.

A probe nudges the solution in a random direction, and descends from there. From a local optimum it comes back, and from
any other point it falls away. A second probe goes the opposite way, since a cubic term falls on one side only.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
from pyomo.core import Suffix, Var

from wardrop.basics.errors import InfeasibleError, InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome
from wardrop.bridge import ipopt
from wardrop.bridge.program import NonlinearProgram
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE, Certificate
from wardrop.solvers.request import Request
from wardrop.solvers.solver import Solver

FlowsT = TypeVar("FlowsT", bound=Any)

_SIZES = (2e-2, 3e-4, 1e-5)  # of each value. The first shows a quartic term, and the others follow a probe that failed.
_PUSH = 0.05  # of the size. Moving off the bounds puts some flow on an unused route that ties with the used ones.
_TOLERANCE = 1e-11  # Ipopt's. With a rough one, it would stop on the gentle slope next to a flat saddle.
_CAME_BACK = 1e-6  # a probe that ends this near in objective has answered, even if it is short of the gap
_MOST_DESCENTS = 20
_MOST_PROJECTION_STEPS = 200  # the side on which a probe starts is settled long before


class Nudge(NamedTuple):
    """Two nudges with one seed and opposite sizes are mirror images."""

    size: float
    seed: int

    def draw(self, count: int) -> Floats:
        """Relative changes, of either sign and none much smaller than the size."""
        rng = np.random.default_rng([self.seed, count])
        return self.size * rng.choice([-1.0, 1.0], count) * rng.uniform(0.3, 1.0, count)


def _has_minimised(flows: Any) -> bool:
    return flows.edit is None or flows.edit.minimises


@dataclass
class Descent(Generic[FlowsT]):
    """`probe` nudges flows and descends from there. `scale` gives the size of their objective before any edit."""

    request: Request
    certify: Callable[[FlowsT], Certificate]
    scale: Callable[[FlowsT], float]
    probe: Callable[[FlowsT, Nudge], Outcome[FlowsT]]
    minimises: Callable[[FlowsT], bool] = _has_minimised

    def downhill_from(self, outcome: Outcome[FlowsT]) -> Outcome[FlowsT]:
        """The outcome itself if no probe gets below it, or else where they lead. It has converged only if that is known."""
        for descents in range(_MOST_DESCENTS):
            if not outcome.converged or self.certify(outcome.flows).is_global:
                return outcome
            for sign in (1, -1):
                found = self._on_one_side(outcome, sign, self.request.run.seed + descents)
                if found is not outcome:
                    break
            else:
                return outcome
            outcome = found
        return _unsettled(outcome, "each probe nearby still finds better flows")

    def _on_one_side(self, outcome: Outcome[FlowsT], sign: int, seed: int) -> Outcome[FlowsT]:
        run = self.request.run
        for size in _SIZES:
            if run.stopped:
                break
            recorded, restore = len(run.history), _remembered(self.request.built)
            try:
                found = self.probe(outcome.flows, Nudge(sign * size, seed))
                fall = self._fall(outcome.flows, found.flows)
            except (InputError, InfeasibleError):  # the nudge left the domain of an edit
                found, fall = replace(outcome, converged=False), -np.inf
            if fall > max(self.request.gap, RESIDUAL_TOLERANCE):
                if found.converged:
                    return found
                return _unsettled(found, "the descent from a maximum or a saddle reached no optimum")
            del run.history[recorded:]
            restore()
            if not run.stopped and (found.converged or fall >= -_CAME_BACK):
                return outcome
        return _unsettled(outcome, "the flows meet the first-order conditions, but no probe nearby could be solved")

    def _fall(self, before: FlowsT, after: FlowsT) -> float:
        """By how much the objective has improved, relative to its size."""
        old, new = self.certify(before), self.certify(after)
        if not new.feasible:
            return -np.inf
        sense = 1 if self.minimises(before) else -1
        return sense * (old.objective - new.objective) / (max(abs(old.objective), self.scale(before)) or 1.0)


def _unsettled(outcome: Outcome[FlowsT], reason: str) -> Outcome[FlowsT]:
    return replace(outcome, converged=False, details={**outcome.details, "stopped": reason})


def nudged(request: Request, nudge: Nudge) -> Request:
    """A request under which a solve is a probe of the flows that it starts from."""
    return replace(request, solver=cast(Solver, _NudgingSolver(request.solver, nudge)))


class _NudgingSolver:
    """Nudges every variable of the first model that it is given, and keeps the barrier low in all of them."""

    def __init__(self, solver: Solver, nudge: Nudge) -> None:
        self._solver, self._nudge, self._is_first = solver, nudge, True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    def solve(self, model: Any, tuning: Mapping[str, Any], **arguments: Any) -> Any:
        if self._is_first:
            _nudge_variables(model, self._nudge)
            arguments.pop("warm_duals", None)
        push = _PUSH * abs(self._nudge.size)
        barrier = push**2  # a large one makes the program convex, and draws a symmetric problem back to its saddle
        if self._is_first or tuning.get("mu_init", np.inf) > barrier:
            tuning = {**tuning, **ipopt.warm_options(barrier, push)}
        tuning = {**tuning, "tol": min(tuning.get("tol", np.inf), _TOLERANCE)}
        self._is_first = False
        return self._solver.solve(model, tuning, **arguments)


def _nudge_variables(model: Any, nudge: Nudge) -> None:
    """Each moves in proportion to its value. One that an edit added may be at zero, and so moves by its unit at least."""
    factors, before = model.component("scaling_factor"), {}
    variables = [v for v in model.component_data_objects(Var) if v.value is not None and not v.fixed]
    for variable, change in zip(variables, nudge.draw(len(variables)).tolist(), strict=True):
        size = abs(variable.value)
        if factors is not None and variable in factors:
            size = max(size, 1 / factors[variable])
        if variable.has_lb() and variable.has_ub():
            size = min(size, variable.ub - variable.lb)
        before[id(variable)] = variable.value
        _move(variable, change * size)
    _keep_linear_equations(model, before)


def _keep_linear_equations(model: Any, before: Mapping[int, float]) -> None:
    """Take from the steps the least that makes them obey the linear equations, such as those that define link flows.

    Otherwise Ipopt's first step mends them in its own way, and both probes can land on the same side.
    """
    from scipy import sparse
    from scipy.sparse.linalg import lsmr

    program = NonlinearProgram(model)
    x, pattern = program.point(), program.jacobian_pattern
    start = np.array([before.get(id(variable), value) for variable, value in zip(program.variables, x, strict=True)])
    step, kept = x - start, (program.is_linear & np.append(program.lower == program.upper, False))[pattern.rows]
    terms = (program.jacobian(x) * step[pattern.columns])[kept]
    rows, columns = pattern.rows[kept], pattern.columns[kept]
    sizes = np.sqrt(np.bincount(rows, terms**2, len(program.is_linear)))
    if not sizes.any():
        return
    matrix = sparse.csr_array((terms / np.where(sizes > 0, sizes, 1.0)[rows], (rows, columns)), (len(sizes), len(x)))
    share_taken = lsmr(matrix, matrix.sum(axis=1), maxiter=_MOST_PROJECTION_STEPS)[0]
    for variable, value in zip(
        program.variables, np.clip(x - share_taken * step, program.least, program.most).tolist(), strict=True
    ):
        variable.set_value(value, skip_validation=True)


def _move(variable: Any, step: float) -> None:
    """Take the step, or else its opposite, if that stays within the variable's bounds."""
    lower, upper = variable.bounds
    for value in (variable.value + step, variable.value - step):
        if (lower is None or value >= lower) and (upper is None or value <= upper):
            variable.set_value(value, skip_validation=True)
            return


def _remembered(built: Any) -> Callable[[], None]:
    """A function that puts back the values and duals that a user's own model holds now."""
    values, suffixes = [], []
    if built is not None:
        values = [(variable, variable.value) for variable in built.model.component_data_objects(Var)]
        suffixes = [(suffix, list(suffix.items())) for suffix in built.model.component_objects(Suffix)]

    def restore() -> None:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        for suffix, entries in suffixes:
            suffix.clear()
            suffix.update(entries)

    return restore
