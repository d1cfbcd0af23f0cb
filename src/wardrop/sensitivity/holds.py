"""Links whose flow is held: by a full limit, or on a corner at which the price jumps."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.static.flows import StaticFlows
from wardrop.sensitivity.corners import Corners

_NO_DELAY = 1e-7  # of the mean price of a trip
# Where a limit is just reached, an interior point method leaves it both some slack and some delay, each about the root of
# the gap. Elsewhere one of the two is smaller by many orders. These are the most that either is, and their largest ratio.
_MOST_LEFT, _ALIKE = 1e-4, 1e3


class Holds(NamedTuple):
    """Hold k keeps `rows[k]` times the flows at a level. Its multiplier adds `pushes[:, k]` a unit to the prices.

    The multiplier is a delay, or a part of a jump. It has `room` above the nearest end of its range, and the signs are
    such that at that end the flows can fall below the level. `jump` numbers a corner, and is -1 for a limit.

    `blur` is the largest delay that the solver left on a limit that is just reached, over the mean price of a trip.
    """

    arc: Ints
    jump: Ints
    sign: Floats
    rows: Any
    pushes: Any
    room: Floats
    blur: float


def holds_of(flows: StaticFlows, corners: Corners) -> Holds:
    instance, jumps = flows.instance, flows.instance.jumps
    mean_price = float((flows.arcs * flows.prices).sum() / instance.trips.sum())
    delay, slack = flows.queues / (mean_price or 1.0), 1 - flows.volume / instance.limit
    is_reached = np.maximum(delay, slack) < np.minimum(_MOST_LEFT, _ALIKE * np.minimum(delay, slack))
    arc = np.union1d(flows.full_links, np.flatnonzero(is_reached))
    jump, sign, room = np.full(len(arc), -1), np.ones(len(arc)), (flows.queues * ~is_reached)[arc]
    rows, pushes = np.tile(instance.modes.pce, (len(arc), 1)), np.tile(instance.delay_weights, (len(arc), 1))
    if jumps:
        on, share, rises = corners.jumps, corners.shares, np.zeros(jumps.weights.shape)
        np.add.at(rises, (jumps.jump, jumps.mode), jumps.rise)
        if instance.has_cross_marginals:
            rises = jumps.heights(np.ones(instance.shape[0]), flows.arcs)[:, None] * jumps.weights
        is_felt = rises[on].any(axis=1)
        on, share = on[is_felt], share[is_felt]
        height, side = rises[on].max(axis=1), np.where(share > 0.5, -1.0, 1.0)
        arc, jump, sign = np.append(arc, jumps.arc[on]), np.append(jump, on), np.append(sign, side)
        room = np.append(room, height * np.minimum(share, 1 - share))
        rows, pushes = np.vstack((rows, jumps.weights[on])), np.vstack((pushes, rises[on] / height[:, None]))
    room = np.where(room > _NO_DELAY * mean_price, room, 0.0)
    places = arc[:, None] + instance.graph.arcs * np.arange(instance.shape[0])

    def spread(values: Floats) -> Any:
        where = np.arange(len(arc)).repeat(instance.shape[0]), places.ravel()
        return sparse.csr_array(((sign[:, None] * values).ravel(), where), (len(arc), flows.arcs.size))

    return Holds(arc, jump, sign, spread(rows), spread(pushes).T.tocsc(), room, delay[is_reached].max(initial=0.0))
