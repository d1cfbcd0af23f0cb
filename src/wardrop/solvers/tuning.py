"""Ipopt's options for a model whose variables and objective have been given their natural units."""

from typing import Any

from wardrop.bridge import ipopt

# Ipopt applies these in the user's units. They are turned off, which leaves `tol` to judge the same errors in ours.
_UNSCALED_TOLERANCES = ("constr_viol_tol", "dual_inf_tol", "acceptable_constr_viol_tol", "acceptable_dual_inf_tol")
FULL_PRECISION = 1e-17  # of an average variable's cost, for the product of a variable and its dual
DAMPING = 1e-8  # on the Hessian's diagonal, where the optimum is not unique
# Damping slows Ipopt wherever a function is flatter than it, so a round that gains nothing is followed by one with less.
_DAMPING_AFTER_STALLS = (1.0, 1e-3, 1e-6, 1e-9)


def relief_after(stalls: int) -> float:
    """The share of the damping that is left after so many rounds without progress."""
    return _DAMPING_AFTER_STALLS[stalls % len(_DAMPING_AFTER_STALLS)]


def tuning(distance: float, precision: float, cost: float, noise: float) -> dict[str, Any]:
    """Ipopt's options, in units of an average variable and its cost.

    It starts as near as the distance deserves, and does not wait for residuals to fall below their `noise`.
    """
    distance = min(max(distance, 1e-16), 1.0)
    barrier = min(0.1 * distance**0.5, 1e8 * distance**2) + 0.1 * distance
    return {
        **ipopt.warm_options(barrier, push=0.1 * distance**0.5),
        **ipopt.DAMPED_PIVOTING,
        "mu_strategy": "adaptive",
        "mu_oracle": "probing",
        "mu_min": min(1e-3 * precision, 1e-11),
        "tol": max(precision, 1e-13),
        "compl_inf_tol": precision * cost,
        "acceptable_tol": max(1e-11, noise),
        "acceptable_compl_inf_tol": 100 * precision * cost,
        "acceptable_iter": 4,
        **dict.fromkeys(_UNSCALED_TOLERANCES, 1e100),
        "max_iter": 200,
    }
