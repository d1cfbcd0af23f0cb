"""The factors that bring a program's numbers near to one."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Suffix
from pyomo.core.base.suffix import SuffixFinder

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
    suffixes = model.component_objects(Suffix, active=True)
    is_given = any(suffix.local_name == "scaling_factor" and len(suffix) for suffix in suffixes)
    given = SuffixFinder("scaling_factor", context=model)  # looks in each block that holds a component
    if units is None and not is_given:
        return None
    size, objective_size = units or (1.0, 1.0)

    def factor(component: Any, default: float) -> float:
        value = given.find(component) if is_given else None
        if value is None:
            return 1 / sizes.get(component.parent_component().local_name, default)
        if not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise InputError(f"The scaling_factor of {component.name} is {value!r}. Make it a positive number.")
        return float(value)

    def factors(components: list[Any], chosen: Ints) -> Floats:
        if not sizes and not is_given:
            return np.full(len(chosen), 1 / size)
        return np.array([factor(components[k], size) for k in chosen.tolist()], dtype=float)

    program = reduced.program
    on_objective = 1.0 if program.objective is None else factor(program.objective, objective_size)
    return Scales(on_objective, factors(program.variables, reduced.free), factors(program.constraints, reduced.rows))
