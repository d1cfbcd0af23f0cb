"""A linear Pyomo model as arrays for SciPy's HiGHS, which is always installed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.basics.run import Run

_TOLERANCE = 1e-9  # of HiGHS, in rows and reduced costs; the models are scaled so that their numbers are near 1
_INFEASIBLE = 2  # SciPy's status


class NoPointError(Exception):
    """No point satisfies the constraints."""


class Vertex(NamedTuple):
    """A solution, with the lower bound that its duals prove."""

    values: Floats
    reduced_costs: Floats
    bound: float


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """min objective · x, with rows · x ≤ sides, or = where `is_equation`, and lower ≤ x ≤ upper."""

    objective: Floats
    rows: Any
    sides: Floats
    is_equation: Flags
    lower: Floats
    upper: Floats
    column_of: dict[int, int]  # by the id of the Pyomo variable

    @classmethod
    def of(cls, model: Any, wanted: Iterable[Any]) -> "LinearProgram":
        """The `wanted` variables get a column even if nothing holds them."""
        form = LinearStandardFormCompiler().write(model)
        held = {id(variable) for variable in form.columns}
        variables = [*form.columns, *(variable for variable in wanted if id(variable) not in held)]
        is_equation = np.array([row.constraint.equality for row in form.rows], dtype=bool)
        kept = ~is_equation | np.array([row.bound_type > 0 for row in form.rows])  # an equation comes as two rows
        rows = sparse.csr_array(form.A)[kept]
        rows.resize(int(kept.sum()), len(variables))
        objective = np.zeros(len(variables))
        objective[: len(form.columns)] = form.c.toarray().sum(axis=0)
        lower = np.array([-np.inf if variable.lb is None else variable.lb for variable in variables], dtype=float)
        upper = np.array([np.inf if variable.ub is None else variable.ub for variable in variables], dtype=float)
        column_of = {id(variable): column for column, variable in enumerate(variables)}
        return cls(objective, rows, np.asarray(form.rhs, dtype=float)[kept], is_equation[kept], lower, upper, column_of)

    def columns(self, variables: Iterable[Any]) -> Ints:
        return np.array([self.column_of[id(variable)] for variable in variables], dtype=int)

    def solve(self, run: Run) -> Vertex | None:
        """None if the run stopped or HiGHS failed."""
        if run.stopped:
            return None
        equal, options = self.is_equation, _time_left(run)
        options |= {"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE}
        result = linprog(
            self.objective,
            A_ub=self.rows[~equal],
            b_ub=self.sides[~equal],
            A_eq=self.rows[equal],
            b_eq=self.sides[equal],
            bounds=np.column_stack((self.lower, self.upper)),
            options=options,
        )
        if result.status == _INFEASIBLE:
            raise NoPointError
        if not result.success:
            return None
        duals = np.empty(len(equal))
        duals[equal], duals[~equal] = result.eqlin.marginals, result.ineqlin.marginals
        return self.proved_by(np.clip(result.x, self.lower, self.upper), duals)

    def proved_by(self, values: Floats, duals: Floats) -> Vertex:
        """Weak duality, recomputed. Wrong duals give a poor bound or none, and never a false one."""
        duals = np.where(self.is_equation, duals, np.minimum(duals, 0.0))
        reduced = self.objective - self.rows.T @ duals
        cheapest = np.where(reduced > 0, self.lower, self.upper)
        is_round_off = np.abs(reduced) <= 10 * _TOLERANCE
        bound = duals @ self.sides + reduced @ np.where(is_round_off, values, cheapest)
        return Vertex(values, reduced, float(bound))

    def solve_in_integers(self, run: Run) -> Floats | None:
        """None if the run stopped."""
        rows = LinearConstraint(self.rows, np.where(self.is_equation, self.sides, -np.inf), self.sides)
        result = milp(
            self.objective,
            constraints=rows,
            integrality=np.ones(len(self.objective)),
            bounds=Bounds(self.lower, self.upper),
            options={"mip_rel_gap": 0.0, **_time_left(run)},
        )
        return result.x if result.success else None


def _time_left(run: Run) -> dict[str, float]:
    return {"time_limit": max(run.time_limit - run.seconds, 0.0)} if math.isfinite(run.time_limit) else {}
