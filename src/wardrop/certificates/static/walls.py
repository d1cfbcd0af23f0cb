"""Proofs that the trips cannot stay under the walls, which are the flows at which volume-delay functions become infinite.

A proof is a price for each wall at which even the cheapest routing pays as much as all the room is worth.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from wardrop.basics.errors import InfeasibleError, some
from wardrop.basics.frozen import Floats
from wardrop.certificates.static.fitting import fit_destinations, fit_routes
from wardrop.certificates.static.impossible import bound_trips, refuse_impossible_limits
from wardrop.graph.shortest_paths import least_costs
from wardrop.problem.static.flows import StaticFlows

_AT_WALL = 1e-12  # relative: trips this near to a wall cannot be told from trips that reach it
_ROUND_OFF = 1e-9  # relative: a smaller price, or excess over a limit, is taken for none
_SECONDS_FOR_FACTOR = 5.0  # once the trips are known not to fit, spent on the least factor
_DIGITS = 7  # of the factors in the message
_WALLS_MATTER = 1e-3  # the walls' share of the prices' worth, above which they are a part of the bottleneck


class Rooms:
    """Linear bounds that all feasible flows obey: `usage` × flows is below `room` for walls, and at most that for limits.

    A mode's wall binds only if that mode uses the arc. So where the modes' walls differ, the bounds take the most lenient
    one, each mode's own flow alone, and the whole wall of a mode that `flows` put beyond it and that has no way round.
    """

    def __init__(self, flows: StaticFlows) -> None:
        self.flows, self.instance = flows, flows.instance
        instance, formulas = self.instance, flows.instance.formulas
        assert formulas is not None
        self.trips, wall = bound_trips(instance), np.full(instance.shape, np.inf)
        wall.flat[formulas.place] = formulas.wall
        is_open = ~instance.closed & (np.bincount(instance.pairs.mode, self.trips, len(wall)) > 0)[:, None]
        shares = instance.weights / wall[:, None] * is_open  # [whose wall, whose vehicle, arc]
        lenient = np.where(is_open[:, None], shares, np.inf).min(axis=0)
        bounds = [np.where(is_open, lenient, 0.0)]
        for mode, own in enumerate(shares):
            differs = is_open[mode] & (own > bounds[0] * (1 + _AT_WALL)).any(axis=0)
            bounds.append(own * differs * (np.arange(len(wall)) == mode)[:, None])
            for arc in np.flatnonzero(differs & (flows.arcs[mode] > 0) & ((own * flows.arcs).sum(axis=0) >= 0.5)):
                if self._has_no_way_round(mode, int(arc)):
                    bounds[-1][:, arc] = own[:, arc]
        walls = sum(np.count_nonzero(bound.any(axis=0)) for bound in bounds)
        bounds.append(np.outer(instance.modes.pce, 1 / np.where(instance.limit > 0, instance.limit, np.inf)))
        chosen = [np.flatnonzero(bound.any(axis=0)) for bound in bounds]
        rows = [sparse.hstack([sparse.diags_array(part) for part in bound], "csr") for bound in bounds]
        shares_used = sparse.vstack([row[arcs] for row, arcs in zip(rows, chosen, strict=True)], "csr")
        self.arcs = np.concatenate(chosen)
        self.room = 1 / np.concatenate([bound.max(axis=0)[arcs] for bound, arcs in zip(bounds, chosen, strict=True)])
        self._is_wall = np.arange(len(self.room)) < walls
        self.usage = sparse.csr_array(shares_used.multiply(self.room[:, None]))

    def _has_no_way_round(self, mode: int, arc: int) -> bool:
        instance, prices = self.instance, np.zeros(self.instance.shape)
        prices[mode, arc] = 1.0
        return bool(self.trips @ least_costs(instance.graph, instance.pairs, instance.barred(prices)) > 0)

    def are_proved_too_small(self, on_arcs: Floats) -> bool:
        """Whether these prices for the arcs are a proof. It takes one search."""
        prices = on_arcs[self.arcs]
        return self._is_proof(prices, self._bound(prices))

    def refuse_if_too_small(self, on_arcs: Floats, seconds: float) -> None:
        """Decide by linear programming, within about these seconds. The prices `on_arcs` may be a proof already."""
        if not self._is_wall.any():
            return
        prices, most, began = on_arcs[self.arcs], math.inf, time.perf_counter()
        least = self._bound(prices)
        is_proved = self._is_proof(prices, least)
        for use, duals, least_paid in self._fits(min(seconds, _SECONDS_FOR_FACTOR) if is_proved else seconds):
            filled = use / self.room
            if filled[self._is_wall].max() < 1 - _AT_WALL and filled.max() <= 1 + _ROUND_OFF:
                return
            most, bound = float(filled.max()), least_paid / (duals @ self.room)
            if bound >= least * (1 - _AT_WALL) and (self._is_proof(duals, bound) or not is_proved):
                least, prices, is_proved = bound, duals, self._is_proof(duals, bound)
            if is_proved and time.perf_counter() - began > _SECONDS_FOR_FACTOR:
                break
        if is_proved:
            self._refuse(prices, least, most)

    def _fits(self, seconds: float) -> Iterator[tuple[Floats, Floats, float]]:
        instance = self.instance
        if instance.logit and instance.logit.routes == "efficient":
            return fit_destinations(instance, self.usage, self.room, seconds)
        paths, lengths = self.flows.paths or instance.free_flow_paths(), instance.prices(np.zeros(instance.shape))
        fits = fit_routes(instance, self.trips, paths, self.usage, self.room, True, lengths, seconds)
        return ((fit.use, fit.prices, fit.least_paid) for fit in fits)

    def _bound(self, prices: Floats) -> float:
        """No routing fits unless all the room grows by this factor."""
        if not prices.any():
            return 0.0
        instance = self.instance
        on_arcs = instance.barred((self.usage.T @ prices).reshape(instance.shape))
        return float(self.trips @ least_costs(instance.graph, instance.pairs, on_arcs) / (prices @ self.room))

    def _is_proof(self, prices: Floats, bound: float) -> bool:
        """A limit may be reached, so a bound of 1 proves something only if walls make up a good part of it."""
        worth = prices * self.room
        of_walls = worth[self._is_wall].sum() / (worth.sum() or 1.0)
        return bool(bound > 1 + _ROUND_OFF or (of_walls > _WALLS_MATTER and bound >= 1 - _AT_WALL))

    def _refuse(self, prices: Floats, least: float, most: float) -> None:
        instance, is_tight = self.instance, prices > _ROUND_OFF * prices.max()
        if not is_tight[self._is_wall].any():
            delays = np.bincount(self.arcs, prices * is_tight, instance.graph.arcs)
            refuse_impossible_limits(replace(self.flows, delays=delays))
        arcs = self.arcs[is_tight][np.argsort(-(prices * self.room)[is_tight], kind="stable")]
        tight = list(dict.fromkeys(arcs.tolist()))
        what = "capacities and limits" if instance.has_limits else "capacities"
        routes = " on the efficient routes" if instance.logit and instance.logit.routes == "efficient" else ""
        if most <= least * (1 + 10.0**-_DIGITS):
            above, below = _rounded(most, 1), _rounded(1 / most, -1)
            factors = f"They fit with the {what} multiplied by {above} or more, or the trips by {below} or less."
        else:
            factors = (
                f"The {what} must grow by a factor above {least:.4g}, or the trips shrink by one below {1 / least:.4g}."
            )
            if math.isfinite(most):
                factors += f" Factors of {_rounded(most, 1)} and {_rounded(1 / most, -1)} are enough."
        remedy = (
            "Raise them, lower --demand-scale, or use --routes all."
            if routes
            else "Raise them, or lower --demand-scale."
        )
        if not instance.dispersion:
            remedy = "Raise them, lower --demand-scale, or let trips stay at home with --elasticity."
        raise InfeasibleError(
            f"The trips do not fit{routes} under the capacities at which the volume-delay functions become infinite. The "
            f"bottleneck is link {some(map(instance.name_arc, tight), len(tight))}. {factors} {remedy}"
        )


def _rounded(factor: float, side: int) -> str:
    """The next number on that side, since at the factor itself some flow would be at its wall."""
    last_digit = 10.0 ** (math.floor(math.log10(factor * (1 + side * _ROUND_OFF))) + 1 - _DIGITS)
    digits = side * (math.floor(side * factor / last_digit + 0.2) + 1)  # leaves room for the edge before the wall
    return f"{digits * last_digit:.{_DIGITS}g}"
