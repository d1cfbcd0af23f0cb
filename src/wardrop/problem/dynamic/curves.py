"""How a static network's links, whose times depend on a flow, become links whose times depend on the vehicles on them."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.frozen import Flags, Floats
from wardrop.problem import costs
from wardrop.problem.dynamic.clock import Clock
from wardrop.problem.static.cost_tables import DEFAULT_B, DEFAULT_POWER, DelayFunctions, open_vdf
from wardrop.problem.table import Table


def vdf_in_vehicles(links: Table, clock: Clock, room: Floats | float = 1.0) -> DelayFunctions:
    """A link's curve reaches capacity at `storage` vehicles, or without that at `room` × capacity × free-flow time."""
    storage = links.numbers("storage")
    frame = links.frame.assign(capacity=np.where(np.isnan(storage), room * links.numbers("capacity"), storage))
    rows, closed = open_vdf(Table(links.source, frame, links.lines))
    time = np.where(np.isnan(links.numbers("free_flow_time")), rows[:, 0], links.numbers("free_flow_time"))
    per_vehicle = np.where(np.isnan(storage) & (time > 0) & ~closed, clock.hour / np.maximum(time, 1e-30), 1.0)
    rows[:, : costs.FACTOR] *= per_vehicle[:, None] ** np.arange(costs.FACTOR)
    rows[:, costs.SCALE] /= per_vehicle
    rows[closed, 0] = clock.step
    return DelayFunctions(rows, closed)


def room_for_capacity(links: Table) -> Floats:
    """The `room` at which the greatest outflow X / C(X) is the link's capacity.

    Above a power of 1 that is a peak. At 1 it is a limit, which only b > 1 puts below the capacity.
    """
    b, power = _shape(links)
    room, peaks = np.where((power == 1) & (b > 1), b, 1.0), (b > 0) & (power > 1)
    room[peaks] = _vehicles_at_peak(b[peaks], power[peaks]) ** -1 * power[peaks] / (power[peaks] - 1)
    return np.where(np.isnan(links.numbers("storage")) & ~np.isnan(links.numbers("free_flow_time")), room, 1.0)


class Queues(NamedTuple):
    """The vehicles from which each link's curve goes on as a straight line, and that line's slope."""

    queue_start: Floats
    headway: Floats


def queues_of(links: Table, vdf: DelayFunctions, clock: Clock, green_share: Floats) -> Queues:
    """Without `storage`, a curve stops steepening where one more vehicle adds the time that it takes to leave.

    A steeper one lets out less the more vehicles there are, so that an oversaturated link would never clear. The line
    never starts before the link's outflow has peaked.
    """
    b, power = _shape(links)
    at_capacity = links.numbers("capacity") * links.numbers("free_flow_time") / clock.hour
    bends = np.isnan(links.numbers("storage")) & costs.rises(vdf.rows) & (power > 1) & np.isfinite(at_capacity)
    b, power, start = b[bends], power[bends], np.full(len(links), np.inf)
    with np.errstate(over="ignore"):
        saturated = (green_share[bends] * b * power) ** (-1 / (power - 1))
    start[bends] = at_capacity[bends] * np.maximum(saturated, _vehicles_at_peak(b, power))
    return Queues(start, costs.slope(vdf.rows, np.where(np.isfinite(start), start, 0.0)))


def _shape(links: Table) -> tuple[Floats, Floats]:
    return links.numbers("b", absent=DEFAULT_B), links.numbers("power", absent=DEFAULT_POWER)


def _vehicles_at_peak(b: Floats, power: Floats) -> Floats:
    """Where z / (1 + b z^power) is greatest."""
    return (b * (power - 1)) ** (-1 / power)


def exit_functions(links: Table, vdf: DelayFunctions, clock: Clock) -> tuple[Floats, Floats]:
    """Huang's u Δt and s, for an outflow of u x / (s + x)."""
    capacity = np.where(vdf.closed, 1.0, links.numbers("capacity"))
    storage = np.where(vdf.closed, 1.0, links.numbers("storage", 1.0))
    links.refuse(~_is_positive(capacity), "this model needs each link's capacity. Give a finite one above 0.")
    links.refuse(~_is_positive(storage), "this model needs a finite storage above 0. Give one, or leave it blank.")
    return capacity * clock.step / clock.hour, storage


def _is_positive(values: Floats) -> Flags:
    return (values > 0) & (values < np.inf)
