import json

import pandas as pd
import pytest

import wardrop

from support import public, trips


@pytest.mark.parametrize(
    ("case", "demand", "digits"),
    [
        ("gmns/path4gmns-sioux-falls", None, 1e-12),
        ("gmns/gmns-plus-sioux-falls", None, 1e-12),
        ("tntp/SiouxFalls/CSV-data", None, 1e-9),
        ("tntp/SiouxFalls", "omx/SiouxFalls.omx", 1e-12),
    ],
)
def test_every_form_of_sioux_falls(case, demand, digits):
    solution = wardrop.solve(public(case), demand=demand and public(demand))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(4231335.28710744, rel=digits)


def test_lima_keeps_to_its_movements():
    solution = wardrop.solve(public("gmns/lima"))
    assert solution.status == "optimal"
    movements = pd.read_csv(public("gmns/lima/movement.csv"))
    used = solution.table("turns").query("flow > 0")
    assert len(used) > 1000
    assert set(zip(used.from_link, used.to_link, strict=True)) <= set(
        zip(movements.ib_link_id, movements.ob_link_id, strict=True)
    )


def test_arlington_keeps_cars_off_the_bikeway():
    with pytest.raises(wardrop.InputError, match="no trips are beside it"):
        wardrop.load(public("gmns/arlington"))
    assert wardrop.solve(public("gmns/arlington"), demand=trips((5, 3, 100))).links.query("flow > 0").link.tolist() == [
        "32",
        "72",
        "52",
    ]
    with pytest.raises(wardrop.InfeasibleError):
        wardrop.solve(public("gmns/arlington"), demand=trips((1, 8, 1)))


def test_munich_is_refused_for_its_empty_field():
    with pytest.raises(wardrop.InputError, match="line 1418: free_flow_time is missing"):
        wardrop.load(public("tntp/Munich"))


def test_results_as_tntp_and_geojson(tmp_path):
    solution = wardrop.solve(public("tntp/Anaheim"))
    solution.save(tmp_path)
    assert (
        wardrop.verify(solution.problem, tmp_path / "flow.tntp", tolerance=1e-13, reference=solution).max_flow_error
        == 0
    )
    first = json.loads((tmp_path / "links.geojson").read_text())["features"][0]
    assert first["geometry"]["coordinates"][0] == pytest.approx([-117.8801417, 33.8711555])
    assert (first["properties"]["to_node"], first["properties"]["flow"]) == (117, pytest.approx(7074.9))
