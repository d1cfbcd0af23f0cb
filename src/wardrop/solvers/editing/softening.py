"""Lets constraints be broken at a price, since a restricted model can be infeasible where the full one is not."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pyomo.common.modeling import unique_component_name
from pyomo.core import Block, NonNegativeReals, Objective, Var, quicksum, value


@contextmanager
def softened(model: Any, constraints: Sequence[Any], sizes: Sequence[float], penalty: float) -> Iterator[None]:
    """Inside, breaking a constraint by its size costs the penalty. Afterwards the model is as it was."""
    if not constraints:
        yield
        return
    objective = next(model.component_data_objects(Objective, active=True))
    originals = [(component, component.expr) for component in (objective, *constraints)]
    model.add_component(unique_component_name(model, "softening"), block := Block())
    slacks = block.slack = Var(range(len(constraints)), (1, -1), within=NonNegativeReals, dense=False)
    terms = []
    for k, (constraint, size) in enumerate(zip(constraints, sizes, strict=True)):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        now = value(body, exception=False)
        for sign, bound in ((1, lower), (-1, upper)):
            if bound is not None:
                slacks[k, sign].set_value(0.0 if now is None else max(sign * (bound - now) / size, 0.0))
                body = body + sign * size * slacks[k, sign]
                terms.append(penalty * slacks[k, sign])
        constraint.set_value(body == lower if lower is not None and lower == upper else (lower, body, upper))
    objective.expr = objective.expr + (1 if objective.is_minimizing() else -1) * quicksum(terms)
    try:
        yield
    finally:
        for component, expression in originals:
            component.set_value(expression)
        model.del_component(block)
