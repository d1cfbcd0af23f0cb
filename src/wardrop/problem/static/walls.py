"""Walls are the flows at which volume-delay functions become infinite.

This measures how near flows are, and eases the way there.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

_MARGINS = 10.0 ** -np.arange(0.5, 7.6, 0.5)  # of a wall; each makes the tangent of a simple pole ten times as steep
_UNCHANGED = ("free_flow_costs", "demand")  # what a case has worked out from its empty network
_ROUND_OFF = 1e-15  # of a flow that is a sum of paths
_NEAR = 0.99  # of a wall: from here on it magnifies round-off a hundredfold


def has_walls(instance: object) -> bool:
    formulas = instance.formulas if isinstance(instance, StaticInstance) else None
    return formulas is not None and bool(np.isfinite(formulas.wall).any())


def filled(instance: StaticInstance, flows: Floats) -> Floats:
    """By [mode, arc], the flow that is felt as a share of the wall. It is 0 where that mode has no flow or no wall."""
    shares, formulas = np.zeros(instance.shape), instance.formulas
    if formulas is not None:
        shares.flat[formulas.place] = instance.felt(flows).flat[formulas.place] / formulas.wall
    return np.where(flows > 0, shares, 0.0)


def eased(instance: StaticInstance) -> Iterator[tuple[float, StaticInstance]]:
    """The case with tangents standing in from ever nearer to the walls, each with the share of a wall where they begin.

    A solution of one is a good start for the next. One that stays below that share solves the case itself.
    """
    formulas = instance.formulas
    assert formulas is not None
    for share in (1 - _MARGINS).tolist():
        edge = np.minimum(formulas.edge, formulas.wall * share)
        easier = replace(instance, formulas=replace(formulas, edge=edge))
        vars(easier).update({name: vars(instance)[name] for name in _UNCHANGED if name in vars(instance)})
        yield share, easier


def round_off_note(flows: StaticFlows, gap: float) -> str | None:
    """Says so if the flows are so near to a wall that their last digits could account for this gap."""
    instance = flows.instance
    if not has_walls(instance) or not _NEAR < (shares := filled(instance, flows.arcs)).max() < 1:
        return None
    changes = _ROUND_OFF * flows.arcs * instance.slopes(np.maximum(flows.arcs, 0.0))
    if instance.dispersion:
        floor = instance.dispersion.theta * float((flows.arcs * changes).sum() / flows.arcs.sum())
    else:
        paid = (flows.arcs * flows.prices).sum(axis=1)
        floor = float(((flows.arcs * changes).sum(axis=1)[paid > 0] / paid[paid > 0]).max(initial=0.0))
    if not abs(gap) <= floor:
        return None
    return (
        f"Link {instance.name_arc(shares.max(axis=0).argmax())} is within {1 - shares.max():.1e} of the capacity at which its "
        f"time becomes infinite. There, round-off in the flows alone can make a gap of {floor:.0e}."
    )
