"""The blocks that every static program is made of."""

from collections.abc import Sequence
from typing import Any

from pyomo.core import Constraint, Set, Var, quicksum

from wardrop.core.frozen import Floats
from wardrop.core.static import costs
from wardrop.core.static.instance import Instance


def add_link_flows(model: Any, instance: Instance, loads: Sequence[Sequence[Any]], start: Floats) -> None:
    """x_a = the load that the routing puts on link a. The dual of `link_flow[a]` is the link's price.

    `flow` has no bound at zero. The routing implies it, and with both the dual of an empty link would not be unique.
    """
    links = instance.link_ids.tolist()
    model.links = Set(initialize=links)
    model.flow = Var(model.links, initialize=dict(zip(links, start[0].tolist(), strict=True)))
    load = dict(zip(links, loads[0], strict=True))
    model.link_flow = Constraint(model.links, rule=lambda model, a: model.flow[a] == load[a])


def beckmann_integral(model: Any, instance: Instance) -> Any:
    """Σ_a ∫₀^x t_a. For the system optimum t is the marginal cost, which makes this the total cost."""
    return quicksum(
        term
        for curve, x in zip(instance.price_curves[0].tolist(), model.flow.values(), strict=True)
        for term in integral_terms(curve, x)
    )


def power_of(z: Any, scale: float, power: float) -> Any:
    """(z / scale)^power. Round-off can leave a flow just below zero, where a fractional power has no value."""
    base = z if scale == 1 else z / scale
    return base if power == 1 else base ** int(power) if float(power).is_integer() else abs(base) ** power


def cost(curve: Sequence[float], z: Any) -> Any:
    return sum(c * power_of(z, s, p) if p else c for c, s, p in costs.terms(curve) if c)


def integral_terms(curve: Sequence[float], z: Any) -> list[Any]:
    return [c * s / (p + 1) * power_of(z, s, p + 1) for c, s, p in costs.terms(curve) if c]
