"""Drives a report in the Chromium that is installed, as a reader would: with the pointer, the wheel and the keys."""

import json
import os
import shutil

from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.ui import WebDriverWait

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --disable-dev-shm-usage --window-size=1100,1000"
)
_PATIENCE = 60  # seconds, for a busy machine

# Bokeh keeps its elements in shadow trees, which a plain selector does not enter.
_FIND = """
const within = (root) =>
  [...root.querySelectorAll("*")].flatMap((each) => [each, ...(each.shadowRoot ? within(each.shadowRoot) : [])]);
const find = (selector) => within(document).filter((each) => each.matches(selector));
const map = document.querySelector(".explorer").explorer;
"""
_PLACE = """
const [row, share] = arguments, { xs, ys } = map.drawn.find((link) => link.row === row);
const { frame } = Bokeh.index.find_one(map.models.plot), box = find(".bk-events")[0].getBoundingClientRect();
const at = share * (xs.length - 1), k = Math.floor(at), between = (axis) => axis[k] + (at - k) * (axis[k + 1] - axis[k]);
return [box.left + frame.x_scale.compute(between(xs)), box.top + frame.y_scale.compute(between(ys))];
"""


def installed():
    """The browser and its driver, or None. Selenium would download what it is not given."""
    browser, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    return (browser, driver) if browser and driver else None


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location, driver = installed()
        for flag in _FLAGS.split():
            options.add_argument(flag)
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            options.add_argument("--no-sandbox")  # Chromium does not start as root otherwise
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(driver))

    def open(self, file):
        self.driver.get("about:blank")
        self.complaints()
        self.requests()
        self.driver.get(file.resolve().as_uri())
        are_drawn = "return [...document.querySelectorAll('.explorer')].every((each) => each.explorer?.drawn)"
        self.wait(lambda: self.driver.execute_script(are_drawn))
        self.settle()

    def run(self, script, *arguments):
        return self.driver.execute_script(_FIND + script, *arguments)

    def wait(self, condition):
        return WebDriverWait(self.driver, _PATIENCE, 0.05).until(lambda _: condition())

    def settle(self):
        """Until a few frames have been drawn."""
        script = "const next = (n) => n ? requestAnimationFrame(() => next(n - 1)) : arguments[0](); next(3)"
        self.driver.execute_async_script(script)

    def find(self, selector, text=None):
        found = self.run("return find(arguments[0]).map((each) => [each, each.textContent])", selector)
        return [element for element, content in found if text in (None, content)]

    def click(self, selector, text):
        ActionChains(self.driver, 0).click(self.find(selector, text)[0]).perform()
        self.settle()

    def place(self, row, share=0.5):
        """The pixel of the window at which a row's link is drawn, at a share of its vertices."""
        self.run("document.querySelector('.map').scrollIntoView({block: 'nearest'})")
        return [round(each) for each in self.run(_PLACE, row, share)]

    def point_at(self, x, y):
        """The tooltip there, by its labels."""
        actions = ActionChains(self.driver, 0)
        actions.w3c_actions.pointer_action.move_to_location(1, 1).move_to_location(x, y)
        actions.perform()
        self.settle()
        script = "return find('.bk-tooltip-row-label').map((each) => [each.textContent, each.nextSibling.textContent])"
        return {label.removesuffix(": "): value.strip() for label, value in self.run(script)}

    def hover(self, row, share=0.5):
        return self.point_at(*self.place(row, share))

    def turn_wheel(self, x, y, by):
        ActionChains(self.driver).scroll_from_origin(ScrollOrigin.from_viewport(x, y), 0, by).perform()
        self.settle()

    def drag(self, x, y, across):
        actions = ActionChains(self.driver, 20)
        pointer = actions.w3c_actions.pointer_action.move_to_location(x, y).pointer_down()
        pointer.move_by(across // 2, 0).move_by(across // 2, 0).pointer_up()
        actions.perform()
        self.settle()

    def search(self, text):
        field = self.find("input[type=search]")[0]
        field.clear()
        field.send_keys(text)
        self.settle()

    def rows(self):
        """Those of the table that are drawn, from the top, by their headings."""
        headings, *rows = self.run(
            """const texts = (cells) => [...cells].map((cell) => cell.textContent);
            const rows = find(".slick-row").sort((a, b) => a.getBoundingClientRect().top - b.getBoundingClientRect().top);
            return [texts(find(".slick-column-name")), ...rows.map((row) => texts(row.children))];"""
        )
        return [dict(zip(headings, row, strict=False)) for row in rows]

    def complaints(self):
        """The console's errors and warnings since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] in ("SEVERE", "WARNING")]

    def requests(self):
        """The addresses asked for since the last call, but for data that the page holds itself."""
        events = [json.loads(entry["message"])["message"] for entry in self.driver.get_log("performance")]
        asked = [
            event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"
        ]
        return [address for address in asked if not address.startswith(("data:", "blob:"))]
