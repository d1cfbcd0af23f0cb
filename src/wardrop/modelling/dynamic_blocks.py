"""The blocks that the dynamic formulations share. Flows are in vehicles per step, and steps are numbered from 1."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Param, RangeSet, Set, TransformationFactory, Var, quicksum

from wardrop.modelling.dynamic_case import DynamicCase, DynamicRouting, Key


class SparseFlows(dict[Key, Any]):
    """Variables by destination or route, link and step. Where nothing can flow there is none, and this gives 0."""

    def __init__(self, variables: Any, links: Collection[Any]) -> None:
        super().__init__(variables.items())
        self._links = set(links)

    def __missing__(self, key: Key) -> int:
        if len(key) != 3 or key[1] not in self._links:
            raise KeyError(f"{key} is not a destination or route, a link and a step")
        return 0


def add_links_and_steps(model: Any, case: DynamicCase) -> None:
    model.links, model.steps = Set(initialize=case.links.index.tolist()), RangeSet(case.steps)
    model.step_length = Param(initialize=case.step)


def discretise(model: Any, case: DynamicCase) -> None:
    """Turn `model.time` into `points` after the start, with the `weight` of each in an integral."""
    from pyomo.dae.plugins import colloc, finitedifference  # noqa: F401  (they register the transformations)

    if case.stages == 1:
        TransformationFactory("dae.finite_difference").apply_to(model, nfe=case.steps, scheme="BACKWARD")
    else:
        collocation = TransformationFactory("dae.collocation")
        collocation.apply_to(model, nfe=case.steps, ncp=case.stages, scheme="LAGRANGE-RADAU")
    model.points = Set(initialize=list(model.time)[1:])
    model.weight = Param(model.points, initialize=dict(zip(model.points, case.weights, strict=True)))


def link_parameter(model: Any, case: DynamicCase, column: str) -> Param:
    """A column of `case.links`, over `model.links`."""
    values = case.links[column].to_dict()
    return Param(model.links, initialize={link: values[link] for link in model.links})


def index_set(keys: Collection[Key]) -> Set:
    """Of destinations or routes, links and steps."""
    return Set(initialize=list(keys), dimen=3)


def add_flows(model: Any, name: str, keys: Set) -> SparseFlows:
    """A variable `name` that is not negative."""
    model.add_component(name, Var(keys, within=NonNegativeReals))
    return SparseFlows(model.component(name), model.links)


def add_link_totals(model: Any, name: str, parts: Mapping[Key, Any]) -> Any:
    """A variable `name[link, step]`, which the constraint `total_name` makes the sum over destinations or routes."""
    on_link = defaultdict(list)
    for key, part in parts.items():
        on_link[key[1:]].append(part)
    total = Var(model.links, model.steps)
    model.add_component(name, total)
    rows = Constraint(model.links, model.steps, rule=lambda _, a, k: total[a, k] == quicksum(on_link[a, k]))
    model.add_component(f"total_{name}", rows)
    return total


def add_conservation(model: Any, case: DynamicCase, routing: DynamicRouting, u: Any, v: Any, times: Any) -> None:
    """What enters the links out of a node is the trips that start there, and what leaves the links into it.

    `conservation` is indexed by destination or route, node, and one of the `times`. The routes of a pair share the row at
    their origin. The dual is what one more trip from there adds to the objective.
    """
    commodities, times = routing.commodities, list(times)
    tails, heads = commodities.tail.tolist(), commodities.head.tolist()
    supply = commodities.supply(case._instance.entering)
    goes_on = routing.may_leave & (commodities.head < commodities.vertices)
    rows = {}
    for point, time in enumerate(times):
        enters, leaves, starting = routing.may_enter[point].tolist(), goes_on[point].tolist(), supply[point].tolist()
        net = defaultdict(list)
        for edge in np.flatnonzero(routing.may_enter[point] | goes_on[point]).tolist():
            key = (*routing.edges[edge], time)
            if enters[edge]:
                net[tails[edge]].append(u[key])
            if leaves[edge]:
                net[heads[edge]].append(-v[key])
        for vertex, terms in net.items():
            rows[(*routing.vertices[vertex], time)] = quicksum(terms) == starting[vertex]
    model.junctions = Set(initialize=list(rows), dimen=len(routing.vertices[0]) + 1)
    model.conservation = Constraint(model.junctions, rule=rows)
