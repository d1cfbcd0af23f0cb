"""Reading that goes on past a bad row, and keeps a record of what it took and assumed. `wardrop check` is built on it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from wardrop.basics.errors import InputError

Part = TypeVar("Part")
Result = TypeVar("Result")


@dataclass
class Survey:
    facts: list[tuple[str, str]] = field(default_factory=list)
    complaints: list[str] = field(default_factory=list)

    def complain(self, complaints: Sequence[str]) -> None:
        """A further complaint about a row only follows from the first, and is left out."""
        places = {complaint.partition(": ")[0] for complaint in self.complaints}
        rows = {place for place in places if ", line " in place or ", row " in place}
        self.complaints += [c for c in complaints if c.partition(": ")[0] not in rows and c not in self.complaints]


_CURRENT: ContextVar[Survey | None] = ContextVar("survey", default=None)


@contextmanager
def surveying() -> Iterator[Survey]:
    token = _CURRENT.set(survey := Survey())
    try:
        yield survey
    finally:
        _CURRENT.reset(token)


def fact(subject: str, text: str) -> None:
    """`subject` is a file, "units" or "assumed"."""
    if survey := _CURRENT.get():
        survey.facts.append((subject, text))


def raise_all(complaints: Sequence[str]) -> None:
    if survey := _CURRENT.get():
        survey.complain(complaints)
    elif complaints:
        raise InputError("\n".join(complaints))


def each(function: Callable[[str, Part], Result], parts: Mapping[str, Part]) -> dict[str, Result]:
    """The function's value for each named part. The errors of all the parts are raised together."""
    done, errors = {}, []
    for name, part in parts.items():
        try:
            done[name] = function(name, part)
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise InputError("\n".join(errors))
    return done
