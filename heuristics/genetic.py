"""The genetic algorithm of Duan, Chu and Shi, for their dynamic system optimum and for Beckmann's program.

The genes are numbers from 0 to 1 that become splitting shares, so every individual is feasible. A generation
reproduces, crosses over and mutates. When progress is slow, a catastrophe mutates by a much longer step.
"""

from collections.abc import Callable, Generator

import numpy as np

from wardrop.network import Heuristic, Network, Shares, check_option

SLOW = 1e-5  # a generation that gains less than this share is followed by a catastrophe
CATASTROPHE = 10.0  # times the step, which is enough to leave a valley that mutation cannot
PATIENCE = 3  # catastrophes in a row that gain nothing


def solve(
    case: Network,
    rng: np.random.Generator,
    stopped: Callable[[], bool],
    *,
    population: int = 10,
    generations: int = 100,
    step: float = 0.03,
) -> Generator[object, None, str | None]:
    """`step` is how far a mutation moves a gene (the paper's Pd)."""
    check_option("population", population, 2)
    check_option("generations", generations, 1)
    check_option("step", step, "positive")
    shares = Shares(case, rng)
    genes = rng.random((population, shares.size))  # step 1: the first population
    values = np.array([shares.objective(individual) for individual in genes])
    best, least = genes[values.argmin()].copy(), values.min()
    is_slow, vain_catastrophes = False, 0
    for generation in range(1, generations + 1):
        genes, values = reproduce(genes, values, rng)  # step 2
        genes, values = cross(shares, genes, values, rng)  # step 3
        is_catastrophe = is_slow and generation % 2 == 0
        length = CATASTROPHE * step if is_catastrophe else step
        for k in range(population):  # step 4, fast mutation, or with the longer step 5, catastrophe
            if not stopped():
                genes[k], values[k] = shares.improved(genes[k], length, rng)
        is_slow = values.min() >= least * (1 - SLOW)
        if not is_slow:
            vain_catastrophes = 0
        elif is_catastrophe:
            vain_catastrophes += 1
        if values.min() < least:
            best, least = genes[values.argmin()].copy(), values.min()
        yield shares.flows(best)
        if vain_catastrophes == PATIENCE:
            return None
    return "generation limit"


def reproduce(genes: np.ndarray, values: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Copies, drawn in proportion to the fitness 1 − J / Σ J, where J is the objective. They come in random order."""
    fitness = 1 - values / (values.sum() or 1.0)
    chosen = rng.choice(len(genes), len(genes), p=fitness / fitness.sum())
    return genes[chosen], values[chosen]


def cross(
    shares: Shares, genes: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Neighbours swap their genes from a random place on, and the best of parents and children stay."""
    fathers = genes[1::2]
    mothers = genes[::2][: len(fathers)]
    is_swapped = np.arange(shares.size) >= rng.integers(0, shares.size + 1, (len(fathers), 1))
    children = np.vstack((np.where(is_swapped, fathers, mothers), np.where(is_swapped, mothers, fathers)))
    values = np.append(values, [shares.objective(child) for child in children])
    kept = np.argsort(values, kind="stable")[: len(genes)]
    return np.vstack((genes, children))[kept], values[kept]


GENETIC = Heuristic(
    "genetic",
    solve,
    takes={"turns", "system-optimum"},
    unfit=Shares.unfit,
    gap=0.0,
    iterations=None,
    counts_from=1,
    keeps="last",
    models=("static", "dynamic-system-optimum"),
)
