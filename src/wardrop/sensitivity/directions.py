"""The directions in which the link flows of an equilibrium can move, whichever of its many path flows is at hand."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats
from wardrop.graph.paths import Paths
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.potential import weight_matrix
from wardrop.sensitivity.cycles import cycles_of
from wardrop.sensitivity.echelon import echelon
from wardrop.sensitivity.holds import Holds

NEGLIGIBLE = 1e-7  # of a pair's trips: what a solver leaves on a route that is about to be used
_TIGHTEST, _LOOSEST = 1e-11, 1e-6  # of a route's price: the bounds on the difference that counts as a tie
_MARGIN = 10.0  # a tie may be so many times as inexact as the used routes are
# On an unused route that ties, an interior point method leaves both a share of the trips and an excess price, each about
# the root of the gap. These are the most that such a share is, and the range of its ratio to the excess.
_MOST_LEFT, _LEAST_RATIO, _MOST_RATIO = 1e-5, 0.1, 1e4


class Directions(NamedTuple):
    """Sparse columns over mode × arc.

    The `basis` spans the changes of route among those that some equilibrium uses. The `ties` lead onto least-cost routes
    that none uses, so flow can only move forwards along them. They make the kinks.
    """

    basis: Any
    ties: Any


def directions_of(flows: StaticFlows, holds: Holds, steepness: Floats) -> Directions:
    """`steepness` is how fast each price rises with its own flow."""
    instance, paths = flows.instance, flows.paths
    if paths is None:
        raise InputError("Derivatives need the routes, and this result has only link flows. Solve with method='exact'.")
    is_used, inexactness = _used_routes(flows, paths)
    tolerance = float(np.clip(_MARGIN * max(inexactness, holds.blur), _TIGHTEST, _LOOSEST))
    used, tied = cycles_of(instance.graph, instance.pairs, paths, is_used, flows.search_prices, tolerance)
    basis, rest = echelon(used, tied, steepness)
    ties = rest[:, _distinct(rest)]
    if ties.shape[1] and (is_usable := _usable(flows, holds, basis, ties)).any():
        basis, rest = echelon(sparse.hstack((basis, ties[:, is_usable]), format="csc"), ties[:, ~is_usable], steepness)
        ties = rest[:, _distinct(rest)]
    return Directions(basis, ties)


def _used_routes(flows: StaticFlows, paths: Paths) -> tuple[Flags, float]:
    """Also returns the largest share by which the price of a route that counts as least-cost exceeds the least."""
    pair = paths.pair
    share = np.divide(paths.flow, flows.trips[pair], out=np.zeros(len(pair)), where=is_travelling(flows)[pair])
    costs = paths.costs(flows.instance.pairs.mode, flows.search_prices)
    excess = (costs - flows.least_prices[pair]) / np.maximum(costs, np.finfo(float).tiny)
    is_close = excess <= _LOOSEST
    is_alike = (_LEAST_RATIO * excess < share) & (share < _MOST_RATIO * excess)
    is_left = (share < _MOST_LEFT) & (excess > _TIGHTEST) & is_alike
    is_used = (share > np.where(is_close, NEGLIGIBLE, np.sqrt(NEGLIGIBLE))) & ~is_left
    return is_used, float(excess[is_close & (is_used | is_left)].max(initial=0.0))


def is_travelling(flows: StaticFlows) -> Flags:
    """A linear demand curve can leave a pair with no trips."""
    return (flows.trips > NEGLIGIBLE * flows.instance.trips) | (flows.instance.demand_slope == 0)


def _distinct(columns: Any) -> Flags:
    """The first of each set of equal columns, unless they are empty."""
    keys = np.random.default_rng(0).integers(2**30, size=(2, columns.shape[0])) * 1.0
    is_first = np.zeros(columns.shape[1], dtype=bool)
    is_first[np.unique(keys @ columns, axis=1, return_index=True)[1]] = True
    return is_first & (np.diff(columns.indptr) > 0)


def _usable(flows: StaticFlows, holds: Holds, basis: Any, ties: Any) -> Flags:
    """The ties that another equilibrium uses: those in some exchange of routes that changes no price.

    If one origin takes the first of two tied segments and another the second, they can swap. A linear program finds all
    such exchanges at once.
    """
    instance, count = flows.instance, ties.shape[1]
    rises = instance.rises_at(flows.arcs)
    felt = weight_matrix(instance.weights).tocsr()
    matters = rises.ravel()
    if instance.has_other_links:
        matters = matters | (abs(instance.coupling()).sum(axis=0) > 0)
    kept = sparse.vstack((felt[matters], holds.rows), format="csr")
    free = basis if instance.has_modes else basis[:, :0]  # with one mode, the ties have no part left in the basis
    # A tie's amount is a part up to 1, whose sum is maximised, and the remainder.
    matrix = (kept @ sparse.hstack((ties, ties, free))).tocsr()
    matrix = matrix[np.diff(matrix.indptr) > 0]
    bounds = [(0.0, 1.0)] * count + [(0.0, np.inf)] * count + [(-np.inf, np.inf)] * free.shape[1]
    gain = 1.0 * (np.arange(len(bounds)) < count)
    result = linprog(-gain, A_eq=matrix, b_eq=np.zeros(matrix.shape[0]), bounds=bounds)
    return np.asarray(result.x[:count] > 0.5) if result.success else np.zeros(count, dtype=bool)
