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
    """The factors for one of our models, or None to leave the scaling to Ipopt.

    Only the model's own Suffix counts, since one in a block that an edit added knows nothing of `units`.
    """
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
        return _checked(component, given[component if component in given else container])

    def factors(components: list[Any], chosen: Ints) -> Floats:
        if not sizes and not given:
            return np.full(len(chosen), 1 / size)
        return np.array([factor(components[k], size) for k in chosen.tolist()], dtype=float)

    program = reduced.program
    on_objective = 1.0 if program.objective is None else factor(program.objective, objective_size)
    return Scales(on_objective, factors(program.variables, reduced.free), factors(program.constraints, reduced.rows))


def declared_scales(model: Any, reduced: Reduced) -> Scales:
    """The factors as Pyomo's writers find them, on the model or on any block that holds the component."""
    finder, program = SuffixFinder("scaling_factor", default=1.0, context=model), reduced.program

    def factors(components: list[Any]) -> Floats:
        return np.array([_checked(component, finder.find(component)) for component in components], dtype=float)

    on_objective = 1.0 if program.objective is None else _checked(program.objective, finder.find(program.objective))
    return Scales(on_objective, factors(program.variables)[reduced.free], factors(program.constraints)[reduced.rows])


def _checked(component: Any, factor: object) -> float:
    if not isinstance(factor, Real) or not 0 < float(factor) < math.inf:
        raise InputError(f"The scaling_factor of {component.name} is {factor!r}. Make it a positive number.")
    return float(factor)
