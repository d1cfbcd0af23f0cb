"""Warnings and progress on standard error."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 2.0


class _Handler(logging.Handler):
    """Shows every warning, and a line of progress whenever the command has been silent for a while."""

    def __init__(self) -> None:
        super().__init__()
        self._started = self._shown = time.perf_counter()

    def emit(self, record: logging.LogRecord) -> None:
        now = time.perf_counter()
        if record.levelno >= logging.WARNING:
            print(f"Warning: {record.getMessage()}", file=sys.stderr)
        elif now - self._shown >= _QUIET_SECONDS or getattr(record, "always", False):
            self._shown = now
            print(f"[{now - self._started:5.0f} s] {record.getMessage()}", file=sys.stderr)


@contextmanager
def reporting() -> Iterator[None]:
    log, handler = logging.getLogger("wardrop"), _Handler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
