import base64
import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import wardrop
from wardrop.report.drawing import drawing_of
from wardrop.report.layout import laid_out
from wardrop.report.measures import volume_capacity_ratio
from wardrop.report.palettes import palette

from support import linear_links, odd_problem, trips


def read(folder):
    """The page without its scripts, and the text in each of its pictures."""
    page = re.sub("(?s)<script.*?</script>", "", (folder / "report.html").read_text("utf-8"))
    pictures = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall('base64,([^"]*)"', page)]
    return re.sub('"data:[^"]*"', "", page), [" ".join(picture.itertext()) for picture in pictures]


def layers(folder):
    """The values of each layer of the interactive map, by the name on its button."""
    page = (folder / "report.html").read_text("utf-8")
    content = json.loads(re.search('<script type="application/json">(.*?)</script>', page)[1])
    names = re.findall("<button.*?>(.*?)<", read(folder)[0])
    return {name: np.array(layer["values"], float) for name, layer in zip(names, content["layers"], strict=True)}


@pytest.mark.parametrize(
    ("command", "verdict", "buttons", "titles"),
    [
        ("solve nine-node", "Optimal", ["V/C", "Delay", "Flow"], ["Gap by time and by iteration"]),
        (
            "solve two-peaks --method steady-costate",
            "Approximate",
            ["V/C", "Delay", "Flow", "Vehicles"],
            ["Flows over time", "Gap"],
        ),
        (
            "compare two-mode --method msa",
            "The exact solution: optimal",
            ["Flow", "Delay", "Flow: A", "Flow: B", "Difference: msa"],
            ["Gap", "exact ones"],
        ),
    ],
)
def test_the_verdict_comes_first_and_nothing_lies_outside(cli, tmp_path, command, verdict, buttons, titles):
    assert cli(*command.split(), "--out", tmp_path).status == 0
    page, pictures = read(tmp_path)
    assert page.index(f">{verdict}<") < page.index("<table") < page.index("<button") < page.index("<img")
    assert list(layers(tmp_path)) == buttons
    assert all(title in picture for title, picture in zip(titles, pictures, strict=True))
    assert not re.search("https?:|src=[^>]|href=[^>]|url[(]", page)


def test_the_layers_of_a_road_with_a_toll(tmp_path):
    """Its time is 10 (1 + 0.15 × 2⁴) = 34, and the toll is no delay."""
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": 10, "capacity": 50, "toll": 7})
    wardrop.solve(wardrop.Problem(links.assign(b=0.15, power=4), trips((1, 2, 100)), toll_factor=1)).save(tmp_path)
    assert {name: values.tolist() for name, values in layers(tmp_path).items()} == {
        "V/C": [2],
        "Delay": [24],
        "Flow": [100],
    }


@pytest.mark.parametrize(("unit", "minute"), [("minute", 1), ("second", 60)])
def test_the_ratio_over_time_is_one_of_hourly_rates(unit, minute):
    """Twenty trips in four minutes are 300 an hour."""
    links = pd.DataFrame({"from_node": [1], "to_node": 2, "free_flow_time": minute, "capacity": 1200})
    demand = trips((1, 2, 20)).assign(start=0, end=4 * minute)
    clock = {"step": 2 * minute, "horizon": 10 * minute, "time_unit": unit}
    problem = wardrop.Problem(links, demand, model="dynamic-equilibrium", route_choice="instantaneous", **clock)
    assert volume_capacity_ratio(problem, wardrop.solve(problem).links) == pytest.approx([0.25])


def test_the_gap_by_iteration_counts_on_after_the_warm_start():
    solution = wardrop.solve("nine-node")
    history = solution.history
    by_time, by_iteration = (panel.lines[0].get_xdata() for panel in solution.plot("gap").axes)
    assert list(by_time) == history["seconds"].tolist()
    warm, exact = (history.loc[(history["stage"] == "exact") == wanted, "iteration"] for wanted in (False, True))
    assert list(by_iteration) == [*warm, *(warm.max() + exact)]
    assert solution.plot("load").get_suptitle() == solution.plot("vc").get_suptitle() == "V/C"


@pytest.mark.parametrize("apart", [0.1, 0.03, 1e-4, 0])
def test_a_short_link_is_not_hidden_under_its_nodes(apart):
    """The two directions between nodes 2 and 3 alone have a delay, so their colours must be among the pixels."""
    links = linear_links((1, 2, 1, 0), (2, 3, 1, 1), (3, 4, 1, 0), (4, 3, 1, 0), (3, 2, 1, 1), (2, 1, 1, 0))
    nodes = pd.DataFrame({"node": [1, 2, 3, 4], "x": [0, 1, 1 + apart, 2], "y": 0})
    figure = wardrop.solve(wardrop.Problem(links, trips((1, 4, 2), (4, 1, 1)), nodes=nodes)).plot("delay")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[:, : int(figure.axes[0].bbox.x1)] / 255
    for share in (1.0, 0.5):
        assert (np.abs(pixels - palette(False)(share)).max(axis=2) < 0.02).sum() >= 15


def test_the_bends_of_parallel_links_lie_within_the_figure():
    links = linear_links((1, 2, 1, 1), (1, 2, 1, 1), (2, 1, 1, 1), (2, 3, 1, 1))
    nodes = pd.DataFrame({"node": [1, 2, 3], "x": [0, 10, 20], "y": [0, 0, 9]})
    figure = wardrop.solve(wardrop.Problem(links, trips((1, 3, 2)), nodes=nodes)).plot()
    figure.draw_without_rendering()
    panel = figure.axes[0]
    assert min(patch.get_window_extent().y0 for patch in panel.patches) > panel.bbox.y0


@pytest.mark.parametrize("with_nodes", [True, False])
def test_links_follow_their_geometry_whichever_way_it_is_written(with_nodes):
    links = linear_links((1, 2, 1, 1), (2, 1, 1, 1), (2, 3, 1, 1), (1, 3, 9, 1), (3, 1, 9, 1))
    bent = "LINESTRING (0 0, 500 900, 1000 0)"
    links["geometry"] = [bent, bent, "LINESTRING (1000 0, 500 -700)", "LINESTRING (0 0, 500 -700)", None]
    nodes = {"nodes": pd.DataFrame({"node": [1, 2, 3], "x": [0, 1000, 500], "y": [0, 0, -700]})} if with_nodes else {}
    solution = wardrop.solve(wardrop.Problem(links, trips((1, 3, 1)), **nodes))
    there, back, *_, straight = (line.tolist() for line in drawing_of([solution.problem]).lines)
    assert there == back[::-1] == [[0, 0], [500, 900], [1000, 0]]
    assert straight == [[500, -700], [0, 0]]
    assert solution.plot().axes[0].dataLim.ymax == 900


def test_a_failed_verification(tmp_path):
    verdict = wardrop.verify("braess", [6, 0, 0, 6, 6])
    verdict.save(tmp_path)
    assert ">Failed<" in read(tmp_path)[0]
    assert next(iter(layers(tmp_path))) == "Difference"
    assert layers(tmp_path)["Difference"].tolist() == [2, -2, -2, 4, 2]
    errors = verdict.plot("flows").axes[0].collections[0].get_offsets()[:, 1]
    assert errors.tolist() == pytest.approx([2, -2, -2, 4, 2])
    with pytest.raises(wardrop.InputError, match="Choose from: flows, error, load, delay"):
        verdict.plot("time")


def test_ids_and_names_stay_text(tmp_path):
    solution = wardrop.solve(odd_problem())
    solution.save(tmp_path)
    page, _ = read(tmp_path)
    assert "<script" not in page + solution._repr_html_()
    assert "&lt;script&gt;" in page
    assert "$x_$" in solution.plot()._repr_svg_()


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


@pytest.mark.thorough
def test_compare_with_no_case_shows_the_five_models():
    comparison = wardrop.compare(time_limit=0.5)
    exact = comparison.table.query("method == 'exact'")
    assert len({comparison.solutions[f"{case}/exact"].model for case in exact.case}) == 5
    assert set(exact.status) == {"optimal", "local_optimum"}
    heuristics = {"fwn", "liu-huang", "steady-costate", "signal-correction", "iterated-lp", "genetic"}
    assert set(comparison.table.method) == {"exact", *heuristics}
    assert "3 proved optimal, 2 locally optimal" in comparison._repr_html_()
    assert len(comparison.summary()["cases"]) == comparison.history.case.nunique() == 5
