"""What a problem remembers of its reading, so that every result can repeat it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from wardrop.basics.run import log


@dataclass(frozen=True)
class PriorityJunctions:
    """What the files of an asymmetric network leave out: the hours of its trips, and the capacity of a link that yields."""

    network: str
    hours: float
    minor_capacity: float


@dataclass
class Reading:
    """`dialect` names the tool whose conventions were followed, and why. `warnings` are whole sentences.

    `zones_are_open` is true if the files themselves say that traffic may pass through the zones, and
    `times_hold_tolls` if the tolls are already a part of the free-flow times. `zone_count` says that the nodes 1 to n
    are the zones, as a TNTP file does. `matrix_zones` has the labels of each demand matrix by its source, since its
    table of pairs leaves out the zones without trips.
    """

    dialect: str = ""
    zones_are_open: bool = False
    times_hold_tolls: bool = False
    warnings: list[str] = field(default_factory=list)
    junctions: PriorityJunctions | None = None
    zone_count: int = 0
    matrix_zones: Mapping[str, Sequence[object]] = field(default_factory=dict)

    def without(self, sources: Collection[str]) -> "Reading":
        """Without what was noted about these files or tables, which have been replaced."""
        starts = tuple(f"{source}{mark}" for source in sources for mark in ":, ")
        warnings = [text for text in self.warnings if not text.startswith(starts)]
        zones = {source: labels for source, labels in self.matrix_zones.items() if source not in sources}
        return replace(self, warnings=warnings, matrix_zones=zones)


_CURRENT: ContextVar[Reading | None] = ContextVar("reading", default=None)
_ALREADY_SHOWN: ContextVar[frozenset[str]] = ContextVar("already shown", default=frozenset())


@contextmanager
def reading(earlier: Reading | None = None) -> Iterator[Reading]:
    """Collect what is noted inside this block, after what was noted `earlier`."""
    found = replace(earlier, warnings=[*earlier.warnings]) if earlier else Reading()
    token = _CURRENT.set(found)
    try:
        yield found
    finally:
        _CURRENT.reset(token)


def current_reading() -> Reading:
    """That of the enclosing block, for a reader to fill in."""
    return _CURRENT.get() or Reading()


def note_matrix(source: str, zones: Sequence[object]) -> None:
    noted = current_reading()
    noted.matrix_zones = {**noted.matrix_zones, source: zones}


@contextmanager
def not_repeating(warnings: Collection[str]) -> Iterator[None]:
    """Inside this block these warnings are kept, but not shown again."""
    token = _ALREADY_SHOWN.set(_ALREADY_SHOWN.get().union(warnings))
    try:
        yield
    finally:
        _ALREADY_SHOWN.reset(token)


def warn(message: str, *arguments: object) -> None:
    """Show a warning about the input once, and keep it for the summary and the report. Begin it with the file's name."""
    text, kept = message % arguments if arguments else message, current_reading().warnings
    if text not in kept:
        kept.append(text)
        if text not in _ALREADY_SHOWN.get():
            log.warning("%s", text)
