"""The checker accepts results that were worked by hand, and rejects each way of spoiling them, in any units."""

import math
import subprocess
import sys
from pathlib import Path

import pytest
from crossed.case import ONLY_MODE, Case, Condition, Edit, Term, Variable
from crossed.checker import faults
from crossed.generator import generate
from crossed.model import Model


class TwoRoads:
    """Ten trips from 1 to 2, on link 1 at the cost 1 + x or on link 2 at 2 + x. The equilibrium is 5.5 and 4.5."""

    def __init__(self, flow, time):
        self.flow, self.time = flow, time
        self.links = [self.link(1, 1, 2, 1), self.link(2, 1, 2, 2)]
        self.pair = {"origin": 1, "destination": 2, "trips": 10 * flow}
        self.case = Case(0, flow, time, {"links": self.links, "demand": [self.pair]}, edit=Edit())

    def link(self, link, tail, head, time):
        cost = {"free_flow_time": time * self.time, "capacity": time * self.flow, "b": 1, "power": 1}
        return {"link": link, "from_node": tail, "to_node": head, **cost}

    def result(self, first=5.5, second=4.5, delay=0.0, charge=0.0, added=0.0, status="optimal"):
        """Tables that agree with these flows, with a delay and a charge on link 1 and `added` in the objective."""
        flow, time, is_optimum = self.flow, self.time, "system_optimum" in self.case.settings
        links, paths, objective = [], [], added
        for link, x, waited, charged in ((1, first, delay, charge), (2, second, 0.0, 0.0)):
            toll = x if is_optimum else 0.0
            prices = {"cost": link + x, "toll": toll, "delay": waited, "charge": charged}
            links.append({"link": link, "flow": x * flow, **{name: value * time for name, value in prices.items()}})
            price = sum(prices.values()) * time
            paths.append({"origin": 1, "destination": 2, "flow": x * flow, "cost": price, "links": str(link)})
            objective += x * (link + x / 2 + toll / 2)
        served, least = (first + second) * flow, min(path["cost"] for path in paths)
        od = {"origin": 1, "destination": 2, "demand": served, "cost": least, "unserved": self.pair["trips"] - served}
        objective *= flow * time
        summary = {"status": status, "objective": objective, "lower_bound": objective}
        return {"summary": summary, "links": links, "paths": paths, "od": [od]}

    def sorts(self, result):
        return {fault.split(":")[0] for fault in faults(self.case, result)}

    def add_detour(self, time):
        """A way through node 3, whose two links each take this time."""
        self.links += [self.link(3, 1, 3, time), self.link(4, 3, 2, time)]
        result = self.result()
        result["links"] += [{"link": link, "flow": 0.0, "cost": time * self.time, "charge": 0.0} for link in (3, 4)]
        return result


@pytest.fixture(params=[(1, 1), (1e-6, 1e4), (1e4, 1e-6), (1e-6, 1e-6)], ids=str)
def roads(request):
    return TwoRoads(*request.param)


def test_only_the_equilibrium_passes(roads):
    assert roads.sorts(roads.result()) == set()
    assert roads.sorts(roads.result(5.5001, 4.4999)) == {"equilibrium"}
    assert roads.sorts(roads.result(5, 4)) == {"demand"}


@pytest.mark.parametrize("factor", [1.0001, math.nan])
@pytest.mark.parametrize(
    ("table", "column", "sorts"),
    [
        ("links", "flow", {"sums", "tables"}),
        ("links", "cost", {"cost"}),
        ("paths", "flow", {"sums", "route"}),
        ("paths", "cost", {"price"}),
        ("od", "demand", {"sums", "tables"}),
        ("od", "cost", {"price"}),
        ("summary", "objective", {"objective"}),
        ("summary", "lower_bound", {"bound"}),
    ],
)
def test_a_spoiled_number_is_rejected(roads, table, column, sorts, factor):
    result = roads.result()
    row = result[table] if table == "summary" else result[table][0]
    row[column] *= factor
    assert set() < roads.sorts(result) <= sorts


@pytest.mark.parametrize("barrier", ["zone", "turn", "link"])
def test_a_barred_way_is_neither_a_shortcut_nor_a_route(roads, barrier):
    result = roads.add_detour(1)
    assert "equilibrium" in roads.sorts(result)
    roads.case.tables.update(
        {
            "zone": {"nodes": [{"node": 3, "through": False}]},
            "turn": {"turns": [{"from_link": 3, "to_link": 4, "banned": True}]},
            "link": {"link_modes": [{"link": 4, "mode": ONLY_MODE, "banned": True}]},
        }[barrier]
    )
    assert roads.sorts(result) == set()
    result["paths"][0]["links"] = "3 4"
    assert "route" in roads.sorts(result)


def test_a_path_that_stops_short_is_rejected(roads):
    result = roads.add_detour(9)
    result["paths"][0]["links"] = "3"
    assert "route" in roads.sorts(result)


def test_a_dear_pair_does_not_hide_another(roads):
    roads.links.append({**roads.link(3, 3, 4, 1e12), "b": 0})
    roads.case.tables["demand"].append({"origin": 3, "destination": 4, "trips": roads.flow})
    costly = {"origin": 3, "destination": 4, "cost": 1e12 * roads.time}
    for first, sorts in ((5.5, set()), (9, {"equilibrium"})):
        result = roads.result(first, 10 - first, added=1e12)
        result["links"].append({"link": 3, "flow": roads.flow, "cost": costly["cost"], "charge": 0.0})
        result["od"].append({**costly, "demand": roads.flow})
        result["paths"].append({**costly, "flow": roads.flow, "links": "3"})
        assert roads.sorts(result) == sorts


def test_the_system_optimum(roads):
    roads.case.settings["system_optimum"] = True
    assert roads.sorts(roads.result(5.25, 4.75)) == set()
    assert roads.sorts(roads.result()) == {"equilibrium"}


def test_limits_and_delays(roads):
    assert roads.sorts(roads.result(4, 6, delay=3)) == {"delay"}
    roads.links[0]["limit"] = 4 * roads.flow
    assert roads.sorts(roads.result(4, 6, delay=3)) == set()
    assert roads.sorts(roads.result()) == {"limit"}
    assert roads.sorts(roads.result(3, 7, delay=5)) == {"delay"}
    assert roads.sorts(roads.result(4, 6, delay=2)) == {"equilibrium"}
    roads.links[0]["limit"] = 6 * roads.flow
    assert roads.sorts(roads.result(6, 4, delay=-1)) == {"delay"}


def test_linear_demand(roads):
    roads.pair.update(trips=16.5 * roads.flow, slope=roads.flow / roads.time)
    assert roads.sorts(roads.result(added=-115)) == set()
    assert roads.sorts(roads.result(5, 4, added=-108)) == {"demand"}


def test_exponential_demand(roads):
    roads.pair.update(trips=10 * math.exp(1.1) * roads.flow, elasticity=0.2)
    assert roads.sorts(roads.result(added=-115)) == set()
    assert "demand" in roads.sorts(roads.result(5, 4))


@pytest.mark.parametrize("stated_as", ["constraint", "bound"])
def test_an_added_cap(roads, stated_as):
    def sorts(first, charge):
        row = {"constraint": "cap", "value": first * roads.flow, "dual": -charge * roads.time}
        return roads.sorts({**roads.result(first, 10 - first, charge=charge), "constraints": [row]})

    terms = [Term(1.0, "linear", {("flow", 1): 1.0})]
    roads.case.edit.conditions.append(Condition("cap", terms, None, 4 * roads.flow, roads.flow, stated_as))
    assert sorts(4, 3) == set()
    assert sorts(5.5, 0) == {"condition"}
    assert sorts(3, 5) == {"dual"}
    assert sorts(4, 2) == {"equilibrium"}


def test_a_toll_may_be_neither_dropped_nor_made_up(roads):
    tolled = roads.result(4, 6, charge=3, added=12)
    assert "charge" in roads.sorts(tolled)
    roads.case.edit.terms.append(Term(3 * roads.time, "linear", {("flow", 1): 1.0}))
    assert roads.sorts(tolled) == set()
    assert {"charge", "equilibrium", "objective"} <= roads.sorts(roads.result())


def test_the_slope_of_abs(roads):
    roads.case.edit.terms.append(Term(2 * roads.time, "abs", {("flow", 1): 1.0}, 5 * roads.flow))
    assert roads.sorts(roads.result(5, 5, charge=1)) == set()
    assert roads.sorts(roads.result(added=1)) == {"charge"}


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_an_added_variable_must_be_at_a_minimum(roads, size):
    def sorts(value, status="local_optimum"):
        result = roads.result(added=(value**2 - 1) ** 2, status=status)
        return roads.sorts({**result, "variables": [{"variable": "v", "value": value * size}]})

    term = Term(roads.flow * roads.time, "two wells", {("variable", "v"): 1 / size})
    roads.case.edit, roads.case.is_known_convex = Edit([term], [], [Variable("v", size)]), False
    assert sorts(1) == set()
    assert sorts(1.001) == {"variable"}
    assert sorts(0) == {"saddle"}
    assert sorts(1, "optimal") == {"status"}


def test_flows_on_a_maximum_are_rejected(roads):
    wave = Term(5 * roads.flow * roads.time, "cos", {("flow", 1): 1 / roads.flow}, 5.5)
    roads.case.edit, roads.case.is_known_convex = Edit([wave]), False
    assert roads.sorts(roads.result(added=5, status="local_optimum")) == {"saddle"}


def test_an_uncertified_result_still_needs_a_true_bound(roads):
    roads.case.witness = {("arc", ONLY_MODE, 1): 5.5 * roads.flow, ("arc", ONLY_MODE, 2): 4.5 * roads.flow}
    roads.case.witness["demand", ONLY_MODE, 1, 2] = 10 * roads.flow
    assert roads.sorts(roads.result(status="not_converged")) == set()
    assert roads.sorts(roads.result(9, 1, status="not_converged")) == {"bound"}


def test_an_infeasible_case_has_no_optimum(roads):
    roads.case.is_feasible = False
    assert roads.sorts(roads.result()) == {"status"}


def test_a_generated_case_is_feasible_just_when_it_says_so():
    for case in map(generate, range(150)):
        model, point = Model(case), case.witness
        holds = [model.volume(point, link) <= limit for link, limit in model.limits.items()]
        holds += [quantity[1:] in model.curves for quantity in point if quantity[0] == "arc"]
        for condition in model.edit.conditions:
            value, margin = model.body(point, condition), 1e-12 * condition.size
            holds.append(condition.lower is None or value >= condition.lower - margin)
            holds.append(condition.upper is None or value <= condition.upper + margin)
        assert all(holds) == case.is_feasible, case.seed


def test_the_checker_loads_neither_the_package_nor_pyomo():
    code = "import sys, crossed.checker, crossed.generator; print({'wardrop', 'pyomo'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[1], text=True) == "set()\n"
