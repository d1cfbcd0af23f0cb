"""How hot loops are compiled, and spread over the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from wardrop.basics.blame import is_ours
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.basics.run import CLOCK, log

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
_WORK_PER_THREAD = 100_000  # arc visits; below this, starting a thread costs more than it saves


class _Announcing(event.Listener):
    _has_spoken = False

    def on_start(self, _: object) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            log.info(
                "Compiling. This happens once for each kind of model, and may take half a minute.",
                extra={"always": True},
            )

    def on_end(self, _: object) -> None:
        pass


class _Pausing(event.Listener):
    """Stops the clock of a run while code is compiled or loaded, so that a first run's times are like any other's."""

    def on_start(self, _: object) -> None:
        CLOCK.pause()

    def on_end(self, _: object) -> None:
        CLOCK.resume()


event.register("numba:compile", _Announcing())
event.register("numba:compiler_lock", _Pausing())


def compiled(function: F, **options: str) -> F:
    """Our own machine code is kept beside the source, or else in the user's cache, or else not at all.

    That of a user's file is never kept, since it would name a module that a later run does not have. No function
    is called through a pointer, so none needs the wrapper for that, which takes time to compile.
    """
    jit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        return cast(F, jit(cache=is_ours(function))(function))
    except RuntimeError:
        return cast(F, jit()(function))


def inlined(function: F) -> F:
    """For a small function in a hot loop, where a call would count references to its arrays."""
    return compiled(function, inline="always")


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
