"""Huang's optimal control model (1)-(5) as arrays: its objective, its dynamics, and its costates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from wardrop.basics.compiled import compiled, exact_sum, inlined
from wardrop.basics.errors import counted
from wardrop.basics.frozen import Floats, Ints
from wardrop.problem import costs
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import DynamicInstance, Prices, Totals, Traffic

FLOOR = -0.5  # of the storage, to keep x from the pole of g. Only the polynomials of collocation dip below zero at all.
_CONTRADICTION = 0.1  # of the free-flow time: how far the time to cross an empty link may differ without a warning


@dataclass(frozen=True, eq=False)
class Control(DynamicInstance):
    """`service` is u Δt, the most that a link can pass in a step. Its outflow is that times g(x) = x / (s + x).

    s is its `storage`: the vehicles at which it passes half of its capacity. The paper's example has s = 1.
    """

    service: Floats
    storage: Floats

    family = "optimal-control"

    def leaving(self, vehicles: Floats, arcs: Ints) -> tuple[Floats, Floats]:
        """u Δt g(x) and its slope, as [point, arc]."""
        service, storage = self.service[arcs], self.storage[arcs]
        x = np.maximum(vehicles, FLOOR * storage)
        return service * x / (storage + x), service * storage / (storage + x) ** 2

    def contradiction(self) -> str | None:
        """A warning, if the exit function takes vehicles across an empty link in other than its free-flow time."""
        crossing, free_flow = self.clock.step * self.storage / self.service, self.vdf[:, costs.FREE_FLOW]
        if not len(
            wrong := np.flatnonzero((free_flow > 0) & (np.abs(crossing - free_flow) > _CONTRADICTION * free_flow))
        ):
            return None
        link = wrong[0]
        others = f" They also differ on {counted(len(wrong) - 1, 'more link')}." if len(wrong) > 1 else ""
        return (
            f"The exit function takes vehicles across the empty link {self.name_link(link)} in {crossing[link]:.3g} "
            f"{self.clock.unit}s, and its free-flow time is {free_flow[link]:g}.{others} To make the two agree, give a "
            "column storage of capacity × free-flow time, "
            f"here {self.service[link] * free_flow[link] / self.clock.step:.6g} vehicles."
        )

    def travel_times(self, totals: Totals) -> Floats:
        """The link's cost, and the time x / (u g(x)) for which it holds a vehicle. The objective charges both."""
        held = self.clock.step * (self.storage + np.maximum(totals.vehicles, 0.0)) / self.service
        return self.link_times(totals) + held

    def crowding(self, vehicles: Floats, arcs: Ints, least_power: float = 0) -> tuple[Floats, Floats]:
        """Δt (F(x) − ĉ u g(x)) and its slope, as [point, arc], from the terms of the cost with at least that power."""
        value, slope = np.zeros(vehicles.shape), np.zeros(vehicles.shape)
        for column, (c, s, p) in enumerate(costs.terms(list(self.vdf[arcs].T))):
            for power in np.unique(np.broadcast_to(p, len(arcs))[(c > 0) & (p > 0) & (p >= least_power)]).tolist():
                chosen = (c > 0) & (p == power)
                storage = self.storage[arcs][chosen]
                z = np.maximum(vehicles[:, chosen] / storage, FLOOR)
                factor = (self.service[arcs] * c / s**power)[chosen] * storage**power
                value[:, chosen] += factor * sum(moment_terms(power, z, np.log))
                rise = z**power / (1 + z) ** 2 if column < costs.FACTOR else _slope(power, z)
                slope[:, chosen] += factor * rise / storage
        return value, slope

    def objective(self, totals: Totals) -> float:
        """J = ∫ Σ_a (x + F(x)) dt, in which ĉ u g(x) is ĉ times the outflow."""
        x, arcs = np.maximum(totals.vehicles, FLOOR * self.storage), np.arange(self.graph.arcs)
        parts = self.clock.step * x, self.vdf[:, 0] * totals.outflow, self.crowding(x, arcs)[0]
        return exact_sum(*(self.clock.weights * part for part in parts))

    def slopes(self, totals: Totals) -> Totals:
        weights, arcs = self.clock.weights, np.arange(self.graph.arcs)
        on_vehicles = self.clock.step + self.crowding(totals.vehicles, arcs)[1]
        return Totals(np.zeros_like(totals.inflow), weights * self.vdf[:, 0], weights * on_vehicles)

    def prices(self, flows: Traffic, may_wait: bool = False) -> Prices:
        """The costates: (8)-(9) in discrete form, backwards from p(T) = 0, with each node taking its least by (12).

        Those of the relaxation have `may_wait`: vehicles then stay on a link wherever that costs less.
        """
        commodities, clock, count = flows.commodities, self.clock, len(flows.commodities.arc)
        entry, exit_, stay = (part[:, commodities.arc] / clock.weights for part in flows.slopes)
        speed = self.leaving(flows.vehicles, commodities.arc)[1]
        weights, prices, later = clock.matrix[-1], np.zeros(flows.vehicles.shape), np.zeros(count)
        to_multipliers = np.linalg.inv(clock.matrix.T) * weights
        backwards = sparse.kron(to_multipliers / weights[:, None], sparse.eye_array(count), "coo")
        chosen = np.tile(commodities.best(-self.free_flow_shares[:1]), (clock.stages, 1))
        for step in range(clock.steps - 1, -1, -1):
            at = slice(step * clock.stages, (step + 1) * clock.stages)
            known = stay[at].copy()
            known[-1] += later / weights[-1]
            arrays = speed[at], known, entry[at], exit_[at]
            costates, chosen = _least_costates(commodities, backwards, *arrays, chosen, may_wait)
            prices[at], later = costates + entry[at], (to_multipliers @ costates).sum(axis=0)
        return Prices(prices, commodities.least(prices))

    @cached_property
    def intervals(self) -> Floats:
        """The time from each point back to the one before, in steps."""
        return np.tile(np.diff(self.clock.fractions, prepend=0.0), self.clock.steps)

    def replay(self, shares: Floats) -> DynamicFlows:
        """The flows that these shares give, by backward Euler from point to point."""
        commodities = self.commodities
        state = np.zeros((3, len(commodities.arc)))
        state[2], states = self.initial[commodities.arc], []
        for share, supply, interval in zip(shares, self.supply, self.intervals.tolist(), strict=True):
            before, state = state[2], state.copy()
            advance(
                commodities,
                np.arange(commodities.vertices),
                self.service[commodities.arc],
                self.storage[commodities.arc],
                interval,
                before,
                supply,
                share,
                state,
            )
            states.append(state)
        return DynamicFlows(self, commodities, *np.stack(states, axis=1))


def moment_terms(power: float, x: Any, log: Callable[[Any], Any]) -> Iterator[Any]:
    """The terms of ∫₀^x w^p / (1 + w)² dw, for arrays or Pyomo: in closed form up to p = 4, and else by Gauss-Jacobi."""
    if power not in range(1, costs.FACTOR):
        yield abs(x) ** (power + 1) * sum(weight / (1 + at * x) ** 2 for at, weight in _rule(power))
        return
    whole = int(power)
    sign = (-1) ** whole
    yield from (sign * (x / (1 + x)), -sign * whole * log(1 + x))
    yield from (-sign * (-1) ** k * (whole - k) / k * (x**k if k > 1 else x) for k in range(1, whole))


def _slope(power: float, x: Floats) -> Any:
    terms = (weight * (power + 1 + (power - 1) * at * x) / (1 + at * x) ** 3 for at, weight in _rule(power))
    return np.sign(x) * np.abs(x) ** power * sum(terms)


@cache
def _rule(power: float) -> Sequence[tuple[float, float]]:
    from scipy.special import roots_sh_jacobi

    return list(zip(*(part.tolist() for part in roots_sh_jacobi(8, power + 1, power + 1)), strict=True))


def _least_costates(
    commodities: CommodityGraph,
    backwards: Any,
    speed: Floats,
    known: Floats,
    entry: Floats,
    exit_: Floats,
    chosen: Ints,
    may_wait: bool,
) -> tuple[Floats, Ints]:
    """One step's costates by policy iteration: solve for the `chosen` edge out of each vertex, and choose again."""
    stage, edge = np.nonzero(np.broadcast_to(commodities.head < commodities.vertices, speed.shape))
    leaves, own = np.ones(speed.shape, dtype=bool), np.arange(speed.size)
    for _ in range(100):
        onward, rate = chosen[stage, commodities.head[edge]], speed * leaves
        rows = np.concatenate((backwards.row, own, stage * speed.shape[1] + edge))
        columns = np.concatenate((backwards.col, own, stage * speed.shape[1] + onward))
        entries = np.concatenate((backwards.data, rate.ravel(), -rate[stage, edge]))
        right = known + rate * exit_
        right[stage, edge] += rate[stage, edge] * entry[stage, onward]
        costates = _solution(entries, rows, columns, right.ravel()).reshape(speed.shape)
        prices = costates + entry
        now, least = np.take_along_axis(prices, chosen, axis=1), commodities.least(prices)
        is_worse = now - least[:, :-1] > 1e-14 * np.abs(now)
        turns = may_wait & (
            np.where(leaves, 1, -1) * (exit_ + least[:, commodities.head] - costates) > 1e-13 * np.abs(costates)
        )
        if not (is_worse.any() or turns.any()):
            break
        chosen, leaves = np.where(is_worse, commodities.best(prices), chosen), leaves ^ turns
    return costates, chosen


def _solution(entries: Floats, rows: Ints, columns: Ints, right: Floats) -> Floats:
    if (size := len(right)) > 90:  # below this, setting up a sparse matrix takes longer than a dense solve
        return spsolve(sparse.csc_array((entries, (rows, columns))), right)
    return np.linalg.solve(np.bincount(rows * size + columns, entries, size**2).reshape(size, size), right)


@inlined
def settle(service: float, total: float) -> float:
    """The x at which x + service · x / (1 + x) = total."""
    b = 1 + service - total
    root = np.sqrt(b * b + 4 * total)
    return 2 * total / (b + root) if b > 0 else (root - b) / 2


@compiled
def advance(
    commodities: CommodityGraph,
    order: Ints,
    service: Floats,
    storage: Floats,
    interval: float,
    before: Floats,
    supply: Floats,
    shares: Floats,
    state: Floats,
) -> None:
    """One implicit step. `state` holds inflow, outflow and vehicles, whose outflows are the first guess.

    With the vertices in `order` from upstream down, one pass is exact. Further passes follow the flow round any cycle.
    """
    _, _, _, head, first, _ = commodities
    for _ in range(100_000):
        arriving = supply.copy()
        for edge in range(len(head)):
            arriving[head[edge]] += state[1, edge]
        change = size = 0.0
        for vertex in order:
            for edge in range(first[vertex], first[vertex + 1]):
                inflow = shares[edge] * max(arriving[vertex], 0.0)
                s = storage[edge]
                x = s * settle(interval * service[edge] / s, (before[edge] + interval * inflow) / s)
                outflow = service[edge] * x / (s + x)
                arriving[head[edge]] += outflow - state[1, edge]
                change, size = max(change, abs(outflow - state[1, edge])), max(size, outflow)
                state[0, edge], state[1, edge], state[2, edge] = inflow, outflow, x
        if change <= 1e-14 * size:
            return
