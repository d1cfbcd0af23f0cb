import pickle

import pytest

import wardrop

from support import linear_links, random_problem, trips


def test_problems_and_solutions_cannot_be_changed():
    links = linear_links((1, 2, 1.0, 1.0))
    problem = wardrop.Problem(links, trips((1, 2, 3)))
    solution = wardrop.solve(problem)
    for table, column in ((links, "a0"), (problem.links, "a0"), (solution.links, "flow")):
        table.loc[0, column] = 99.0
    assert (problem.links.a0[0], solution.links.flow[0]) == (1, 3)
    for target, name in ((problem, "name"), (solution, "status")):
        with pytest.raises(AttributeError):
            setattr(target, name, "other")


@pytest.mark.parametrize("seed", range(5))
def test_a_saved_case_reads_back_the_same(seed, tmp_path):
    problem = random_problem(seed, demand_scale=1 / 3, name="a 'name'")
    problem.save(tmp_path)
    again = wardrop.load(tmp_path)
    assert again.links.equals(problem.links)
    assert (again.name, again._hash()) == (problem.name, problem._hash())
    assert again._hash() != again.replace(demand_scale=None)._hash()


def test_a_solution_can_be_pickled():
    solution = wardrop.solve("braess")
    assert pickle.loads(pickle.dumps(solution)).summary() == solution.summary()


def test_tolls_and_distance_join_the_cost():
    links = linear_links((1, 2, 1, 1), (1, 2, 1, 1)).assign(toll=[10, 0], length=[0, 2])
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 2, 5)), toll_factor=0.4, distance_factor=0.5))
    assert solution.links.flow.tolist() == pytest.approx([1, 4])
