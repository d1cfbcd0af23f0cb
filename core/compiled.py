"""How hot loops are compiled, and spread over the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
import numpy as np

from wardrop.core.errors import InputError
from wardrop.core.frozen import Floats

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
_WORK_PER_THREAD = 100_000  # arc visits; below this, starting a thread costs more than it saves


def compiled(function: F) -> F:
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: F) -> F:
    """For a small function in a hot loop, where a call would count references to its arrays."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", inline="always")(function))


def thread_count() -> int:
    if text := os.environ.get("WARDROP_THREADS"):
        if not text.isdecimal() or int(text) < 1:
            raise InputError(f"WARDROP_THREADS is '{text}'. Set it to a whole number above 0, or unset it.")
        return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_chunks(work: Callable[[int, int], T], count: int, cost: int) -> list[T]:
    """Call `work(start, stop)` on consecutive parts of `range(count)`, in threads. The results keep that order."""
    threads = max(1, min(thread_count(), count, count * cost // _WORK_PER_THREAD))
    if threads == 1:
        return [work(0, count)]
    chunks = min(count, 4 * threads)
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda ends: work(*ends), pairwise(count * k // chunks for k in range(chunks + 1))))


def exact_sum(*arrays: Floats) -> float:
    """A sum that carries the round-off of every addition along, so that none is lost between its terms."""
    return _compensated(np.concatenate([np.ravel(array) for array in arrays], dtype=float))


@compiled
def _compensated(values: Floats) -> float:
    total = lost = 0.0
    for value in values:
        before, total = total, total + value
        lost += (before - total) + value if abs(before) >= abs(value) else (value - total) + before
    return total + lost if np.isfinite(total) else total
