"""Warnings and progress on standard error: a bar on a terminal, and plain lines in a pipe or a file."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wardrop.cli.progress_bar import Bar

_QUIET_SECONDS = 2.0  # between two plain lines, and before the first


class _Lines(logging.Handler):
    """Every warning, and a line of progress whenever the command has been silent for a while."""

    def __init__(self) -> None:
        super().__init__()
        self._started = self._shown = time.perf_counter()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            print(f"Warning: {record.getMessage()}", file=sys.stderr)
        else:
            self.show(record)

    def show(self, record: logging.LogRecord) -> None:
        now = time.perf_counter()
        if now - self._shown >= _QUIET_SECONDS or hasattr(record, "always"):
            self._shown = now
            print(f"[{now - self._started:5.0f} s] {record.getMessage()}", file=sys.stderr)


class _Terminal(_Lines):
    """A bar, which Rich keeps up to date below the warnings."""

    _bar: "Bar | None" = None

    def show(self, record: logging.LogRecord) -> None:
        if self._bar is None:
            from wardrop.cli.progress_bar import Bar

            self._bar = Bar(self._started)
            self._bar.start()
        self._bar.show(record)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


@contextmanager
def reporting() -> Iterator[None]:
    can_redraw = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    log, handler = logging.getLogger("wardrop"), _Terminal() if can_redraw else _Lines()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        clear_progress()
        log.removeHandler(handler)
        log.setLevel(level)


def clear_progress() -> None:
    """Take the bar off the terminal, before a result is printed."""
    for handler in logging.getLogger("wardrop").handlers:
        if isinstance(handler, _Terminal):
            handler.clear()
