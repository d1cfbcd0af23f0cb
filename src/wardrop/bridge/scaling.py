"""The factors that bring a program's numbers near to one."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Suffix

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.bridge.reduced import Reduced


class Scales(NamedTuple):
    objective: float
    variables: Floats
    constraints: Floats


def scales_of(
    model: Any, reduced: Reduced, units: tuple[float, float] | None, sizes: Mapping[str, float]
) -> Scales | None:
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
    on_objective = 1.0 if program.objective is None else factor(program.objective, objective_size)
    return Scales(on_objective, factors(program.variables, reduced.free), factors(program.constraints, reduced.rows))
