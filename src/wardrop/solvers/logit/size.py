"""What a model with flows by destination would take, before it is stated.

The link flows couple the destinations. So each destination leaves a dense block in Ipopt's factors, whose memory grows with
the square of its arcs, and whose work with the cube. The constants are fitted to Anaheim and Winnipeg.
"""

from wardrop.basics.frozen import Floats
from wardrop.basics.memory import check_room
from wardrop.problem.logit.choice import Logit

_BYTES_PER_VARIABLE = 6_000  # in Pyomo, the bridge and Ipopt
_BYTES_PER_SQUARE = 10.0
_WORK_PER_SECOND = 5e9  # about twice what we measured, so that a faster machine is not held back


def check_memory(logit: Logit) -> None:
    arcs = _arcs_by_destination(logit)
    size = _BYTES_PER_VARIABLE * arcs.sum() + _BYTES_PER_SQUARE * (arcs**2).sum()
    check_room(f"A model with {arcs.sum():,.0f} flows by destination", size)


def seconds_per_step(logit: Logit) -> float:
    """A low estimate of one factorisation, during which nothing can stop Ipopt."""
    return float((_arcs_by_destination(logit) ** 3).sum()) / _WORK_PER_SECOND


def _arcs_by_destination(logit: Logit) -> Floats:
    return logit.usable.sum(axis=1).astype(float)
