"""Trips estimated from link counts: closed forms, seeded cases, and what the table of counts may say."""

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop import InputError

from support import linear_links, random_problem, trips, write

NINE_NODE_COUNTS = "link,count\n3,45\n6,30\n"


def estimated(result):
    return result.table("estimated_demand")["trips"].to_numpy(float)


def merging(first, second):
    """Trips from A and from B, which share the link from C to D."""
    links = linear_links(("A", "C", 1, 1), ("B", "C", 1, 1), ("C", "D", 1, 1)).assign(link=["ac", "bc", "cd"])
    return wardrop.Problem(links, trips(("A", "D", first), ("B", "D", second)))


@pytest.mark.parametrize("prior_weight", [1e-3, 1.0, 50.0])
def test_one_count_scales_the_trips_that_pass_it(prior_weight):
    """With trips of s times the prior, (40 s − 60)² / 60 + prior_weight × 40 (s − 1)² is least at this s."""
    scale = (1 + prior_weight) / (40 / 60 + prior_weight)
    result = wardrop.design(merging(10, 30), counts={"link": ["cd"], "count": [60]}, prior_weight=prior_weight)
    assert result.status in ("optimal", "local_optimum")
    assert estimated(result) == pytest.approx([10 * scale, 30 * scale], rel=1e-6)
    assert result.objective == pytest.approx(((40 * scale - 60) ** 2 / 60 + prior_weight * 40 * (scale - 1) ** 2) / 60)
    fit, flow = result.table("counts").iloc[0], 40 * scale
    assert (fit["link"], fit["count"], fit["prior_flow"]) == ("cd", 60, pytest.approx(40))
    assert (fit["flow"], fit["relative_error"]) == pytest.approx((flow, flow / 60 - 1), abs=1e-5)
    assert fit["geh"] == pytest.approx(np.sqrt(2 * (flow - 60) ** 2 / (flow + 60)), abs=1e-5)


def test_counts_do_not_identify_the_trips():
    """Every link is counted, and both estimates fit exactly. Yet they differ in every cell."""
    links = linear_links(("A", "M", 1, 1), ("B", "M", 1, 1), ("M", "C", 1, 1), ("M", "D", 1, 1)).assign(link=range(4))
    pairs, found = [(origin, destination) for origin in "AB" for destination in "CD"], []
    for prior in ([8, 2, 2, 8], [2, 8, 8, 2]):
        case = wardrop.Problem(links, trips(*((*pair, cell) for pair, cell in zip(pairs, prior, strict=True))))
        result = wardrop.design(case, counts={"link": range(4), "count": 12})
        assert result.summary()["largest_count_error"] < 1e-3
        assert any("do not identify" in note for note in result.details["notes"])
        found.append(estimated(result))
    assert np.abs(found[0] - found[1]).min() > 7


@pytest.mark.parametrize("prior", [1, 2, 2.5])
def test_the_route_choice_follows_the_trips(prior):
    """Of q trips, (q − 2) / 2 take the long link. Below 2 trips it is empty, and its flow has no slope to follow."""
    links = linear_links(("A", "B", 1, 1), ("A", "B", 3, 1)).assign(link=["short", "long"])
    case = wardrop.Problem(links, trips(("A", "B", prior)))
    result = wardrop.design(case, counts={"link": ["long"], "count": [4]}, prior_weight=1e-8)
    assert estimated(result) == pytest.approx([10], rel=1e-5)


def test_a_counted_link_that_no_trips_can_use_is_named():
    case = merging(10, 0)
    result = wardrop.design(case, counts={"link": ["ac", "bc"], "count": [12, 5]})
    assert estimated(result) == pytest.approx([12, 0], rel=1e-3)
    assert any("No trips use link bc" in note for note in result.details["notes"])


def test_columns_name_the_headers_of_the_counts_and_the_others_are_warned_of():
    counts = {"link": ["bc"], "loop_7": [33], "wieght": [2]}
    result = wardrop.design(merging(10, 30), counts=counts, columns={"loop_7": "count"})
    assert estimated(result) == pytest.approx([10, 33], rel=1e-3)
    assert any("wieght" in warning for warning in result.details["warnings"])


def test_counts_that_contradict_are_met_by_their_weights():
    case = wardrop.Problem(linear_links((1, 2, 1, 1), (2, 3, 1, 1)).assign(link=[1, 2]), trips((1, 3, 10)))
    counts = {"link": [1, 2], "count": [10, 20], "weight": [1, 6]}
    result = wardrop.design(case, counts=counts, prior_weight=1e-8)
    assert estimated(result) == pytest.approx([(1 + 6) / (1 / 10 + 6 / 20)], rel=1e-6)


def test_decisions_choose_the_cells_and_their_bounds():
    decisions = {"origin": "A", "destination": "D", "column": "trips", "lower": 0, "upper": 25}
    result = wardrop.design(merging(10, 30), decisions, counts={"link": ["cd"], "count": [60]})
    assert estimated(result) == pytest.approx([25, 30])


def test_a_constraint_holds():
    result = wardrop.design(
        merging(10, 30),
        counts={"link": ["cd"], "count": [60]},
        constraints=lambda model: sum(model.decision.values()) <= 48,
    )
    assert result.status in ("optimal", "local_optimum")
    assert estimated(result) == pytest.approx([12, 36], rel=1e-4)


def test_a_count_of_zero_empties_its_link():
    result = wardrop.design(merging(10, 30), counts={"link": ["ac", "cd"], "count": [0, 30]})
    assert estimated(result) == pytest.approx([0, 30], abs=1e-2)
    assert result.table("counts")["relative_error"].isna().tolist() == [True, False]


def test_a_count_of_one_mode_moves_only_that_mode():
    demand = trips(("A", "D", 10), ("A", "D", 4)).assign(mode=["car", "bus"])
    case = merging(1, 1).replace(demand=demand, modes=pd.DataFrame({"mode": ["car", "bus"], "pce": [1, 3]}))
    result = wardrop.design(case, counts={"link": ["cd"], "mode": ["bus"], "count": [6]}, prior_weight=1e-8)
    assert estimated(result) == pytest.approx([10, 6], rel=1e-4)
    assert any("change places" in note for note in result.details["notes"])


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_the_unit_of_the_trips_does_not_matter(scale):
    result = wardrop.design(merging(10, 30), counts={"link": ["cd"], "count": [60 * scale]}, demand_scale=scale)
    assert estimated(result) == pytest.approx(np.array([10, 30]) * 1.001 / (40 / 60 + 0.001), rel=1e-6)


FEATURES = {
    "plain": {},
    "modes": {"modes": pd.DataFrame({"mode": ["car", "van"], "share": [0.7, 0.3], "time_factor": [1, 1.4]})},
    "elastic": {"elasticity": 0.3},
    "logit": {"logit": 2.0},
    "limits": {"capacity_limit": 3.0},
}


@pytest.mark.parametrize(
    ("seed", "feature"),
    [(0, "plain"), *(pytest.param(*case, marks=pytest.mark.thorough) for case in enumerate(FEATURES, 1))],
)
def test_a_perturbed_prior_is_brought_back_to_the_counts(seed, feature):
    problem, rng = random_problem(seed, nodes=7, powers=(1, 2, 4)), np.random.default_rng(seed)
    links = problem.links.assign(free_flow_time=problem.links["free_flow_time"] + 1)
    problem = problem.replace(links=links, **FEATURES[feature])

    def flows(case):
        return wardrop.solve(case).links.groupby("link")["flow"].sum()

    true, demand = flows(problem), problem.table("demand")
    counts = true[true > 1].sample(frac=1 / 3, random_state=seed)
    prior = demand.assign(trips=demand["trips"] * rng.uniform(0.7, 1.3, len(demand)))
    result = wardrop.design(problem.replace(demand=prior), counts=counts.rename("count").reset_index())
    assert result.status in ("optimal", "local_optimum")
    assert result.summary()["prior_count_rmse"] > 0.02
    again = flows(problem.replace(demand=result.table("estimated_demand")))[counts.index].to_numpy()
    assert again == pytest.approx(counts.to_numpy(), rel=0.01)
    assert result.table("counts")["flow"].to_numpy() == pytest.approx(again, rel=1e-5)


def test_at_the_time_limit_the_best_so_far_comes_back():
    result = wardrop.design(merging(10, 30), counts={"link": ["cd"], "count": [60]}, time_limit=1e-9)
    assert (result.status, result.details["stopped"]) == ("not_converged", "time limit")
    assert estimated(result) == pytest.approx([10, 30])
    assert result.objective == pytest.approx((20 / 60) ** 2)


def test_the_command_saves_a_matrix_that_gives_the_fitted_flows(cli, tmp_path):
    file = write(tmp_path, counts_csv=NINE_NODE_COUNTS) / "counts.csv"
    assert cli("design", "nine-node", "--counts", file, "--out", tmp_path / "out").status == 0
    fit, demand = (pd.read_csv(tmp_path / "out" / name) for name in ("counts.csv", "estimated_demand.csv"))
    flows = wardrop.solve(wardrop.load("nine-node").replace(demand=demand)).links.set_index("link")["flow"]
    assert flows[[3, 6]].to_numpy() == pytest.approx(fit["flow"].to_numpy(), rel=1e-6)
    assert flows[[3, 6]].to_numpy() == pytest.approx([45, 30], rel=0.01)


def test_a_link_may_be_named_by_its_nodes():
    result = wardrop.design(merging(10, 30), counts={"from_node": ["B"], "to_node": ["C"], "observed": [33]})
    assert estimated(result) == pytest.approx([10, 33], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("link,count\n3,45\n99,5\n", ["line 3", "99"]),
        ("link,count\n3,45\n6,-5\n", ["line 3", "count"]),
        ("link,count\n3,45\n6,many\n", ["line 3", "many"]),
        ("link,count\n3,45\n6,inf\n", ["line 3", "count"]),
        ("link,count\n3,45\n6,\n", ["line 3", "count"]),
        ("link,count\n3,45\n,5\n", ["line 3", "names no link"]),
        ("link,count\n3,45\n3,47\n", ["line 3", "their mean"]),
        ("link,count,weight\n3,45,1\n6,5,-1\n", ["line 3", "weight"]),
        ("link,count,mode\n3,45,\n6,5,tram\n", ["line 3", "tram"]),
        ("from_node,to_node,count\n2,5,45\n5,2,5\n", ["line 3", "no such link"]),
        ("link,cars\n3,45\n", ["count"]),
        ("place,count\n3,45\n", ["link"]),
        ("link,count\n3,0\n", ["above 0"]),
        ("link,count\n", []),
    ],
)
def test_a_mistake_in_the_counts_is_refused_with_its_place(text, words, cli, tmp_path):
    result = cli("design", "nine-node", "--counts", write(tmp_path, seen_csv=text) / "seen.csv")
    assert result.status == 2
    for word in ("seen.csv", *words):
        assert word in " ".join(result.err.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"objective": "least-revenue"}, "takes no objective"),
        ({"method": "genetic"}, "takes no method"),
        ({"prior_weight": 0}, "prior_weight"),
        ({"counts": None, "prior_weight": 1}, "Give the counts"),
        ({"counts": 5}, "no table"),
        ({"decisions": {"link": 1, "column": "toll", "lower": 0, "upper": 1}}, "only trips"),
    ],
)
def test_what_an_estimate_cannot_take_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        wardrop.design("nine-node", **{"counts": {"link": [3], "count": [45]}, **arguments})


def test_a_settled_fit_that_is_not_proved_is_approximate(monkeypatch):
    monkeypatch.setattr("wardrop.designing.estimation._EXACT_SECONDS", 1e-9)
    estimate = wardrop.design("nine-node", counts={"link": [3, 6], "count": [45, 30]})
    assert (estimate.status, estimate.method) == ("approximate", "gauss-newton")
    assert "stopped" not in estimate.details
    assert any("did not prove a local optimum" in note for note in estimate.details["notes"])
    assert estimate.summary()["largest_count_error"] < 0.01
