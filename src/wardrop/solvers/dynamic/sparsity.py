"""The routing that each dynamic formulation is given: only the flows that vehicles can reach get a variable."""

from typing import Any

import numpy as np

from wardrop.basics.frozen import Flags
from wardrop.modelling.dynamic_case import DynamicRouting, Key, TimedRoutes
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.problem.dynamic.propagation import cheapest_ways


def by_link(start: DynamicFlows, live: list[Flags], stated: Flags) -> DynamicRouting:
    """For one destination. The model has the `stated` edges, and `live` flags its inflows, outflows and vehicles."""
    edges, vertices = _keys(start, [()] * len(stated))
    links = start.instance.link_ids[start.commodities.arc[stated]].tolist()
    return DynamicRouting(start.commodities, edges, vertices, links, *live)


def reached_when_spread(start: DynamicFlows, kept: Flags) -> list[Flags]:
    """The inflows, outflows and vehicles of each step that are not zero if every `kept` edge is used."""
    clock, spread = start.instance.clock, start.instance.replay(start.commodities.shares(1.0 * kept))
    parts = spread.inflow, spread.outflow, spread.vehicles
    return [(clock.by_step(part) > 0).repeat(clock.stages, axis=0) for part in parts]


def by_destination(start: DynamicFlows, kept: Flags) -> DynamicRouting:
    """Only `kept[step, edge]` may be entered, and no vehicle leaves a link in the step in which it entered."""
    instance, commodities = start.instance, start.commodities
    enter, leave, stay = np.zeros((3, *start.inflow.shape), dtype=bool)
    for k, supply in enumerate(instance.supply):
        leave[k] = stay[k - 1] if k else False
        enter[k] = kept[k] & _has_traffic(start, supply, leave[k])
        stay[k] = enter[k] | leave[k]
    edges, vertices = _keys(start, [(zone,) for zone in instance.zones_at(commodities.owner).tolist()])
    return DynamicRouting(commodities, edges, vertices, instance.link_ids.tolist(), enter, leave, stay)


def by_route(start: DynamicFlows) -> TimedRoutes:
    """The flows that lie on some way from a trip's start to its arrival within the horizon, at the start's link times."""
    instance, commodities = start.instance, start.commodities
    schedule = instance.schedule(start.times)
    ways = cheapest_ways(commodities, schedule, Totals(*np.zeros((3, *schedule.latest.shape))))
    leads_on = np.isfinite(ways.vertices[:, commodities.head]) & schedule.may_leave[:, commodities.arc]
    now = np.arange(instance.clock.steps)[:, None]
    enter, leave = np.zeros((2, *start.inflow.shape), dtype=bool)
    for k, supply in enumerate(commodities.supply(instance.entering)):
        enter[k] = _has_traffic(start, supply, leave[k]) & np.isfinite(ways.edges[k])
        is_due = (now >= schedule.earliest[k, commodities.arc]) & (now <= schedule.latest[k, commodities.arc])
        leave |= enter[k] & leads_on & is_due
    edges, vertices = _keys(start, [(route + 1,) for route in commodities.owner.tolist()])
    for pair, source in enumerate(commodities.source.tolist()):
        vertices[source] = (instance.name_pair(pair), vertices[source][-1])
    stay = np.logical_or.accumulate(enter) & np.logical_or.accumulate(leave[::-1])[::-1]
    return TimedRoutes(commodities, edges, vertices, instance.link_ids.tolist(), enter, leave, stay, schedule)


def _has_traffic(start: DynamicFlows, supply: Any, leaving: Flags) -> Flags:
    """The edges at whose tail trips start or vehicles arrive, in one step."""
    commodities = start.commodities
    return (supply + commodities.arriving(leaving[None])[0])[commodities.tail] > 0


def _keys(start: DynamicFlows, owners: list[Key]) -> tuple[list[Key], list[Key]]:
    """The ids of the edges and of the vertices, from those of each edge's destination or route."""
    ids, commodities = start.instance.link_keys(), start.commodities
    links, nodes = ids["link"][commodities.arc].tolist(), ids["from_node"][commodities.arc].tolist()
    edges = [(*owner, link) for owner, link in zip(owners, links, strict=True)]
    return edges, [(*owners[edge], nodes[edge]) for edge in commodities.first[:-1].tolist()]
