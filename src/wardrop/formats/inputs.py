"""A record of the files that a run has read, so that none of them is written over."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_RECORDS: ContextVar[tuple[set[Path], ...]] = ContextVar("inputs", default=())


@contextmanager
def recording(*, apart: bool = False) -> Iterator[set[Path]]:
    """The real paths of the files that are read inside this block. Unless it is `apart`, enclosing ones get them too."""
    record: set[Path] = set()
    token = _RECORDS.set((record,) if apart else (*_RECORDS.get(), record))
    try:
        yield record
    finally:
        _RECORDS.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    for record in _RECORDS.get():
        record.add(Path(os.path.realpath(path)))


def recorded() -> set[Path]:
    """What has been read so far in the enclosing blocks."""
    return set().union(*_RECORDS.get())
