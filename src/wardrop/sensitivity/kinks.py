"""The one-sided derivatives at a kink.

Each kink has an *amount*, in vehicles, and a *slack*, as a price. Neither can be negative, and one of them is zero. For an
unused route that ties, they are its flow and its excess cost. The linearised equilibrium holds the amounts at zero, and
gives the slacks as linear functions of them and of a parameter. That leaves one small complementarity problem for each
parameter and side (Qiu and Magnanti; Patriksson).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wardrop.basics.frozen import Floats
from wardrop.sensitivity.directions import NEGLIGIBLE, is_travelling
from wardrop.sensitivity.linearised import Causes, Effects, Linearised
from wardrop.sensitivity.outcomes import Outcome
from wardrop.sensitivity.parameters import Column, Trips
from wardrop.sensitivity.pivoting import complementary
from wardrop.sensitivity.responses import LeastCostTrips

_ROUND_OFF = 1e-10  # of the size that an effect would have if nothing cancelled
_ON_CORNER = "a flow sits on a corner of its volume-delay function"


class Kink(NamedTuple):
    """A unit of the amount brings the `cause`, and adds `own` to the `slack` besides. `steepness` is a slack's usual rise.

    It also adds directly to the `times`, over mode × arc, and to the `multipliers` of the holds.
    """

    kind: str
    cause: Causes
    slack: Outcome
    steepness: float
    own: float = 0.0
    times: Floats | float = 0.0
    multipliers: Floats | float = 0.0


def one_sided(linear: Linearised, outcome: Outcome, parameters: Column | Trips) -> tuple[Floats, Floats, list[str]]:
    """The derivatives from below and from above, which are NaN where there are none, and the kinds of kink that there are."""
    by = linear.backward(outcome.effects)
    kinds, causes, numbers = dict[str, None](), [], []
    for kink in _kinks(linear):
        kinds[kink.kind] = None
        causes.append(sparse.csr_array(np.concatenate(kink.cause)[None, :]))
        direct = np.sum(np.ravel(outcome.times) * kink.times) + np.sum(outcome.effects.multipliers * kink.multipliers)
        numbers.append((kink.steepness, kink.own, direct))
    smooth = {side: parameters.through(by, outcome, side) for side in (-1, 1)}
    if not causes:
        return smooth[-1], smooth[1], []
    cause, (steepness, own, direct) = sparse.vstack(causes, format="csr"), np.array(numbers).T
    gains = _cleaned(cause @ np.concatenate(by) + direct, np.abs(outcome.effects.flows).max())
    matrix, slacks = np.diag(own), {side: np.empty((len(parameters.index), len(own))) for side in (-1, 1)}
    for k, kink in enumerate(_kinks(linear)):
        of_slack = linear.backward(kink.slack.effects)
        size = parameters.price_size + kink.steepness * parameters.flow_size
        matrix[k] += cause @ np.concatenate(of_slack)
        slacks[1][:, k] = _cleaned(parameters.through(of_slack, kink.slack, 1), size)
        is_same = not parameters.has_sides
        slacks[-1][:, k] = slacks[1][:, k] if is_same else _cleaned(parameters.through(of_slack, kink.slack, -1), size)
    unit = steepness**-0.5
    matrix = _cleaned(unit[:, None] * matrix * unit, 1.0)
    down, up = (
        smooth[side] + side * complementary(matrix, side * slacks[side] * unit) @ (unit * gains) for side in (-1, 1)
    )
    return down, up, list(kinds)


def _cleaned(values: Floats, size: Floats | float) -> Floats:
    return np.where(np.abs(values) > _ROUND_OFF * size, values, 0.0)


def _kinks(linear: Linearised) -> Iterator[Kink]:
    """One at a time, since each holds vectors of the network's size."""
    for kinks in (_ties, _holds, _bends, _idle_pairs):
        yield from kinks(linear)


def _nothing(linear: Linearised) -> tuple[Causes, Effects]:
    on_arcs, on_holds = np.zeros(linear.flows.arcs.size), np.zeros(len(linear.holds.arc))
    return Causes(on_arcs, on_arcs, on_holds), Effects(on_arcs, on_arcs, on_holds)


def _column(matrix: Any, k: int) -> Floats:
    return np.asarray(matrix[:, [k]].toarray().ravel())


def _ties(linear: Linearised) -> Iterator[Kink]:
    (cause, effect), ties = _nothing(linear), linear.directions.ties
    for k, steepness in enumerate((abs(ties) * (abs(linear.stiffened) @ abs(ties))).sum(axis=0)):
        tie = _column(ties, k)
        slack = Outcome(effect._replace(prices=tie))
        yield Kink("an unused route ties", cause._replace(flows=tie), slack, steepness or linear.stiffness)


def _holds(linear: Linearised) -> Iterator[Kink]:
    """A held link with no delay can be let go. One that follows from the others can take a delay, or also give one up."""
    (cause, effect), holds = _nothing(linear), linear.holds
    steepnesses = np.abs((holds.rows @ linear.jacobian @ holds.pushes).diagonal()) + linear.stiffness
    for k, steepness in enumerate(steepnesses):
        unit = 1.0 * (np.arange(len(steepnesses)) == k)
        kind = "a limit is just reached" if holds.jump[k] < 0 else _ON_CORNER
        if k in linear.held:
            if not holds.room[k]:
                yield Kink(kind, cause._replace(levels=-unit), Outcome(effect._replace(multipliers=unit)), steepness)
            continue
        for sign in (1, -1) if holds.room[k] else (1,):
            scaled = sign * steepness * unit
            slack = Outcome(effect._replace(flows=-scaled @ holds.rows), levels=scaled)
            pushed = cause._replace(prices=holds.pushes @ scaled)
            yield Kink(
                "the delay of a full link is not unique" if holds.room[k] else kind,
                pushed,
                slack,
                steepness,
                multipliers=scaled,
            )


def _bends(linear: Linearised) -> Iterator[Kink]:
    """The amount is the flow beyond the corner, and the slack is in proportion to what the flow lacks to reach it."""
    (cause, effect), corners, instance = _nothing(linear), linear.corners, linear.flows.instance
    if not len(corners.bends):
        return
    prices, times = corners.rises(instance.price_functions.slope), corners.rises(instance.functions.slope)
    for k, place in enumerate(corners.bends):
        (mode, arc), steepness = divmod(place, instance.graph.arcs), abs(prices[k]) + linear.stiffness
        unit, felt = 1.0 * (np.arange(linear.flows.arcs.size) == place), np.zeros(instance.shape)
        felt[:, arc] = instance.weights[mode, :, arc]
        slack = Outcome(effect._replace(flows=-steepness * felt.ravel()), bends=steepness * unit[corners.bends])
        yield Kink(_ON_CORNER, cause._replace(prices=prices[k] * unit), slack, steepness, steepness, times[k] * unit)


def _idle_pairs(linear: Linearised) -> Iterator[Kink]:
    """Pairs whose cost is just that at which their linear demand curve ends."""
    (cause, effect), flows, instance = _nothing(linear), linear.flows, linear.flows.instance
    if not isinstance(linear.trips, LeastCostTrips) or not instance.demand_slope.any():
        return
    wanted = instance.trips - instance.demand_slope * flows.least_prices
    for pair in np.flatnonzero(~is_travelling(flows) & (wanted > -NEGLIGIBLE * instance.trips)):
        unit, own = 1.0 * (np.arange(len(wanted)) == pair), 1 / instance.demand_slope[pair]
        route = linear.trips.load(unit)
        slack = Outcome(effect._replace(prices=route), trips=-own * unit)
        yield Kink(
            "an O-D pair is about to make trips", cause._replace(flows=route), slack, own + linear.stiffness, own
        )
