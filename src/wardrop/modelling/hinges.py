"""The terms max(0, z − c) that an objective has wherever a price jumps. A solver may restate them as a smooth program."""

from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Expression, quicksum

from wardrop.bridge.nodes import Piece
from wardrop.modelling.case import StaticCase
from wardrop.modelling.variables import FlowVariables
from wardrop.problem.delay.tape import AT_CORNER


class Hinge(NamedTuple):
    """The objective has `height` × `term`. The term is max(0, `beyond`), and so is `own`, which is never restated."""

    height: Any
    beyond: Any
    term: Any
    own: Any


def hinges(case: StaticCase, x: FlowVariables) -> list[Hinge]:
    """One for each of the instance's jumps."""
    instance, jumps = case._instance, case._instance.jumps
    if jumps is None or case._hinges:
        return case._hinges
    heights = jumps.heights(np.asarray(instance.scale)).tolist()
    if instance.has_cross_marginals:  # the time gets steeper for every vehicle that is there
        heights = [0.0] * len(jumps)
        for k, mode, steeper in zip(jumps.jump, jumps.mode, jumps.rise / jumps.corner[jumps.jump], strict=True):
            heights[k] += float(steeper) * x[mode][jumps.arc[k]]
    for height, arc, weights, corner in zip(
        heights, jumps.arc, jumps.weights.tolist(), jumps.corner.tolist(), strict=True
    ):
        beyond = quicksum(weight * of_mode[arc] for weight, of_mode in zip(weights, x, strict=True) if weight) - corner
        own = Piece((beyond <= AT_CORNER * corner, 0.0, beyond))
        term = Expression(expr=own)
        term.construct()
        case._hinges.append(Hinge(height, beyond, term, own))
    return case._hinges


def off_corners(z: Any, corners: list[float]) -> Any:
    """z, but a little less where it is on a corner, so that a formula takes the same piece there as its hinge does."""
    return z - sum(Piece((abs(z - corner) <= AT_CORNER * corner, 2 * AT_CORNER * corner, 0.0)) for corner in corners)
