"""`compare` with no case: a bundled case for each of five published models, with the heuristics of its paper."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from typing import NamedTuple

from wardrop.basics.compiled import thread_count
from wardrop.basics.run import log_step, quietly
from wardrop.choosing import formulation_for, heuristic_for
from wardrop.comparison import Comparison, joined, warn_of_interrupt
from wardrop.contest import Contest
from wardrop.loading import load

_HEURISTICS = {
    "mixed-city": ["fwn"],
    "capacity-grid": ["liu-huang"],
    "two-peaks": ["steady-costate"],
    "signal-grid": ["signal-correction"],
    "eight-links-dynamic": ["iterated-lp", "genetic"],
}
# These are half of a first run's work, and share little compiled code with the others. Numba compiles one function at a
# time in a process, so they are done in other processes.
_ASIDE = ("two-peaks", "eight-links-dynamic")


class _Options(NamedTuple):
    gap: float | None
    time_limit: float | None
    seed: int


def tour(gap: float | None, time_limit: float | None, seed: int) -> Comparison:
    options, done = _Options(gap, time_limit, seed), dict[str, Comparison]()
    try:
        with _started_aside(options) as aside:
            for case in sorted(_HEURISTICS, key=aside.__contains__):
                text = f"Solving {case}, model {len(done) + 1} of {len(_HEURISTICS)}"
                log_step(text, len(done), len(_HEURISTICS), always=True)
                done[case], was_interrupted = _result(aside.get(case), case, options)
                if was_interrupted:
                    break
    except KeyboardInterrupt:
        if not done:
            raise
        warn_of_interrupt()
    return joined({case: done[case] for case in _HEURISTICS if case in done})


def is_cut_short(comparison: Comparison) -> bool:
    """Whether it is a tour that lacks some of its runs."""
    runs = sum(1 + len(heuristics) for heuristics in _HEURISTICS.values())
    return bool(comparison._cases) and len(comparison.solutions) < runs


def _compared(case: str, options: _Options) -> tuple[Comparison, bool]:
    """Also whether Ctrl-C ended it. The warnings are about our own cases, so they stay in the results and are not logged."""
    with quietly():
        problem = load(case)
        heuristics = [heuristic_for(problem, name, "method") for name in _HEURISTICS[case]]
        contest = Contest(problem, [formulation_for(problem, None)], heuristics, [], None, *options)
        return contest.run(), contest.was_interrupted


_Aside = Future[tuple[Comparison, bool]]


def _result(started: _Aside | None, case: str, options: _Options) -> tuple[Comparison, bool]:
    """If the other process has died, its work is done here."""
    if started is not None:
        with suppress(BrokenExecutor):
            return started.result()
    return _compared(case, options)


@contextmanager
def _started_aside(options: _Options) -> Iterator[dict[str, _Aside]]:
    """The cases that other processes have taken on, one process to each further core. They leave Ctrl-C to this one."""
    if thread_count() == 1 or multiprocessing.current_process().daemon:  # a daemon may start no process
        yield {}
        return
    from loky import ProcessPoolExecutor

    from wardrop.bridge.startup import prepare_worker

    pool = ProcessPoolExecutor(min(thread_count() - 1, len(_ASIDE)), initializer=prepare_worker)
    try:
        yield {case: pool.submit(_compared, case, options) for case in _ASIDE}
    finally:
        pool.shutdown(kill_workers=True)
