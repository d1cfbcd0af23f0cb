"""The route flows of maximum entropy, by Newton's method on the dual.

At the optimum, a route's share of its pair's trips is in proportion to exp(−Σ β) over its arcs. β minimises the convex
function Σ trips × ln Σ_routes exp(−Σ β) + β · flows, whose gradient is the given flows less those of the routes.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr, splu

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats, Ints
from wardrop.routes.bushes import edge_flows, shares_of
from wardrop.routes.merges import Merges
from wardrop.sensitivity.echelon import echelon

_AIM = 1e-12  # of the largest flow: the residual at which to stop
_MOST_STEPS = 200  # a tied route that must be empty has no finite β, and each step only divides its flow by about e
_PATIENCE, _PROGRESS = 8, 0.8  # so many steps may fail to shrink the least residual by this factor
_REACH = 10.0  # the damping lets a β move about this far in a step, if its arc's flow does not answer
_LEAST_DAMPING = 1e-12  # of the Hessian's diagonal, which tends to a singular one as routes run empty
_SUFFICIENT, _HALVINGS = 1e-4, 30  # Armijo's rule
_ROUND_OFF = 1e-14  # of the terms of the dual function


class _Point:
    """The route flows at one β, where `wanted` is what the cycles must add to the flows on the trees."""

    def __init__(self, merges: Merges, wanted: Floats, beta: Floats) -> None:
        self.beta = beta
        self.share, level = shares_of(merges.first, merges.tail, (merges.cycles @ beta)[merges.cycle])
        self.flow = edge_flows(merges.first, merges.tail, self.share, merges.ending)
        self.gradient = wanted - merges.cycles.T @ np.bincount(merges.cycle, self.flow, merges.cycles.shape[0])
        self.residual = float(np.abs(self.gradient).max())
        self.value = float((merges.ending * level).sum() + (beta * wanted).sum())
        self.noise = _ROUND_OFF * float((merges.ending * (1 + np.abs(level))).sum() + np.abs(beta * wanted).sum())


def fit(merges: Merges, flows: Floats) -> tuple[Floats, float]:
    """β by arc, and the most by which its routes miss an arc's flow. If no routes give these flows, they come near."""
    beta, needed, cycles = np.zeros(len(flows)), flows - merges.on_trees, merges.cycles
    if cycles.nnz:
        free = _independent_arcs(cycles, flows)
        wanted = cycles.T @ _least_squares(cycles.T, needed)
        beta[free] = _minimise(merges._replace(cycles=cycles[:, free]), wanted[free], _AIM * flows.max()).beta
        # Many β give these routes. The shortest is taken, so that pairs without trips do not depend on `free`.
        beta = _least_squares(cycles, cycles @ beta)
    return beta, _Point(merges, needed, beta).residual


def _independent_arcs(cycles: Any, flows: Floats) -> Ints:
    """Arcs whose flows settle those of all others. The least busy are preferred, which scales the Hessian best."""
    basis, _ = echelon(cycles.T, sparse.csc_array((len(flows), 0)), -flows)
    order = np.argsort(flows, kind="stable")
    by_flow = basis.tocsr()[order].tocsc().sorted_indices()
    return np.sort(order[by_flow.indices[by_flow.indptr[:-1]]])


def _least_squares(matrix: Any, side: Floats) -> Floats:
    return np.asarray(lsmr(matrix, side, atol=1e-16, btol=1e-16, conlim=0, maxiter=10 * min(matrix.shape) + 100)[0])


def _minimise(merges: Merges, wanted: Floats, aim: float) -> _Point:
    point = best = _Point(merges, wanted, np.zeros(len(wanted)))
    mark, idle = point.residual, 0
    for _ in range(_MOST_STEPS):
        if point.residual <= aim or idle >= _PATIENCE:
            break
        hessian = _hessian(merges, point)
        damping = np.abs(point.gradient) / _REACH + _LEAST_DAMPING * hessian.diagonal() + aim / _REACH
        matrix = (hessian + sparse.diags_array(damping)).tocsc()
        step = -splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(point.gradient)
        for _ in range(_HALVINGS):
            trial = _Point(merges, wanted, point.beta + step)
            if trial.value <= point.value + _SUFFICIENT * (point.gradient * step).sum() + point.noise:
                break
            step /= 2
        point = trial
        best = point if point.residual < best.residual else best
        mark, idle = (point.residual, 0) if point.residual < _PROGRESS * mark else (mark, idle + 1)
    return best


def _hessian(merges: Merges, point: _Point) -> Any:
    """The covariance of the arcs that a trip takes, summed over all trips."""
    values, edges, starts = _deviations(merges.first, merges.tail, merges.roots, point.share, point.flow)
    rows = sparse.csr_array((values, merges.cycle[edges], starts), (len(starts) - 1, merges.cycles.shape[0]))
    return merges.cycles.T @ (rows.T @ rows) @ merges.cycles


@compiled
def _deviations(first: Ints, tail: Ints, roots: Ints, share: Floats, flow: Floats) -> tuple[Floats, Ints, Ints]:
    """Sparse rows over the edges off the trees, whose squares add up to the covariance of those edges' use.

    Traced back from its destination, a trip draws an edge at each merge. The covariance is the sum of what each draw
    changes in the `mean` use of the edges before it. Taking in a merge's edges one by one, as in Welford's method,
    gives a row for each but the first.
    """
    values, columns, starts = [0.0][:0], [0][:0], [0]
    for k in range(len(roots) - 1):
        root, end = roots[k], roots[k + 1]
        mean = np.zeros((end - root, first[end] - first[root] - (end - root - 1)))
        edge_of, count = np.empty(mean.shape[1], np.int64), 0
        for node in range(root + 1, end):
            own, taken = mean[node - root], share[first[node]]
            for column in range(count):
                own[column] = mean[tail[first[node]] - root, column]
            for edge in range(first[node] + 1, first[node + 1]):
                edge_of[count] = edge
                count += 1
                taken += share[edge]
                if share[edge] == 0:
                    continue
                part, other = share[edge] / taken, mean[tail[edge] - root]
                weight = np.sqrt(flow[edge] * (1 - part))
                for column in range(count):
                    change = (1.0 if column == count - 1 else other[column]) - own[column]
                    if change != 0:
                        own[column] += part * change
                        values.append(weight * change)
                        columns.append(edge_of[column])
                starts.append(len(values))
    return np.array(values), np.array(columns), np.array(starts)
