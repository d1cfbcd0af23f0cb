"""Which column of a TNTP network is which. A header is understood as a whole, or is named as the problem."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from wardrop.basics.errors import InputError, counted
from wardrop.problem.headers import match_headers, plain, use_mapping
from wardrop.problem.reading import warn
from wardrop.problem.schema import SCHEMAS

STANDARD = ("from_node", "to_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "type")
NEEDED = STANDARD[:7]
# Names besides those of the links table, as `plain` writes them.
_OTHER_NAMES = {
    "capacity": "totalcapacity capacityperlane lanecapacity capperlane",
    "length": "len distance dist",
    "b": "bprb",
    "power": "pow exponent bprpower",
    "speed": "speed speedlimit ffspeed freespeed freeflowspeed maxspeed",
    "type": "type linktype roadtype",
    "critical_speed": "criticalspeed",
    "lanes": "lanes numlanes nlanes numberoflanes",
}
_MEANINGS = {name: meaning for meaning, names in _OTHER_NAMES.items() for name in names.split()}
_OWN = "own"  # the meaning of a column that the user has declared to be their own
_UNIT = r"\([^)]*\)|\[[^\]]*\]"
_WORD = re.compile(rf"[^\s(\[]+(?:\s*(?:{_UNIT}))*")
_SEPARATOR = re.compile(r"[\t,;|](?![^(\[]*[)\]])")
_PER_LANE = re.compile(r"(per|/)[\s_-]*(lane|ln)|[vc]phpl|lane[\s_-]*cap", re.IGNORECASE)
_MANY = 5  # known names, which no mere comment has
_LONGEST_NAME = 4  # words, as in "free flow travel time"


class Name(NamedTuple):
    """A column's name as it is written, with its unit, and what it stands for if that is known."""

    text: str
    meaning: str | None

    @property
    def bare(self) -> str:
        return _without_unit(self.text)

    @property
    def header(self) -> str:
        """The name under which the links table takes the column for what it is."""
        is_ours = any(column.name == self.meaning for column in SCHEMAS["links"])
        if self.meaning and is_ours and self.meaning not in match_headers([self.bare], SCHEMAS["links"]):
            return self.meaning
        return self.bare


class Header(NamedTuple):
    where: str
    names: list[Name]
    is_separated: bool  # by more than spaces, so that there is no doubt where a name ends

    @property
    def is_convincing(self) -> bool:
        """Whether it is a header, and no comment that happens to speak of capacity or length."""
        known = [name.meaning for name in self.names if name.meaning]
        if self.is_separated and len(self.names) >= len(NEEDED):
            return len(known) >= 2
        if len(set(known)) >= _MANY or (
            len(known) >= 3 and tuple(name.meaning for name in self.names[:2]) == STANDARD[:2]
        ):
            return True
        names_the_links = len(self.names) >= len(NEEDED) or {"from_node", "to_node"} <= set(known)
        return names_the_links and len(known) >= max(3, len(self.names) / 2)

    @property
    def is_in_standard_order(self) -> bool:
        """Whether each known name stands in its usual place. Those after the power may be any others."""
        return all(
            name.meaning is None
            or (name.meaning not in STANDARD and place >= len(NEEDED))
            or STANDARD[place : place + 1] == (name.meaning,)
            for place, name in enumerate(self.names)
        )

    @property
    def capacity(self) -> str:
        """What it calls the capacity."""
        return next((name.text for name in self.names if "cap" in name.text.lower()), "")

    @property
    def is_per_lane(self) -> bool:
        return bool(_PER_LANE.search(self.capacity))


def header_of(where: str, line: str) -> Header:
    cells = [cell.strip() for cell in _SEPARATOR.split(line.lstrip("~ \t")) if plain(cell)]
    is_separated, names = len(cells) > 2, list[Name]()
    for cell in cells:
        found = _names_in(cell)
        is_several = not is_separated or all(name.meaning for name in found)
        names += found if is_several else [Name(cell, _meaning(cell))]
    if [plain(name.text) for name in names[:2]] == ["a", "b"]:
        names[1] = Name(names[1].text, "to_node")
    return Header(where, names, is_separated)


def _names_in(text: str) -> list[Name]:
    """The longest known names, from left to right. Any other word is a name by itself."""
    words, names = [word for word in _WORD.findall(text) if plain(word)], []
    while words:
        counts = range(min(_LONGEST_NAME, len(words)), 1, -1)
        count = next((count for count in counts if _meaning(" ".join(words[:count]))), 1)
        name, words = " ".join(words[:count]), words[count:]
        names.append(Name(name, _meaning(name)))
    return names


def _without_unit(text: str) -> str:
    return " ".join(re.sub(_UNIT, " ", text).split())


def _meaning(text: str) -> str | None:
    bare = _without_unit(text)
    if use_mapping([bare], SCHEMAS["links"]):
        return _OWN
    return next(iter(match_headers([bare], SCHEMAS["links"])), None) or _MEANINGS.get(plain(bare))


def column_names(candidates: Sequence[Header], width: int) -> list[Name]:
    """A name for each of a link's `width` values, from the first candidate that is a header.

    Without one they stand in the standard order. There are more names than values if the links are too short.
    """
    standard = [Name(name, name) for name in STANDARD]
    standard += [Name(f"column_{place + 1}", None) for place in range(len(STANDARD), width)]
    header = next((header for header in candidates if header.is_convincing), None)
    if header is None:
        for other in (other for other in candidates if len(other.names) == width):
            warn("%s: these names are not known, so the columns are taken to be %s.", other.where, _listed(standard))
        return standard[: max(width, len(NEEDED))]
    names = header.names
    if not header.is_in_standard_order or len(names) == width < len(NEEDED):
        _check_other_order(header, width)
        return names
    if width > max(len(names), len(STANDARD)):
        raise _miscounted(header, width)
    if len(NEEDED) <= width < len(names):
        lacking = _listed(names[width:])
        warn(
            "%s: a link has only %d values, so the last columns are taken to be absent: %s.",
            header.where,
            width,
            lacking,
        )
    unknown = [place for place, name in enumerate(names[: len(NEEDED)]) if name.meaning is None]
    if unknown:
        taken = ", ".join(f"'{names[place].bare}' as {STANDARD[place]}" for place in unknown)
        warn("%s: names that are not known are read by their place in the standard order: %s.", header.where, taken)
    names = [standard[place] if place in unknown else name for place, name in enumerate(names)]
    return [*names, *standard[len(names) :]][: max(width, len(NEEDED))]


def _check_other_order(header: Header, width: int) -> None:
    """Outside the standard order only the names tell the columns, so they must leave no doubt."""
    if len(header.names) != width:
        raise _miscounted(header, width)
    meanings = [name.meaning for name in header.names]
    unknown = [name for name in header.names if name.meaning is None]
    absent = [name for name in NEEDED if name not in meanings and name != "length"]
    if unknown and absent:
        raise InputError(
            f"{header.where}: the header has no {' or '.join(absent)}, and these names are not known: "
            f"{_listed(unknown)}. Rename them, or say what each is, as with --column {unknown[0].bare}={absent[0]}."
        )
    if unknown and not header.is_separated and any(meanings[meanings.index(None) :]):
        warn(
            "%s: the header is read as %s. If one of these is only a part of a name, put tabs between the names.",
            header.where,
            _listed(header.names),
        )


def _miscounted(header: Header, width: int) -> InputError:
    return InputError(
        f"{header.where}: the header names {counted(len(header.names), 'column')} ({_listed(header.names)}), but a "
        f"link has {counted(width, 'value')}. Give each column one name, with tabs between the names."
    )


def _listed(names: Sequence[Name]) -> str:
    return ", ".join(name.bare for name in names)
