"""The variables that the blocks have put in a model, in the order of the instance's arrays."""

from typing import Any

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Ints
from wardrop.problem.static.instance import StaticInstance

FlowVariables = list[list[Any]]  # [mode][arc]


def flow_variables(model: Any, instance: StaticInstance) -> FlowVariables:
    if model.component("turn_flow") is None:
        raise InputError("The model has no link flows. Call add_link_flows(model, case, routing) first.")
    on_links = list((model.mode_flow if instance.has_modes else model.flow).values())
    on_turns = list(model.turn_flow.values())
    links, turns = len(instance.link_ids), len(instance.turns.before)
    return [
        on_links[mode * links : (mode + 1) * links] + on_turns[mode * turns : (mode + 1) * turns]
        for mode in range(instance.shape[0])
    ]


def elastic_pairs(instance: StaticInstance) -> Ints:
    return np.flatnonzero(instance.demand.is_elastic) if instance.is_elastic else np.empty(0, dtype=int)


def demand_variables(model: Any) -> list[Any]:
    return [] if model.component("elastic_pairs") is None else list(model.demand.values())


def variable_pairs(model: Any, instance: StaticInstance) -> Ints:
    """The pairs of `model.demand`: none, the elastic ones, or all."""
    count = 0 if model.component("elastic_pairs") is None else len(model.elastic_pairs)
    return np.arange(count) if count in (0, len(instance.trips)) else elastic_pairs(instance)


def trips_in(model: Any, instance: StaticInstance) -> list[Any]:
    """Each pair's trips: its variable if it has one, and otherwise a number."""
    trips = instance.trips.tolist()
    for pair, variable in zip(variable_pairs(model, instance).tolist(), demand_variables(model), strict=True):
        trips[pair] = variable
    return trips
