"""Derivatives against differences of exact solves."""

import numpy as np
import pandas as pd
import pytest
from sensitivity_cases import at_kinks, by_row, crossed, solved, value

import wardrop
from wardrop.basics.run import Run
from wardrop.designing.reading import decisions_table, problem_for
from wardrop.designing.task import DesignTask

from support import public

STEP = 1e-4  # of each value: the error of a central difference is about its square, and that of a solve over it
QUICK = {"plain": "capacity", "modes+linear+limits": "trips", "signalised+logit": "green"}
CROSSED = {
    "plain": "free_flow_time b power toll length trips",
    "turns+zones": "capacity trips",
    "modes": "capacity toll trips",
    "asymmetric": "capacity trips",
    "exponential": "free_flow_time toll trips",
    "exponential+modes+turns": "capacity toll",
    "linear+conical": "alpha capacity trips",
    "limits": "limit toll trips",
    "exponential+capacity_limit": "capacity",
    "logit+turns": "capacity trips",
    "logit+modes": "toll trips",
    "optimum": "capacity toll trips",
    "optimum+modes+limits": "capacity limit",
    "optimum+linear+signalised": "green trips",
    "merging": "green capacity",
    "cornered": "capacity",
    "stepped": "capacity toll",
}
PAIRS = [(features, by) for features, columns in CROSSED.items() for by in columns.split()]
CASES = [
    *((features, by, seed) for features, by in QUICK.items() for seed in range(3)),
    *(pytest.param(*pair, seed % 3, marks=pytest.mark.thorough) for seed, pair in enumerate(PAIRS)),
]


def cells(case, by):
    return case["demand" if by == "trips" else "links"][by].to_numpy()


def outcomes(case, rng):
    keys = pd.Index(case["links"]["link"])
    if "modes" in case:
        keys = pd.MultiIndex.from_product([keys, case["modes"]["mode"]], names=["link", "mode"])
    return ["total_time", "total_cost", "total_distance", pd.Series(rng.normal(size=len(keys)), keys)]


@pytest.mark.parametrize(("features", "by", "seed"), CASES)
def test_central_differences(features, by, seed):
    case, rng = crossed(features, seed), np.random.default_rng(seed)
    change = STEP * cells(case, by) * rng.uniform(-1, 1, len(cells(case, by)))
    base, above, below = solved(case), solved(case, by, change), solved(case, by, -change)
    for of in outcomes(case, rng):
        terms = by_row(case, base.sensitivity(of, by)) * change
        assert terms.sum() == pytest.approx((value(above, of) - value(below, of)) / 2, abs=1e-5 * np.linalg.norm(terms))


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["ties:plain", "limits:plain", "ties+limits:linear"])
def test_one_sided_differences_at_several_kinks(kind, seed):
    case = at_kinks(kind, seed)
    base, tolls = solved(case), cells(case, "toll")
    sides = {
        1: base.sensitivity("total_time", "toll", side="up"),
        -1: base.sensitivity("total_time", "toll", side="down"),
    }
    apart = (sides[1] - sides[-1]).abs().to_numpy()
    assert apart.max() > 1e-3 * sides[1].abs().max()
    for link in np.argsort(-apart)[:2]:
        for side, values in sides.items():
            # A secant beside the kink, and short of the next. Solves so near a kink hold only half their digits.
            change = side * 4e-4 * (np.arange(len(tolls)) == link)
            near, far = (value(solved(case, "toll", k * change), "total_time") for k in (1, 2))
            assert values.iloc[link] == pytest.approx((far - near) / change[link], abs=3e-3 * apart[link])


@pytest.mark.thorough
@pytest.mark.parametrize("by", ["capacity", "trips"])
def test_anaheim(by):
    problem = wardrop.load(public("tntp/Anaheim"))
    case = {"links": problem.links, "demand": problem.demand, "nodes": problem.table("nodes")}
    values = by_row(case, solved(case).sensitivity("total_time", by))
    assert not np.isnan(values).any()
    for row in np.argsort(-np.abs(values * cells(case, by)))[[0, 10]]:
        change = STEP * cells(case, by) * (np.arange(len(values)) == row)
        above, below = (value(solved(case, by, side * change), "total_time") for side in (1, -1))
        assert values[row] == pytest.approx((above - below) / (2 * change[row]), rel=1e-5)


@pytest.mark.parametrize(
    "features",
    ["signalised", *(pytest.param(each, marks=pytest.mark.thorough) for each in ("asymmetric", "linear+limits"))],
)
def test_the_gradient_of_a_design(features):
    case, rng = crossed(features, 0), np.random.default_rng(0)
    pair = case["demand"].iloc[0]
    rows = [
        {"link": link, "column": column, "cost": 0.5}
        for link in case["links"]["link"][:8]
        for column in ("capacity", "toll")
    ]
    rows.append({"origin": int(pair["origin"]), "destination": int(pair["destination"]), "column": "trips"})
    if features == "signalised":
        rows.append({"column": "green"})
        case["links"]["green"] = 0.6
    table = pd.DataFrame(rows, dtype=object).assign(lower=0.1, upper=100)
    decisions = decisions_table(table)
    task = DesignTask(problem_for(wardrop.Problem(**case), decisions, {}), decisions, Run())
    values = 1.01 * task.start
    change = STEP * values * rng.uniform(-1, 1, len(values))
    terms = task.gradient(task.judge(values, "")) * change
    above, below = (task.judge(values + side * change, "").objective for side in (1, -1))
    assert terms.sum() == pytest.approx((above - below) / 2, abs=1e-5 * np.linalg.norm(terms))
