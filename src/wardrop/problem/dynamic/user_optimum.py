"""Ran, Boyce and LeBlanc's route-based dynamic user optimum with signals, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.basics.errors import InfeasibleError, some
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.paths import Paths, collect, varied_paths
from wardrop.problem import costs
from wardrop.problem.dynamic.commodities import CommodityGraph, by_route
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import DynamicInstance, Prices, Totals, Traffic
from wardrop.problem.dynamic.propagation import (
    Schedule,
    Ways,
    cheapest_ways,
    load_all_or_nothing,
    next_green,
    schedule_of,
)
from wardrop.problem.dynamic.signal_plans import Signal, open_steps

_FIRST_ROUTES = 3  # for each pair
_CHEAPER = 1e-6  # of a route's cost: what a new one must save
_ROUND_OFF = 1e-9  # of a step


@dataclass(frozen=True, eq=False)
class UserOptimum(DynamicInstance):
    """A link's time is c = C(x) + α u² + β v², with x at the start of the step and the flows as rates.

    g1 and g2 share C(x) equally. `inflow_factor` and `outflow_factor` are α and β for flows in vehicles per step.
    Beyond `queue_start` vehicles C is a straight line, on which each further one adds the `headway`.
    """

    inflow_factor: Floats
    outflow_factor: Floats
    signals: tuple[Signal, ...]
    queue_start: Floats
    headway: Floats

    family = "dynamic-user-optimum"

    @cached_property
    def may_enter(self) -> Flags:
        return open_steps(self.signals, self.clock, self.graph.arcs)[0] & ~self.closed

    @cached_property
    def may_leave(self) -> Flags:
        return open_steps(self.signals, self.clock, self.graph.arcs)[1]

    @cached_property
    def least_lags(self) -> Ints:
        """The free-flow times in whole steps, of which a link takes at least one."""
        return np.clip(np.ceil(self.vdf[:, 0] / self.clock.step - _ROUND_OFF), 1, self.clock.steps).astype(int)

    @property
    def free_flow_times(self) -> Floats:
        return np.tile(self.vdf[:, 0], (self.clock.steps, 1))

    def lags(self, times: Floats) -> Ints:
        return np.maximum(
            np.minimum(np.floor(times / self.clock.step + 0.5), self.clock.steps).astype(int), self.least_lags
        )

    def schedule(self, times: Floats) -> Schedule:
        return schedule_of(self.lags(times), self.least_lags, self.may_enter, self.may_leave)

    def curve(self, x: Floats, links: Ints | slice | int = slice(None)) -> Floats:
        """C(x)."""
        on_curve = np.minimum(x, self.queue_start[links])
        return costs.time(self.vdf[links], on_curve) + self.headway[links] * (x - on_curve)

    def travel_times(self, totals: Totals) -> Floats:
        """The link's time, and the wait at the red that a vehicle then meets at its end."""
        times = self.link_times(totals)
        due = np.minimum(np.arange(self.clock.steps)[:, None] + self.lags(times), self.clock.steps)
        return times + self.clock.step * (next_green(self.may_leave, due) - due)

    def link_times(self, totals: Totals) -> Floats:
        u, v, x = totals
        return self.curve(_at_start(x)) + self.inflow_factor * u**2 + self.outflow_factor * v**2

    def step_costs(self, u: Floats, v: Floats, x: Floats, links: Ints | slice | int) -> Floats:
        """Δt (∫₀ᵘ g1 + ∫₀ᵛ g2), from the vehicles at the start of the step."""
        moving = self.inflow_factor[links] * u**3 + self.outflow_factor[links] * v**3
        return (u + v) / 2 * self.curve(np.maximum(x, 0.0), links) + moving / 3

    def objective(self, totals: Totals) -> float:
        return exact_sum(self.step_costs(totals.inflow, totals.outflow, _at_start(totals.vehicles), slice(None)))

    def slopes(self, totals: Totals) -> Totals:
        (u, v, _), x = totals, _at_start(totals.vehicles)
        half, crowding = self.curve(x) / 2, (u + v) / 2 * costs.slope(self.vdf, np.minimum(x, self.queue_start))
        on_vehicles = np.vstack((crowding[1:], np.zeros(self.graph.arcs)))
        return Totals(half + self.inflow_factor * u**2, half + self.outflow_factor * v**2, on_vehicles)

    def prices(self, flows: Traffic) -> Prices:
        return Prices(*self.ways(flows, flows.commodities)[:2])

    def ways(self, flows: Traffic, commodities: CommodityGraph) -> Ways:
        assert flows.times is not None
        return cheapest_ways(commodities, self.schedule(flows.times), flows.slopes)

    def all_or_nothing(self, routes: Paths, times: Floats, slopes: Totals | None = None) -> DynamicFlows:
        """Every trip that can arrive in time on its cheapest way, by default in the empty network."""
        commodities = by_route(routes)
        slopes = slopes or self.slopes(Totals(*np.zeros((3, *times.shape))))
        ways = cheapest_ways(commodities, self.schedule(times), slopes)
        inflow, outflow = load_all_or_nothing(commodities, ways, commodities.supply(self.entering))
        return DynamicFlows(
            self, commodities, inflow, outflow, np.cumsum(inflow - outflow, axis=0), routes=routes, times=times
        )

    def late_pairs(self, commodities: CommodityGraph, times: Floats) -> Ints:
        """The pairs with trips that cannot arrive within the horizon at these link times."""
        ways = cheapest_ways(commodities, self.schedule(times), Totals(*np.zeros((3, *times.shape))))
        return np.flatnonzero((np.isinf(ways.vertices[:, commodities.source]) & (self.entering > 0)).any(axis=0))

    def refuse_short_horizon(self, commodities: CommodityGraph, times: Floats, reason: str) -> None:
        if len(late := self.late_pairs(commodities, times)):
            horizon = self.clock.step * self.clock.steps
            raise InfeasibleError(
                f"The horizon of {horizon:g} is too short: {reason}, trips of {some(map(self.name_pair, late), len(late))} "
                f"cannot arrive by then. Lengthen it, as with --horizon {2 * horizon:g}."
            )

    def with_routes(self, routes: Paths, ways: Ways, wanted: Flags) -> Paths:
        """Add the cheapest way by destination for each `wanted[step, pair]`, unless it comes to a node twice."""
        commodities = self.commodities
        known = {(w, tuple(routes.arcs_of(p).tolist())): None for p, w in enumerate(routes.pair.tolist())}
        for k, w in np.argwhere(wanted & (ways.next_edge[:, commodities.source] >= 0)).tolist():
            vertices, arcs = [commodities.source[w]], list[int]()
            while vertices[-1] < commodities.vertices:
                edge = ways.next_edge[k, vertices[-1]]
                k, vertices, arcs = (
                    ways.exit[k, edge],
                    [*vertices, commodities.head[edge]],
                    [*arcs, int(commodities.arc[edge])],
                )
            if len(set(vertices)) == len(vertices):
                known[w, tuple(arcs)] = None
        return collect(((w, arcs, 0.0) for w, arcs in known), len(commodities.source))

    def with_cheaper_routes(self, flows: DynamicFlows) -> Paths:
        """The flows' routes, and any that is cheaper at their slopes and link times."""
        assert flows.routes is not None
        ways, known = self.ways(flows, self.commodities), flows.prices.vertices[:, flows.commodities.source]
        is_beaten = ways.vertices[:, self.commodities.source] < known * (1 - _CHEAPER)
        return self.with_routes(flows.routes, ways, is_beaten & (self.entering > 0))

    def with_quickest(self, routes: Paths, times: Floats) -> Paths:
        none = np.zeros(times.shape)
        return self.with_routes(
            routes,
            cheapest_ways(self.commodities, self.schedule(times), Totals(none, none, none + 1)),
            self.entering > 0,
        )

    def check_routes(self) -> None:
        _ = self.first_routes

    @cached_property
    def first_routes(self) -> Paths:
        """A few short routes for each pair, and the quickest through the signals. Refuses a horizon too short for any."""
        self.refuse_short_horizon(self.commodities, self.free_flow_times, "even at free flow")
        routes = varied_paths(self.graph, self.pairs, self.free_flow[None], _FIRST_ROUTES, np.random.default_rng(0))
        return self.with_quickest(routes, self.free_flow_times)


def _at_start(vehicles: Floats) -> Floats:
    return np.maximum(np.vstack((np.zeros(vehicles.shape[1]), vehicles[:-1])), 0.0)
