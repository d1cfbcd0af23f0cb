"""What the corner of a demand matrix says about its rows, as in `origin/destination` or `to\\from`."""

import re

from wardrop.basics.errors import InputError
from wardrop.problem.reading import warn

_ORIGIN = r"o|or[ig]|orig[ie]\w*|orig|from|src|sources?|prod(uction)?s?|von|quelle|van|herkomst"
_DESTINATION = r"d|dests?|destin\w*|dst|to|targets?|sinks?|attr(action)?s?|nach|ziel|naar|bestemming"
_ROWS, _COLUMNS = r"rows?|down|↓", r"col(umn)?s?|across|→"
_FILLER = r"zones?|taz|nodes?|ids?|no|trips?|demand|matrix|in|are|is|by|vs?|x"
_JOINED = {"od": "o d", "do": "d o", "fromto": "from to", "tofrom": "to from"}


def _is(kind: str, word: str) -> bool:
    return bool(re.fullmatch(f"({kind})(zone|taz|node)?(id)?", word))


def _words(corner: str) -> list[str]:
    words = re.findall(r"[^\W\d_]+|[↓→]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", corner).lower())
    return " ".join(_JOINED.get(word, word) for word in words).split()


def names_an_end(label: str) -> bool:
    """Whether a label is a word for the origins or the destinations, and little else."""
    words = [word for word in _words(label) if not _is(_FILLER, word)]
    return len(words) == 1 and _is(f"{_ORIGIN}|{_DESTINATION}", words[0]) and not re.search(r"\d", label)


def rows_are_destinations(where: str, corner: str) -> bool:
    """The end that is named first is that of the rows, unless words or arrows say which way each runs."""
    words = _words(corner)
    ends = [word for word in words if _is(f"{_ORIGIN}|{_DESTINATION}", word)]
    ways = [word for word in words if _is(f"{_ROWS}|{_COLUMNS}", word)]
    if not ends:
        return False
    names_both = len({_is(_ORIGIN, end) for end in ends}) == 2
    if names_both and ways == ["→"] and words[-1] != "→":  # an arrow from one end to the other
        ways = []
    if ways:
        first_way_is_of_last_end = len(ways) == 1 and words.index(ways[0]) > words.index(ends[-1])
        end = ends[-1] if first_way_is_of_last_end else ends[0]
        return _is(_DESTINATION, end) == _is(_ROWS, ways[0])
    if _is(_ORIGIN, ends[0]):
        return False
    if any(word not in ends and not _is(_FILLER, word) for word in words):
        if ends == ["to"]:  # as in "trips to work"
            return False
        raise InputError(
            f"{where}: the corner '{corner}' may say that the rows are destinations. Write destination/origin there "
            "if they are, and origin/destination if they are not."
        )
    if not names_both:
        warn(
            "%s: the rows are taken to be destinations, since the corner says '%s'. If they are origins, write "
            "origin/destination there.",
            where,
            corner,
        )
    return True
