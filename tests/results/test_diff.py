"""Two scenarios side by side: the changes, the matching of links, and the verdicts."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint

import wardrop
from wardrop.cli import main

from support import CHICAGO, ROOT, linear_links, odd_problem, public, random_problem, trips, two_modes

OLD = ROOT / "tests/release/saved/results"
BRAESS = wardrop.load("braess")
WITHOUT_SHORTCUT = {
    "removed": BRAESS.links.drop(3),
    "renumbered": BRAESS.links.drop(3).drop(columns="link"),
    "closed": BRAESS.links.assign(limit=[np.nan, np.nan, np.nan, 0, np.nan]),
}


def linear(*rows, demand=((1, 2, 10),), **parts):
    return wardrop.Problem(linear_links(*rows), trips(*demand), **parts)


def status_of(arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code


def verdicts(difference):
    tables = difference.links, difference.od, difference.totals
    return {verdict for table in tables for verdict in table.filter(like="verdict").to_numpy().ravel()}


@pytest.mark.parametrize("how", WITHOUT_SHORTCUT)
def test_braess_without_its_shortcut(how):
    other = BRAESS.replace(links=WITHOUT_SHORTCUT[how])
    difference = wardrop.diff(BRAESS, other)
    links, totals = difference.links, difference.summary()["totals"]
    assert links["link"].tolist() == [1, 2, 3, 4, 5]
    assert links["flow_change"].tolist() == pytest.approx([-1, 1, 1, -2, -1])
    assert links["time_change"].tolist() == pytest.approx([-10, 1, 1, np.nan, -10], nan_ok=True)
    assert links["state"].tolist() == ["kept"] * 3 + ["closed" if how == "closed" else "removed", "kept"]
    assert set(links["flow_verdict"]) == {"real"}
    assert difference.od[["cost_change", "demand_change"]].iloc[0].tolist() == pytest.approx([83 - 92, 0])
    assert (totals["total_time"]["change"], totals["total_time"]["verdict"]) == (pytest.approx(-54), "real")
    assert any("end nodes" in note for note in difference.notes) == (how == "renumbered")
    back = wardrop.diff(other, BRAESS).links.set_index(["from_node", "to_node"])
    assert back.loc[(3, 4), ["state", "flow_change"]].tolist() == ["opened" if how == "closed" else "added", 2]


def test_parallel_links_are_told_apart_by_their_data():
    base = linear((1, 2, 1, 1), (1, 2, 2, 1), (1, 2, 3, 1))
    links = wardrop.diff(base, linear((1, 2, 3, 1), (1, 2, 2, 1))).links
    assert links["other_link"].fillna(0).tolist() == [0, 2, 1]
    assert links["flow_change"].tolist() == pytest.approx([-13 / 3, 5.5 - 10 / 3, 4.5 - 7 / 3])
    widened = wardrop.diff(base, linear((1, 2, 1, 1), (1, 2, 2, 0.5), (1, 2, 3, 1)))
    assert set(widened.links["state"]) == {"kept"}
    assert not widened.notes


def test_parallel_links_that_cannot_be_told_apart_stay_unpaired():
    difference = wardrop.diff(linear((1, 2, 1, 1), (1, 2, 2, 1)), linear((1, 2, 2, 3)))
    assert difference.links["state"].tolist() == ["removed", "removed", "added"]
    assert set(difference.links["flow_verdict"]) == {"unknown"}
    assert "could not be told apart" in difference.notes[1]


def test_an_id_that_joins_other_nodes_is_another_link():
    base = BRAESS.links.assign(link=list("abcde"))
    other = base.assign(from_node=[1, 1, 3, 4, 4], to_node=[3, 4, 2, 3, 2])
    difference = wardrop.diff(BRAESS.replace(links=base), BRAESS.replace(links=other))
    assert difference.links.query("link == 'd'")["state"].tolist() == ["removed", "added"]
    assert "one link removed and one added: d" in difference.notes[0]


def test_constant_links_are_unique_only_where_conservation_fixes_them():
    rows = [
        (1, 3, 1, 0),
        (3, 4, 1, 1),
        (3, 5, 2, 1),
        (4, 6, 1, 0),
        (5, 6, 1, 0),
        (6, 2, 1, 0),
        (6, 2, 1, 0),
        (6, 2, 2, 0),
    ]
    base = wardrop.Problem(linear_links(*rows).assign(length=range(8)), trips((1, 2, 10)))
    difference = wardrop.diff(base, base.replace(demand_scale=1.001))
    assert difference.links["flow_verdict"].tolist() == ["real"] * 5 + ["not unique"] * 2 + ["within error"]
    assert difference.totals["verdict"].tolist() == ["real", "not unique", "real", "real"]  # the distance is not


def test_the_split_between_modes_is_not_unique_but_the_volume_is():
    base = linear((1, 3, 1, 1), (3, 2, 1, 1), (3, 2, 2, 1), **two_modes(0, potential=True))
    difference = wardrop.diff(base, base.replace(demand_scale=1.1))
    assert difference.links["flow_verdict"].tolist() == ["real"] * 2 + ["not unique"] * 4
    assert difference.links["volume_change"].tolist() == pytest.approx([1.45] * 2 + [0.725] * 4)
    assert set(difference.links["volume_verdict"]) == {"real"}
    by_mode = difference.summary()["totals_by_mode"]
    assert by_mode["bus"]["total_trips"]["change"] == pytest.approx(0.3)
    assert by_mode["bus"]["total_time"]["change"] == pytest.approx(1.4 * (3.3 * 26.425 - 3 * 24.25))
    assert by_mode["bus"]["total_time"]["verdict"] == "real"


def test_a_limit_fixes_a_constant_link_but_not_always_its_delay():
    links = linear_links((1, 2, 1, 0), (1, 2, 5, 0)).assign(limit=[4, np.nan])
    base = wardrop.Problem(links, trips((1, 2, 10)))
    difference = wardrop.diff(base, base.replace(links=links.assign(limit=[5, np.nan])))
    assert difference.links["flow_verdict"].tolist() == ["real", "real"]
    assert difference.od["cost_verdict"].tolist() == ["within error"]
    exactly_full = base.replace(demand=trips((1, 2, 4)))  # any cost from 1 to 5 is an equilibrium's
    assert wardrop.diff(base, exactly_full).od["cost_verdict"].tolist() == ["not unique"]


def test_pairs_and_modes_that_come_and_go():
    base = linear((1, 2, 1, 1), (2, 3, 1, 1), demand=[(1, 2, 4), (1, 3, 2)])
    demand = trips((1, 2, 4), (2, 3, 1)).assign(mode=["car", "truck"])
    difference = wardrop.diff(base, base.replace(demand=demand))
    od = difference.od.set_index(["origin", "destination", "mode"])
    assert od["demand_change"].to_dict() == {(1, 2, "car"): 0, (1, 3, "car"): -2, (2, 3, "truck"): 1}
    assert od["state"].tolist() == ["kept", "removed", "added"]
    assert difference.links["flow_change"].tolist() == [-2, 0, -2, 1]
    assert difference.links["volume_change"].tolist() == [-2, -2, -1, -1]
    assert "compared with car" in difference.notes[0]
    assert difference.summary()["totals_by_mode"]["truck"]["total_time"]["change"] == 2


def crossed(seed):
    """A seeded case with some of the features, and the same in other units."""
    rng = np.random.default_rng(seed)
    links, parts = random_problem(seed).links, {}
    links = links.assign(length=rng.uniform(1, 5, len(links)), toll=rng.uniform(0, 2, len(links)))
    links = links.assign(free_flow_time=links["free_flow_time"].round() + 1, toll=links["toll"].round())  # makes ties
    if seed % 5 == 4:
        parts["logit"] = 2.0
    else:
        choices = {"elasticity": 0.3, "system_optimum": True, "toll_factor": 1.0, "modes": two_modes(0, True)["modes"]}
        parts |= {name: value for name, value in choices.items() if rng.random() < 0.35}
        if rng.random() < 0.3:
            links["limit"] = np.where(np.arange(len(links)) >= 18, 8.0, np.nan)
    vehicles, minutes = 10.0 ** rng.integers(-2, 4, 2)
    scaled = {"capacity": vehicles, "limit": vehicles, "free_flow_time": minutes, "toll": minutes}
    links = links.assign(**{name: links[name] * factor for name, factor in scaled.items() if name in links})
    if "logit" in parts:
        parts["logit"] /= minutes
    return wardrop.Problem(links, random_problem(seed).demand, demand_scale=vehicles, **parts)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(s, marks=pytest.mark.thorough) for s in (2, 3, 4, 5, 8, 15))])
def test_one_case_solved_in_two_ways_shows_no_real_change(seed):
    """The shuffled links make it another case, with a reference of its own."""
    problem = crossed(seed)
    shuffled = problem.replace(links=problem.links.sample(frac=1, random_state=seed))
    exact = wardrop.solve(problem)
    for other in (wardrop.solve(shuffled, warm_start="none"), wardrop.solve(shuffled, gap=1e-3)):
        assert "real" not in verdicts(wardrop.diff(exact, other))
    more = wardrop.diff(exact, problem.replace(demand_scale=1.02 * problem.settings["demand_scale"]))
    if exact.status == "local_optimum":
        assert "real" not in set(more.links["flow_verdict"])
        return
    assert "unknown" not in verdicts(more)
    if not ("mode" in more.links and "delay_change" in more.links):  # or else it matters which mode queues
        assert more.summary()["totals"]["total_cost"]["verdict"] == "real"
    assert more.links["flow_error"].max() < 1e-2 * exact.od["demand"].sum()


@pytest.mark.thorough
def test_heuristic_runs_differ_only_within_their_errors():
    problem = random_problem(3, powers=(1, 2, 4))
    first = wardrop.solve(problem, method="frank-wolfe", gap=1e-4)
    other = wardrop.solve(problem, method="gradient-projection", gap=1e-4)
    difference = wardrop.diff(first, other)
    assert difference.links["flow_change"].abs().max() > 1e-3
    assert "real" not in verdicts(difference)
    assert "unknown" not in verdicts(difference)
    assert "No real change" in difference._repr_html_()
    more = wardrop.solve(problem, method="frank-wolfe", gap=1e-4, demand_scale=1.1)
    assert (wardrop.diff(first, more).links["flow_verdict"] == "real").mean() > 0.5


def test_one_more_trip_on_sioux_falls_is_real():
    problem = wardrop.load(public("tntp/SiouxFalls"))
    demand = problem.demand.astype({"trips": float})
    demand.loc[(demand["origin"] == 1) & (demand["destination"] == 20), "trips"] += 1
    warm = wardrop.solve(problem)
    difference = wardrop.diff(warm, problem.replace(demand=demand))
    assert set(difference.links.query("abs(flow_change) > 0.5")["flow_verdict"]) == {"real"}
    assert difference.summary()["totals"]["total_time"]["verdict"] == "real"
    assert verdicts(wardrop.diff(warm, wardrop.solve(problem, warm_start="none"))) == {"within error"}


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["Anaheim", "Winnipeg"])
def test_the_order_of_the_links_changes_nothing_real(name):
    problem = wardrop.load(public(f"tntp/{name}"))
    shuffled = problem.links.sample(frac=1, random_state=0).drop(columns="link")
    difference = wardrop.diff(problem, problem.replace(links=shuffled))
    assert verdicts(difference) <= {"within error", "not unique"}
    assert difference.links["flow_error"].quantile(0.9) < 1


@pytest.mark.thorough
def test_chicago_with_a_link_closed():
    problem = wardrop.load(public("tntp/Chicago-Sketch"), **CHICAGO)
    base = wardrop.solve(problem)
    roads = base.links.query("from_node > 387 and to_node > 387")
    other = problem.replace(links=problem.links.drop(roads["flow"].idxmax()).drop(columns="link"))
    links = wardrop.diff(base, other).links
    assert links["state"].value_counts().to_dict() == {"kept": 2949, "removed": 1}
    assert (links.query("abs(flow_change) > 1")["flow_verdict"] == "real").mean() > 0.95


def test_nothing_is_called_real_without_grounds():
    def cap(model):
        model.cap = Constraint(expr=model.flow[4] <= 1)

    edited = wardrop.diff(BRAESS, wardrop.solve(BRAESS, edit=cap))
    assert set(edited.links["flow_verdict"]) == {"unknown"}
    assert "under an edit" in edited.notes[0]
    old = wardrop.diff(OLD / "static", OLD / "elastic-with-limits")
    assert old.links["flow_change"][0] == pytest.approx(6 - 16.09647673514364)
    assert old.links["flow_verdict"][0] == "unknown"
    assert "without its case" in old.notes[0]


@pytest.mark.parametrize("name", sorted(folder.name for folder in OLD.iterdir()))
def test_results_of_the_first_release(name):
    difference = wardrop.diff(OLD / name, OLD / name)
    assert not difference.links["flow_change"].any()
    assert "real" not in verdicts(difference)
    assert "No real change" in difference._repr_html_()
    assert len(difference._by_link()) == difference.links["link"].nunique()


@pytest.mark.thorough
def test_dynamic_results_by_step_or_over_all_steps():
    base = wardrop.solve("two-peaks")
    other = wardrop.solve("two-peaks", demand_scale=0.9)
    links = wardrop.diff(base, other).links
    assert links["step"].tolist() == base.links["step"].tolist()
    assert links["flow_change"].tolist() == (other.links["inflow"] - base.links["inflow"]).tolist()
    assert "real" not in set(links["flow_verdict"])
    coarse = wardrop.solve("two-peaks", step=2 * base.problem.settings["step"])
    summed = wardrop.diff(base, coarse)
    totals = [each.links.groupby("link")["inflow"].sum() for each in (base, coarse)]
    assert summed.links["flow_change"].tolist() == pytest.approx((totals[1] - totals[0]).tolist())
    assert "summed over time" in summed.notes[0]
    assert summed.plot().get_suptitle() == "Change of flow"


@pytest.mark.parametrize(
    ("base", "other", "message"),
    [
        ("braess", "nine-node", "unrelated networks"),
        ("eight-links", "harker-friesz", "unrelated networks"),
        (OLD / "static", OLD / "optimal-control", "is static, and the other"),
        (OLD / "static", OLD.parent / "verification", "verification"),
    ],
)
def test_what_cannot_be_compared(base, other, message):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.diff(base, other)


def test_the_command_on_saved_results(tmp_path, capsys):
    base, other, out = (str(tmp_path / name) for name in ("base", "other", "out"))
    wardrop.solve(BRAESS).save(base, paths=False)
    BRAESS.replace(links=WITHOUT_SHORTCUT["renumbered"]).save(other)
    assert status_of(["diff", base, other, "--out", out, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["links"]["removed"] == 1
    assert summary["links"]["flow_changes"]["real"] == 5
    assert pd.read_csv(f"{out}/links.csv")["flow_change"].tolist() == pytest.approx([-1, 1, 1, -2, -1])
    assert "Added and removed" in (tmp_path / "out/report.html").read_text("utf-8")
    assert status_of(["diff", base, other]) == 0
    assert "4 kept, 1 removed" in capsys.readouterr().out
    assert status_of(["diff", base, other, "--out", base]) == 2
    assert status_of(["diff", base, base, "--demand-scale", "2"]) == 2
    shutil.copytree(base, damaged := tmp_path / "damaged")
    (damaged / "summary.json").unlink()
    with pytest.raises(wardrop.InputError, match=r"summary\.json"):
        wardrop.diff(base, damaged)


@pytest.mark.thorough
def test_odd_ids_stay_text(tmp_path):
    problem = odd_problem()
    difference = wardrop.diff(problem, problem.replace(demand_scale=2))
    assert difference.links["link"].tolist() == problem.links["link"].tolist()
    difference.save(tmp_path)
    assert "<b>&" not in (tmp_path / "report.html").read_text("utf-8")
