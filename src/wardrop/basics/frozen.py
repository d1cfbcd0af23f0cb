"""Read-only containers, and the array types of the package."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names are for the reader: NumPy's own annotations lose the dtype in most operations.
Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]
Position = int | np.integer  # of one item in an array


class FrozenDict(Mapping[str, Any]):
    """A mapping that cannot be changed, at any depth, and that can still be pickled."""

    def __init__(self, items: Mapping[str, Any] | None = None) -> None:
        self._items = {key: _freeze(value) for key, value in (items or {}).items()}

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def _freeze(value: Any) -> Any:
    if isinstance(value, Mapping):
        return FrozenDict(value)
    if isinstance(value, list | tuple):
        return tuple(_freeze(item) for item in value)
    return value.item() if isinstance(value, np.generic) else value
