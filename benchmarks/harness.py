"""What the benchmark scripts share: the public networks, and measuring in a process of its own."""

import logging
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

CHICAGO = {"toll_factor": 0.02, "distance_factor": 0.04}
THREADS = "2"


def network(name):
    if "WARDROP_NETWORKS" not in os.environ:
        sys.exit("Set WARDROP_NETWORKS to the folder of public networks. docs/validation.md describes it.")
    return Path(os.environ["WARDROP_NETWORKS"]) / "tntp" / name


def peak_megabytes():
    """From Linux's own count, since that of `resource` starts from the parent's peak."""
    return (
        next(int(line.split()[1]) for line in Path("/proc/self/status").read_text().split("\n") if "VmHWM" in line)
        / 1024
    )


def _timed(task, repeats):
    logging.disable(logging.WARNING)
    times = []
    while len(times) <= repeats and (not times or times[0] < 30) and sum(times[1:]) < 15:
        started = time.perf_counter()
        result = task()
        times.append(time.perf_counter() - started)
    return {**result, "seconds": statistics.median(times[1:] or times), "peak MB": peak_megabytes()}


def measure(task, repeats=3):
    """Run `task` in a new process: once to warm it, then up to 15 s for the median. One of over 30 s runs only once."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, task, repeats).result()


# A child's peak memory starts from its parent's, so a small Python stands between this process and the one measured.
_STOPWATCH = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print("", time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def process(command, folder, repeats):
    """The median time of a whole process, its peak memory, and what it printed. One of over 30 s runs only once."""
    runs = []
    while len(runs) < repeats and (not runs or runs[0][0] < 30):
        run = subprocess.run([sys.executable, "-Sc", _STOPWATCH, *command], cwd=folder, capture_output=True, text=True)
        if run.returncode:
            sys.exit(f"{command[0]} failed: {run.stderr[-1000:]}")
        output, seconds, peak = run.stdout.rsplit(maxsplit=2)
        runs.append((float(seconds), float(peak), output))
    seconds, peak, output = statistics.median_low(runs)
    return {"seconds": seconds, "peak MB": peak}, output


def tap_b(executable, files, factors, gap, folder, repeats):
    """As `process`, for the TNTP `files` in a folder. Its flows are left in `folder` as flows.txt."""
    net, trips = (next(files.glob(f"*_{kind}.tntp")) for kind in ("net", "trips"))
    tags = "".join(f"<{key.replace('_', ' ').upper()}> {value}\n" for key, value in factors.items())
    (folder / "net.txt").write_text(tags + net.read_text())
    (folder / "trips.txt").write_text(trips.read_text())
    lines = {"FILE PATH": "./", "NETWORK FILE": "net.txt", "TRIPS FILE": "trips.txt", "FLOWS FILE": "flows.txt"}
    lines |= {"CONVERGENCE GAP": gap, "MAX ITERATIONS": 1000, "NUMBER OF THREADS": THREADS}
    (folder / "parameters.txt").write_text("".join(f"<{tag}> {value}\n" for tag, value in lines.items()))
    return process([executable, "parameters.txt"], folder, repeats)


def show(rows):
    """Print dictionaries as a Markdown table, each as soon as it is there."""
    columns = None
    for row in rows:
        if list(row) != columns:
            columns = list(row)
            print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
        print("| " + " | ".join(_text(value) for value in row.values()) + " |", flush=True)


def _text(value):
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.3g}"
