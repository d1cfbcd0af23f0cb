"""The certificate of static flows. It sees the problem and the flows, and nothing of how they were found."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import Certificate, ratio
from wardrop.certificates.edit import with_edit
from wardrop.certificates.static.feasibility import breaches
from wardrop.certificates.static.own import certify_own
from wardrop.certificates.static.pair_gaps import pair_gaps
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.own_flows import OwnFlows

_ON_CORNERS = 1e-12  # a residual that is round-off

# Flows never change, and one solve asks for the certificate of the same ones several times.
_CERTIFIED: WeakKeyDictionary[StaticFlows, Certificate] = WeakKeyDictionary()


class Optimality(NamedTuple):
    """Per mode, the `total` that travellers pay and its `excess` over their shortest paths."""

    total: Floats
    excess: Floats
    residuals: dict[str, float]

    @property
    def gap(self) -> float:
        """The relative gap of the worst mode."""
        gaps = np.array(list(map(ratio, self.excess, self.total)))
        return float(gaps[np.abs(gaps).argmax()])  # unlike max, argmax never passes over a NaN

    @property
    def error(self) -> float:
        return float(np.max([self.gap, *self.residuals.values()]))


def optimality(flows: StaticFlows, least: Floats) -> Optimality:
    """Wardrop's conditions at each pair's `least` price, with Liu and Huang's for demand curves and limits."""
    instance, paid = flows.instance, flows.arcs * flows.prices
    starts = np.searchsorted(instance.pairs.mode, np.arange(1, len(paid)))
    total = np.array([exact_sum(np.abs(part)) for part in paid])
    excess = np.array(list(map(exact_sum, paid, np.split(-flows.trips * least, starts))))
    residuals = {}
    if instance.jumps and flows.shares is not None:
        misplaced, residuals["corners"] = _off_corners(flows)
        excess += misplaced
    if instance.has_limits:
        over = (flows.volume - instance.limit)[instance.limited]
        residuals["limits"] = max(float((over / instance.limit[instance.limited]).max()), 0.0)
        residuals["complementarity"] = ratio(_idle_delay(flows), instance.modes.pce / instance.delay_weights @ total)
    if instance.is_elastic:
        residuals["demand_curve"] = float(off_demand_curves(flows, least).max())
    return Optimality(total, excess, residuals)


def _off_corners(flows: StaticFlows) -> tuple[Floats, float]:
    """What it counts against the flows that a price includes part of a jump while they are not on its corner.

    Such a price is an ε-subgradient of the objective, with ε the wrong part of the jump times the distance from the corner.
    Returns each mode's ε, which joins its excess cost, and the worst corner's as a share of what is paid on its arc.
    """
    jumps, arcs = flows.instance.jumps, np.maximum(flows.arcs, 0.0)
    assert jumps is not None
    beyond, shares = jumps.beyond(arcs), jumps.in_force(arcs, flows.shares)
    wrong = np.where(beyond > 0, 1 - shares, shares) * np.abs(beyond)
    each = jumps.rise * np.divide(wrong, 1 + beyond, out=np.zeros(len(wrong)), where=wrong != 0)[jumps.jump]
    worst = (each / np.maximum(np.abs(flows.own_prices[jumps.places]), jumps.rise)).max()
    return np.bincount(jumps.mode, arcs[jumps.places] * each, len(arcs)), float(worst)


def off_demand_curves(flows: StaticFlows, least: Floats) -> Floats:
    """How far each pair's trips are from those wanted at its `least` price, as a share of its trips in the table."""
    wanted = flows.instance.demand.at(least + _trip_charges(flows))
    return np.abs(flows.trips - wanted) / flows.instance.trips


def certify(flows: StaticFlows, rounding: Floats | float = 0.0) -> Certificate:
    """Feasibility, and how much more travellers pay than they would on their shortest paths.

    Where the prices are the gradient of a convex objective, the excess also bounds the distance from the optimum.
    Where there is no objective, the excess stands in for it. An edited model is judged at its own prices.
    """
    if isinstance(flows, OwnFlows):
        return certify_own(flows)
    if np.any(rounding):
        return _certify(flows, rounding)
    if flows not in _CERTIFIED:
        _CERTIFIED[flows] = _certify(flows, 0.0)
    return _CERTIFIED[flows]


def _certify(flows: StaticFlows, rounding: Floats | float) -> Certificate:
    if flows.instance.dispersion:  # whoever made the flows, the case decides which conditions they must meet
        from wardrop.certificates.logit.certificate import certify_logit

        return certify_logit(
            flows if isinstance(flows, LogitFlows) else LogitFlows(flows.instance, flows.arcs), rounding
        )
    instance, found = flows.instance, optimality(flows, flows.least_prices)
    excess = float(found.excess.sum())
    objective = instance.objective(np.maximum(flows.arcs, 0.0), flows.served) if instance.has_objective else excess
    residuals, failures = breaches(flows, rounding)
    certificate = Certificate(
        objective=objective,
        relative_gap=np.inf if len(flows.negative_cycle) else found.gap,
        lower_bound=_lower_bound(flows, objective, found),
        is_global=instance.is_convex and not _falls_here(flows),
        failures=tuple(failures),
        residuals={**found.residuals, **residuals, **_one_by_one(flows, found, rounding)},
        measures={
            "absolute_gap": excess,
            "gap_over_least_cost": ratio(excess, abs(exact_sum(flows.trips * flows.least_prices))),
            "average_excess_cost": ratio(excess, flows.trips.sum()),
            "total_cost": exact_sum(flows.arcs * flows.costs),
            **flows.totals(),
            "assigned_trips": float(flows.trips.sum()),
            **instance.unassigned,
            **_extra_measures(flows, found),
        },
    )
    return with_edit(certificate, flows.edit) if flows.edit else certificate


def _falls_here(flows: StaticFlows) -> bool:
    """A time that depends on other links was surveyed without their flows, and may still fall with its own at these."""
    return flows.instance.has_other_links and bool((flows.instance.slopes(np.maximum(flows.arcs, 0.0)) < 0).any())


def _one_by_one(flows: StaticFlows, found: Optimality, rounding: Floats | float) -> dict[str, float]:
    """The conditions of the worst pair and of the worst limit, each on its own scale, since totals can swamp them."""
    instance, residuals = flows.instance, {}
    if flows.paths is not None:
        residuals["pair_gap"] = float(pair_gaps(flows).gap.max())
    if instance.has_limits:
        room = instance.modes.pce @ np.broadcast_to(rounding, instance.shape)
        each = idle_delays(flows, room)
        residuals["complementarity"] = float(np.max(each, initial=found.residuals["complementarity"]))
    return residuals


def idle_delays(flows: StaticFlows, room: Floats | float = 0.0) -> Floats:
    """For each limited link, the share of it that is unused, times the share of its price that is delay.

    A link that costs less than the cheapest trip is taken to cost that much, so that round-off is no delay.
    """
    instance, limited = flows.instance, flows.instance.limited
    unused = np.maximum(instance.limit - flows.volume - room, 0.0)[limited] / instance.limit[limited]
    trip_costs = flows.least_prices[flows.least_prices > 0]
    cheapest_trip = trip_costs.min() if len(trip_costs) else 0.0
    price = (np.maximum(flows.own_prices, cheapest_trip) / instance.delay_weights[:, None]).min(axis=0)[limited]
    delay = np.abs(flows.queues[limited])
    return unused * np.divide(delay, delay + price, out=np.zeros(len(delay)), where=delay != 0)


def _lower_bound(flows: StaticFlows, objective: float, found: Optimality) -> float | None:
    """The least value of the Lagrangian, with the links' part of the objective replaced by its tangent."""
    instance = flows.instance
    if instance.scale is None:
        return 0.0
    if len(flows.negative_cycle) or not instance.is_convex or (flows.edit and instance.is_elastic):
        return None
    if flows.edit and found.residuals.get("corners", 0.0) > _ON_CORNERS:  # the edit may have scaled the jumps
        return None
    above = max(float(instance.scale @ found.excess), 0.0) + _idle_delay(flows)
    if instance.is_elastic:
        demand, least = instance.demand, flows.least_prices
        best, now = (demand.benefit(trips) - least * trips for trips in (demand.at(least), flows.trips))
        above += max(exact_sum(instance.scale[instance.pairs.mode] * (best - now)), 0.0)
    return objective - above


def _idle_delay(flows: StaticFlows) -> float:
    """Σ d |C − x|, which is zero when only full links have a delay."""
    limited = flows.instance.limited
    return float(np.abs(flows.queues[limited]) @ np.abs(flows.instance.limit - flows.volume)[limited])


def _trip_charges(flows: StaticFlows) -> Floats:
    """What an edit adds to the price of making a trip at all."""
    instance, charges = flows.instance, np.zeros(len(flows.trips))
    if flows.edit and instance.scale is not None:
        elastic = instance.demand.is_elastic
        slopes = flows.edit.prices["demand"] / instance.scale[instance.pairs.mode[elastic]]
        charges[elastic] = slopes + instance.demand.inverse(flows.trips)[elastic]
    return charges


def _extra_measures(flows: StaticFlows, found: Optimality) -> dict[str, object]:
    instance, measures = flows.instance, dict[str, object]()
    if instance.is_elastic:
        measures["unserved_trips"] = exact_sum(instance.trips, -flows.trips)
    if instance.has_limits:
        measures["full_links"] = len(flows.full_links)
    if instance.has_modes:
        gaps = map(ratio, found.excess, found.total)
        measures["relative_gap_by_mode"] = dict(zip(map(str, instance.modes.ids), gaps, strict=True))
    return measures
