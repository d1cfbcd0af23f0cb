"""Link flows alone: exact ones pass whatever they leave unsaid, and wrong ones fail wherever they hide."""

import numpy as np
import pandas as pd
import pytest

import wardrop

from support import linear_links, random_dynamic, random_problem, trips, two_modes


def crossed_case(seed):
    """A small network with a random choice of modes, turns, zones, limits, demand curve, objective and units."""
    rng = np.random.default_rng(seed)
    base, unit = random_problem(seed, nodes=6, powers=(1, 2, 4)), 10.0 ** rng.integers(-6, 5)
    links, demand = base.links.assign(capacity=base.links.capacity * unit), base.demand
    demand = demand.assign(trips=demand.trips * unit)
    parts = two_modes(seed, potential=True) if rng.random() < 0.3 else {}
    if rng.random() < 0.6:
        ends = links.assign(link=range(1, len(links) + 1))
        pairs = ends.merge(ends, left_on="to_node", right_on="from_node")
        pairs = pairs.query("from_node_x != to_node_y and to_node_x > 0")  # node 0 may become a zone
        turns = pd.DataFrame({"from_link": pairs.link_x, "to_link": pairs.link_y}).sample(frac=0.5, random_state=seed)
        parts["turns"] = turns.assign(a0=rng.uniform(0, 2, len(turns)), a1=rng.uniform(0, 0.2, len(turns)) / unit)
    if rng.random() < 0.3:
        parts["nodes"] = pd.DataFrame({"node": range(6), "through": np.arange(6) > 0})
    if rng.random() < 0.4:
        links["limit"] = np.where(np.arange(len(links)) >= 12, rng.uniform(2, 15, len(links)) * unit, np.nan)
    curve = rng.integers(3)
    if curve == 1:
        demand["elasticity"] = 0.5
    elif curve == 2:
        demand["slope"] = demand.trips / rng.uniform(10, 60, len(demand))
    return wardrop.Problem(links, demand, system_optimum=bool(rng.random() < 0.3), **parts)


@pytest.mark.parametrize("seed", range(10))
def test_exact_link_flows_pass_and_spoiled_ones_fail(seed):
    problem = crossed_case(seed)
    exact = wardrop.solve(problem)
    links = exact.links.filter(["link", "mode", "flow"])
    for reference in (exact, False):
        assert wardrop.verify(problem, links, reference=reference, tolerance=1e-8).passed
    assert not wardrop.verify(problem, links.assign(flow=0.99 * links.flow), reference=False).passed


def test_rounded_flows_leave_room_for_the_inferred_trips():
    problem = crossed_case(16)
    exact = wardrop.solve(problem)
    assert wardrop.verify(
        problem, [float(f"{x:.7g}") for x in exact.links.flow], reference=exact, tolerance=1e-4
    ).passed


def test_rising_turn_costs_need_no_turn_flows():
    links = linear_links(("A", "J", 5, 0.01), ("A", "J", 6, 0.01), ("J", "B", 5, 0.01), ("J", "B", 7, 0.013))
    turns = pd.DataFrame({"from_link": [1, 2, 1, 2], "to_link": [3, 4, 4, 3], "a0": 1, "a1": [3e-3, 1e-3, 2e-3, 4e-3]})
    case = wardrop.Problem(links, trips(("A", "B", 1000)), turns=turns)
    exact = wardrop.solve(case).links.flow.to_numpy()
    assert wardrop.verify(case, exact, reference=False, tolerance=1e-10).passed
    assert wardrop.verify(case, exact + np.array([1e-5, -1e-5, 0, 0])).passed
    assert not wardrop.verify(case, exact + np.array([1, -1, 0, 0])).passed


@pytest.mark.parametrize("reference", [True, False])
def test_elastic_trips_to_the_wrong_destinations_fail(reference):
    links = linear_links(("A", "C", 10, 0.01), ("B", "D", 10, 0.01), ("A", "D", 1, 0.01), ("B", "C", 1, 0.01))
    case = wardrop.Problem(links, trips(("A", "C", 1000), ("B", "D", 1000)).assign(slope=10))
    verdict = wardrop.verify(case, [0, 0, 900, 900], reference=reference)
    assert (verdict.passed, verdict.details["feasibility"]) == (False, "refuted")
    assert wardrop.verify(case, [900 / 1.1, 900 / 1.1, 0, 0], reference=reference).passed


def test_whole_numbers_may_not_lose_trips():
    def verdict(total, flows, **options):
        case = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 1, 1)), trips((1, 2, total)))
        return wardrop.verify(case, flows, reference=False, **options)

    assert verdict(10, [5, 5]).passed
    assert not verdict(10, [5, 4]).feasible
    assert not verdict(1e-3, [0, 0]).feasible
    assert not verdict(1000, [500, 499]).passed
    assert verdict(1000, [500, 499], tolerance=2e-3).passed


def test_whole_numbers_may_not_lose_trips_over_time():
    problem = random_dynamic(0, "dynamic-system-optimum", horizon=12)
    problem = problem.replace(demand=problem.demand.assign(trips=0.9))
    flows = wardrop.solve(problem).table("flows")
    assert wardrop.verify(problem, flows.round(6), reference=False, tolerance=1e-3).passed
    assert not wardrop.verify(problem, flows.assign(inflow=0, outflow=0, vehicles=0), reference=False).feasible


@pytest.mark.parametrize("costly", [1e8, 1e12])
@pytest.mark.parametrize("others", [1, 1e5])
def test_a_dear_link_hides_no_other_pair(costly, others):
    links = linear_links((1, 2, 1, 1), (1, 2, 1, 1), (2, 1, 1, 1), (3, 4, costly, 0))
    case = wardrop.Problem(links, trips((1, 2, 10), (3, 4, others)))
    assert wardrop.verify(case, [5, 5, 0, others], reference=False).passed
    for spoiled in ([7, 3, 0], [6, 6, 2]):
        assert not wardrop.verify(case, [*spoiled, others], reference=False).passed


@pytest.mark.parametrize("delay", [1e9, 1e20])
@pytest.mark.parametrize("demand", [[(1, 3, 10)], [(1, 2, 10), (2, 3, 10)]])
def test_a_huge_delay_hides_no_bad_flows(delay, demand):
    links = linear_links((1, 2, 1, 1), (1, 2, 1, 1), (2, 3, 1, 0)).assign(limit=[8, np.nan, 10])
    case = wardrop.Problem(links, trips(*demand))

    def passes(flows, delays):
        table = pd.DataFrame({"link": [1, 2, 3], "flow": flows, "delay": delays})
        return wardrop.verify(case, table, reference=False).passed

    assert passes([5, 5, 10], [0, 0, 1e6])
    assert not passes([7, 3, 10], [0, 0, delay])
    assert not passes([3, 7, 10], [4, 0, delay])
    assert not passes([0, 10, 10], [20, 0, delay])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
def test_flows_that_are_no_numbers_are_refused(bad):
    for flows in ([bad, 1, 1], pd.DataFrame({"link": [1, 2, 3], "flow": [bad, 1, 1]})):
        with pytest.raises(wardrop.InputError):
            wardrop.verify("three-routes", flows, reference=False)
