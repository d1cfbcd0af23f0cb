"""The blocks that the dynamic programs share. Flows are in vehicles per step, and steps are numbered from 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Constraint, ConstraintList, NonNegativeReals, RangeSet, Reals, Set, Var, quicksum

from wardrop.basics.frozen import Flags, Floats
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.flows import DynamicFlows

Grid = list[list[Any]]  # [point][edge]: a variable, or 0 where nothing can flow


def add_leg_variables(model: Any, name: str, live: Flags, start: Floats, bounded: Flags | bool) -> Grid:
    """A variable `name[edge, step]` wherever `live[step - 1, edge]`. It is `bounded` at zero only where nothing implies that."""
    points, commodities = np.nonzero(live)
    keys = list(zip(commodities.tolist(), (points + 1).tolist(), strict=True))
    model.add_component(name, variables := Var(Set(initialize=keys, dimen=2)))
    grid = np.zeros(live.shape, dtype=object).tolist()
    values = zip(keys, variables.values(), start[live].tolist(), (live & bounded)[live].tolist(), strict=True)
    for (edge, step), variable, value, is_bounded in values:
        variable.domain = NonNegativeReals if is_bounded else Reals
        variable.set_value(value, skip_validation=True)
        grid[step - 1][edge] = variable
    return grid


def is_live(entry: Any) -> bool:
    return entry.__class__ is not int


def add_conservation(model: Any, commodities: CommodityGraph, supply: Floats, u: Grid, v: Grid) -> None:
    """What enters the edges out of a vertex is what starts there, and what leaves the edges into it.

    The dual of `conservation[vertex, point]` is what one more trip from there adds to the objective.
    """
    rows, tails, heads = {}, commodities.tail.tolist(), commodities.head.tolist()
    for point, (entering, leaving, starting) in enumerate(zip(u, v, supply.tolist(), strict=True)):
        net: dict[int, list[Any]] = {}
        for tail, head, inflow, outflow in zip(tails, heads, entering, leaving, strict=True):
            if is_live(inflow):
                net.setdefault(tail, []).append(inflow)
            if is_live(outflow) and head < commodities.vertices:
                net.setdefault(head, []).append(-outflow)
        rows.update({(vertex, point + 1): quicksum(terms) == starting[vertex] for vertex, terms in net.items()})
    model.conservation = Constraint(Set(initialize=list(rows), dimen=2), rule=lambda _, *key: rows[key])


def add_link_totals(model: Any, start: DynamicFlows, name: str, parts: Grid | None) -> Grid:
    """A variable `name[link, step]`, as [step][link]. It is the sum of `parts` over the link's edges, if there are any."""
    instance = start.instance
    if model.component("links") is None:
        model.links, model.steps = Set(initialize=instance.link_ids.tolist()), RangeSet(instance.clock.steps)
        model.link_totals = ConstraintList()
    model.add_component(name, variables := Var(model.links, model.steps))
    for variable, value in zip(variables.values(), getattr(start.totals, name).T.ravel().tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    grid = as_grid(list(variables.values()), instance.clock.steps)
    for totals, row in zip(grid, parts or (), strict=False):
        terms: list[list[Any]] = [[] for _ in totals]
        for arc, part in zip(start.commodities.arc.tolist(), row, strict=True):
            terms[arc] += [part] * is_live(part)
        for total, on_link in zip(totals, terms, strict=True):
            model.link_totals.add(total == quicksum(on_link))
    return grid


def as_grid(variables: Sequence[Any], points: int) -> Grid:
    return [list(variables[point::points]) for point in range(points)]


def values_of(grid: Grid) -> Floats:
    return np.array([[entry.value if is_live(entry) else 0.0 for entry in row] for row in grid], dtype=float)
