"""Times saving a solution and reading it again, with and without its paths, in CPU seconds.

python benchmarks/saved.py [NETWORK ...]
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

from harness import CHICAGO, network, show

import wardrop
from wardrop.saved.as_solved import as_solved


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def rows(name):
    solution = wardrop.solve(network(name), **(CHICAGO if name == "Chicago-Sketch" else {}))
    archive, packing = timed(as_solved, solution.problem, solution._flows, solution._history, {})
    for paths in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            _, saving = timed(solution.save, folder, paths=paths)
            read, reading = timed(wardrop.read, folder)
            size = sum(file.stat().st_size for file in Path(folder).iterdir())
        yield {
            "network": name,
            "paths": str(paths),
            "status as read": read.status,
            "save, s": saving,
            "of which the case, s": packing,
            "read, s": reading,
            "folder, MB": size / 1e6,
            "of which the case, MB": len(archive) / 1e6,
        }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    show(row for name in sys.argv[1:] or ("Chicago-Sketch", "Austin-sdb") for row in rows(name))
