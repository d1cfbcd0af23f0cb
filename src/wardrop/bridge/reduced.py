"""The program as Ipopt sees it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wardrop.basics.frozen import Floats, Ints
from wardrop.bridge import route
from wardrop.bridge.program import NonlinearProgram


class Reduced:
    """Ipopt's callbacks, for the program without the variables that a linear equation fixes on its own.

    Those stay exactly at their values, which matters where a function is not smooth there, as x^1.5 at zero.
    """

    def __init__(
        self, program: NonlinearProgram, stop: Callable[[int], bool], is_damped: bool, tolerance: float = 1e-12
    ) -> None:
        """`tolerance` is by how much a constraint may be missed when it has no free variable left."""
        self.program, self._stop, self.iterations = program, stop, 0
        self._is_interrupted = False
        self.x = program.point()
        count, pattern = len(program.constraints), program.jacobian_pattern
        self._fix_variables()
        is_free = np.ones(len(self.x), dtype=bool)
        is_free[self.fixed] = False
        is_live = np.bincount(pattern.rows, is_free[pattern.columns], count + 1) > 0
        is_live[count] = False
        self.free, self.rows = np.flatnonzero(is_free), np.flatnonzero(is_live)
        # A bound is moved to zero, where a slack can come as near to it as it needs to.
        bound = np.where(np.isinf(program.lower), program.upper, program.lower)
        self.shift = np.nan_to_num(bound[self.rows], posinf=0.0)
        self.contradiction = self._contradiction(is_live[:count], tolerance)
        column, row = np.cumsum(is_free) - 1, np.cumsum(is_live) - 1
        self._jacobian = np.flatnonzero(is_live[pattern.rows] & is_free[pattern.columns])
        self._jacobian_places = row[pattern.rows[self._jacobian]], column[pattern.columns[self._jacobian]]
        self._gradient = np.flatnonzero((pattern.rows == count) & is_free[pattern.columns])
        self._gradient_places = column[pattern.columns[self._gradient]]
        pattern = program.hessian_pattern
        self._hessian = np.flatnonzero(is_free[pattern.rows] & is_free[pattern.columns])
        self.damping = np.zeros(len(self.free) if is_damped else 0)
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

    def _contradiction(self, is_live: Any, tolerance: float) -> str:
        program = self.program
        values = program.values(self.x)[:-1]
        room = tolerance * np.maximum(np.abs(values), 1.0)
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
        return not self._is_interrupted and not self._stop(iteration)

    def interrupt(self) -> None:
        """Have Ipopt stop at the end of this iteration."""
        self._is_interrupted = True


def _finite(values: Any) -> Floats:
    if not np.isfinite(values).all():
        raise route.EvaluationError
    return values.astype(float, copy=False)
