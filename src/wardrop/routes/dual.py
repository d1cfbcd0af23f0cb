"""The route flows of maximum entropy, by Newton's method on the dual.

At the optimum, a route's share of its pair's trips is in proportion to exp(−Σ β) over its arcs. β minimises the convex
function Σ trips × ln Σ_routes exp(−Σ β) + β · flows, whose gradient is the given flows less those of the routes.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from wardrop.basics.frozen import Floats, Ints
from wardrop.routes.bushes import edge_flows, shares_of
from wardrop.routes.covariance import covariance, covariance_times
from wardrop.routes.merges import Merges
from wardrop.sensitivity.echelon import echelon

REPRODUCED = 1e-9  # of the largest flow: a smaller residual is round-off
_AIM = 1e-12  # of the largest flow: the residual at which to stop
_MOST_STEPS = 200  # a tied route that must be empty has no finite β, and each step only divides its flow by about e
_PATIENCE, _PROGRESS = 8, 0.8  # so many steps may fail to shrink the least residual by this factor
_REACH = 10.0  # the damping lets a β move about this far in a step, if its arc's flow does not answer
_LEAST_DAMPING = 1e-12  # of the Hessian's diagonal, which tends to a singular one as routes run empty
_FEW_CYCLES, _CYCLES_PER_ARC = 600, 0.5  # the equilibria of the public networks have about 0.1 per arc
_MOST_WORK = 5e7  # Σ over the origins of their merges squared, which bounds the memory that the Hessian takes
_INEXACT = 0.01  # of the gradient: what a step without the Hessian may leave
_PRODUCTS = 10  # with the Hessian, which such a step may take for each digit that has been won
_PASSES = 3  # of a projection: each corrects the round-off of the last
_SUFFICIENT, _HALVINGS = 1e-4, 30  # Armijo's rule
_ROUND_OFF = 1e-14  # of the terms of the dual function


class _Point:
    """The route flows at one β, where `wanted` is what the cycles must add to the flows on the trees."""

    def __init__(self, merges: Merges, wanted: Floats, beta: Floats) -> None:
        self.beta = beta
        self.share, level = shares_of(merges.first, merges.tail, (merges.cycles @ beta)[merges.cycle])
        self.flow = edge_flows(merges.first, merges.tail, self.share, merges.ending)
        self.gradient = wanted - merges.on_arcs(self.flow)
        self.residual = float(np.abs(self.gradient).max())
        self.value = float((merges.ending * level).sum() + (beta * wanted).sum())
        self.noise = _ROUND_OFF * float((merges.ending * (1 + np.abs(level))).sum() + np.abs(beta * wanted).sum())


def fit(merges: Merges, flows: Floats, must_fit: bool) -> tuple[Floats, float]:
    """β by arc, and the most by which its routes miss an arc's flow. If no routes give these flows, they come near.

    Many cycles make the Hessian dense. It is then formed only if the routes `must_fit`, and steps without it fail.
    """
    beta, needed, cycles = np.zeros(len(flows)), flows - merges.on_trees, merges.cycles
    aim = _AIM * flows.max()
    if cycles.shape[0] > max(_FEW_CYCLES, _CYCLES_PER_ARC * len(flows)):
        best = _minimise(merges, needed, aim, partial(_iterative_step, flows))
        is_affordable = np.square(np.diff(merges.roots)).sum() <= _MOST_WORK
        if best.residual <= REPRODUCED * flows.max() or not (must_fit and is_affordable):
            return best.beta, best.residual
    if cycles.nnz:
        span = _Span(cycles, flows)
        free, wanted = span.independent_arcs, span.nearest(needed)
        beta[free] = _minimise(merges._replace(cycles=cycles[:, free]), wanted[free], aim, _direct_step).beta
        # Many β give these routes. The shortest is taken, so that pairs without trips do not depend on `free`.
        beta = span.nearest(beta)
    return beta, _Point(merges, needed, beta).residual


class _Span:
    """The changes of the arcs' flows that the cycles can make. Those on the `independent_arcs` settle all others."""

    def __init__(self, cycles: Any, flows: Floats) -> None:
        self._basis, _ = echelon(cycles.T, sparse.csc_array((len(flows), 0)), -flows)
        self._solve = _factorised(self._basis.T @ self._basis)
        order = np.argsort(flows, kind="stable")  # the least busy arcs lead, which scales the Hessian best
        by_flow = self._basis.tocsr()[order].tocsc().sorted_indices()
        self.independent_arcs: Ints = np.sort(order[by_flow.indices[by_flow.indptr[:-1]]])

    def nearest(self, vector: Floats) -> Floats:
        """The orthogonal projection. Further passes win back the digits that the normal equations lose."""
        found = np.zeros(len(vector))
        for _ in range(_PASSES):
            found += self._basis @ self._solve(self._basis.T @ (vector - found))
        return found


def _factorised(positive_definite: Any) -> Callable[[Floats], Floats]:
    factors = splu(positive_definite.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return lambda side: np.asarray(factors.solve(side))


def _minimise(
    merges: Merges, wanted: Floats, aim: float, newton_step: Callable[[Merges, _Point, Floats], Floats]
) -> _Point:
    point = best = _Point(merges, wanted, np.zeros(len(wanted)))
    mark, idle = point.residual, 0
    for _ in range(_MOST_STEPS):
        if point.residual <= aim or idle >= _PATIENCE:
            break
        step = newton_step(merges, point, (np.abs(point.gradient) + aim) / _REACH)
        for _ in range(_HALVINGS):
            trial = _Point(merges, wanted, point.beta + step)
            if trial.value <= point.value + _SUFFICIENT * (point.gradient * step).sum() + point.noise:
                break
            step /= 2
        point = trial
        best = point if point.residual < best.residual else best
        mark, idle = (point.residual, 0) if point.residual < _PROGRESS * mark else (mark, idle + 1)
    return best


def _direct_step(merges: Merges, point: _Point, damping: Floats) -> Floats:
    hessian = covariance(merges, point.share, point.flow)
    return _factorised(hessian + sparse.diags_array(damping + _LEAST_DAMPING * hessian.diagonal()))(-point.gradient)


def _iterative_step(flows: Floats, merges: Merges, point: _Point, damping: Floats) -> Floats:
    """By conjugate gradients. An arc's flow, which bounds its variance, stands in for the Hessian's diagonal."""

    def times(vector: Floats) -> Floats:
        return covariance_times(merges, point.share, point.flow, vector) + damping * vector

    scaling = sparse.diags_array(1 / (np.maximum(flows - point.gradient, 0.0) + damping))
    digits = max(np.log10(flows.max() / point.residual), 1.0)
    operator = LinearOperator(scaling.shape, times, dtype=float)
    return np.asarray(cg(operator, -point.gradient, rtol=_INEXACT, maxiter=int(_PRODUCTS * digits), M=scaling)[0])
