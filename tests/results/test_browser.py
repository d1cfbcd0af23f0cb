"""The report in a real browser."""

import os

import pandas as pd
import pytest

import wardrop
from wardrop.comparison import joined

from browser import Browser, installed
from support import linear_links, public, trips

MARKUP = [
    "<script>console.error('ran')</script>",
    "</script><!--",
    "<img src=x onerror=console.error('ran')>",
    "$$x^2$$ @row $index <%= 1 %> &amp;",
]


@pytest.fixture(scope="module")
def browser():
    if not installed():
        leave = pytest.fail if os.environ.get("WARDROP_NEEDS_BROWSER") else pytest.skip
        leave("no chromium and chromedriver on PATH; Debian has them as chromium and chromium-driver")
    browser = Browser()
    yield browser
    browser.driver.quit()


@pytest.fixture
def opened(browser, tmp_path):
    """Saves a result and opens its report. In the end the console must be silent, and nothing else was asked for."""

    def open_report(result):
        result.save(tmp_path)
        browser.open(tmp_path / "report.html")
        return browser

    yield open_report
    assert browser.complaints() == []
    assert browser.requests() == [(tmp_path / "report.html").resolve().as_uri()]


def town():
    """Two parallel links and one against them, a short two-way road, a bent link, and one with no length.

    The parallel links have the times 10 + x / 10 and 10 + x / 20, so they share 300 trips as 100 and 200.
    """
    links = pd.DataFrame(
        [
            ("north", "a", "b", 100, "High Street"),
            ("south", "a", "b", 200, "Low Street"),
            ("back", "b", "a", 80, "High Street"),
            ("short", "b", "c", 1000, MARKUP[2]),
            ("short back", "c", "b", 400, MARKUP[3]),
            (MARKUP[0], "c", MARKUP[1], 125, None),
            ("connector", MARKUP[1], "zone", 600, None),
        ],
        columns=["link", "from_node", "to_node", "capacity", MARKUP[2]],
    ).assign(free_flow_time=10, b=1, power=1, geometry=None, count=[90, 1000, None, 7, 20, 300, 5])
    links.loc[5, "geometry"] = "LINESTRING (1050 0, 1500 600, 2000 0)"
    nodes = pd.DataFrame({"node": ["a", "b", "c", MARKUP[1], "zone"], "x": [0, 1000, 1050, 2000, 2000], "y": 0})
    return wardrop.solve(wardrop.Problem(links, trips(("a", "zone", 300), ("c", "a", 40)), nodes=nodes, name=MARKUP[1]))


def column(page, name):
    return [row[name] for row in page.rows()]


def test_a_reader_points_zooms_switches_sorts_and_searches(opened):
    solution = town()
    page, ids = opened(solution), solution.links["link"].tolist()

    tips = [page.hover(row) for row in range(len(ids))]
    assert [tip["link"] for tip in tips] == ids
    assert [tip["flow"] for tip in tips] == ["100", "200", "40", "300", "40", "300", "300"]
    assert [tips[2][name] for name in ("time", "volume_capacity_ratio", "count")] == ["15", "0.5", ""]
    assert [tips[5]["to_node"], tips[3][MARKUP[2]], tips[4][MARKUP[2]]] == MARKUP[1:]
    assert [page.hover(1, share)["link"] for share in (0.36, 0.64)] == ["south", "south"]
    x, y = page.place(5)
    assert page.point_at(x, page.place(1)[1]) == {}  # where the bent link would lie if it were straight

    def distance():
        return page.place(3)[0] - page.place(0)[0]

    before = distance()
    page.turn_wheel(*page.place(3), -240)
    page.wait(lambda: distance() > 1.3 * before)
    assert [page.hover(row)["link"] for row in (3, 4)] == ["short", "short back"]
    x, y = page.place(3)
    page.drag(x, y, 100)
    assert page.place(3)[0] == pytest.approx(x + 100, abs=2)

    def colours():
        shown = "const { row, value } = map.models.links.data; return [row, value, map.models.colours.high]"
        rows, values, top = page.run(shown)
        return [value for _, value in sorted(zip(rows, values, strict=True))], top

    assert colours() == ([1, 1, 0.5, 0.3, 0.1, 2.4, 0.5], 2.4)
    picture = page.find(".map")[0].screenshot_as_png
    page.click("button", "Delay")
    assert colours() == ([10, 10, 5, 3, 1, 24, 5], 24)
    assert page.find(".map")[0].screenshot_as_png != picture

    assert column(page, "link") == ids
    assert column(page, MARKUP[2])[3:5] == MARKUP[2:]
    page.click(".slick-column-name", "count")
    assert column(page, "count") == ["", "5", "7", "20", "90", "300", "1000"]
    page.click(".slick-column-name", "count")
    assert column(page, "count") == ["1000", "300", "90", "20", "7", "5", ""]
    for query, found in (
        ("high st", ["north", "back"]),
        ("link=short", ["short"]),
        ("nowhere", []),
        ("<script", ids[5:6]),
    ):
        page.search(query)
        assert column(page, "link") == found
    page.click(".slick-cell", MARKUP[0])
    assert page.run("return map.chosen") == [5]
    assert page.find("img[src=x]") == []


@pytest.mark.thorough
def test_a_verification_opens_on_the_difference(opened):
    page = opened(wardrop.verify("braess", [6, 0, 0, 6, 6]))
    assert page.find("button[aria-pressed=true]")[0].text == "Difference"
    assert [page.hover(row)["flow_error"] for row in range(5)] == ["2", "-2", "-2", "4", "2"]
    assert page.run("return [map.models.colours.low, map.models.colours.high]") == pytest.approx([-4, 4])


@pytest.mark.thorough
def test_the_shortest_links_of_sioux_falls_can_be_pointed_at(opened):
    page = opened(wardrop.solve(public("tntp/SiouxFalls")))
    links = [25, 26, 49, 52, 65, 69]  # between 9 and 10, 16 and 17, and 21 and 22
    assert [int(page.hover(link - 1)["link"]) for link in links] == links


@pytest.mark.thorough
def test_a_row_brings_its_link_into_sight_in_a_large_network(opened):
    """A two-way road of 300 nodes without coordinates."""
    ends = [pair for node in range(1, 300) for pair in ((node, node + 1), (node + 1, node))]
    problem = wardrop.Problem(linear_links(*((*pair, 1, 1) for pair in ends)), trips((1, 300, 5)))
    page = opened(wardrop.solve(problem))
    page.search("link=477")
    page.click(".slick-cell", "477")
    assert [page.hover(row)["link"] for row in (476, 477)] == ["477", "478"]


@pytest.mark.thorough
def test_a_page_holds_the_maps_of_several_cases(opened):
    cases = {name: wardrop.compare(name, methods=[]) for name in ("braess", "two-mode")}
    page = opened(joined(cases))
    assert [each.text for each in page.find("output")] == ["5 of 5 links", "3 of 3 links"]
    assert page.hover(0)["flow"] == "4"
