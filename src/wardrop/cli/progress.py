"""Warnings and progress on standard error."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 2.0  # a command that ends sooner shows no progress


class _Lines(logging.Handler):
    """For a pipe or a file: every warning, and a line of progress whenever the command has been silent for a while."""

    def __init__(self) -> None:
        super().__init__()
        self._started = self._shown = time.perf_counter()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            print(f"Warning: {record.getMessage()}", file=sys.stderr)
        elif time.perf_counter() - self._shown >= _QUIET_SECONDS or getattr(record, "always", False):
            self.show(record.getMessage())

    def show(self, message: str) -> None:
        self._shown = time.perf_counter()
        print(f"[{self._shown - self._started:5.0f} s] {message}", file=sys.stderr)

    def clear(self) -> None:
        """Lines stay where they are."""


class _Spinner(_Lines):
    """For a terminal: one line of progress, which Rich keeps up to date below the warnings."""

    _progress: "Progress | None" = None

    def show(self, message: str) -> None:
        if self._progress is None:
            from rich.console import Console
            from rich.progress import Progress, SpinnerColumn, TextColumn

            columns = SpinnerColumn(), TextColumn("{task.description}", markup=False)
            self._progress = Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
            )
            self._progress.add_task("")
            self._progress.start()
        seconds = time.perf_counter() - self._started
        self._progress.update(self._progress.task_ids[0], description=f"[{seconds:.0f} s] {message}")

    def clear(self) -> None:
        if self._progress is not None:
            self._progress.stop()
            self._progress = None


@contextmanager
def reporting() -> Iterator[None]:
    log, handler = logging.getLogger("wardrop"), _Spinner() if sys.stderr.isatty() else _Lines()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        handler.clear()
        log.removeHandler(handler)
        log.setLevel(level)


def clear_progress() -> None:
    """Take the line of progress off the terminal, before a result is printed."""
    for handler in logging.getLogger("wardrop").handlers:
        if isinstance(handler, _Lines):
            handler.clear()
