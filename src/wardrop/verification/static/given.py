"""Flows that come without proof: read, completed with what they leave unsaid, and routed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from wardrop.basics.errors import some
from wardrop.basics.frozen import Floats
from wardrop.certificates.static.certificate import certify
from wardrop.certificates.static.feasibility import breaches
from wardrop.certificates.static.fitting import fit_routes
from wardrop.formats.flow_file import rounding_of
from wardrop.graph.paths import Paths
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.verification.static import completion, reading

_NOISE = 1e-9  # of the largest flow: what another program's arithmetic may lose
_SECONDS = 20.0  # spent on each search
_EXACT = 1e-12  # an error at which nothing better need be sought


class Fit(NamedTuple):
    """The paths that fit best within the flows. If the `level` is refuted, the flows lack `short` vehicles."""

    paths: Paths
    level: Literal["routed", "balanced", "refuted"]
    failure: str = ""
    short: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Given(StaticFlows):
    """`first_paths` are where the search for a routing begins. Flows that `may_be_rounded` get room for that."""

    first_paths: Paths
    lacks_turns: bool
    lacks_trips: bool
    lacks_delays: bool
    may_be_rounded: bool
    reference_charges: Floats | float = 0.0

    @cached_property
    def charges(self) -> Floats | float:
        """Until an edit is evaluated at these flows, what it adds to the reference's prices guides their completion."""
        return super().charges if self.edit else self.reference_charges

    @cached_property
    def rounding(self) -> Floats:
        """How far rounding may have moved each link's flow."""
        return rounding_of(self.arcs[:, : len(self.instance.link_ids)]) * self.may_be_rounded

    @cached_property
    def noise(self) -> Floats:
        """How far each flow may lie from the one that was meant, if none is rounded. Turns that were not given are free."""
        instance = self.instance
        room = np.full(instance.shape, _NOISE * max(np.abs(self.arcs).max(), instance.trips.max()))
        if self.lacks_turns:
            room[:, len(instance.link_ids) :] = 2 * max(instance.trips.sum(), self.trips.sum())
        return room

    @cached_property
    def room(self) -> Floats:
        """The same with rounding. Rounded trips add to it on the arcs of their zones."""
        instance, links, room = self.instance, len(self.instance.link_ids), self.noise.copy()
        room[:, :links] += self.rounding
        arms = np.diff(instance.graph.first).max()
        room[:, links:] += self.rounding.max() * np.where(instance.turns.is_movement, 1, 1 + arms)
        if instance.is_elastic and self.may_be_rounded and not self.lacks_trips:
            rounding = rounding_of(self.trips) * instance.demand.is_elastic
            room += instance.load(instance.free_flow_paths().with_flow(rounding))
        return room

    @property
    def has_room(self) -> bool:
        """Whether anything looks rounded."""
        return not np.array_equal(self.room, self.noise)

    @cached_property
    def unrounded_fit(self) -> Fit | None:
        """The routing within the flows as they stand, if their nodes balance so."""
        return None if breaches(self, self.noise)[1] else self._fit(self.noise)

    @cached_property
    def fit(self) -> Fit:
        """Paths that carry the trips within the flows. They take the room for rounding only if they must."""
        strict = self.unrounded_fit
        if strict and (strict.level != "refuted" or not self.has_room):
            return strict
        return self._fit(self.room)

    def _fit(self, room: Floats) -> Fit:
        instance, paths = self.instance, self.first_paths.scaled_to(self.trips)
        most, noise = (np.maximum(self.arcs, 0.0) + room).ravel(), 0.1 * room.min()
        if (instance.load(paths).ravel() <= most + noise).all():
            return Fit(paths, "routed")
        each_arc, prices = sparse.eye_array(len(most), format="csr"), np.maximum(self.prices, 0.0)
        for routing in fit_routes(instance, self.trips, paths, each_arc, most, False, prices, _SECONDS):
            paths = routing.paths
            if (routing.use <= most + noise).all():
                return Fit(paths, "routed")
            if (short := routing.least_paid - routing.prices @ most) > noise * routing.prices.sum():
                tight = np.flatnonzero(routing.prices > 0) % instance.graph.arcs
                names = some(map(instance.name_arc, tight), len(tight), 5)
                failure = f"The nodes balance, but the trips need at least {short:.6g} more vehicles on link {names}."
                return Fit(paths, "refuted", failure, float(short))
        return Fit(paths, "balanced")

    def routed_on(self, paths: Paths) -> "Given":
        """With the turn flows and the trips of these paths, where none were given."""
        instance, links, arcs, served = self.instance, len(self.instance.link_ids), self.arcs, self.served
        if self.lacks_turns:
            arcs = np.hstack((arcs[:, :links], instance.load(paths)[:, links:]))
        if self.lacks_trips:
            served = np.where(instance.demand.is_elastic, paths.pair_flows(), instance.trips)
        return replace(self, arcs=arcs, served=served, first_paths=paths)


def as_given(
    instance: StaticInstance, tables: Mapping[str, object], reference: StaticFlows | None, may_be_rounded: bool
) -> Given:
    """The flows of the tables, with the reference's delays and a first guess at the trips where they have none."""
    instance.check_routes()
    arcs, delays = reading.read_links(instance, tables["links"])
    has_turns = len(instance.turns.before) > 0
    if has_turns and "turns" in tables:
        arcs = reading.with_turns(instance, arcs, tables["turns"])
    reading.check_size(instance, arcs)
    flows = Given(
        instance,
        arcs,
        delays=reference.delays if delays is None and reference else delays,
        shares=reference.shares if reference else None,
        first_paths=(reference and reference.paths) or instance.free_flow_paths(),
        lacks_turns=has_turns and "turns" not in tables,
        lacks_trips=instance.is_elastic and "od" not in tables,
        lacks_delays=instance.has_limits and delays is None,
        may_be_rounded=may_be_rounded,
        reference_charges=reference.charges if reference else 0.0,
    )
    if "paths" in tables:
        flows = replace(flows, first_paths=reading.read_paths(instance, tables["paths"], instance.trips))
    if instance.is_elastic:
        if flows.lacks_trips:
            served = completion.balancing_trips(flows.routed_on(flows.first_paths))
        else:
            served = reading.read_served(instance, tables["od"])
        flows = replace(flows, served=np.where(instance.demand.is_elastic, served, instance.trips))
    return flows


def completed(flows: Given) -> Given:
    """With the turn flows, trips, delays and prices at corners that do the flows most justice, where none were given."""
    if flows.lacks_turns or flows.lacks_trips:
        flows = _with_routing(flows)
    if (flows.instance.has_limits and flows.delays is None) or flows.instance.jumps:
        found = completion.witnesses(flows, flows.first_paths, _SECONDS)
        flows = _best(flows, (replace(flows, delays=delays, shares=shares) for delays, shares in found))
    return flows


def _with_routing(flows: Given) -> Given:
    """The room for rounding is taken only if no routing fits without it."""
    best = _best_routing(flows.routed_on(flows.fit.paths), flows.arcs)
    if _overflows(best) and flows.has_room:
        return _best_routing(best, flows.arcs + flows.room - flows.noise)
    return best


def _best_routing(first: Given, most: Floats) -> Given:
    found = completion.routings(first, first.first_paths, most, first.lacks_turns, first.lacks_trips, _SECONDS)
    lacks_shares = first.instance.jumps is not None and first.shares is None
    if lacks_shares or (first.instance.has_limits and first.delays is None):  # then the gap cannot tell the best
        latest_first = reversed([first, *map(first.routed_on, found)])
        return min(latest_first, key=_overflows)
    return _best(first, map(first.routed_on, found))


def _overflows(flows: Given) -> bool:
    """Whether the paths from which turn flows or trips were taken fail to fit within the flows."""
    if not (flows.lacks_turns or flows.lacks_trips):
        return False
    return bool((flows.instance.load(flows.first_paths) > flows.arcs + flows.room + flows.noise / 10).any())


def _best(first: Given, others: Iterable[Given]) -> Given:
    """The flows with the best certificate. The others are only looked at while that is not exact."""

    def error(flows: Given) -> tuple[bool, float]:
        is_infeasible, size = certify(flows, flows.room).error
        return is_infeasible or _overflows(flows), size

    best, least, rest = first, error(first), iter(others)
    while least > (False, _EXACT) and (other := next(rest, None)):
        if (found := error(other)) < least:
            best, least = other, found
    return best
