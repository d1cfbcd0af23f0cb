"""How long `wardrop compare` takes the first time, when it compiles, and afterwards.

python benchmarks/first_run.py

On two idle cores it uses two processes, and the time on the clock is about the CPU time of the busier one.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

_POLL_SECONDS = 0.2


def measure(cache: str) -> str:
    started, cpu = time.perf_counter(), {}
    command = [sys.executable, "-m", "wardrop", "compare"]
    process = psutil.Popen(command, env={**os.environ, "NUMBA_CACHE_DIR": cache}, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for each in (process, *process.children()):
                cpu[each.pid] = sum(each.cpu_times()[:2])
        time.sleep(_POLL_SECONDS)
    if process.returncode:
        sys.exit(f"The command ended with status {process.returncode}.")
    seconds, own = time.perf_counter() - started, cpu.pop(process.pid)
    return f"{seconds:.1f} s on the clock; CPU {own:.1f} s, and {sum(cpu.values()):.1f} s in other processes"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for label in ("first run", "afterwards"):
            print(f"{label}: {measure(folder)}", flush=True)
