"""The blocks that add variables and equations to a static model."""

from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, NonNegativeReals, Set, Var, quicksum

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Ints
from wardrop.modelling.case import StaticCase
from wardrop.modelling.routing.base import Loads, Routing
from wardrop.modelling.routing.generated import GeneratedPaths
from wardrop.modelling.variables import elastic_pairs, trips_in, variable_pairs


def add_elastic_demand(model: Any, case: StaticCase, *, every_pair: bool = False) -> None:
    """Add the variables `demand[pair]` ≥ 0, the trips that are made, over the set `elastic_pairs`.

    The other O-D pairs keep their fixed trips. Call this before `add_link_flows`.

    Args:
        model: The Pyomo model to add to.
        case: The case that `build` was given.
        every_pair: Whether every O-D pair gets a variable, and not only those with a demand curve.
    """
    instance = case._instance
    if model.component("turn_flow") is not None:
        raise InputError("The link flows already carry fixed trips. Call add_elastic_demand before add_link_flows.")
    chosen = np.arange(len(instance.trips)) if every_pair else elastic_pairs(instance)
    model.elastic_pairs = Set(initialize=case._pair_keys(chosen), dimen=3 if instance.has_modes else 2)
    model.demand = Var(model.elastic_pairs, within=NonNegativeReals)


def add_link_flows(model: Any, case: StaticCase, routing: Routing) -> None:
    """Add `flow[link]` and `turn_flow[from_link, to_link]`, and the routing's equations that make them carry the trips.

    With several modes the variables are `mode_flow[mode, link]` and `turn_flow[mode, from_link, to_link]`, and `flow` is
    their sum in passenger-car equivalents. The sets are `links`, `limited_links`, `turns` and `modes`. Under
    `routing=None` there are no equations, and the formulation states its own.

    The flows have no bound at zero. The routing implies it, and with both an empty link's dual would not be unique.
    """
    instance = case._instance
    if not isinstance(routing, Routing):
        raise InputError(f"The routing is a {type(routing).__name__}. Pass on the one that build was given.")
    loads = None if routing._routes is None else routing._routes.add_to(model, trips_in(model, instance))
    model.links = Set(initialize=instance.link_ids.tolist())
    model.limited_links = Set(initialize=instance.link_ids[instance.limited].tolist())
    model.turns = Set(initialize=case._turn_keys, dimen=2)
    model.modes = Set(initialize=instance.modes.ids.tolist())
    if instance.has_modes:
        pce = dict(zip(model.modes, instance.modes.pce.tolist(), strict=True))
        model.mode_flow = Var(model.modes, model.links)
        model.turn_flow = Var(model.modes, model.turns)
        model.flow = Expression(model.links, rule=lambda _, a: sum(pce[m] * model.mode_flow[m, a] for m in pce))
    else:
        model.flow = Var(model.links)
        model.turn_flow = Var(model.turns)
    if loads is not None:
        define_link_flows(model, case, loads)


def define_link_flows(model: Any, case: StaticCase, loads: Loads) -> None:
    """Add the equations that make the flow on each link and turn what the routing puts there."""
    on_links, count = model.mode_flow if case._instance.has_modes else model.flow, len(model.links)
    _add_definitions(model, "link_flow", on_links, [load for mode in loads for load in mode[:count]])
    _add_definitions(model, "turn_load", model.turn_flow, [load for mode in loads for load in mode[count:]])


def _add_definitions(model: Any, name: str, flows: Any, loads: list[Any]) -> None:
    """x = Σ δ h. The duals of these equations are the links' costs."""
    model.add_component(name, equations := Constraint(flows.index_set()))
    for (key, flow), load in zip(flows.items(), loads, strict=True):
        equations[key] = flow == load


def add_path_costs(model: Any, case: StaticCase, routing: Routing) -> None:
    """Add the path costs that a complementarity program needs. Call this after `add_link_flows`, with generated paths.

    `cost[mode, arc]` is a variable over the set `costed_arcs`, which the formulation defines. An arc is a link's id, or
    'A → B' for a turn. From it follow the expressions `above_least[path]`, by which a path costs more than the least of
    its O-D pair, and `least_cost[pair]` for each of `elastic_pairs`.
    """
    routes, instance = routing._routes, case._instance
    if not isinstance(routes, GeneratedPaths) or model.component("path_flow") is None:
        raise InputError('add_path_costs needs routing="paths", and comes after add_link_flows.')
    options, bundle_mode = routes.bundles.options, routes.bundles.mode.tolist()
    modes, names = instance.modes.ids.tolist(), case._arc_names
    model.costed_arcs = Set(dimen=2)
    model.cost = Var(model.costed_arcs, dense=False)
    model.least = Var(model.bundles)  # μ, over the arcs in which a bundle's paths differ

    def cost_over(mode: int, arcs: Ints) -> Any:
        keys = [(modes[mode], names[arc]) for arc in arcs.tolist()]
        model.costed_arcs.update(key for key in keys if key not in model.costed_arcs)
        return quicksum(model.cost[key] for key in keys)

    model.above_least = Expression(model.paths)
    for path, bundle in enumerate(options.pair.tolist()):
        model.above_least[path] = cost_over(bundle_mode[bundle], options.arcs_of(path)) - model.least[bundle]
    pairs = variable_pairs(model, instance)
    keys = case._pair_keys(pairs)
    model.least_cost, common = Expression(keys), routes.bundles.common()
    for key, pair in zip(keys, pairs.tolist(), strict=True):
        shared = cost_over(int(instance.pairs.mode[pair]), common.arcs_of(pair))
        model.least_cost[key] = shared + sum(model.least[bundle] for bundle in routes.bundles.of_pair(pair).tolist())
