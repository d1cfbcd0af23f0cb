"""The equilibrium conditions, linearised at a solution and factorised once.

Used routes stay tied, unused ones stay unused, and full links stay full. At a kink, that is one of the smooth pieces that
meet there; `kinks` finds the piece that each parameter leads into.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, gmres

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.static.flows import StaticFlows
from wardrop.sensitivity.corners import Corners
from wardrop.sensitivity.directions import Directions, directions_of
from wardrop.sensitivity.holds import holds_of
from wardrop.sensitivity.pricing import price_jacobian
from wardrop.sensitivity.responses import LeastCostTrips, LogitTrips, Rerouting

_AIM, _ENOUGH = 1e-13, 1e-8  # the relative residual of the iterative solve, for logit and elastic demand
_MOST_ITERATIONS = 600
_DEPENDENT = 1e-9  # a hold that keeps less of its effect, given the others, follows from them


class Causes(NamedTuple):
    """Additions to the `prices` and forced `flows`, both over mode × arc, and to the `levels` of the holds.

    The same form holds the derivatives of one result by all of these.
    """

    prices: Floats
    flows: Floats
    levels: Floats


class Effects(NamedTuple):
    """The changes of the `flows`, of the `prices` with their delays, and of the `multipliers` of the holds.

    The same form holds the weights that make one result of these.
    """

    flows: Floats
    prices: Floats
    multipliers: Floats


class Linearised:
    """`adjoint` gives one result's derivatives by everything at once.

    Prices are what travellers minimise: costs, or in the system optimum marginal costs.
    """

    def __init__(self, flows: StaticFlows) -> None:
        instance = flows.instance
        self.flows, self.corners = flows, Corners(flows)
        self.holds = holds_of(flows, self.corners)
        self.jacobian = self.corners.mixed(lambda arcs: price_jacobian(instance, arcs))
        self.stiffness = float(np.abs(flows.arcs * flows.prices).sum() / (np.square(flows.arcs).sum() or 1.0)) or 1.0
        self.trips = LogitTrips(flows) if instance.logit else LeastCostTrips(flows)
        none, count = sparse.csc_array((flows.arcs.size, 0)), len(self.holds.arc)
        sizes = abs(self.jacobian + self.stiffness * self.holds.pushes @ self.holds.rows)
        steepness = sizes.sum(axis=0) + sizes.sum(axis=1)
        self.directions = Directions(none, none) if instance.logit else directions_of(flows, self.holds, steepness)
        coupling = self._hold(np.arange(count))
        if count and len(independent := self._independent(coupling)) < count:
            coupling = self._hold(independent)
        self._coupling = linalg.lu_factor(coupling) if len(self.held) else None

    def adjoint(self, weights: Floats) -> tuple[Floats, Floats]:
        """The derivatives of Σ weights × flows by an addition to each price, as [mode, arc], and by each pair's trips."""
        by = self.backward(Effects(np.ravel(weights), np.zeros(np.size(weights)), np.zeros(len(self.holds.arc))))
        return by.prices.reshape(self.flows.arcs.shape), self.trips.rises * self.trips.along(by.flows)

    def backward(self, weights: Effects) -> Causes:
        """The derivatives by every cause of the result that these weights make of the effects."""
        holds, held, by_levels = self.holds, self.held, np.zeros(len(self.holds.arc))
        on_flows = weights.flows + self._transpose @ weights.prices
        on_flows = on_flows + (self._springs * weights.multipliers) @ holds.rows
        leaving = self._leaving(on_flows, transposed=True)
        if len(held):
            on_multipliers = (weights.prices - leaving) @ holds.pushes + weights.multipliers
            by_levels[held] = -linalg.lu_solve(self._coupling, on_multipliers[held], trans=1)
            on_flows = on_flows - by_levels @ holds.rows
            leaving = self._leaving(on_flows, transposed=True)
        return Causes(weights.prices - leaving, on_flows - self._transpose @ leaving, by_levels)

    def _leaving(self, prices: Floats, transposed: bool) -> Floats:
        """The flows that these added prices drive away, once congestion has answered, with no link held."""
        jacobian = self._transpose if transposed else self.stiffened
        if not self.trips.is_responsive or not prices.any():
            return self.rerouting(prices, transposed)

        def tied(added: Floats) -> Floats:
            return np.asarray(added - jacobian @ self.rerouting(added, transposed))

        def balance(change: Floats) -> Floats:
            return change + tied(jacobian @ self.trips.leaving(change))

        size, side = len(prices), tied(prices)
        operator, scale = LinearOperator((size, size), balance, dtype=float), float(np.linalg.norm(prices))
        change, _ = gmres(operator, side, rtol=0.0, atol=_AIM * scale, restart=min(size, _MOST_ITERATIONS), maxiter=2)
        if not np.linalg.norm(balance(change) - side) <= _ENOUGH * scale:
            raise InputError("This equilibrium is too ill-conditioned to differentiate. Compare two solves instead.")
        lost = self.trips.leaving(change)
        return lost + self.rerouting(prices - jacobian @ lost, transposed)

    def _hold(self, held: Ints) -> Floats:
        """Factorises with these links held. Returns how their multipliers move their flows.

        A held link is made steeper, which changes nothing while it is held, and lets one of constant cost be held.
        """
        holds = self.holds
        self.held, self._springs = held, self.stiffness * np.isin(np.arange(len(holds.arc)), held)
        self.stiffened = (self.jacobian + holds.pushes[:, held] @ holds.rows[held] * self.stiffness).tocsr()
        self._transpose = self.stiffened.T.tocsr()
        self.rerouting = Rerouting(self.directions.basis, self.stiffened)
        pushes = (holds.pushes[:, [k]].toarray().ravel() for k in held)
        return np.array([(holds.rows @ self._leaving(push, transposed=False))[held] for push in pushes]).T

    def _independent(self, coupling: Floats) -> Ints:
        """The holds that do not follow from others, as full links in series do."""
        rows, pushes = self.holds.rows, self.holds.pushes
        scale = np.sqrt(np.abs((rows @ self.stiffened @ pushes).diagonal())) / (rows @ pushes).diagonal()
        triangle, order = linalg.qr(scale[:, None] * coupling * scale, mode="r", pivoting=True)
        return np.sort(order[np.abs(np.diag(triangle)) > _DEPENDENT])
