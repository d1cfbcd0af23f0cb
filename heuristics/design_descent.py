"""Projected gradient descent on the derivatives of the equilibrium, with limited-memory quasi-Newton steps.

A step down the gradient is projected on the bounds and the linearised constraints, which shows those that bind. Along
them it is replaced by a quasi-Newton step. Newton's method then returns to the true constraints, as in Rosen's gradient
projection. Decisions are measured by their `scale` and steps by the gradient's own size, so no unit matters.
"""

from collections.abc import Generator

import numpy as np
from scipy.optimize import brentq

from wardrop.network import DesignHeuristic, DesignSpace, Trial, check_option

FIRST_STEP = 0.1  # of a decision's scale, while nothing is known of the curvature
MEMORY = 20  # earlier steps, which cost nothing beside an equilibrium
PATIENCE = 5  # steps in a row that gain nothing. The last is a plain one, lest the memory mislead.
SUFFICIENT = 1e-4  # of the gain that the gradient promises: Armijo's usual share
SHORTENINGS = 4  # of one step. Each takes off at least half, and at a kink no number would be enough.
NUDGES = (1e-4, 1e-2, 0.3)  # of the way to a random design: just past a kink, and then off a flat stretch
RETURNS = 8  # Newton steps back to the constraints, which converge in fewer or not at all
SWEEPS = 200  # over the constraints in one projection
LARGEST_MULTIPLIER = 1e6  # in scales: a constraint that needs more cannot be met within the bounds
ROUND_OFF = 1e-13  # of a scale
LEAST_COSINE = 1e-8  # between a step and its change of gradient; with less, the curvature is round-off

Memory = list[tuple[np.ndarray, np.ndarray]]  # steps, each with the change of the gradient along it


def solve(
    space: DesignSpace, rng: np.random.Generator, *, tolerance: float = 1e-9
) -> Generator[Trial, None, str | None]:
    """It ends when several steps in a row each gain less than `tolerance` of the objective, and so do those from nearby."""
    check_option("tolerance", tolerance, "nonnegative")
    now = restored(space, space.evaluate(space.start))
    while True:
        yield now
        if now.feasible:
            now = yield from descent(space, now, tolerance)
        enough = now.objective - tolerance * abs(now.objective) if now.feasible else np.inf
        nearby = (step_from_nearby(space, now, rng, share) for share in NUDGES)
        better = next((trial for trial in nearby if trial.feasible and trial.objective < enough), None)
        if better is None:
            return None if now.feasible else "no feasible design near the start"
        now = better


def step_from_nearby(space: DesignSpace, now: Trial, rng: np.random.Generator, share: float) -> Trial:
    """At a kink the gradient is that of one side, which may be flat. A design nearby shows another side."""
    aim = space.lower + rng.random(len(now.values)) * space.scale
    near = restored(space, space.evaluate(np.clip(now.values + share * (aim - now.values), space.lower, space.upper)))
    if not (near.feasible and near.gradient().any()):
        return near
    return line_search(space, near, Linear(space, near).direction([])[0] * space.scale)[0]


def descent(space: DesignSpace, now: Trial, tolerance: float) -> Generator[Trial, None, Trial]:
    here, memory, vain = Linear(space, now), Memory(), 0
    while here.gradient.any() and vain < PATIENCE:
        move, multipliers = here.direction(memory if vain < PATIENCE - 1 else [])
        found, refused = line_search(space, now, move * space.scale)
        vain = vain + 1 if now.objective - found.objective <= tolerance * abs(now.objective) else 0
        there = here if found is now else Linear(space, found)
        if found is not now:
            memory.append(here.secant(there, multipliers))
            yield found
        if refused is not None:  # it may lie beyond a kink, which the memory then takes for high curvature
            memory.append(there.secant(Linear(space, refused), multipliers))
        now, here, memory = found, there, memory[-MEMORY:]
    return now


class Linear:
    """The problem to first order around one design, in moves from there that are measured in scales."""

    def __init__(self, space: DesignSpace, trial: Trial) -> None:
        self.least, self.most = (space.lower - trial.values) / space.scale, (space.upper - trial.values) / space.scale
        self.rows, self.excess = trial.jacobian() * space.scale, trial.constraints
        self.gradient, self.place = trial.gradient() * space.scale, trial.values / space.scale

    def secant(self, other: "Linear", multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step to another design, and the change of the Lagrangian's gradient."""
        return other.place - self.place, other.gradient - self.gradient + multipliers @ (other.rows - self.rows)

    def projected(self, move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest move that is allowed, and the constraints' multipliers, by Hildreth's ascent on each in turn."""
        norms = np.linalg.norm(self.rows, axis=1)
        multipliers, move = np.zeros(len(norms)), move.copy()
        for _ in range(SWEEPS):
            before = multipliers.copy()
            for k in np.flatnonzero(norms):
                normal = self.rows[k] / norms[k]
                move += multipliers[k] * normal
                multipliers[k] = self.distance(move, normal, self.excess[k] / norms[k])
                move -= multipliers[k] * normal
            if np.allclose(multipliers, before, rtol=ROUND_OFF, atol=ROUND_OFF):
                break
        return np.clip(move, self.least, self.most), multipliers / np.where(norms > 0, norms, 1.0)

    def distance(self, move: np.ndarray, normal: np.ndarray, excess: float) -> float:
        """How far the move must go back along a constraint's normal to meet it."""

        def breach(back: float) -> float:
            return excess + normal @ np.clip(move - back * normal, self.least, self.most)

        if breach(0.0) <= 0:
            return 0.0
        if breach(LARGEST_MULTIPLIER) >= 0:
            return LARGEST_MULTIPLIER
        return brentq(breach, 0.0, LARGEST_MULTIPLIER, xtol=1e-16, disp=False)

    def direction(self, memory: Memory) -> tuple[np.ndarray, np.ndarray]:
        """An allowed move downhill, and the Lagrange multipliers."""
        can_move = np.where(self.gradient > 0, self.least < 0, self.most > 0)
        length = FIRST_STEP / np.abs(self.gradient[can_move] if self.gradient[can_move].any() else self.gradient).max()
        for step, change in curved(memory)[-1:]:
            length = (step @ change) / (change @ change)
        plain, multipliers = self.projected(-length * self.gradient)
        is_free = (plain > self.least) & (plain < self.most)
        binding = self.rows[multipliers > 0] * is_free
        inverse = np.linalg.pinv(binding)

        def along(vector: np.ndarray) -> np.ndarray:
            return vector * is_free - inverse @ (binding @ vector)

        if pairs := curved([(along(step), along(change)) for step, change in memory]):
            newton, _ = self.projected(plain - along(plain) - inverse_hessian_times(along(self.gradient), pairs))
            if self.gradient @ newton < 0:
                return newton, multipliers / length
        return plain, multipliers / length


def curved(memory: Memory) -> Memory:
    """The steps along which the objective was convex."""
    return [(s, y) for s, y in memory if s @ y > LEAST_COSINE * np.linalg.norm(s) * np.linalg.norm(y)]


def inverse_hessian_times(vector: np.ndarray, pairs: Memory) -> np.ndarray:
    """The two-loop recursion of L-BFGS, after Nocedal."""
    weights = []
    for step, change in reversed(pairs):
        weights.append((step @ vector) / (step @ change))
        vector = vector - weights[-1] * change
    step, change = pairs[-1]
    vector = vector * (step @ change) / (change @ change)
    for step, change in pairs:
        vector = vector + (weights.pop() - (change @ vector) / (step @ change)) * step
    return vector


def line_search(space: DesignSpace, now: Trial, move: np.ndarray) -> tuple[Trial, Trial | None]:
    """The design that Armijo's rule accepts, or else `now`, and the nearest that it refused.

    A step that fails is shortened to the least point of a parabola.
    """
    slope, share, refused = now.gradient() @ move, 1.0, None
    for _ in range(SHORTENINGS):
        if not -slope * share > ROUND_OFF * abs(now.objective):
            break
        trial = restored(space, space.evaluate(np.clip(now.values + share * move, space.lower, space.upper)))
        rise = trial.objective - now.objective if trial.feasible else np.inf
        if rise <= SUFFICIENT * share * slope:
            return trial, refused
        refused = trial if trial.feasible else refused
        share *= np.clip(-slope * share / (2 * (rise - slope * share)), 0.1, 0.5)
    return now, refused


def restored(space: DesignSpace, trial: Trial) -> Trial:
    """Back on the constraints, if Newton's method gets there."""
    for _ in range(RETURNS):
        if trial.feasible or not np.isfinite(trial.objective):
            break
        move = Linear(space, trial).projected(np.zeros(len(trial.values)))[0] * space.scale
        tries = (np.clip(trial.values + share * move, space.lower, space.upper) for share in (1, 0.3, 0.1))
        nearer = next((each for each in map(space.evaluate, tries) if each.rank[:2] < trial.rank[:2]), None)
        if nearer is None:
            break
        trial = nearer
    return trial


GRADIENT_DESCENT = DesignHeuristic(
    "gradient-descent", solve, iterations=200, warm_start={"iterations": 25, "tolerance": 1e-6}
)
