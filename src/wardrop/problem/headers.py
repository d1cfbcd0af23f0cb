"""Which header stands for which column: by its name, by a usual other name, or because the user says so."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

from wardrop.basics.errors import InputError


@dataclass(frozen=True)
class Column:
    """`amount` is a finite number ≥ 0, `bound` may also be infinite, `number` may be negative, and `ceiling` either.

    With `blank_is_zero`, a required column takes a blank cell for 0, with a warning.
    """

    name: str
    kind: Literal["id", "amount", "bound", "number", "ceiling", "flag"]
    required: bool = False
    aliases: tuple[str, ...] = ()
    blank_is_zero: bool = False


Schema = Sequence[Column]


def plain(header: object) -> str:
    """A header without case, spaces, punctuation, or a unit in brackets."""
    return re.sub(r"(?<=\w)\s*[(\[][^)\]]{0,40}[)\]]|[\W_]", "", str(header).lower())


_plain_alias = cache(plain)


def _exact(header: object) -> str:
    return str(header).strip().casefold()


@dataclass
class _Mapping:
    """The user's names for columns. A header that is mapped to nothing is their own, and is not read."""

    names: Mapping[str, str | None]
    used: set[str] = field(default_factory=set)

    def places(self, headers: Sequence[object], schema: Schema) -> Iterator[tuple[str, Column | None, list[int]]]:
        """Each entry that applies to these headers, in either order, with its column and the places of its header."""
        columns = {_plain_alias(name): c for c in schema for name in c.aliases} | {plain(c.name): c for c in schema}
        for key, value in self.names.items():
            for theirs, ours in ((key, value), (value, key)) if value else ((key, None),):
                places = [place for place, header in enumerate(headers) if _exact(header) == _exact(theirs)]
                if places and (ours is None or plain(ours) in columns):
                    yield key, None if ours is None else columns[plain(ours)], places
                    break


_MAPPING: ContextVar[_Mapping | None] = ContextVar("columns", default=None)


@contextmanager
def mapping_columns(names: object) -> Iterator[None]:
    """Inside this block, every table's headers are read with these {header: column}. Each entry must find a use."""
    if names is None:
        yield
        return
    if not isinstance(names, Mapping) or not all(isinstance(value, str | None) for value in names.values()):
        raise InputError('columns is no dictionary of names. Write it as in {"ftime": "free_flow_time"}.')
    token = _MAPPING.set(_Mapping({str(key): value or None for key, value in names.items()}))
    try:
        yield
        refuse_unused_mapping()
    finally:
        _MAPPING.reset(token)


def refuse_unused_mapping() -> None:
    """For a block that goes on to long work once all its tables are read."""
    mapping = _MAPPING.get() or _Mapping({})
    if unused := [key for key in mapping.names if key not in mapping.used]:
        ours = mapping.names[unused[0]]
        what = f"has a column '{unused[0]}'" + (f" and takes one called '{ours}'" if ours else "")
        raise InputError(f"No table {what}. Check the spelling; `wardrop check` lists each table's columns.")


def match_headers(headers: Sequence[object], schema: Schema) -> Mapping[str, list[int]]:
    """For each column of the schema, the places of the headers that bear its most preferred name."""
    names = [plain(header) for header in headers]
    present = set(names)
    taken: dict[str, list[int]] = {}
    used: set[int] = set()
    if mapping := _MAPPING.get():
        for _, column, places in mapping.places(headers, schema):
            used.update(places)
            if column:
                taken.setdefault(column.name, []).extend(places)
    for column in (column for column in schema if column.name not in taken):
        for alias in (column.name, *column.aliases):
            if (wanted := _plain_alias(alias)) not in present or (alias == "b" != column.name and "a" not in present):
                continue  # B is a node only beside A
            if places := [i for i, name in enumerate(names) if name == wanted and i not in used]:
                taken[column.name] = places
                used.update(places)
                break
    return {column.name: taken[column.name] for column in schema if column.name in taken}


def is_mapped(header: object) -> bool:
    """Whether the user has said what this header stands for."""
    names = mapping.names if (mapping := _MAPPING.get()) else {}
    return any(_exact(header) in (_exact(key), _exact(value)) for key, value in names.items() if value)


def use_mapping(headers: Sequence[object], schema: Schema) -> frozenset[str]:
    """Count the user's entries for these headers as used. Returns the headers that they declared to be their own."""
    if not (mapping := _MAPPING.get()):
        return frozenset()
    entries = list(mapping.places(headers, schema))
    mapping.used.update(key for key, _, _ in entries)
    return frozenset(str(headers[place]) for _, column, places in entries if not column for place in places)
