"""Carries Ctrl-C past Ipopt.

Python raises `KeyboardInterrupt` in whichever of Ipopt's callbacks runs next, and both builds can lose it there.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def deferring_interrupts(ask_to_stop: Callable[[], None]) -> Iterator[None]:
    """The handler of Ctrl-C still runs at once. If it raises, `ask_to_stop` is called, and the error waits for the end."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    errors: list[BaseException] = []

    def defer(number: int, frame: FrameType | None) -> None:
        nonlocal handler
        try:
            if callable(handler):
                handler(number, frame)
        except BaseException as error:
            errors.append(error)
            ask_to_stop()
        # A handler may put another in its place, as ours does so that a second Ctrl-C ends the run.
        if (successor := signal.signal(signal.SIGINT, defer)) is not defer:
            handler = successor

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if errors:
        raise errors[0]
