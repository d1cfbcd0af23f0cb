"""First-best toll sets, against Hearn and Ramana's values, closed forms, and a program that lists every path."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import wardrop
from wardrop import InfeasibleError, InputError
from wardrop.basics.run import Run
from wardrop.designing import toll_sets
from wardrop.solvers.tolls.fewest import may_cover
from wardrop.solvers.tolls.least import Tolls
from wardrop.solvers.tolls.linear import LinearProgram

from support import linear_links, public, random_problem, trips, two_modes

NINE_NODE = {"least-revenue": 887.572, "least-largest-toll": 8.0, "fewest-links": 5}
ANY_TOLL = {"column": "toll", "lower": 0.0, "upper": math.inf}


def tolls_of(result):
    return result.table("decisions")["value"].to_numpy()


def assert_is_first_best(result, case):
    """By two solves of our own: the equilibrium under the tolls, and the system optimum without them."""
    tolled, optimum = wardrop.solve(result.problem), wardrop.solve(case, system_optimum=True)
    flows = optimum.links["flow"].to_numpy()
    assert tolled.links["flow"].to_numpy() == pytest.approx(flows, abs=1e-6 * flows.max())


class OnPaths:
    """The toll set as Hearn and Ramana state it, with a row for every path, and none of the product's model.

    The variables are the tolls and each pair's least cost.
    """

    def __init__(self, problem):
        links, pairs = wardrop.solve(problem, system_optimum=True).links, problem.table("demand")
        self.flow, time, self.pairs = links["flow"].to_numpy(), links["cost"].to_numpy(), len(pairs)
        ends = list(zip(links["from_node"].astype(str), links["to_node"].astype(str), strict=True))
        rows, sides = [], []
        for pair, (origin, destination) in enumerate(pairs[["origin", "destination"]].astype(str).to_numpy()):
            for path in self.paths(ends, [origin], destination):
                uses = np.isin(np.arange(len(ends)), path).astype(float)
                rows.append(np.concatenate((-uses, np.arange(len(pairs)) == pair)))
                sides.append(uses @ time)
        total = self.flow @ time  # the travellers pay no more than their least costs, to within round-off
        self.rows = np.array([*rows, np.concatenate((self.flow, -pairs["trips"].to_numpy(float))) / total])
        self.sides = np.array([*sides, -1 + 1e-9])

    def paths(self, ends, visited, destination):
        if visited[-1] == destination:
            yield []
            return
        for link, (tail, head) in enumerate(ends):
            if tail == visited[-1] and head not in visited:
                yield from ([link, *rest] for rest in self.paths(ends, [*visited, head], destination))

    def least_revenue(self, upper):
        """None if no tolls within these upper bounds will do."""
        bounds = [(0, most) for most in np.broadcast_to(upper, len(self.flow))] + [(None, None)] * self.pairs
        found = linprog(np.concatenate((self.flow, np.zeros(self.pairs))), self.rows, self.sides, bounds=bounds)
        return found.fun if found.success else None


@pytest.mark.parametrize(("objective", "published"), NINE_NODE.items())
def test_hearn_and_ramanas_values(objective, published):
    result = wardrop.design("nine-node", objective=objective)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(published, abs=5e-4)
    assert result.lower_bound == pytest.approx(result.objective, rel=1e-8)
    assert result.summary()["total_time"] == pytest.approx(2253.91793783, rel=1e-9)
    tolls, flows = tolls_of(result), result.links["flow"].to_numpy()
    measures = dict(zip(NINE_NODE, (tolls @ flows, tolls.max(), np.count_nonzero(tolls)), strict=True))
    assert measures[objective] == pytest.approx(result.objective)
    assert_is_first_best(result, "nine-node")


def test_the_command_saves_the_tolls(cli, tmp_path):
    result = cli("design", "nine-node", "--objective", "least-revenue", "--out", tmp_path / "out", "--json")
    assert result.status == 0
    assert json.loads(result.out)["objective"] == pytest.approx(887.572, abs=5e-4)
    tolls, links = (pd.read_csv(tmp_path / "out" / name) for name in ("decisions.csv", "links.csv"))
    assert tolls["value"] @ links["flow"] == pytest.approx(887.572, abs=5e-4)


def test_braess_needs_one_toll_that_nobody_pays():
    result = wardrop.design("braess", objective="least-revenue")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-8))
    assert result.summary()["total_time"] == pytest.approx(498)


def pigou(**columns):
    """Times of 1 + x and 3 + x. The optimum of 4 trips is 2.5 and 1.5, which needs the first link to cost 1 more."""
    links = linear_links(("A", "B", 1, 1), ("A", "B", 3, 1)).assign(link=["short", "long"], **columns)
    return wardrop.Problem(links, trips(("A", "B", 4)))


def test_a_lower_bound_raises_the_other_toll():
    decisions = {"link": ["short", "long"], **ANY_TOLL, "lower": [0, 2]}
    result = wardrop.design(pigou(), decisions, "least-revenue")
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.5 * 3 + 1.5 * 2))
    assert tolls_of(result) == pytest.approx([3, 2])


def test_present_tolls_are_replaced_where_decided_and_kept_elsewhere():
    case = pigou(toll=[7.0, 4.0])
    assert tolls_of(wardrop.design(case, objective="least-revenue", toll_factor=0.5)) == pytest.approx([2, 0])
    one = wardrop.design(case, {"link": "short", **ANY_TOLL}, "least-revenue", toll_factor=0.5)
    assert tolls_of(one) == pytest.approx([6])


@pytest.mark.parametrize(("time", "flow", "money"), [(3600, 1e3, 1), (1e-3, 1e-3, 1e-4)])
def test_the_units_do_not_matter(time, flow, money):
    case = wardrop.load("nine-node")
    links = case.links.assign(
        free_flow_time=case.links["free_flow_time"] * time, capacity=case.links["capacity"] * flow
    )
    result = wardrop.design(
        case.replace(links=links), objective="least-revenue", demand_scale=flow, toll_factor=time / money
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(887.572 * flow * money, rel=1e-6))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in (1, 3, 4))])
def test_a_program_on_all_paths_agrees(seed):
    problem = random_problem(seed, nodes=4, powers=(1, 2, 4))
    case = problem.replace(links=problem.links.assign(free_flow_time=problem.links["free_flow_time"] + 1))
    other, results = OnPaths(case), [wardrop.design(case, objective=objective) for objective in NINE_NODE]
    revenue, largest, fewest = (result.objective for result in results)
    assert [result.status for result in results] == ["optimal"] * 3
    assert revenue == pytest.approx(other.least_revenue(np.inf), rel=1e-4, abs=1e-4)
    assert other.least_revenue(largest * 1.001) is not None
    assert fewest > 0
    assert other.least_revenue(largest * 0.999) is None
    links = np.arange(len(other.flow))
    for fewer in itertools.combinations(links, int(fewest) - 1):
        assert other.least_revenue(np.where(np.isin(links, fewer), np.inf, 0.0)) is None
    for result in results:
        assert_is_first_best(result, case)


@pytest.mark.thorough
def test_bounds_on_the_tolls_agree_with_the_program_on_all_paths():
    decisions, other = {"link": range(1, 19), **ANY_TOLL, "upper": 8.5}, OnPaths(wardrop.load("nine-node"))
    result = wardrop.design("nine-node", decisions, "fewest-links")
    assert result.status == "optimal"
    assert result.objective > NINE_NODE["fewest-links"]
    assert tolls_of(result).max() <= 8.5
    assert other.least_revenue(np.where(tolls_of(result) > 0, 8.5, 0.0)) is not None


@pytest.mark.parametrize("decisions", [{"link": 6, **ANY_TOLL}, {"link": range(1, 19), **ANY_TOLL, "upper": 7.9}])
def test_too_few_links_or_too_low_bounds_are_infeasible(decisions):
    with pytest.raises(InfeasibleError, match="Allow more links or wider bounds"):
        wardrop.design("nine-node", decisions, "least-revenue")


def test_the_mode_that_minds_a_toll_least_pays_it():
    """One trip of four minds it little and takes the short link. The others split, so the toll is worth 1 to them."""
    modes = pd.DataFrame({"mode": ["business", "leisure"], "share": [0.25, 0.75], "toll_factor": [1, 4]})
    result = wardrop.design(pigou(toll=0.0).replace(modes=modes), objective="least-revenue")
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.5 / 4))
    assert tolls_of(result) == pytest.approx([1 / 4, 0])


def test_modes_that_need_different_tolls_are_told_so():
    case = random_problem(0, nodes=5, powers=(1, 2, 4), **two_modes(0, potential=True))
    with pytest.raises(InfeasibleError, match="one toll for all modes"):
        wardrop.design(case, objective="least-revenue")


def test_an_optimum_that_may_not_be_unique_gives_no_bound():
    links = linear_links(("A", "B", 1, 1), ("A", "B", 3, 0), ("A", "B", 3, 0))
    result = wardrop.design(wardrop.Problem(links, trips(("A", "B", 4))), objective="least-revenue")
    assert (result.status, result.lower_bound) == ("local_optimum", None)
    assert result.objective == pytest.approx(1)


def test_tolls_that_miss_the_optimum_are_not_called_optimal(monkeypatch):
    monkeypatch.setattr(toll_sets, "_search", lambda *_: Tolls(np.array([0.99, 0.0]), 0.99, True))
    result = wardrop.design(pigou(), objective="least-largest-toll")
    assert result.objective == result.lower_bound
    assert result.status == "not_converged"


def test_wrong_duals_prove_no_false_bound():
    """min x + 2y with x + y ≥ 1, whose optimum is 1 with the dual -1."""
    rows, unbounded = np.array([[-1.0, -1.0]]), np.full(2, np.inf)
    program = LinearProgram(np.array([1.0, 2.0]), rows, np.array([-1.0]), np.array([False]), np.zeros(2), unbounded, {})
    bounds = [program.proved_by(np.array([0.0, 1.0]), np.array([dual])).bound for dual in (-1.0, -0.5, -2.0, 1.0)]
    assert bounds == [1.0, 0.5, -np.inf, 0.0]


def test_the_proof_of_the_fewest_links_agrees_with_enumeration():
    rng = np.random.default_rng(0)
    for _ in range(40):
        cuts = [rng.choice(8, rng.integers(1, 4), replace=False).tolist() for _ in range(7)]
        for most in range(6):
            exists = any(all(set(cut) & set(some) for cut in cuts) for some in itertools.combinations(range(8), most))
            assert may_cover(cuts, most, Run()) == exists


def test_at_the_time_limit_the_marginal_cost_tolls_come_back():
    result = wardrop.design(pigou(), objective="least-revenue", time_limit=1e-9)
    assert (result.status, result.details["stopped"]) == ("not_converged", "time limit")
    assert tolls_of(result) == pytest.approx([2.5, 1.5])
    assert result.objective == pytest.approx(2.5**2 + 1.5**2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"elasticity": 0.5}, "elastic demand"),
        ({"capacity_limit": 3}, "limits"),
        ({"logit": 1}, "logit"),
        ({"system_optimum": True}, "system optimum"),
        ({"toll_factor": 0}, "toll_factor is 0"),
        ({"method": "genetic"}, "takes no method"),
        ({"budget": 3}, "takes no budget"),
        ({"decisions": {"link": 1, "column": "capacity", "lower": 1, "upper": 2}}, "only tolls"),
        ({"decisions": {"link": 1, **ANY_TOLL, "lower": -1}}, "no subsidies"),
        ({"decisions": {"link": 1, **ANY_TOLL, "cost": 1}}, "counts no cost"),
    ],
)
def test_what_a_toll_set_cannot_take_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        wardrop.design("nine-node", objective="least-revenue", **arguments)


@pytest.mark.thorough
@pytest.mark.parametrize("objective", ["least-revenue", "least-largest-toll"])
def test_sioux_falls(objective):
    result = wardrop.design(public("tntp/SiouxFalls"), objective=objective)
    assert result.status == "optimal"
    assert result.summary()["total_time"] == pytest.approx(7194256.05289, rel=1e-9)
    assert_is_first_best(result, public("tntp/SiouxFalls"))
