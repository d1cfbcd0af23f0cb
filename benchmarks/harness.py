"""What the benchmark scripts share: the public networks, and measuring in a process of its own."""

import logging
import multiprocessing
import os
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

CHICAGO = {"toll_factor": 0.02, "distance_factor": 0.04}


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
