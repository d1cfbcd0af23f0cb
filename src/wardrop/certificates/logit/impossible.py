"""A proof that the routes of logit choice cannot carry the trips below the flows at which times become infinite."""

import numpy as np

from wardrop.basics.errors import InfeasibleError, some
from wardrop.problem.logit.loading import Loading
from wardrop.problem.static.instance import StaticInstance

_PROOF_MARGIN = 1e-9  # relative: a smaller excess may be round-off
_BOTTLENECK = 0.01  # of the highest cost of a link


def refuse_overfull_routes(instance: StaticInstance, loading: Loading) -> None:
    """Refuse the case if, at the loading's costs, the trips must pay more than the links can take in when full.

    Any costs will do for this, and no trip pays less than its expected least cost.
    """
    formulas = instance.formulas
    if formulas is None or not np.isfinite(formulas.wall).any():
        return
    scale, mode = instance.modes.pce / instance.modes.time_factor, instance.pairs.mode
    prices, wall = scale[:, None] * loading.costs * ~instance.closed, np.full(instance.shape, np.inf)
    wall.flat[formulas.place] = formulas.wall
    wall[instance.closed] = np.inf
    most = np.bincount(mode, instance.trips, len(scale)) @ prices  # without loops, a trip takes an arc at most once
    with np.errstate(divide="ignore", invalid="ignore"):
        when_full = wall * np.where(prices > 0, prices / instance.weights, 0.0).max(axis=1)
    # A function binds only if its mode uses the arc, so the loosest of the open modes' walls is the one that surely does.
    most = np.fmin(most, np.where(instance.closed, 0.0, when_full).max(axis=0))
    if (scale[mode] * instance.trips) @ loading.expected_costs > most.sum() * (1 + _PROOF_MARGIN):
        highest = (prices * np.isfinite(wall)).max(axis=0)
        tight = np.argsort(-highest, kind="stable")[: (highest >= _BOTTLENECK * highest.max()).sum()]
        routes, remedy = "any routes", ""
        if loading.logit.routes == "efficient":
            routes, remedy = "the efficient routes", ", or use --routes all"
        raise InfeasibleError(
            f"The trips do not fit on {routes} below the flows at which the links' times become "
            f"infinite. The bottleneck is link {some(map(instance.name_arc, tight), len(tight), 5)}. Raise the "
            f"capacities, or lower the trips with --demand-scale{remedy}."
        )
