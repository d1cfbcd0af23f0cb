"""Solve and check the random cases of seeds FIRST to LAST. Print those that fail, and the totals."""

import argparse
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from pprint import pprint

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from crossed.checker import faults
from crossed.generator import generate
from crossed.judging import OUTCOMES, Judge
from crossed.solving import result_of, solve


def show(case):
    """Print a case and its result. It is solved in this process, where a debugger can follow."""
    pprint({"features": case.features, "settings": case.settings, "arguments": case.arguments, "edit": case.edit})
    print_tables(case.tables)
    result = result_of(case, solve(case))
    print_tables({name: rows for name, rows in result.items() if name != "summary"})
    pprint({"summary": result["summary"], "faults": faults(case, result)}, sort_dicts=False)


def print_tables(tables):
    for name, rows in tables.items():
        print(f"\n{name}\n{pd.DataFrame(rows).to_string(index=False, float_format='{:.9g}'.format)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    parser.add_argument("--edits", action=argparse.BooleanOptionalAction, help="edit every case, or none")
    parser.add_argument("--show", action="store_true", help="print each case and its result, without a child process")
    options = parser.parse_args()
    seeds = range(options.first, options.last + 1)
    if options.show:
        for seed in seeds:
            show(generate(seed, options.edits))
        return 0
    totals = Counter()
    with closing(Judge()) as judge:
        for seed in seeds:
            verdict = judge(seed, options.edits)
            totals[verdict.outcome] += 1
            if verdict.outcome != "certified":
                features = ", ".join(generate(seed, options.edits).features)
                print(f"seed {seed}: {verdict.outcome} [{features}]\n    {verdict.reason}", flush=True)
    print(", ".join(f"{totals[outcome]} {outcome}" for outcome in OUTCOMES), f"of {len(seeds)}")
    return int(totals["certified"] < len(seeds))


if __name__ == "__main__":
    sys.exit(main())
