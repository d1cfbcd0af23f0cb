"""Whether the modes' costs are the gradient of one convex function, once each mode's are multiplied by a scale."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem import costs
from wardrop.problem.delay.functions import CostFunctions

_SIZES = 10.0 ** np.arange(-6, 3)  # sample flows, as shares of all the trips
_SIZES_FOR_FORMULAS = np.logspace(0, -6, 49)  # as shares of each mode's trips
_ROUND_OFF = 1e-12
_ACROSS_LINKS = 1e-9  # the round-off of two slopes that come from different formulas
_INVERSE_ITERATIONS = 4  # after which no direction is left whose slope is above a millionth of the links' own
_STEEPEST = 1e150  # so that the product of two slopes is still finite


def samples(closed: Flags, modes: Ints, trips: Floats, has_formulas: bool) -> Floats:
    """Flows as [sample, mode, arc]. A quartic or BPR function has at most five rising terms, so a few pin it down.

    A formula may have pieces, and no value beyond the flows that the trips can make.
    """
    sizes = _SIZES_FOR_FORMULAS if has_formulas else _SIZES
    most = np.bincount(modes, trips, len(closed))[:, None] if has_formulas else trips.sum()
    return (
        most * sizes[:, None, None] * np.random.default_rng(0).uniform(0.1, 1.0, (len(sizes), *closed.shape)) * ~closed
    )


def jacobians(functions: CostFunctions, weights: Floats, closed: Flags, flows: Floats) -> Floats:
    """∂ cost_j / ∂ flow_i as [sample, arc, j, i]."""
    with np.errstate(over="ignore"):
        slopes = np.array([functions.slope(felt) for felt in np.einsum("jia,sia->sja", weights, flows)])
    return np.einsum("sja,jia->saji", _tamed(slopes) * ~closed, weights * ~closed)


def sparse_jacobian(weights: Floats, slopes: Floats, across: tuple[Ints, Ints, Floats]) -> Any:
    """Over mode × arc, from the `slopes` by each arc's own felt flow, and those `across` links."""
    from scipy import sparse

    whose, by, values = across
    by_felt = sparse.diags_array(slopes.ravel()) + sparse.csr_array((values, (whose, by)), (slopes.size, slopes.size))
    return (by_felt @ weight_matrix(weights)).tocsr()


def weight_matrix(weights: Floats) -> Any:
    """`weights[j, i, arc]` as the sparse matrix that turns flows over mode × arc into their weighted sums on each arc."""
    from scipy import sparse

    return sparse.block_array([[sparse.diags_array(each) for each in row] for row in weights])


def is_potential_across_links(
    functions: CostFunctions, weights: Floats, flows: Iterable[Floats], scale: Floats
) -> bool:
    """As `is_potential`, at each sample of the flows, for costs that depend on other links."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    for sample in flows:
        felt, is_open = np.einsum("jia,ia->ja", weights, sample), sparse.diags_array(1.0 * (sample.ravel() > 0))
        whose, by, slopes = functions.cross_slopes(felt)
        matrix = sparse_jacobian(weights, _tamed(functions.slope(felt)), (whose, by, _tamed(slopes)))
        matrix = is_open @ sparse.diags_array(scale.repeat(felt.shape[1])) @ matrix @ is_open
        own = np.abs(matrix.diagonal())
        unit = sparse.diags_array(1 / np.sqrt(np.where(own > 0, own, own.max() or 1.0)))
        matrix = unit @ matrix @ unit
        if (abs(matrix - matrix.T) - _ACROSS_LINKS * abs(matrix)).max() > _ROUND_OFF:
            return False
        shifted = (matrix + _ACROSS_LINKS * sparse.eye_array(felt.size)).tocsc()
        try:
            factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot of zero
            return False
        if (factors.U.diagonal() <= 0).any() or (factors.perm_r != factors.perm_c).any():
            return False
    return True


def can_offset(functions: CostFunctions, felt: Floats, rises: Flags) -> Flags:
    """Those of the flows whose cost `rises` that can change, with others, so that to first order no cost does.

    Inverse iteration leaves of a random change only its part in the null space of the Jacobian.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    slopes, (whose, by, across) = _tamed(functions.slope(felt)).ravel(), functions.cross_slopes(felt)
    taken = np.flatnonzero(rises.ravel() & (slopes > 0))
    matrix = sparse.diags_array(slopes) + sparse.csr_array((_tamed(across), (whose, by)), (felt.size, felt.size))
    found = np.zeros(felt.shape, dtype=bool)
    if len(taken):
        unit = sparse.diags_array(slopes[taken] ** -0.5)
        shifted = unit @ matrix.tocsr()[taken][:, taken] @ unit + _ACROSS_LINKS * sparse.eye_array(len(taken))
        factors, change = splu(shifted.tocsc()), np.random.default_rng(0).normal(size=len(taken))
        for _ in range(_INVERSE_ITERATIONS):
            change = _ACROSS_LINKS * factors.solve(change)
        found.flat[taken] = np.abs(change) > _ACROSS_LINKS
    return found


def _tamed(slopes: Floats) -> Floats:
    return np.clip(np.nan_to_num(slopes), -_STEEPEST, _STEEPEST)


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
