"""The blocks that every static program is made of. `x[mode][arc]` are the flow variables, and `q[pair]` the trips."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, NonNegativeReals, Set, Var, log, quicksum

from wardrop.basics.frozen import Floats
from wardrop.modelling.curves import cost, integral_terms
from wardrop.problem import costs
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

Variables = Sequence[Sequence[Any]]


def add_link_flows(model: Any, instance: StaticInstance, loads: Variables, start: Floats) -> Variables:
    """x_a = the load that the routing puts on each link and turn. The duals of these equations are the prices.

    The flows have no bound at zero. The routing implies it, and with both an empty link's dual would not be unique.
    """
    links, modes, count = instance.link_ids.tolist(), instance.modes.ids.tolist(), len(instance.link_ids)
    model.links = Set(initialize=links)
    model.turns = Set(initialize=arc_keys(instance)[count:], dimen=2)
    model.modes = Set(initialize=modes)
    if (instance.curves[..., costs.POWER] < 1).any():  # such a curve is too steep at zero to start from
        start = np.maximum(start, 1e-12 * start.max())
    by_mode = [model.modes] * instance.has_modes
    for arcs, part, variable, equation in (
        (model.links, slice(count), "mode_flow" if by_mode else "flow", "link_flow"),
        (model.turns, slice(count, None), "turn_flow", "turn_load"),
    ):
        model.add_component(variable, flow := Var(*by_mode, arcs))
        model.add_component(equation, rows := Constraint(*by_mode, arcs))
        values = zip((load for mode in loads for load in mode[part]), start[:, part].ravel().tolist(), strict=True)
        for (key, x), (load, value) in zip(flow.items(), values, strict=True):
            x.set_value(value, skip_validation=True)
            rows[key] = x == load
    if by_mode:
        pce = dict(zip(modes, instance.modes.pce.tolist(), strict=True))
        model.flow = Expression(model.links, rule=lambda _, a: sum(pce[m] * model.mode_flow[m, a] for m in modes))
    return flow_variables(model, instance)


def arc_keys(instance: StaticInstance) -> list[Any]:
    """A link is its id, and a turn its two links, with '' before the start of a trip and after its end."""
    links = [*instance.link_ids.tolist(), ""]
    return [*links[:-1], *((links[a], links[b]) for a, b in zip(*instance.turns, strict=True))]


def flow_variables(model: Any, instance: StaticInstance) -> Variables:
    links, turns = (list(v.values()) for v in (model.mode_flow if instance.has_modes else model.flow, model.turn_flow))
    a, b = len(model.links), len(model.turns)
    return [links[j * a : (j + 1) * a] + turns[j * b : (j + 1) * b] for j in range(instance.shape[0])]


def volume(instance: StaticInstance, x: Variables, arc: int) -> Any:
    return _weighted(instance.modes.pce.tolist(), [mode[arc] for mode in x])


def felt(instance: StaticInstance, x: Variables, mode: int, arc: int) -> Any:
    """z = Σ_i w_ji x_i."""
    return _weighted((instance.weights[mode, :, arc] * ~instance.closed[:, arc]).tolist(), [row[arc] for row in x])


def _weighted(weights: list[float], variables: list[Any]) -> Any:
    return sum(v if w == 1 else w * v for w, v in zip(weights, variables, strict=True) if w)


def add_limits(model: Any, instance: StaticInstance, x: Variables) -> None:
    """x_a ≤ C_a, in passenger-car equivalents. The dual of `capacity[a]` is minus the queueing delay d_a."""
    arc = dict(zip(instance.link_ids[instance.limited].tolist(), instance.limited.tolist(), strict=True))
    model.limited_links = Set(initialize=list(arc))
    model.capacity = Constraint(
        model.limited_links, rule=lambda _, a: volume(instance, x, arc[a]) <= float(instance.limit[arc[a]])
    )


def elastic_pairs(instance: StaticInstance) -> list[int]:
    return np.flatnonzero(instance.demand.is_elastic).tolist() if instance.is_elastic else []


def add_demand(model: Any, start: StaticFlows, within: Any = NonNegativeReals) -> list[Any]:
    """A variable q_rs for each pair whose demand is elastic. The others' trips are constants."""
    instance, elastic = start.instance, elastic_pairs(start.instance)
    pairs, q = instance.pairs, instance.trips.tolist()
    keys = [instance.modes.ids[pairs.mode[elastic]]] * instance.has_modes
    keys += [instance.zones_at(ends[elastic]) for ends in (pairs.origin, pairs.destination)]
    model.elastic_pairs = Set(initialize=list(zip(*(ids.tolist() for ids in keys), strict=True)), dimen=len(keys))
    model.demand = Var(model.elastic_pairs, within=within)
    for w, variable, served in zip(elastic, model.demand.values(), start.trips[elastic].tolist(), strict=True):
        variable.set_value(served, skip_validation=True)
        q[w] = variable
    return q


def user_benefit(instance: StaticInstance, q: Sequence[Any], scale: Floats | None = None) -> Any:
    """Σ_rs ∫₀^q B_rs, where B is the inverse of the demand curve."""
    if not (elastic := elastic_pairs(instance)):
        return 0.0
    weights = np.asarray(instance.scale if scale is None else scale)[instance.pairs.mode]
    columns = (column[elastic].tolist() for column in (*instance.demand, weights))
    return quicksum(
        s * u0 / e * (q[w] * (e + 1 - log(q[w] / most))) if e else s / slope * (q[w] * (most - q[w] / 2))
        for w, most, e, slope, u0, s in zip(elastic, *columns, strict=True)
        if s
    )


def travel_cost(instance: StaticInstance, x: Variables) -> Any:
    """Σ_a ∫₀^x t_a, or the modes' potential. For the system optimum t is the marginal cost, and this the total cost.

    Modes that feel one another through a curve that bends share one integral, which stands under the first of them.
    """
    if instance.has_cross_marginals:
        places = product(*map(range, instance.shape))
        return quicksum(x[j][a] * cost(instance.curves[j, a].tolist(), felt(instance, x, j, a)) for j, a in places)
    assert instance.scale is not None
    terms = []
    for j, curves in enumerate(instance.price_curves.tolist()):
        s, own = float(instance.scale[j]), instance.own_weights[j].tolist()
        is_first = ((instance.weights[j, :j] * ~instance.closed[:j]).sum(axis=0) == 0).tolist()
        for a in np.flatnonzero(~instance.closed[j]).tolist():
            constant, *rising = curves[a]
            terms.append(s * constant * x[j][a])
            if instance.has_modes and rising[0] and not any(rising[1 : costs.FACTOR]):
                terms.append(s * rising[0] / 2 * (x[j][a] * felt(instance, x, j, a)))
            elif is_first[a] and own[a]:
                z = felt(instance, x, j, a) if instance.has_modes or own[a] != 1 else x[j][a]
                terms += integral_terms([0.0, *rising], z, s / own[a])
    return quicksum(terms)
