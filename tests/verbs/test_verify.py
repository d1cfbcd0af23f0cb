import json

import numpy as np
import pandas as pd
import pytest

import wardrop

from support import CHICAGO, linear_links, public, random_problem, trips

MERGED = [15.704487, 15.442974, 14.295513, 0.261513, 0, 0, 4.557026, 14.557026]
TABLE_3 = [19.999, 20, 10, 0, 0, 0, 0, 1.999]


@pytest.fixture(scope="module")
def exact():
    return wardrop.solve("nine-node")


def test_every_kind_of_source(exact, tmp_path):
    links = exact.links.sample(frac=1, random_state=0)
    exact.save(tmp_path / "out")
    links[["link", "flow"]].to_csv(tmp_path / "ids.csv", index=False)
    links[["to_node", "flow", "from_node"]].to_csv(tmp_path / "ends.csv", index=False)
    tntp = links[["from_node", "to_node", "flow", "cost"]].set_axis(["From", "To", "Volume", "Cost"], axis=1)
    tntp.to_csv(tmp_path / "flow.tntp", sep="\t", index=False)
    (tmp_path / "tap.txt").write_text(
        "".join(f"({r.from_node},{r.to_node}) {r.flow!r} 1\n" for r in links.itertuples())
    )
    aequilibrae = pd.DataFrame({"link_id": links.link, "PCE_AB": links.flow, "PCE_BA": np.nan, "PCE_tot": links.flow})
    in_memory = [
        exact,
        links,
        exact.links.flow,
        exact.links.flow.tolist(),
        links.set_index("link").flow,
        aequilibrae.set_index("link_id"),
    ]
    for source in (*tmp_path.iterdir(), *in_memory):
        verdict = wardrop.verify("nine-node", source, tolerance=1e-12, reference=exact)
        assert (verdict.passed, verdict.details["feasibility"], verdict.max_flow_error) == (True, "routed", 0)


def test_a_two_way_row_of_aequilibrae():
    problem = wardrop.Problem(linear_links((1, 2, 1, 1), (2, 1, 1, 1)), trips((1, 2, 3.25), (2, 1, 5.5)))
    table = pd.DataFrame({"link_id": [1], "PCE_AB": [3.25], "PCE_BA": [5.5], "PCE_tot": [8.75]})
    assert wardrop.verify(problem, table).links.flow.tolist() == [3.25, 5.5]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"link": [1, 2]}, r"link 3 \(1 → 2\) is missing"),
        ({"link": [1, 2, 3, 4]}, "row 4: link 4 is no link"),
        ({"link": [1, 2, 3, 3]}, "row 4: link 3 stands in an earlier row"),
        ({"from_node": [1, 1, 1], "to_node": 2}, "ambiguous: it may be link 1 or 2 or 3"),
        ({"from_node": [2], "to_node": 1}, "no link 2 → 1"),
        ({"link": [1, 2, 3], "from_node": [1, 2, 1], "to_node": 2}, r"row 2: the case has link 2 \(1 → 2\)"),
    ],
)
def test_links_that_do_not_match_are_named(columns, words):
    with pytest.raises(wardrop.InputError, match=words):
        wardrop.verify("three-routes", pd.DataFrame({**columns, "flow": 1.0}))


@pytest.mark.parametrize("reference", [True, False])
@pytest.mark.parametrize(
    ("flows", "words"), [(MERGED, "trips start at node: 5 by 3.44"), (TABLE_3, "node: 4 by 7.99|4 by 7.99")]
)
def test_flows_that_carry_other_trips_fail(flows, words, reference):
    verdict = wardrop.verify("eight-links", flows, tolerance=1, reference=reference)
    assert (verdict.passed, verdict.feasible, verdict.details["feasibility"]) == (False, False, "refuted")
    assert pd.Series(verdict.certificate.failures).str.contains(words).any()


def test_swapped_destinations_fail_even_at_a_positive_gap():
    links = linear_links((1, 3, 1, 0), (2, 4, 1, 0), (1, 4, 5, 0), (2, 3, 5, 0))
    verdict = wardrop.verify(wardrop.Problem(links, trips((1, 3, 2.25), (2, 4, 2.25))), [0, 0, 2.25, 2.25])
    assert verdict.relative_gap > 0
    assert "The nodes balance, but" in verdict.certificate.failures[0]


def test_rounded_flows_are_not_broken(exact):
    rounded = exact.links.flow.round(2)
    verdict = wardrop.verify("nine-node", rounded, tolerance=1e-3)
    assert (verdict.passed, verdict.details["rounding"]) == (True, 0.005)
    rounded[5] += 0.05
    assert not wardrop.verify("nine-node", rounded).feasible


@pytest.mark.parametrize("seed", range(8))
def test_the_intervals_hold_the_exact_flows_and_only_unique_flows_are_compared(seed):
    problem = random_problem(seed)
    rough = wardrop.solve(problem, method="frank-wolfe", gap=1e-3).links.flow
    links = wardrop.verify(problem, rough).links
    alone = wardrop.verify(problem, rough, reference=False)
    assert (alone.max_flow_error, alone.details["feasibility"]) == (None, "routed")
    assert links.exact_flow.between(alone.links.flow_at_least, alone.links.flow_at_most).all()
    assert (alone.links.flow_at_most - alone.links.flow_at_least).min() < 0.2 * rough.max()
    assert links.flow_error.isna().equals(problem.links.power * problem.links.free_flow_time == 0)


def test_aequilibrae_on_anaheim(cli):
    arguments = "verify", public("tntp/Anaheim"), public("peer-results/aequilibrae-Anaheim.csv")
    result = cli(*arguments, "--json")
    summary = json.loads(result.out)
    assert (result.status, summary["feasible"]) == (0, True)
    assert (summary["relative_gap"], summary["max_flow_error"]) == (
        pytest.approx(7.7e-7, abs=5e-9),
        pytest.approx(41.4, abs=0.05),
    )
    strict = cli(*arguments, "--tolerance", "1e-7")
    assert strict.status == 1
    assert "41.4" in strict.out


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim", "Winnipeg", "Chicago-Sketch"])
def test_the_published_flows_pass(name):
    folder = public(f"tntp/{name}")
    verdict = wardrop.verify(
        folder, next(folder.glob("*_flow.tntp")), tolerance=1e-12, **(CHICAGO if "Chi" in name else {})
    )
    assert (verdict.passed, verdict.details["feasibility"]) == (True, "routed")
