"""The distance of trips and their flows from the prior and the counts, and a Gauss-Newton search as its warm start."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.designing.empty_links import Continued, EmptyLinks
from wardrop.designing.task import DesignTask, Judged
from wardrop.problem.counts import Counts
from wardrop.problem.static.instance import StaticInstance

_SMALL = 0.01  # of the mean: a smaller count or cell is taken to be as uncertain as one of this size
_FIRST_DAMPING, _MOST_DAMPING = 0.03, 1e4  # a count's own curvature is near 1
_EASING, _STIFFENING = 5.0, 8.0  # of the damping, after a step that helped and after one that did not
_MOST_STEPS = 60  # a smooth case needs about ten; the rest creep along kinks, which the exact method does better
_SETTLED_STEPS, _SETTLED_GAIN = 10, 0.01  # the search has settled if its last steps gained less than this share
_LITTLE_GAIN = 1e-9  # of the objective: about the precision of the equilibria that the search uses
_BOUND_ROUNDS = 10  # of finding the trips that a step takes to a bound; three are usual


def _variances(values: Floats) -> Floats:
    """In proportion to the mean, as for a Poisson count."""
    return np.maximum(values, _SMALL * values.mean() or 1.0)


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Σ weight (flow − count)² / count + prior_weight Σ (trips − prior)² / prior, over the sum of the counts.

    `demand_scale` turns the demand table's trips into vehicles.
    """

    counts: Counts
    instance: StaticInstance
    prior_weight: float
    demand_scale: float

    @property
    def count_weights(self) -> Floats:
        return self.counts.weight / _variances(self.counts.count)

    def prior_weights(self, prior: Floats) -> Floats:
        return self.prior_weight * self.demand_scale / _variances(prior)

    def objective(self, model: Any) -> Any:
        counts, instance = self.counts, self.instance
        links, modes = instance.link_ids[counts.link].tolist(), instance.modes.ids
        flows = [
            sum(model.mode_flow[mode, link] for mode in modes[counted].tolist())
            if instance.has_modes
            else model.flow[link]
            for link, counted in zip(links, counts.counted_modes(instance), strict=True)
        ]
        prior = np.array([model.present[key] for key in model.decisions], dtype=float)
        weights = np.concatenate((self.count_weights, self.prior_weights(prior))) / (counts.weight @ counts.count)
        values, aims = [*flows, *model.decision.values()], np.concatenate((counts.count, prior))
        return sum(w * (x - aim) ** 2 for w, x, aim in zip(weights.tolist(), values, aims.tolist(), strict=True))


class _Point(NamedTuple):
    """Judged trips, with the counted `flows` and the `objective` once the empty links' flows are `continued`."""

    judged: Judged
    continued: dict[int, Continued]
    flows: Floats
    objective: float


def gauss_newton(task: DesignTask, squares: LeastSquares, start: Judged) -> tuple[Floats, bool]:
    """The trips, and whether the search settled there.

    It runs first with a pull towards the counted links that are empty. If some stay so, it runs once more without it.
    """
    found, has_settled = _descend(task, squares, start, EmptyLinks(squares.counts))
    if found.continued:
        better = min(found.judged, start, key=lambda judged: judged.objective)
        found, has_settled = _descend(task, squares, better, None)
    return found.judged.values, has_settled


def _descend(task: DesignTask, squares: LeastSquares, start: Judged, empty: EmptyLinks | None) -> tuple[_Point, bool]:
    """Levenberg and Marquardt's damped steps, on the derivatives of the counted flows by the trips."""
    at, damping, slopes = _point(squares, start, empty), _FIRST_DAMPING, None
    objectives: list[float] = []
    while len(objectives) < _MOST_STEPS and not task.run.stopped:
        objectives.append(at.objective)
        if damping > _MOST_DAMPING:
            return at, True
        try:
            slopes = _slopes(task, squares.counts, at) if slopes is None else slopes
        except InputError:  # this equilibrium has no derivatives
            break
        values, promised = _step(task, squares, at, slopes, damping)
        if promised <= _LITTLE_GAIN * at.objective:
            return at, True
        tried = task.estimate(values)
        if math.isfinite(tried.objective) and (point := _point(squares, tried, empty)).objective < at.objective:
            at, damping, slopes = point, damping / _EASING, None
            task.run.record("Gauss-Newton", task.equilibria, math.nan, tried.objective)
        else:
            damping = max(damping, squares.prior_weight / _STIFFENING) * _STIFFENING
    earlier = objectives[-_SETTLED_STEPS] if len(objectives) == _MOST_STEPS else math.inf
    return at, at.objective > (1 - _SETTLED_GAIN) * earlier


def _point(squares: LeastSquares, judged: Judged, empty: EmptyLinks | None) -> _Point:
    counts, continued = squares.counts, empty.continued(judged.flows) if empty else {}
    real = counts.flows(squares.instance, judged.flows.arcs)
    flows = real.copy()
    flows[list(continued)] += [below.flow for below in continued.values()]
    added = squares.count_weights @ (np.square(flows - counts.count) - np.square(real - counts.count))
    return _Point(judged, continued, flows, judged.objective + float(added / (counts.weight @ counts.count)))


def _slopes(task: DesignTask, counts: Counts, at: _Point) -> Floats:
    """By [count, decision]."""
    from wardrop.sensitivity.linearised import Linearised

    linearised, of_trips, rows = Linearised(at.judged.flows), task.decisions.of_trips, []
    for row, (link, modes) in enumerate(zip(counts.link, counts.counted_modes(task.instance), strict=True)):
        weights = np.zeros(task.instance.shape)
        weights[modes, link] = 1.0
        _, by_trips = linearised.adjoint(at.continued[row].by_flows if row in at.continued else weights)
        rows.append(np.bincount(of_trips.decision, by_trips[of_trips.pair] * of_trips.per_unit, len(task.decisions)))
    return np.array(rows)


def _step(task: DesignTask, squares: LeastSquares, at: _Point, slopes: Floats, damping: float) -> tuple[Floats, float]:
    """The trips that minimise the damped, linearised squares within their bounds, and the gain that they promise.

    There are fewer counts than pairs, so the system is solved for one multiplier per count.
    """
    decisions, counts, now = task.decisions, squares.counts, at.judged.values
    root, to_prior = np.sqrt(squares.count_weights), squares.prior_weights(decisions.present)
    slopes, misfit = root[:, None] * slopes, root * (at.flows - counts.count)
    stiffness = to_prior * (1 + damping / squares.prior_weight)
    centre = now + to_prior * (decisions.present - now) / stiffness
    values, is_free = centre, np.ones(len(centre), dtype=bool)
    for _ in range(_BOUND_ROUNDS):
        free = slopes[:, is_free]
        system = np.eye(len(root)) + (free / stiffness[is_free]) @ free.T
        left = misfit + slopes @ (np.where(is_free, centre, values) - now)
        wanted = centre - linalg.solve(system, left, assume_a="pos") @ slopes / stiffness
        values = np.clip(wanted, decisions.lower, decisions.upper)
        was_free, is_free = is_free, values == wanted
        if (is_free == was_free).all():
            break

    def total(trips: Floats) -> float:
        fit = misfit + slopes @ (trips - now)
        return float((fit @ fit + to_prior @ np.square(trips - decisions.present)) / (counts.weight @ counts.count))

    return values, abs(total(now) - total(values))
