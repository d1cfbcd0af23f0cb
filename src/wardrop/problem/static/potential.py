"""Whether the modes' costs are the gradient of one convex function, once each mode's are multiplied by a scale."""

import numpy as np

from wardrop.basics.frozen import Flags, Floats
from wardrop.problem import costs

_SIZES = 10.0 ** np.arange(-6, 3)  # sample flows, as shares of all the trips
_ROUND_OFF = 1e-12
_STEEPEST = 1e150  # so that the product of two slopes is still finite


def jacobians(vdf: Floats, weights: Floats, closed: Flags, trips: float) -> Floats:
    """∂ cost_j / ∂ flow_i as [sample, arc, j, i]. A cost has at most five rising terms, so these samples pin it down."""
    rng, is_open = np.random.default_rng(0), ~closed
    flows = trips * _SIZES[:, None, None] * rng.uniform(0.1, 1.0, (len(_SIZES), *closed.shape)) * is_open
    with np.errstate(over="ignore"):
        slopes = np.minimum(costs.slope(vdf, np.einsum("jia,sia->sja", weights, flows)), _STEEPEST) * is_open
    return np.einsum("sja,jia->saji", slopes, weights * is_open)


def is_potential(jacobian: Floats, scale: Floats) -> bool:
    """Whether the scaled Jacobians are symmetric and positive semidefinite."""
    scaled = jacobian * scale[:, None]
    if not np.allclose(scaled, scaled.swapaxes(-1, -2), rtol=_ROUND_OFF, atol=0.0):
        return False
    values = np.linalg.eigvalsh(scaled)
    return bool((values[..., 0] >= -_ROUND_OFF * values[..., -1]).all())


def symmetrising(jacobian: Floats, scale: Floats) -> Floats:
    """The only scale that can make the Jacobians symmetric. Modes that feel no earlier one keep theirs."""
    total, scale = jacobian[0].sum(axis=0), scale.copy()
    done: list[int] = []
    while left := [j for j in range(len(scale)) if j not in done]:
        coupled = [(j, i) for j in left for i in done if total[j, i] * total[i, j] > 0]
        if coupled:
            j, i = coupled[0]
            scale[j] = scale[i] * total[i, j] / total[j, i]
            done.append(j)
        else:
            done.append(left[0])
    return scale


def is_monotone(vdf: Floats, jacobian: Floats) -> bool:
    """Whether the costs are linear and monotone with no direction to spare, which makes the equilibrium's unique."""
    if (vdf[..., costs.QUADRATIC : costs.FACTOR + 1] > 0).any():
        return False
    matrix = jacobian[0] + jacobian[0].swapaxes(-1, -2)
    idle = ~matrix.any(axis=-1)
    return bool((np.linalg.eigvalsh(matrix + idle[..., None] * np.eye(len(vdf)))[:, 0] > 0).all())
