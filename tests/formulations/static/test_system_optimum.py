import pytest

import wardrop

from support import public, random_problem


def test_braess_by_hand():
    solution = wardrop.solve("braess", system_optimum=True)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(6 * 83))
    assert solution.details["price_of_anarchy"] == pytest.approx(92 / 83)
    assert solution.links.toll.tolist() == pytest.approx([30, 3, 3, 0, 30], abs=1e-9)


@pytest.mark.parametrize("formulation", ["path", "origin"])
@pytest.mark.parametrize(("case", "optimum"), [("nine-node", 2253.91793783), ("SiouxFalls", 7194256.05289)])
def test_references_and_the_equilibrium_under_the_tolls(case, optimum, formulation):
    problem = wardrop.load(case if case == "nine-node" else public(f"tntp/{case}"))
    best = wardrop.solve(problem, system_optimum=True, formulation=formulation)
    assert (best.status, best.objective) == ("optimal", pytest.approx(optimum, rel=1e-11))
    tolled = wardrop.solve(problem, links=problem.links.assign(toll=best.links.toll), toll_factor=1)
    assert tolled.links.flow.to_numpy() == pytest.approx(best.links.flow.to_numpy(), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_price_of_anarchy_of_linear_costs_is_at_most_four_thirds(seed):
    ratio = wardrop.solve(random_problem(seed, powers=(0, 1)), system_optimum=True).details["price_of_anarchy"]
    assert 1 - 1e-12 <= ratio <= 4 / 3
