import numpy as np
import pytest

import wardrop
from wardrop.heuristics.fwn import best_in_triangle

from support import random_problem


@pytest.mark.parametrize("seed", range(30))
def test_the_plane_search_beats_a_grid_even_when_singular(seed):
    rng = np.random.default_rng(seed)
    root, a = rng.normal(size=(2, seed % 3)), rng.normal(size=2)
    b = root @ root.T
    best = best_in_triangle(a, b)
    grid = np.array([(x, y) for x in np.linspace(0, 1, 21) for y in np.linspace(0, 1 - x, 21)])
    assert best.min() >= 0
    assert best.sum() <= 1 + 1e-15
    assert a @ best + best @ b @ best / 2 <= min(a @ v + v @ b @ v / 2 for v in grid) + 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_fwn_stays_feasible_and_never_raises_the_objective(seed):
    problem = random_problem(seed)
    solution = wardrop.solve(problem, method="fwn", options={"l1": 1, "epsilon": 1e-3, "iterations": 100})
    assert solution.certificate.feasible
    assert (np.diff(solution.history.objective) <= 1e-12 * solution.objective).all()
    assert solution.objective == pytest.approx(wardrop.solve(problem).objective, rel=1e-3)


def test_the_newton_steps_gain_on_frank_wolfe():
    gaps = [
        wardrop.solve("nine-node", method="fwn", options={"l2": l2, "epsilon": 0, "iterations": 40}).relative_gap
        for l2 in (0, 4)
    ]
    assert gaps[1] < gaps[0] / 3


def test_compare_takes_several_modes():
    table = wardrop.compare("two-mode").table.set_index("method")
    assert "fwn" in table.index
    assert table.feasible.all()
    assert table.max_flow_error.max() < 2


def test_liu_huang_is_seeded_and_near_the_optimum():
    first, again, other = (wardrop.solve("capacity-grid", method="liu-huang", seed=seed) for seed in (1, 1, 2))
    assert first.links.equals(again.links)
    assert not first.links.equals(other.links)
    assert first.status == "approximate"
    assert first.links.flow.max() < 301
    assert first.objective == pytest.approx(-281306.666867, rel=1e-3)


def test_only_heuristics_that_fit_are_run():
    assert wardrop.compare("capacity-grid").table.method.tolist() == ["exact", "gradient-projection", "liu-huang"]
    with pytest.raises(wardrop.InputError, match="neither link limits"):
        wardrop.solve("capacity-grid", method="fwn")
