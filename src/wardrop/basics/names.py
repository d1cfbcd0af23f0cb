"""Names as users type them: in any letter case, by the field's usual short names, or misspelt."""

import difflib
import re
from collections.abc import Iterable

# Each row names one thing. A user may give any name in a row, and gets the one that the call knows.
_SYNONYMS = (
    ("frank-wolfe", "fw"),
    ("conjugate-frank-wolfe", "cfw"),
    ("biconjugate-frank-wolfe", "bfw", "bcfw"),
    ("gradient-projection", "gp"),
    ("successive-averages", "msa", "method-of-successive-averages"),
    ("genetic", "ga", "genetic-algorithm"),
    ("diagonalisation", "diagonalization"),
    ("complementarity", "ncp", "mcp"),
    ("user-equilibrium", "ue"),
    ("system-optimum", "so"),
    ("dynamic-equilibrium", "due", "dynamic-user-equilibrium"),
    ("dynamic-system-optimum", "dso", "so-dta"),
    ("dynamic-user-optimum", "duo"),
)
# What other tools call our keywords and options. These are suggested, but not accepted.
_ELSEWHERE = {
    "algorithm": "method",
    "rgap": "gap",
    "relativegap": "gap",
    "timeout": "time_limit",
    "maxtime": "time_limit",
    "maxiter": "iterations",
    "maxiterations": "iterations",
    "iterations": "max_iter",
    "tol": "tolerance",
    "theta": "logit",
    "trips": "demand",
}
# Of difflib's ratio. One wrong letter in four still passes, but "time_limit" is not taken for "time_unit".
_SIMILAR = 0.75
_SHORTEST_PART = 3  # letters: fewer begin too many names to say which was meant


def full_name(given: object, known: Iterable[str]) -> str | None:
    """The known name that `given` stands for, whatever its letter case and its hyphens, or None."""
    if not isinstance(given, str):
        return None
    known = list(known)
    if given in known:
        return given
    spellings = [_letters(given)]
    for row in _SYNONYMS:
        if spellings[0] in map(_letters, row):
            spellings += map(_letters, row)
    by_letters = {_letters(name): name for name in known if name}
    return next((by_letters[spelling] for spelling in spellings if spelling in by_letters), None)


def nearest(given: object, known: Iterable[str]) -> str | None:
    """The known name that was probably meant, or None if all are far off."""
    by_letters, typed = {_letters(name): name for name in known if name}, _letters(str(given))
    if meant := full_name(str(given), by_letters.values()) or full_name(_ELSEWHERE.get(typed), by_letters.values()):
        return meant
    if any(typed in map(_letters, row) for row in _SYNONYMS):  # no misspelling, but the name of something else
        return None
    if close := difflib.get_close_matches(typed, by_letters, 1, _SIMILAR):
        return by_letters[close[0]]
    meant_ones = [name for letters, name in by_letters.items() if sorted(letters) == sorted(typed)]
    if not meant_ones and len(typed) >= _SHORTEST_PART:
        meant_ones = [name for name in by_letters.values() if _letters(name).startswith(typed) or typed in _words(name)]
    return meant_ones[0] if len(meant_ones) == 1 else None


def suggestion(given: object, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing."""
    meant = nearest(given, known)
    return f" Did you mean '{meant}'?" if meant else ""


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _letters(name: str) -> str:
    return "".join(_words(name))
