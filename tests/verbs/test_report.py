import base64
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import wardrop
from wardrop.report.layout import laid_out

from support import odd_problem


def read(folder):
    """The page, and the text in each of its pictures."""
    page = (folder / "report.html").read_text("utf-8")
    pictures = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall('base64,([^"]*)"', page)]
    return re.sub('"data:[^"]*"', "", page), [" ".join(picture.itertext()) for picture in pictures]


@pytest.mark.parametrize(
    ("command", "verdict", "titles"),
    [
        ("solve three-routes", "Optimal", ["Load", "Delay", "Gap against time"]),
        ("solve two-peaks --method steady-costate", "Approximate", ["Load", "Delay", "Flows over time", "Gap"]),
        (
            "compare two-mode --method msa",
            "The exact solution: optimal",
            ["Gap", "exact ones", "error", "Load", "Delay"],
        ),
    ],
)
def test_the_verdict_comes_first_and_nothing_lies_outside(cli, tmp_path, command, verdict, titles):
    assert cli(*command.split(), "--out", tmp_path).status == 0
    page, pictures = read(tmp_path)
    assert page.index(f">{verdict}<") < page.index("<table") < page.index("<img")
    assert all(title in picture for title, picture in zip(titles, pictures, strict=True))
    assert not re.search("http|<script|<link|url[(]", page)


def test_a_failed_verification(tmp_path):
    verdict = wardrop.verify("braess", [6, 0, 0, 6, 6])
    verdict.save(tmp_path)
    assert ">Failed<" in read(tmp_path)[0]
    errors = verdict.plot("flows").axes[0].collections[0].get_offsets()[:, 1]
    assert errors.tolist() == pytest.approx([2, -2, -2, 4, 2])
    with pytest.raises(wardrop.InputError, match="Choose from: flows, error, load, delay"):
        verdict.plot("time")


def test_ids_and_names_stay_text(tmp_path):
    solution = wardrop.solve(odd_problem())
    solution.save(tmp_path)
    page, pictures = read(tmp_path)
    assert "<script" not in page + solution._repr_html_()
    assert "&lt;script&gt;" in page
    assert "$x_$" in pictures[0]


def test_red_phases_are_shaded():
    figure = wardrop.solve("signal-grid", method="signal-correction", options={"rounds": 1}).plot("time")
    panel = next(panel for panel in figure.axes if panel.get_title("left").startswith("outflow of link 1 "))
    assert [patch.get_data().values[:5].tolist() for patch in panel.patches if patch.get_fill()] == [[1, 1, 0, 0, 1]]


@pytest.mark.parametrize("side", [5, 30])
def test_a_grid_without_coordinates_is_laid_out_as_one(side):
    grid = np.arange(side**2).reshape(side, side)
    tail, head = np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])
    points = laid_out(tail, head, side**2)
    assert np.linalg.norm(points[0] - points[-1]) > 0.7 * side * np.median(np.hypot(*(points[tail] - points[head]).T))


def test_braess_is_laid_out_with_no_links_crossing():
    """The ends of the trip lie on opposite sides of the link in the middle."""
    origin, upper, lower, destination = laid_out(np.array([0, 0, 1, 1, 2]), np.array([1, 2, 2, 3, 3]), 4)
    sides = [np.linalg.det([lower - upper, end - upper]) for end in (origin, destination)]
    assert sides[0] * sides[1] < 0


def test_compare_with_no_case_shows_the_five_models():
    comparison = wardrop.compare(time_limit=0.5)
    exact = comparison.table.query("method == 'exact'")
    assert len({comparison.solutions[f"{case}/exact"].model for case in exact.case}) == 5
    assert set(exact.status) == {"optimal", "local_optimum"}
    heuristics = {"fwn", "liu-huang", "steady-costate", "signal-correction", "iterated-lp", "genetic"}
    assert set(comparison.table.method) == {"exact", *heuristics}
    assert "3 optimal, 2 local_optimum" in comparison._repr_html_()
    assert len(comparison.summary()["cases"]) == comparison.history.case.nunique() == 5
