"""The genetic algorithm of Duan, Chu and Shi's section 3.1, for their dynamic model and for Beckmann's program.

The genes are numbers from 0 to 1 that become splitting shares, so every individual is feasible.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wardrop.basics.checks import positive, whole
from wardrop.basics.frozen import Floats
from wardrop.basics.run import Outcome, Run
from wardrop.network.genomes import DynamicGenome, StaticGenome
from wardrop.network.heuristic import Heuristic

_SLOW = 1e-5  # a generation that gains less than this share is followed by a catastrophe
_CATASTROPHE = 10.0  # times the step
_PATIENCE = 3  # catastrophes in a row that gain nothing


@dataclass(frozen=True)
class Genetic:
    genome: Any

    def unfit(self, instance: Any) -> str | None:
        return self.genome.unfit(instance)

    def solve(
        self,
        instance: Any,
        run: Run,
        gap: float = 0.0,
        *,
        population: int = 10,
        generations: int = 100,
        step: float = 0.03,
    ) -> Outcome[Any]:
        """`step` is the paper's Pd, by which a mutation moves a gene."""
        rng, step = np.random.default_rng(run.seed), positive("step", step)
        genome = self.genome(instance, rng)
        genes = rng.random((whole("population", population, 2), genome.size))  # 1: the first population
        values = genome.evaluate(genes)
        best, least, is_slow, failures = genes[values.argmin()].copy(), values.min(), False, 0
        for generation in range(1, whole("generations", generations) + 1):
            genes, values = _crossed(genome, *_reproduced(genes, values, rng), rng)
            is_catastrophe = is_slow and generation % 2 == 0
            for k in range(len(genes)):  # 4: fast mutation, or with its longer step 5: catastrophe
                if not run.stopped:
                    values[k] = genome.mutate(
                        genes[k], rng.permutation(genome.size), step * (_CATASTROPHE if is_catastrophe else 1)
                    )
            is_slow = values.min() >= least * (1 - _SLOW)
            failures = (failures + is_catastrophe) * is_slow
            if values.min() < least:
                best, least = genes[values.argmin()].copy(), values.min()
            run.record("genetic", generation, now := genome.gap(best), least)
            if (is_done := bool(failures == _PATIENCE or now <= gap)) or run.stopped:
                break
        return Outcome(
            genome.flows(best),
            generation,
            is_done and not run.stopped,
            {} if is_done else {"stopped": "generation limit"},
        )


def _reproduced(genes: Floats, values: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """2: copies, drawn in proportion to the fitness (15), 1 − J / Σ J. They come in random order."""
    fitness = 1 - values / (values.sum() or 1.0)
    chosen = rng.choice(len(genes), len(genes), p=fitness / fitness.sum())
    return genes[chosen], values[chosen]


def _crossed(genome: Any, genes: Floats, values: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """3: neighbours swap their genes from a random place on, and the best of parents and children stay."""
    mothers, fathers = genes[: len(genes) // 2 * 2 : 2], genes[1::2]
    swapped = np.arange(genome.size) >= rng.integers(0, genome.size + 1, (len(fathers), 1))
    children = np.vstack((np.where(swapped, fathers, mothers), np.where(swapped, mothers, fathers)))
    values = np.append(values, genome.evaluate(children))
    kept = np.argsort(values, kind="stable")[: len(genes)]
    return np.vstack((genes, children))[kept], values[kept]


STATIC = Heuristic("genetic", Genetic(StaticGenome).solve, unfit=StaticGenome.unfit)
DYNAMIC = Heuristic(
    "genetic", Genetic(DynamicGenome).solve, models=("dynamic-system-optimum",), unfit=DynamicGenome.unfit
)
