"""Our own formulations and heuristics. Each is listed by one line, and the first of each family is its default."""

from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


def listed(module: ModuleType, kind: type[T]) -> list[T]:
    """The formulations or heuristics that a module holds, in its order."""
    return list(dict.fromkeys(item for item in vars(module).values() if isinstance(item, kind)))
