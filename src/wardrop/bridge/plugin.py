"""Registers the bridge with Pyomo, as `SolverFactory("wardrop_ipopt")`."""

import math
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pyomo.common.tee import TeeStream, capture_output
from pyomo.core import Suffix, SymbolMap
from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import (
    OptSolver,
    Solution,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.run import without_collecting
from wardrop.bridge import ipopt, route
from wardrop.bridge.endings import Code
from wardrop.bridge.program import NonlinearProgram
from wardrop.bridge.reduced import Reduced
from wardrop.bridge.scaling import declared_scales

NAME = "wardrop_ipopt"
# They concern files that Pyomo writes for an executable, or ask for what is done anyway.
_WITHOUT_EFFECT = {"symbolic_solver_labels", "keepfiles", "file_determinism", "report_timing", "suffixes", "warmstart"}
# They belong to the executable's reader of those files, and Ipopt itself does not know them.
_AMPL_OPTIONS = {"halt_on_ampl_error", "wantsol"}
_CONSTANT_TOLERANCE = 1e-8  # what Pyomo's own writers allow a constraint without variables
_OPTIMAL = (SolverStatus.ok, TerminationCondition.optimal, SolutionStatus.optimal)
_OUT_OF_TIME = (SolverStatus.warning, TerminationCondition.maxTimeLimit, SolutionStatus.stoppedByLimit)
_ENDINGS: dict[int, tuple[Any, Any, Any]] = {
    Code.SOLVED: _OPTIMAL,
    Code.ACCEPTABLE: _OPTIMAL,
    Code.FEASIBLE_POINT: _OPTIMAL,
    Code.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible, SolutionStatus.infeasible),
    Code.DIVERGING: (SolverStatus.warning, TerminationCondition.unbounded, SolutionStatus.unbounded),
    Code.TINY_STEP: (SolverStatus.warning, TerminationCondition.minStepLength, SolutionStatus.other),
    Code.ITERATION_LIMIT: (SolverStatus.warning, TerminationCondition.maxIterations, SolutionStatus.stoppedByLimit),
    Code.STOPPED: _OUT_OF_TIME,
    Code.CPU_TIME_LIMIT: _OUT_OF_TIME,
    Code.WALL_TIME_LIMIT: _OUT_OF_TIME,
}
_FAILURE = (SolverStatus.error, TerminationCondition.error, SolutionStatus.error)


@SolverFactory.register(NAME, doc="The Ipopt that comes with wardrop")
class WardropIpopt(OptSolver):
    """Ipopt for any smooth Pyomo model, with the defaults and the suffixes of the Ipopt executable."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": NAME})
        self._capabilities.update({"linear": True, "quadratic_objective": True, "quadratic_constraint": True})

    def _get_version(self) -> tuple[int, ...]:
        return (*route.version(), 0)

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        tee: bool = False,
        logfile: Any = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        **others: Any,
    ) -> Any:
        """Solve from the variables' values, and return Pyomo's `SolverResults`."""
        if unknown := sorted(others.keys() - _WITHOUT_EFFECT):
            raise InputError(f"{NAME} takes no keyword {unknown[0]}. Give Ipopt's own options in options=.")
        if not isinstance(model, BlockData) or not model.is_constructed():
            raise InputError(f"{NAME} takes a ConcreteModel or a block. For an AbstractModel, call create_instance.")
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string)}
        given = {name.removeprefix("OF_"): value for name, value in given.items() if name not in _AMPL_OPTIONS}
        if not tee and logfile is None:
            given.update(print_level=0, sb="yes")
        began = time.perf_counter()
        deadline = math.inf if timelimit is None else began + timelimit
        with without_collecting():
            program = NonlinearProgram(model, is_general=True)
        reduced = Reduced(
            program, lambda _: time.perf_counter() >= deadline, is_damped=False, tolerance=_CONSTANT_TOLERANCE
        )
        scales = declared_scales(model, reduced) if given.get("nlp_scaling_method") == "user-scaling" else None
        start = _warm_start(model, program) if given.get("warm_start_init_point") == "yes" else None
        with _logging_to(tee, logfile):
            point = ipopt.optimise(reduced, given, scales, start)
        results = _results(model, program, point)
        results.solver.time = time.perf_counter() - began
        if load_solutions:
            if results.solver.status == SolverStatus.error:
                raise ValueError(f"Ipopt failed: {point.report.message} Pass load_solutions=False to get its results.")
            solutions = model.solutions if hasattr(model, "solutions") else ModelSolutions(model)
            solutions.load_from(results)
            results.solution.clear()
        return results


@contextmanager
def _logging_to(tee: bool, logfile: Any) -> Iterator[None]:
    """Ipopt writes to the process's standard output, which a notebook would not show."""
    with ExitStack() as stack:
        streams = [sys.stdout] if tee else []
        if logfile is not None:
            streams.append(stack.enter_context(open(logfile, "w", encoding="utf-8")))
        if streams:
            stack.enter_context(capture_output(TeeStream(*streams), capture_fd=True))
        yield


def _warm_start(model: Any, program: NonlinearProgram) -> ipopt.WarmStart:
    def exported(name: str, components: list[Any], default: float) -> Floats:
        suffix = model.component(name)
        if not isinstance(suffix, Suffix) or not suffix.active or not suffix.export_enabled():
            return np.full(len(components), default)
        return np.array([suffix.get(component, 0.0) for component in components], dtype=float)

    sign = program.sign
    return ipopt.WarmStart(
        constraints=-sign * exported("dual", program.constraints, 0.0),
        lower=sign * exported("ipopt_zL_in", program.variables, sign),
        upper=-sign * exported("ipopt_zU_in", program.variables, -sign),
    )


def _results(model: Any, program: NonlinearProgram, point: ipopt.Point) -> Any:
    results, solution, symbols = SolverResults(), Solution(), SymbolMap()
    solver, problem, report = results.solver, results.problem, point.report
    solver.status, solver.termination_condition, solution.status = _ENDINGS.get(report.code, _FAILURE)
    solver.name, solver.message, solver.return_code = NAME, report.message, int(report.code)
    solver.iterations = report.iterations
    problem.name, problem.number_of_objectives = model.name, int(program.objective is not None)
    problem.number_of_variables, problem.number_of_constraints = len(program.variables), len(program.constraints)
    if program.objective is not None:
        problem.sense = program.objective.sense
    for k, variable in enumerate(program.variables):
        cost = float(point.reduced_costs[k])
        entry = {"Value": float(point.x[k]), "rc": cost}
        if math.isfinite(program.least[k]):
            entry["ipopt_zL_out"] = cost if program.sign * cost > 0 else 0.0
        if math.isfinite(program.most[k]):
            entry["ipopt_zU_out"] = cost if program.sign * cost < 0 else 0.0
        symbols.addSymbol(variable, f"v{k}")
        solution.variable[f"v{k}"] = entry
    for k, constraint in enumerate(program.constraints):
        symbols.addSymbol(constraint, f"c{k}")
        solution.constraint[f"c{k}"] = {"Dual": float(point.duals[k])}
    results.solution.insert(solution)
    results._smap, results._smap_id = symbols, None
    return results
