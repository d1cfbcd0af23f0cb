"""Times `wardrop solve` as a whole process on large networks, with and without writing, and beside tap-b.

python benchmarks/regional.py [--tap-b EXECUTABLE --tap-b-gap G] [--write] CASE ... [-- FLAG ...]

A CASE is whatever `wardrop solve` takes, and the flags after -- go to it. For tap-b it must be a folder of TNTP files.
"""

import argparse
import json
import os
import re
import sys
import tempfile
from pathlib import Path

from harness import THREADS, process, show, tap_b


def ours(case, flags, folder, repeats):
    command = [sys.executable, "-m", "wardrop", "solve", case, "--json", *flags]
    measured, output = process(command, folder, repeats)
    summary = json.loads(output)
    return {
        **measured,
        "status": summary["status"],
        "gap": summary["relative_gap"],
        "warm start, s": summary["warm_start"]["seconds"],
        "Ipopt, s": summary["solver"]["seconds"],
    }


def rows(case, flags, arguments, folder):
    name, case = Path(case).name, os.path.abspath(case) if os.path.exists(case) else case
    yield {"network": name, "run": "wardrop solve", **ours(case, flags, folder, arguments.repeats)}
    if arguments.write:
        written = ours(case, [*flags, "--out", folder / "results"], folder, arguments.repeats)
        yield {"network": name, "run": "the same with --out", **written}
    if arguments.tap_b:
        factors = {
            key.replace("-", "_"): value for key, value in re.findall(r"--(\w+-factor)[= ](\S+)", " ".join(flags))
        }
        measured, output = tap_b(arguments.tap_b, Path(case), factors, arguments.tap_b_gap, folder, arguments.repeats)
        shifting = float(re.findall(r"time ([\d.]+)", output)[-1])  # its own clock stops while it checks the gap
        share = f"{1 - shifting / measured['seconds']:.0%}"
        yield {"network": name, "run": f"tap-b to {arguments.tap_b_gap:g}", **measured, "not shifting flow": share}


if __name__ == "__main__":
    own, flags = (
        (sys.argv[1 : sys.argv.index("--")], sys.argv[sys.argv.index("--") + 1 :])
        if "--" in sys.argv
        else (sys.argv[1:], [])
    )
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--tap-b", type=os.path.abspath, help="its executable")
    parser.add_argument("--tap-b-gap", type=float, default=1e-6)
    parser.add_argument("--write", action="store_true", help="also time a run that writes its results")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args(own)
    os.environ["WARDROP_THREADS"] = THREADS
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as folder:
            show(rows(case, flags, arguments, Path(folder)))
