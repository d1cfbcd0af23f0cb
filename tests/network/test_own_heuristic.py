import runpy

import numpy as np
import pytest

import wardrop
from wardrop.network import Heuristic

from support import ROOT, linear_links, public, trips

EXAMPLE = runpy.run_path(str(ROOT / "examples/frank_wolfe.py"))


@pytest.mark.parametrize("case", ["three-routes", "Anaheim"])
def test_the_example_reaches_its_gap(case):
    table = EXAMPLE["main"](public("tntp/Anaheim") if case == "Anaheim" else case).table.set_index("method")
    mine, exact = table.loc["my-frank-wolfe"], table.loc["exact"]
    assert (mine.status, mine.feasible) == ("approximate", True)
    assert abs(mine.relative_gap) <= 1e-4
    assert mine.objective == pytest.approx(exact.objective, rel=1e-4)


def even_split(network):
    return np.full(3, network.pairs.trips.sum() / 3)


@pytest.mark.parametrize(
    ("case", "mine"), [("nine-node", EXAMPLE["MINE"]), ("three-routes", Heuristic("even", even_split))]
)
def test_a_warm_start_hands_over_its_own_flows(case, mine):
    alone, solution = (
        wardrop.solve(case, method=mine, options={"iterations": 200}),
        wardrop.solve(case, warm_start=mine),
    )
    assert solution.status == "optimal"
    assert solution.details["warm_start"]["objective"] == pytest.approx(alone.objective, rel=1e-7)


def raises(network):
    yield 1 / 0


def short(network):
    yield [1.0]


def undefined(network):
    yield np.full(3, np.nan)


def silent(network):
    yield from ()


def half(network):
    yield network.all_or_nothing(network.costs()) / 2


@pytest.mark.parametrize(
    ("solve", "offset", "message"),
    [
        (raises, 1, "ZeroDivisionError"),
        (short, 1, "shape"),
        (undefined, 1, "nan at link 1"),
        (silent, 0, "gave no flows"),
        (half, 0, "do not carry the trips"),
    ],
)
@pytest.mark.parametrize("role", ["method", "warm_start"])
def test_a_fault_points_into_the_file(solve, offset, message, role):
    line = solve.__code__.co_firstlineno + offset
    with pytest.raises(wardrop.InputError, match=f"test_own_heuristic.py, line {line}: .*{message}"):
        wardrop.solve("three-routes", **{role: Heuristic("mine", solve)})


def test_a_feature_must_be_declared():
    with pytest.raises(wardrop.InputError, match=r'frank_wolfe.py, line \d+: .* add "elastic-demand" to its `takes`'):
        wardrop.solve("three-routes", method=EXAMPLE["MINE"], elasticity=0.5)


def test_flows_to_one_anothers_destinations_are_refused():
    """They balance at every node, and cost more than the shortest paths."""
    links = linear_links((1, 3, 1, 0), (2, 4, 1, 0), (1, 4, 1.1, 0), (2, 3, 1.1, 0))
    problem = wardrop.Problem(links, trips((1, 3, 5), (2, 4, 5)))
    with pytest.raises(wardrop.InputError, match="do not carry the trips"):
        wardrop.solve(problem, method=Heuristic("swapped", lambda network: [0, 0, 5, 5]))


def test_partial_loads_have_no_gap_and_are_not_the_result():
    def incremental(network, *, parts=4):
        flows = np.zeros(len(network.arcs))
        for _ in range(parts):
            flows += network.all_or_nothing(network.costs(flows)) / parts
            yield flows

    solution = wardrop.solve("nine-node", method=Heuristic("incremental", incremental), options={"parts": 3})
    assert solution.certificate.feasible
    assert solution.history.relative_gap.tolist() == [np.inf, np.inf, pytest.approx(solution.relative_gap)]
