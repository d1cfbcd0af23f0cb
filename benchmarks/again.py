"""Times a solve from an earlier solution, after one busy link has been widened by a quarter, beside a fresh solve.

python benchmarks/again.py [NETWORK ...]
"""

import logging
import sys

from harness import CHICAGO, network, show

import wardrop


def row(name):
    problem = wardrop.load(network(name), **(CHICAGO if name == "Chicago-Sketch" else {}))
    before, links = wardrop.solve(problem), problem.links
    links.loc[(before.links.flow / links.capacity).nlargest(300).index[-1], "capacity"] *= 1.25
    fresh, again = (wardrop.solve(problem, links=links, warm_start=start) for start in ("auto", before))
    return {
        "network": name,
        "status": again.status,
        "fresh, s": fresh.seconds,
        "again, s": again.seconds,
        "share": again.seconds / fresh.seconds,
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    show(map(row, sys.argv[1:] or ("Chicago-Sketch", "Austin-sdb")))
