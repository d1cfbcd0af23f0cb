"""The arcs as compiled code keeps them while it moves flow: one row of numbers for each mode and arc.

A row is the volume-delay function, then the columns named here, then the weight of each mode's flow. A limit acts through an
augmented Lagrangian: the delay is max(0, multiplier + stiffness × (volume − limit)). Formulas come
on a `tape` beside the rows, which is None if there are none.
"""

from typing import Any

import numpy as np

from wardrop.basics.compiled import compiled, inlined
from wardrop.basics.frozen import Floats
from wardrop.problem.costs import WIDTH, time_and_slope
from wardrop.problem.delay.tape import added_time
from wardrop.problem.static.instance import StaticInstance

FLOW, PRICE, SLOPE, STIFFNESS, MULTIPLIER, LIMIT, DELAY, PCE, DELAY_WEIGHT, CROSS, WEIGHTS = range(WIDTH, WIDTH + 11)


def arc_state(instance: StaticInstance) -> Floats:
    state = np.zeros((*instance.shape, WEIGHTS + instance.shape[0]))
    state[..., :WIDTH], state[..., WEIGHTS:] = instance.price_functions.rows, instance.weights.transpose(0, 2, 1)
    state[..., LIMIT], state[..., CROSS] = instance.limit, instance.has_cross_marginals
    state[..., PCE], state[..., DELAY_WEIGHT] = instance.modes.pce[:, None], instance.delay_weights[:, None]
    return state


@inlined
def add_flow(state: Floats, tape: Any, mode: int, arc: int, change: float) -> float:
    """Change one flow, bring every mode's price and slope on that arc up to date, and return this mode's price."""
    modes = state.shape[0]
    state[mode, arc, FLOW] = max(state[mode, arc, FLOW] + change, 0.0)
    external = 0.0
    for j in range(modes):
        felt = 0.0
        for i in range(modes):
            felt += state[j, arc, WEIGHTS + i] * state[i, arc, FLOW]
        price, slope = time_and_slope(state, j, arc, felt)
        more, steeper = added_time(tape, j, arc, felt)
        price, slope = price + more, slope + steeper
        state[j, arc, PRICE], state[j, arc, SLOPE] = price, slope * state[j, arc, WEIGHTS + j]
        external += state[j, arc, FLOW] * slope * state[j, arc, WEIGHTS + mode]
    if state[0, arc, CROSS]:  # right for this mode only, so a pair must refresh its arcs before it reads them
        state[mode, arc, PRICE] += external
        state[mode, arc, SLOPE] *= 3
    if state[0, arc, STIFFNESS] > 0:
        over = -state[0, arc, LIMIT]
        for j in range(modes):
            over += state[j, arc, PCE] * state[j, arc, FLOW]
        delay = state[0, arc, DELAY] = max(state[0, arc, MULTIPLIER] + state[0, arc, STIFFNESS] * over, 0.0)
        for j in range(modes if delay > 0 else 0):
            state[j, arc, PRICE] += state[j, arc, DELAY_WEIGHT] * delay
            state[j, arc, SLOPE] += state[j, arc, DELAY_WEIGHT] * state[0, arc, STIFFNESS] * state[j, arc, PCE]
    return state[mode, arc, PRICE]


@compiled
def refresh(state: Floats, tape: Any, mode: Any) -> None:
    for arc in range(state.shape[1]):
        add_flow(state, tape, mode, arc, 0.0)
