"""A genetic algorithm on the decisions themselves. It needs no derivative, and solves an equilibrium for each child.

Designs are compared by their rank, so a feasible one beats any other, and the constraints need no penalty.
"""

from collections.abc import Generator
from operator import attrgetter

import numpy as np

from wardrop.network import DesignHeuristic, DesignSpace, Trial, check_option

BLEND = 0.5  # a child may lie this share of its parents' distance beyond them, which keeps the population's spread
SLOW = 1e-6  # a generation that gains less than this share of the objective has gained nothing
PATIENCE = 10  # such generations in a row end the search
HALVINGS = 40  # bring a design to within round-off of the budget
BY_RANK = attrgetter("rank")


def solve(
    space: DesignSpace, rng: np.random.Generator, *, population: int = 20, generations: int = 50, step: float = 0.1
) -> Generator[Trial, None, str | None]:
    """`step` is the standard deviation of a mutation, as a share of the decision's scale."""
    check_option("population", population, 2)
    check_option("generations", generations, 1)
    check_option("step", step, "positive")
    size, vain = len(space.start), 0
    drawn = space.lower + rng.random((population - 1, size)) * space.scale  # step 1: the first population
    alive = sorted((space.evaluate(allowed(space, genes)) for genes in (space.start, *drawn)), key=BY_RANK)
    yield alive[0]
    for _ in range(generations):
        best, genes = alive[0], np.array([trial.values for trial in alive])
        mothers, fathers = genes[rng.integers(0, population, (2, 2, population)).min(axis=0)]  # step 2: tournaments
        children = mothers + rng.uniform(-BLEND, 1 + BLEND, genes.shape) * (fathers - mothers)  # step 3: crossover
        is_mutated = rng.random(genes.shape) < 1 / max(size, 2)  # step 4: about one gene of each child mutates
        children += is_mutated * rng.normal(0, step, genes.shape) * space.scale
        born = [space.evaluate(allowed(space, child)) for child in children]
        alive = sorted([*alive, *born], key=BY_RANK)[:population]  # step 5: the best of parents and children stay
        yield alive[0]
        is_slow = best.feasible and best.objective - alive[0].objective <= SLOW * abs(best.objective)
        vain = vain + 1 if is_slow else 0
        if vain == PATIENCE:
            return None
    return "generation limit"


def allowed(space: DesignSpace, genes: np.ndarray) -> np.ndarray:
    """Within the bounds, and with what it adds cut back until the budget pays for it."""
    genes = np.clip(genes, space.lower, space.upper)
    if space.budget is None or space.investment(genes) <= space.budget:
        return genes
    has_cost = space.decisions["cost"].to_numpy() > 0
    added, share = np.maximum(genes - space.start, 0.0) * has_cost, 0.0
    for halving in range(1, HALVINGS + 1):
        if space.investment(genes - added + (share + 0.5**halving) * added) <= space.budget:
            share += 0.5**halving
    return genes - added + share * added


DESIGN_GENETIC = DesignHeuristic("genetic", solve, iterations=None, warm_start={"generations": 10})
