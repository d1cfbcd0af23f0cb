"""Who solves a model: Ipopt through the bridge, or any solver that Pyomo knows."""

import io
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Objective

from wardrop.basics.errors import InputError
from wardrop.basics.run import Run
from wardrop.bridge import ipopt
from wardrop.bridge.nodes import Integral
from wardrop.solvers.editing.expressions import terms_of

DEFAULT = "cyipopt"


@dataclass
class Solver:
    """Solves the models of one run, and counts its work."""

    name: str
    options: Mapping[str, Any]
    run: Run
    rounds: int = 0
    iterations: int = 0
    seconds: float = 0.0
    failed_rounds: int = 0
    failed: bool = False  # in the last round
    message: str | None = None  # the solver's own, on the last round that failed, or else on the last of all
    _other: Any = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.use(self.name)

    def use(self, name: str) -> None:
        self.name, self._other = name, None if name == DEFAULT else _find(name)

    def solve(self, model: Any, tuning: Mapping[str, Any], **arguments: Any) -> bool:
        """Leave values and duals in the model. `tuning` and the keywords are for the bridge. Returns the solver's word."""
        began = self.run.seconds
        if self._other is None:
            report = ipopt.solve(model, {**tuning, **self.options}, stop=lambda _: self.run.stopped, **arguments)
            self.iterations += report.iterations
            solved, message = report.solved, report.message
        else:
            solved, message = self._solve_by_other(model)
        self.rounds += 1
        self.failed = not solved and not self.run.stopped
        self.failed_rounds += self.failed
        if self.failed or not self.failed_rounds:
            self.message = message
        self.seconds += self.run.seconds - began
        return solved

    def summary(self) -> dict[str, Any]:
        name = "Ipopt" if self.name == DEFAULT else self.name
        effort = {"rounds": self.rounds, "iterations": self.iterations, "seconds": self.seconds}
        ending = {"failed_rounds": self.failed_rounds, "failed": self.failed, "message": self.message}
        return {"name": name, **effort, **ending}

    def _solve_by_other(self, model: Any) -> tuple[bool, str]:
        from pyomo.environ import Suffix, check_optimal_termination

        _refuse_integrals(model, f"Solver {self.name}", "Leave it out, or give --formulation complementarity.")
        model.del_component("dual")
        model.dual = Suffix(direction=Suffix.IMPORT)
        left = self.run.time_limit - self.run.seconds
        limit = {"timelimit": max(left, 1.0)} if math.isfinite(left) else {}
        try:
            self._other.options.update(self.options)
            try:
                results = self._other.solve(model, load_solutions=False, **limit)
            except NotImplementedError:  # it has no duals
                model.dual.direction = Suffix.LOCAL
                results = self._other.solve(model, load_solutions=False, **limit)
            if len(results.solution):
                model.solutions.load_from(results)
        except Exception as error:
            reason = " ".join(str(error).split())[:200]
            raise InputError(f"Solver {self.name} failed on this model: {reason} Choose another solver.") from error
        words = [str(results.solver.termination_condition)]
        for name in ("message", "termination_message"):
            if isinstance(text := getattr(results.solver, name, None), str) and text.strip():
                words.append(" ".join(text.split()))
        return bool(check_optimal_termination(results)), ": ".join(dict.fromkeys(words))


def _refuse_integrals(model: Any, subject: str, remedy: str) -> None:
    for objective in model.component_data_objects(Objective, active=True):
        if any(isinstance(term, Integral) for _, term in terms_of(objective.expr)):
            raise InputError(
                f"{subject} cannot take the integral of this case's volume-delay functions, which only wardrop's own "
                f"Ipopt can evaluate. {remedy}"
            )


def _find(name: str) -> Any:
    from pyomo.environ import SolverFactory

    quiet = logging.getLogger("pyomo.opt")
    disabled, quiet.disabled = quiet.disabled, True
    try:
        solver = SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"Pyomo finds no solver '{name}'. Install it, or leave the solver out to use Ipopt.")
    finally:
        quiet.disabled = disabled
    return solver


def global_bound(model: Any, seconds: float) -> float | None:
    """SCIP's lower bound on a model's objective. Its best point is left in the model."""
    import pyomo.environ  # noqa: F401  (registers the solvers)
    from pyomo.contrib.solver.common.factory import SolverFactory

    arguments = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    results = SolverFactory("scip_direct").solve(model, time_limit=max(seconds, 1.0), rel_gap=1e-7, **arguments)
    if results.incumbent_objective is None:
        return None
    results.solution_loader.load_vars()
    return results.objective_bound if math.isfinite(results.objective_bound) else None


def nl_texts(model: Any) -> dict[str, str]:
    """A model as the text of an .nl file, and its names as those of the .row and .col files, by their suffixes."""
    from pyomo.repn.plugins.nl_writer import NLWriter

    _refuse_integrals(model, "An .nl file", "State the integral in a formulation of your own.")
    # The writer is given streams, since it would open files in the locale's encoding, which may lack a name's letters.
    streams = {suffix: io.StringIO() for suffix in (".nl", ".row", ".col")}
    as_built = {"scale_model": False, "linear_presolve": False, "skip_trivial_constraints": False}
    NLWriter().write(model, *streams.values(), symbolic_solver_labels=True, **as_built)
    return {suffix: stream.getvalue() for suffix, stream in streams.items()}
