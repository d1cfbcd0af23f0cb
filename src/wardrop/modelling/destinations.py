"""Flows by destination over the links of logit route choice, in which its equilibrium needs no paths."""

from collections import defaultdict
from typing import Any

import numpy as np
from pyomo.core import Any as Anything
from pyomo.core import Expression, NonNegativeReals, Param, Set, Var, quicksum

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags
from wardrop.modelling.blocks import add_link_flows, define_link_flows
from wardrop.modelling.case import StaticCase
from wardrop.modelling.routing.base import Routing
from wardrop.modelling.variables import demand_variables, trips_in
from wardrop.problem.logit.choice import Logit


def add_destination_flows(model: Any, case: StaticCase) -> None:
    """Add the flows to each destination over the case's logit routes, and `add_link_flows` with those as their sums.

    Every index begins with a mode, which is '' if the case names none, and a destination's node. An arc is a link's id, or
    'A → B' for a turn, and leads from the node `tail[arc]` to the node `head[arc]`.

    `destination_flow[mode, destination, arc]` ≥ 0 is a variable over the set `destination_arcs`. For each of the set
    `destination_nodes`, which leaves out the destination itself, `exits[mode, destination, node]` are the arcs that
    may be taken from there, and `arriving[mode, destination, node]` is what starts there or flows in. The formulation
    states how that is shared among the exits.
    """
    instance, logit = case._instance, case._instance.logit
    if logit is None:
        raise InputError('add_destination_flows is for logit route choice. Give the Formulation needs={"logit"}.')
    if model.component("turn_flow") is not None:
        raise InputError("add_destination_flows adds the link flows too. Leave out add_link_flows.")
    add_link_flows(model, case, Routing(None))
    modes, arc_names, node_names = instance.modes.ids.tolist(), case._arc_names, case._node_names
    tail, head, mode_of_row = instance.graph.tail.tolist(), instance.graph.head.tolist(), logit.mode.tolist()
    row_keys = [(modes[mode], node_names[end]) for mode, end in zip(mode_of_row, logit.destination, strict=True)]
    arcs, nodes = np.argwhere(logit.usable).tolist(), np.argwhere(nodes_with_exits(logit)).tolist()

    for name, ends in (("tail", tail), ("head", head)):
        node_of_arc = {arc: node_names[node] for arc, node in zip(arc_names, ends, strict=True)}
        model.add_component(name, Param(arc_names, initialize=node_of_arc, within=Anything))
    model.destination_arcs = Set(initialize=[(*row_keys[row], arc_names[arc]) for row, arc in arcs], dimen=3)
    model.destination_nodes = Set(initialize=[(*row_keys[row], node_names[node]) for row, node in nodes], dimen=3)
    model.destination_flow = Var(model.destination_arcs, within=NonNegativeReals)
    exits, entering = defaultdict(list), defaultdict(list)
    loads: list[list[list[Any]]] = [[[] for _ in arc_names] for _ in modes]
    for (row, arc), x in zip(arcs, model.destination_flow.values(), strict=True):
        exits[*row_keys[row], node_names[tail[arc]]].append(arc_names[arc])
        entering[row, head[arc]].append(x)
        loads[mode_of_row[row]][arc].append(x)
    model.exits = Set(model.destination_nodes, initialize=exits)
    model.arriving = Expression(model.destination_nodes)
    starting = logit.starting.astype(object)
    if demand_variables(model):
        for row, node, trips in zip(logit.row_of_pair, logit.origin_of_pair, trips_in(model, instance), strict=True):
            starting[row, node] = trips
    for key, (row, node) in zip(model.destination_nodes, nodes, strict=True):
        model.arriving[key] = quicksum(entering[row, node], start=starting[row, node])
    define_link_flows(model, case, [[quicksum(terms) for terms in of_mode] for of_mode in loads])


def nodes_with_exits(logit: Logit) -> Flags:
    """By row and node. In this order they make up `model.destination_nodes`, as `usable` does `destination_arcs`."""
    rows, arcs = np.nonzero(logit.usable)
    has_exit = np.zeros(logit.starting.shape, dtype=bool)
    has_exit[rows, logit.chains.forward.tail[arcs]] = True
    return has_exit
