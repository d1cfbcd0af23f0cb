"""Who solves the points: this process, local ones, or a Dask cluster."""

import sys
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any

from wardrop.basics.compiled import thread_count
from wardrop.basics.errors import InputError
from wardrop.graph.paths import Paths
from wardrop.sweeping.points import Point, Row, failure, solved

Task = tuple[list[Point], Paths | None]  # the rest of a chain, and where its first point starts
Results = Iterator[tuple[Point, Row]]
_CONNECT_SECONDS = 10  # after which a scheduler that does not answer is taken to be absent


def run(chains: list[list[Point]], workers: int, scheduler: str | None) -> Results:
    """Each point with its row, as soon as it is there."""
    tasks = deque[Task]((chain, None) for chain in chains)
    if scheduler or workers > 1:
        for point in (point for chain in chains for point in chain):
            point.make_parcels()
    if scheduler and tasks:
        return _on_cluster(tasks, scheduler)
    return _in_processes(tasks, workers) if workers > 1 else _here(tasks)


def _here(tasks: deque[Task]) -> Results:
    for chain, start in tasks:
        for point in chain:
            row, start = solved(point, start, point is not chain[-1])
            yield point, row


def _in_processes(tasks: deque[Task], workers: int) -> Results:
    """A process that dies takes the whole pool with it. The points that were running then get a try on their own."""
    from loky import ProcessPoolExecutor

    suspects = deque[Task]()
    while tasks or suspects:
        count = workers if tasks else 1
        pool = ProcessPoolExecutor(count, env={"WARDROP_THREADS": str(max(thread_count() // count, 1))})
        try:
            yield from _through(pool, tasks, count, suspects) if tasks else _through(pool, suspects, 1, None)
        finally:
            pool.shutdown(kill_workers=True)


def _on_cluster(tasks: deque[Task], address: str) -> Results:
    """Dask itself gives the points of a lost worker to another."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "wardrop[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        yield from _through(client.get_executor(pure=False), tasks, sys.maxsize, None)


def _through(executor: Executor, tasks: deque[Task], most: int, suspects: deque[Task] | None) -> Results:
    """Until the tasks are done, or the executor breaks."""
    running, is_broken = dict[Future[Any], Task](), False
    while running or (tasks and not is_broken):
        try:
            while tasks and len(running) < most and not is_broken:
                chain, start = tasks[0]
                future = executor.submit(solved, chain[0], start, len(chain) > 1)
                running[future] = tasks.popleft()
        except BrokenExecutor:
            is_broken = True
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            (point, *rest), _ = task = running.pop(future)
            try:
                row, start = future.result()
            except Exception as error:
                row, start, is_broken = failure(error), None, is_broken or isinstance(error, BrokenExecutor)
                if isinstance(error, BrokenExecutor) and suspects is not None:
                    suspects.append(task)
                    continue
            if rest:
                tasks.appendleft((rest, start))
            yield point, row
