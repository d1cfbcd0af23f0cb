"""What every method shares while it runs: the target, the clock, Ctrl-C and the history."""

import gc
import logging
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

log = logging.getLogger("wardrop")
FlowsT = TypeVar("FlowsT")


class _Clock:
    """Seconds, which stand still while any thread has paused them."""

    def __init__(self) -> None:
        self._lock, self._pauses, self._since, self._lost = threading.Lock(), 0, 0.0, 0.0

    def now(self) -> float:
        return (self._since if self._pauses else time.perf_counter()) - self._lost

    def pause(self) -> None:
        with self._lock:
            self._since = self._since if self._pauses else time.perf_counter()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._lost += time.perf_counter() - self._since if self._pauses == 1 else 0.0
            self._pauses -= 1

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()


CLOCK = _Clock()


_IS_QUIET: ContextVar[bool] = ContextVar("quiet", default=False)
log.addFilter(lambda record: not _IS_QUIET.get() or hasattr(record, "always"))


@contextmanager
def quietly() -> Iterator[None]:
    """For the many solves inside a longer run, whose progress and warnings would drown its own."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def log_step(text: str, done: int, total: int, *, always: bool = False) -> None:
    """Say how far a job of many solves has come.

    A record of the log may have `done`, a fraction for a progress bar. With `is_of_job`, that is of the whole job and not
    of one solve. A record that has `always` is shown however soon it comes, and even within `quietly`.
    """
    extra = {"done": done / total, "is_of_job": True}
    log.info("%s", text, extra=extra | {"always": True} if always else extra)


@contextmanager
def without_collecting() -> Iterator[None]:
    """For work that makes many objects and keeps them. The garbage collector would only walk them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Step(NamedTuple):
    """One row of a method's history."""

    stage: str
    iteration: int
    seconds: float
    relative_gap: float
    objective: float


@dataclass(frozen=True)
class Outcome(Generic[FlowsT]):
    """What a method hands back. `converged` means that it met its own rule, and certifies nothing."""

    flows: FlowsT
    iterations: int
    converged: bool
    details: dict[str, Any] = field(default_factory=dict)


@dataclass
class Run:
    """One call of `solve`. Methods look at `stopped` between iterations, and return their best flows once it is set."""

    time_limit: float = math.inf
    seed: int = 0
    history: list[Step] = field(default_factory=list)
    interrupted: bool = False
    started: float = field(default_factory=CLOCK.now)
    target_gap: float = 0.0  # only for showing progress; 0 where the method has none

    @property
    def seconds(self) -> float:
        return CLOCK.now() - self.started

    @property
    def stopped(self) -> str | None:
        """Why the run must end now, if it must."""
        if self.interrupted:
            return "interrupted"
        return "time limit" if self.seconds >= self.time_limit else None

    def record(self, stage: str, iteration: int, gap: float, objective: float) -> None:
        self.history.append(Step(stage, iteration, self.seconds, float(gap), float(objective)))
        value = "" if math.isnan(objective) else f", objective {objective:.12g}"
        log.info("%s, iteration %d: gap %.2e%s", stage, iteration, gap, value, extra={"done": self._done(gap)})

    def _done(self, gap: float) -> float | None:
        """The part of the way from the first gap to the target that lies behind, on a logarithmic scale."""
        first = abs(self.history[0].relative_gap)
        if not (0 < self.target_gap < first < math.inf and math.isfinite(gap)):
            return None
        return max(0.0, math.log(first / max(abs(gap), self.target_gap)) / math.log(first / self.target_gap))

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop. A second one raises `KeyboardInterrupt` as usual."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def request_stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
