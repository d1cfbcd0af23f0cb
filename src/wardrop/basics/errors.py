"""The two ways in which a request fails. Each message is complete as it stands."""

from collections.abc import Iterable
from itertools import islice


class InputError(ValueError):
    """A file, table or option is wrong. The message says where, and what to change."""


class InfeasibleError(ValueError):
    """The input is well formed, but no flow satisfies it."""


def counted(count: float, singular: str, plural: str | None = None) -> str:
    """A number with the words that agree with it, as in counted(n, "link") or counted(n, "link is", "links are")."""
    return f"1 {singular}" if count == 1 else f"{count:,.10g} {plural or singular + 's'}"


def some(items: Iterable[object], count: int, most: int = 10) -> str:
    """Name the first few of `count` items, for a message."""
    named = ", ".join(str(item) for item in islice(items, most))
    return named if count <= most else f"{named} and {count - most:,} more"
