"""A dynamic model that is built only so that an edit can be evaluated at flows from elsewhere."""

from collections.abc import Callable
from typing import Any

from wardrop.modelling.formulation import Formulation
from wardrop.problem.dynamic.control import Control
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.system_optimum import SystemOptimum
from wardrop.solvers.dynamic.local_search import everywhere
from wardrop.solvers.dynamic.optimal_control import OptimalControl
from wardrop.solvers.dynamic.program import Program
from wardrop.solvers.dynamic.system_optimum import DynamicSystemOptimum
from wardrop.solvers.dynamic.user_optimum import DynamicUserOptimum


def with_edit_stated(formulation: Formulation, reference: DynamicFlows, edit: Callable[[Any], object]) -> Program:
    instance = reference.instance
    program: Program
    if isinstance(instance, Control):
        program = OptimalControl(formulation, reference, everywhere(instance), True)
    elif isinstance(instance, SystemOptimum):
        program = DynamicSystemOptimum(formulation, reference, everywhere(instance), True)
    else:
        program = DynamicUserOptimum(formulation, reference, True)
    program.free_the_totals()
    program.state(edit)
    return program
