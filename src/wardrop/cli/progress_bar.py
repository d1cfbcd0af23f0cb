"""The progress bar of a terminal. It is drawn from the records of the log, as `basics.run` describes them."""

import logging
import sys
import time
from collections.abc import Iterable

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

_HIDDEN_SECONDS = 1.0  # a command that ends sooner shows no bar
_BAR_WIDTH = 16  # characters, which leaves room for a method's name and its gap in 80 columns
_REFRESHES_PER_SECOND = 4  # each takes the interpreter away from the solver


class Bar(Progress):
    """One line for the steps of a long job, if it has any, and one for the work in hand."""

    def __init__(self, started: float) -> None:
        self._shown_from = started + _HIDDEN_SECONDS
        words = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1))
        super().__init__(
            SpinnerColumn(),
            BarColumn(_BAR_WIDTH),
            TimeElapsedColumn(),
            words,
            console=Console(stderr=True),
            transient=True,
            expand=True,
            redirect_stdout=sys.stdout.isatty(),
            refresh_per_second=_REFRESHES_PER_SECOND,
        )
        self.add_task("", visible=False)
        self.add_task("", visible=False)

    def get_renderables(self) -> Iterable[RenderableType]:
        return super().get_renderables() if time.perf_counter() >= self._shown_from else ()

    def show(self, record: logging.LogRecord) -> None:
        """Where the record does not say how much is done, the bar pulses."""
        if hasattr(record, "always"):
            self._shown_from = 0.0
        job, work = self.tasks
        work.visible = not hasattr(record, "is_of_job")
        task = work if work.visible else job
        done = getattr(record, "done", None)
        # Rich's own `update` can neither take a total away, nor go on with a task that was once complete.
        task.total, task.completed = (None, 0.0) if done is None else (1.0, done)
        task.description, task.visible = record.getMessage(), True
