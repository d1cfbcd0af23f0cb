"""What derivatives are taken by: each link's cell in one column, or each pair's trips."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats
from wardrop.problem.delay.definitions import key_of
from wardrop.problem.delay.named import names_of_links
from wardrop.problem.delay.parametric import Parametric, parametric
from wardrop.problem.delay.published import PUBLISHED
from wardrop.problem.delay.rows import link_rows
from wardrop.problem.headers import plain
from wardrop.problem.settings import Settings
from wardrop.problem.static.charges import unit_charges
from wardrop.problem.table import Table
from wardrop.sensitivity.corners import corner_speeds
from wardrop.sensitivity.free_flow import Anchors
from wardrop.sensitivity.linearised import Causes, Linearised
from wardrop.sensitivity.outcomes import Outcome
from wardrop.sensitivity.pricing import prices_by_column

_NOTHING = 1e-40  # a slope below this stands for that of an empty link, which is taken just above no flow
_SAME_LIMIT = 1e-12  # of a limit


class Trips:
    """Each pair's trips as they are assigned, so after `demand_scale` and by mode."""

    name, has_sides = "trips", False

    def __init__(self, linear: Linearised) -> None:
        instance, self._trips = linear.flows.instance, linear.trips
        keys = instance.pair_keys(instance.pairs, np.arange(len(instance.trips)))
        if instance.has_modes:
            keys["mode"] = instance.modes.ids[instance.pairs.mode]
        self.index: pd.Index = pd.MultiIndex.from_arrays(list(keys.values()), names=list(keys))
        self.is_undefined = np.zeros(len(self.index), dtype=bool)
        # The largest change of a price, and of a flow, that a unit of each parameter causes directly.
        self.price_size, self.flow_size = np.zeros(len(self.index)), np.ones(len(self.index))

    def through(self, by: Causes, outcome: Outcome, side: int) -> Floats:
        return np.asarray(self._trips.rises * self._trips.along(by.flows) + outcome.trips)

    def along(self, change: Floats) -> Floats:
        return np.zeros(len(self.index))


class Column:
    """Each link's cell. A toll that enters no cost as the case stands is in the unit of cost.

    A cell `is_undefined` if it chooses its link's formula, or closes the link.
    """

    def __init__(self, linear: Linearised, tables: Mapping[str, Table], settings: Settings, name: str) -> None:
        instance, links = linear.flows.instance, tables["links"]
        self._linear, self._count, self.index = linear, len(links), pd.Index(instance.link_ids, name="link")
        rows = link_rows(links, instance, names_of_links(links, settings.vdf))
        found = rows.find(name)
        is_added = found is None and plain(name) in ("toll", "limit", "length")
        try:
            times = None if is_added else parametric(tables, settings.vdf, instance, [name])
        except InputError as error:
            if found:
                raise
            raise InputError(f"{error} Every case also has derivatives by toll and by trips.") from None
        self.name = plain(name) if times is None else times.columns[0]
        is_read = times is not None and bool(times.follows.any())
        self.is_in_cost_units = self.name == "toll" and not is_read and not instance.modes.toll_factor.any()
        per_unit = 1.0 if self.is_in_cost_units else unit_charges(instance, tables, self.name)
        self._charges = per_unit * ~instance.closed
        self._times = self._prices = at_zero = np.zeros(instance.shape)
        self._levels = {side: _limit_speeds(linear, links, settings, self.name, side) for side in (-1, 0, 1)}
        self._bends, self.is_undefined = np.zeros(len(linear.corners.bends)), np.zeros(self._count, dtype=bool)
        self.enters = bool(self._charges.any()) or (instance.has_limits and self.name in _limiting(settings))
        if times is not None:
            self.is_undefined = self._on_links(times.formulas.place, times.branches[:, 0]) > 0
            if is_read:
                self.enters, at_zero = True, self._take_slopes(times)
        if found and self.name in ("capacity", "limit", "free_flow_time", "j"):
            # These close a link at 0, or else turn a published function into a constant.
            is_special = np.asarray(instance.closed[:, : self._count].all(axis=0))
            if self.name in ("free_flow_time", "j"):
                is_special = np.array([key_of(each) in PUBLISHED.keys() - {"akcelik"} for each in rows.functions])
            self.is_undefined |= is_special & (pd.to_numeric(rows.column(found), errors="coerce") == 0).to_numpy()
        self._prices = self._prices + self._charges
        at_zero = np.where(np.abs(at_zero) > _NOTHING, at_zero, 0.0) + self._charges
        self.moves_free_flow = bool(at_zero.any())
        self._anchors = Anchors(linear.flows, at_zero) if self.moves_free_flow and instance.elasticity.any() else None
        self.has_sides = self._anchors is not None or (self._levels[1] != self._levels[-1]).any()
        self.price_size = np.abs(self._prices).max(axis=0)[: self._count]
        self.flow_size = self._on_links(linear.holds.arc, np.abs(self._levels[-1]))

    def through(self, by: Causes, outcome: Outcome, side: int) -> Floats:
        """The derivative of an outcome by each cell, given that by the causes. `side` is 1 for up, -1 for down, or 0."""
        linear = self._linear
        on_arcs = by.prices.reshape(self._prices.shape) * self._prices + outcome.times * self._times
        on_arcs += outcome.charges * self._charges + outcome.lengths * (self.name == "length")
        result = on_arcs.sum(axis=0)
        if self._anchors:
            result += self._anchors.through(linear.trips.along(by.flows), side)
        held = self._on_links(linear.holds.arc, (by.levels + outcome.levels) * self._levels[side])
        return np.asarray(
            result[: self._count] + held + self._on_links(linear.corners.bends, outcome.bends * self._bends)
        )

    def along(self, change: Floats) -> Floats:
        """By how much each cell upsets the tie between the routes of a change of flows, as a share of the most it could."""
        each = change.reshape(self._prices.shape) * self._prices
        return np.asarray(np.abs(each.sum(axis=0)) / np.maximum(np.abs(each).sum(axis=0), _NOTHING))[: self._count]

    def _take_slopes(self, times: Parametric) -> Floats:
        """Returns those of the empty links."""
        linear, corners = self._linear, self._linear.corners
        instance, holds = linear.flows.instance, linear.holds
        self._times = corners.mixed(lambda arcs: times.slopes(instance.felt(arcs))[0])
        self._prices = corners.mixed(lambda arcs: prices_by_column(instance, times, arcs))
        following, felt = times.formulas.select(times.follows[:, 0]), instance.felt(linear.flows.arcs)
        self._bends = corner_speeds(following, felt, corners.bends)
        if (jumps := instance.jumps) and (is_jump := holds.jump >= 0).any():
            places = np.ravel_multi_index(jumps.places, instance.shape)
            is_entry = np.isin(jumps.jump, holds.jump)
            speeds, least, most = np.zeros(len(places)), np.full(len(jumps), np.inf), np.full(len(jumps), -np.inf)
            speeds[is_entry] = corner_speeds(following, felt, places[is_entry])
            speeds *= jumps.corner[jumps.jump] / jumps.felt
            np.minimum.at(least, jumps.jump, speeds)
            np.maximum.at(most, jumps.jump, speeds)
            corners_part = ~np.isclose(least, most, atol=0.0)  # the modes' corners move at different speeds
            self.is_undefined |= self._on_links(jumps.arc, corners_part) > 0
            for levels in self._levels.values():
                levels[is_jump] = (holds.sign * most[holds.jump])[is_jump]
        return np.asarray(times.slopes(np.zeros(instance.shape))[0])

    def _on_links(self, places: Floats, values: Floats | Flags) -> Floats:
        """Sums by link, of values on arcs or on places in mode × arc."""
        arcs = self._linear.flows.instance.graph.arcs
        return np.bincount(places % arcs, values, arcs)[: self._count]


def _limiting(settings: Settings) -> tuple[str, ...]:
    return ("limit", "capacity") if np.isfinite(settings.capacity_limit) else ("limit",)


def _limit_speeds(linear: Linearised, links: Table, settings: Settings, name: str, side: int) -> Floats:
    """How fast the level of each hold moves. A limit is the lesser of two, so where they are equal it can only fall."""
    holds, speeds = linear.holds, np.zeros(len(linear.holds.arc))
    if name not in _limiting(settings):
        return speeds
    link = holds.arc[holds.jump < 0]
    limit = linear.flows.instance.limit[link]
    is_own = np.isclose(links.numbers("limit", np.inf)[link], limit, rtol=_SAME_LIMIT, atol=0.0)
    is_shared = np.isclose(settings.capacity_limit * links.numbers("capacity")[link], limit, rtol=_SAME_LIMIT, atol=0.0)
    moves = (is_own if name == "limit" else is_shared) & ~(is_own & is_shared & (side > 0))
    speeds[holds.jump < 0] = moves * (1.0 if name == "limit" else settings.capacity_limit)
    return speeds


def refuse_idle(column: Column) -> None:
    if column.is_undefined.any():
        raise InputError(
            f"The volume-delay function needs {column.name} as a plain number, as in an if, so it has no derivative by that. "
            "Use only Pyomo's operators on it."
        )
    raise InputError(
        f"{column.name} enters no cost and no limit. Take a column that the volume-delay functions read, toll, or trips."
    )
