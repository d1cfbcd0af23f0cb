"""The size of `report.html`, the time to save it with the tables, and the time that Chromium takes to open it.

python benchmarks/report.py [NETWORK ...]

Saving is timed in this process, after a first save has loaded the libraries. Opening counts until the map is drawn.
It needs Debian's chromium and chromium-driver, and selenium.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

from harness import CHICAGO, network, show

import wardrop

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from browser import Browser


def row(name, solution, browser):
    with tempfile.TemporaryDirectory() as folder:
        solution.save(folder, paths=False)
        started, processor = time.perf_counter(), time.process_time()
        solution.save(folder, paths=False)
        saving, processor = time.perf_counter() - started, time.process_time() - processor
        page, started = Path(folder) / "report.html", time.perf_counter()
        browser.open(page)
        return {
            "network": name,
            "links": len(solution.links),
            "MB": page.stat().st_size / 1e6,
            "saving, s": saving,
            "saving, CPU s": processor,
            "opening, s": time.perf_counter() - started,
            "console errors": len(browser.complaints()),
        }


def solved(name):
    return wardrop.solve(network(name), **(CHICAGO if name == "Chicago-Sketch" else {}))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    chromium = Browser()
    try:
        show(
            row(name, solved(name), chromium) for name in sys.argv[1:] or ("SiouxFalls", "Chicago-Sketch", "Austin-sdb")
        )
    finally:
        chromium.driver.quit()
