"""Delay functions that a user writes: recorded, surveyed, saved, and solved."""

import math
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.environ import Expr_if, exp, inequality, log, sin, sqrt
from scipy.integrate import quad

import wardrop
from wardrop.network import Network

from support import CHICAGO, public, random_problem, trips, write


def bpr(link, x):
    return link.free_flow_time * (1 + link.b * (x / link.capacity) ** link.power)


def two_roads(vdf, count=100, **columns):
    links = pd.DataFrame({"from_node": 1, "to_node": 2, "t0": [4.0, 5.0], "cap": [50.0, 80.0], **columns})
    return wardrop.Problem(links, trips((1, 2, count)), vdf=vdf)


@pytest.mark.parametrize(
    ("name", "settings", "optimum"),
    [
        ("SiouxFalls", {}, 4231335.28710744),
        ("SiouxFalls", {"system_optimum": True}, 7194256.05289),
        pytest.param("Winnipeg", {}, 827911.494629963, marks=pytest.mark.thorough),
        pytest.param("Chicago-Sketch", CHICAGO, 17313018.7387477, marks=pytest.mark.thorough),
    ],
)
def test_bpr_as_a_users_function_gives_the_published_optima(name, settings, optimum):
    solution = wardrop.solve(public(f"tntp/{name}"), vdf=bpr, **settings)
    assert (solution.status, solution.details["flows_from"]) == ("optimal", "solver")
    assert solution.objective == pytest.approx(optimum, rel=1e-12)


@pytest.mark.parametrize(
    "settings", [{}, {"system_optimum": True}, {"elasticity": 0.4, "capacity_limit": 1.2}], ids=str
)
@pytest.mark.parametrize("seed", range(6))
def test_it_equals_our_own_bpr(seed, settings):
    case = random_problem(seed, **settings)
    ours, theirs = wardrop.solve(case), wardrop.solve(case, vdf=bpr)
    assert theirs.status == "optimal"
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-10)


def test_a_function_with_no_closed_integral_is_certified_as_tightly():
    def time(link, x):
        return link.free_flow_time * exp((x / link.capacity) ** 2 / 4) + sqrt(x) * log(2 + x) / 50

    solution, links = wardrop.solve("nine-node", vdf=time), wardrop.load("nine-node").links
    parts = zip(links.itertuples(), solution.links.flow, strict=True)
    objective = sum(quad(partial(time, link), 0, x, epsabs=0, epsrel=1e-13)[0] for link, x in parts if x)
    assert solution.status == "optimal"
    assert abs(solution.relative_gap) <= 1e-13
    assert solution.objective == pytest.approx(objective, rel=1e-13)


@pytest.mark.parametrize(
    "name", ["log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "atanh"]
)
def test_each_of_pyomos_functions_has_its_value_and_slope(name):
    def time(link, x):
        return 5 + x + getattr(pyo, name)(0.1 + x / 125) + pyo.acosh(2 + x)

    network, x = Network(two_roads(time)), np.array([30.0, 70.0])
    assert network.costs(x) == pytest.approx([time(None, flow) for flow in x], rel=1e-14)
    assert network.slopes(x) == pytest.approx((network.costs(x + 1e-4) - network.costs(x - 1e-4)) / 2e-4, rel=1e-8)
    assert network.problem._warnings == ()


FACTORS = {"ramp": 3.0, "road": 1.0}
STYLES = {
    "branch on a number": lambda link, x: link.t0 + (2 * x if link.lanes > 1 else x / link.cap),
    "branch on text": lambda link, x: link.t0 + FACTORS[link.kind] * x,
    "python's math on a column": lambda link, x: math.sqrt(link.cap) + max(link.lanes, 1.5) * x,
    "a blank cell": lambda link, x: link.t0 + x * (1 if pd.isna(link.grade) else link.grade),
    "a number as text": lambda link, x: link.t0 + x * {"2": 7}.get(str(link.lanes), 1),
    "the type of a cell": lambda link, x: x * (2 if isinstance(link.cap, float) else 1),
    "an absent column": lambda link, x: link.t0 + getattr(link, "bonus", 2) * x,
    "an id": lambda link, x: link.link + link.from_node * x,
    "a truth value": lambda link, x: link.t0 + x * (1 + link.is_steep),
    "pieces": lambda link, x: (
        Expr_if(inequality(10, x, link.cap), x, Expr_if(x >= 11, 2 * x - link.cap, 10)) + abs(x - 9) + x
    ),
    "a negative base": lambda link, x: 1 + (-2.0) ** 2 * x - (-link.t0),
}


@pytest.mark.parametrize("style", STYLES)
def test_the_recorded_formulas_give_what_the_function_does_also_when_saved(style, tmp_path):
    columns = {"lanes": [1, 2], "kind": ["ramp", "road"], "grade": [0.5, np.nan], "is_steep": [True, False]}
    case = two_roads(STYLES[style], **columns)
    case.save(tmp_path)
    rows = list(case.links.rename(columns={"free_flow_time": "t0", "capacity": "cap"}).itertuples())
    for problem in (case, wardrop.load(tmp_path), pickle.loads(pickle.dumps(case))):
        for x in (0.0, 9.5, 30.0, 95.0):
            expected = [pyo.value(STYLES[style](row, x)) for row in rows]
            assert Network(problem).costs([x, x]) == pytest.approx(expected, rel=1e-14)


def test_a_saved_function_follows_changed_columns_or_says_that_it_cannot(tmp_path):
    case = two_roads(STYLES["branch on text"], kind=["road", "road"])
    case.save(tmp_path)
    saved = wardrop.load(tmp_path)
    assert Network(saved.replace(links=saved.links.assign(free_flow_time=9))).costs([1, 2]).tolist() == [10, 11]
    with pytest.raises(wardrop.InputError, match=r"link 1 .* has no formula"):
        saved.replace(links=saved.links.assign(kind="ramp"))
    assert Network(case.replace(links=case.links.assign(kind="ramp"))).costs([1, 2]).tolist() == [7, 11]
    assert "vdf_formulas" not in case.replace(vdf="bpr")._tables


def test_the_columns_that_it_reads_are_not_warned_of():
    assert two_roads(lambda link, x: link.t0 + x / link.lanes, lanes=[1, 2])._warnings == ()
    assert "'lanes' is not read" in two_roads(lambda link, x: link.t0 + x, lanes=[1, 2])._warnings[0]


def case_with(folder, header, formulas):
    links, demand = "from_node,to_node,t0,other\n1,2,1,2\n1,2,2,\n", "origin,destination,trips\n1,2,10\n"
    return write(
        folder, case_toml=f"format = 1\n{header}\n", links_csv=links, demand_csv=demand, vdf_formulas_csv=formulas
    )


def test_a_formula_can_be_written_in_the_case(tmp_path):
    formulas = 'vdf,where,time\nmine,other == None,"t0 + max(x, 1)"\nmine,,t0 + x + flow[other] / 2\n'
    solution = wardrop.solve(case_with(tmp_path, 'vdf = "mine"', formulas))
    assert solution.links.flow.tolist() == pytest.approx([4, 6])
    with pytest.raises(wardrop.InputError, match="line 3: no link can reach this row"):
        wardrop.load(case_with(tmp_path, 'vdf = "mine"', formulas.replace("other == None", "")))


@pytest.mark.parametrize(
    "formula", ["open('ran', 'w')", "x.real", "[x][0]", "(lambda: 1)()", "x ^ 2", "1 +", "exp(x, 2)"]
)
def test_a_case_file_never_runs_code(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path, mine_py="open('ran', 'w')\ndef f(link, x):\n    return x\n"))
    with pytest.raises(wardrop.InputError, match=r"vdf_formulas.csv, line 2: "):
        wardrop.load(case_with(tmp_path, 'vdf = "mine"', f'vdf,time\nmine,"{formula}"\n'))
    with pytest.raises(wardrop.InputError, match=r"case.toml, line 2: .*never runs code"):
        wardrop.load(case_with(tmp_path, 'vdf = "mine.py:f"', "vdf,time\nmine,x\n"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda link, x: link.t0 * (1 - x / link.cap), r"link 1 \(1 → 2\) turns negative at a flow of 50,"),
        (
            lambda link, x: link.t0 / (1 + sqrt(1 - x / link.cap / 1.5)),
            r"link 1 \(1 → 2\) has no value at a flow of 75,",
        ),
        (lambda link, x: link.t0 - 4.5 + x, r"row 1: the time of link 1 \(1 → 2\) is -0.5 at a flow of 0"),
        (lambda link, x: 9 + log(x), r"link 1 \(1 → 2\) is -inf at a flow of 0"),
        (lambda link, x: 1 + x - 99 * exp(-((x - 41.3) ** 2) * 1e8), r"turns negative at a flow of 41.29"),
        (lambda link, x: 1 if x < 3 else x, r"test_own_functions.py, line \d+: .*Expr_if"),
        (lambda link, x: math.exp(x), r"test_own_functions.py, line \d+: .*from pyomo.environ"),
        (lambda link, x: link.capacty, r"no column 'capacty'. Did you mean 'capacity'"),
        (lambda link, x: link.grade * x, r"grade is blank.* link 2 \(1 → 2\), in the links table, row 2"),
        (lambda link, x: None, r"gave nothing"),
        (lambda link, x: pyo.floor(x), r"'floor', which has no derivative"),
        (lambda link, x: {}[link.link], r"raised KeyError"),
        (lambda x: x, r"takes \(link, x\)"),
        (lambda link, x, flow: flow[9], r"depends on flow\[9\], but there is no such link"),
    ],
    ids=lambda part: part[:25] if isinstance(part, str) else "",
)
def test_a_bad_function_is_named_with_its_link(function, message):
    with pytest.raises(wardrop.InputError, match=message):
        two_roads(function, grade=[1, np.nan])


@pytest.mark.parametrize(
    ("function", "flow"),
    [
        (lambda link, x: link.t0 + x / 10 + sin(x / 5), 5 * math.acos(-0.5)),
        (lambda link, x: link.t0 + x - 1e-3 * exp(-((x - 41.3) ** 2) * 1e8), 41.3),
        (lambda link, x: link.t0 + Expr_if(x <= 70, x, x - 1), 70),
    ],
    ids=["wave", "narrow dip", "step down"],
)
def test_a_falling_function_is_named_and_never_optimal(function, flow):
    solution = wardrop.solve(two_roads(function))
    (warning,) = solution.details["warnings"]
    assert (solution.status, solution.lower_bound) == ("local_optimum", None)
    assert float(warning.split("link 1 (1 → 2) falls as the flow rises past ")[1].split(". ")[0]) == pytest.approx(
        flow, rel=1e-4
    )


def test_what_goes_wrong_beyond_the_trips_or_a_limit_does_no_harm():
    def greenshields(link, x):
        return 2 * link.t0 / (1 + sqrt(1 - x / link.cap))

    for case in (two_roads(greenshields, 45), two_roads(greenshields, limit=[45, 75])):
        solution = wardrop.solve(case)
        assert (solution.status, solution.details["warnings"]) == ("optimal", ())


@pytest.mark.parametrize(
    "function",
    [
        lambda link, x: link.t0 * exp(x / link.cap),
        lambda link, x: link.t0 + log(1 + exp(x / link.cap - 1)),
        lambda link, x: link.t0 + x / 100 + exp(x / link.cap) / (1 + exp(x / link.cap)),
    ],
    ids=["exponential", "ramp", "logistic"],
)
def test_overflow_at_flows_that_no_link_gets_does_no_harm(function):
    links = pd.DataFrame({"from_node": [1, 1, 3], "to_node": [2, 2, 4], "t0": [4, 5, 1], "cap": [50, 80, 1e6]})
    solution = wardrop.solve(links, demand=trips((1, 2, 100), (3, 4, 1e6)), vdf=function)
    assert solution.status == "optimal"
    assert solution.links.cost[0] == pytest.approx(solution.links.cost[1], rel=1e-9)


@pytest.mark.thorough
def test_it_serves_every_verb_from_a_file(cli, tmp_path, monkeypatch):
    source = "def steep(link, x):\n    return link.free_flow_time * (1 + 0.15 * (x / link.capacity) ** 6)\n"
    monkeypatch.chdir(write(tmp_path, mine_py=source))
    case = wardrop.load("nine-node")
    expected = wardrop.solve(case, links=case.links.assign(power=6)).objective
    assert cli("solve", "nine-node", "--vdf", "mine.py:steep", "--out", "result").status == 0
    verdict = wardrop.verify("nine-node", "result", vdf="mine.py")
    assert verdict.certificate.objective == pytest.approx(expected, rel=1e-12)
    assert abs(verdict.relative_gap) < 1e-12 < 1e-3 < wardrop.verify("nine-node", "result").relative_gap
    table = wardrop.compare("nine-node", vdf="mine.py").table
    assert len(table) > 4
    assert table.objective.tolist() == pytest.approx([expected] * len(table), rel=0.02)
    swept = wardrop.sweep("nine-node", {"vdf": ["bpr", bpr, "mine.py"], "demand_scale": [1, 2]}, workers=1)
    assert swept.vdf.tolist() == ["bpr", "bpr", "bpr (2)", "bpr (2)", "steep", "steep"]
    assert swept.objective[::2].tolist() == pytest.approx([1820.42671106, 1820.42671106, expected], rel=1e-11)
    refused = cli("build", "nine-node", "model.nl", "--vdf", "mine.py")
    assert (refused.status, "only wardrop's own Ipopt" in refused.err) == (2, True)


@pytest.mark.thorough
def test_a_sweep_sends_the_formulas_to_its_workers():
    table = wardrop.sweep("nine-node", {"demand_scale": [1, 2]}, vdf=lambda link, x: bpr(link, x), workers=2)
    assert table.objective[0] == pytest.approx(1820.42671106, rel=1e-11)
