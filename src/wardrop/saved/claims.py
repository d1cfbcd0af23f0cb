"""What a certificate needs besides the tables of flows: multipliers, prices at corners, and an edit's values and slopes.

They are kept as plain arrays, by names such as `edit.constraints.value`. Reading them runs no code.
"""

import io
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wardrop.case import Flows
from wardrop.problem.edit import Bounded, Edit

_ARRAYS = ("shares", "duals", "bound_prices", "proved_bound")
_EDITS = ("edit", "conditions")
_BOUNDED, _SPARSE = ("constraints", "variables"), ("jacobian", "bending")
_SPARSE_PARTS = ("data", "indices", "indptr", "shape")
Arrays = Mapping[str, NDArray[Any]]


def claims_archive(flows: Flows) -> bytes | None:
    """A NumPy archive, or None if the tables say all."""
    arrays: dict[str, Any] = {}
    for field in fields(flows):
        value = getattr(flows, field.name)
        if value is not None and field.name in _ARRAYS:
            arrays[field.name] = value
        elif value is not None and field.name in _EDITS:
            arrays |= {f"{field.name}.{name}": part for name, part in _parts_of(value)}
    if not arrays:
        return None
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def claims_in(content: bytes) -> dict[str, Any]:
    """By the names of the flows' fields."""
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        arrays = dict(archive)
    claims = {name: _plain(arrays[name]) for name in _ARRAYS if name in arrays}
    return claims | {name: _edit(parts) for name in _EDITS if (parts := _under(name, arrays))}


def _parts_of(edit: Edit) -> Iterator[tuple[str, Any]]:
    for field in fields(edit):
        name, value = field.name, getattr(edit, field.name)
        if name in _BOUNDED:
            value = value._asdict() | {"names": np.array(value.names, dtype=str)}
        elif name in _SPARSE:
            value = {part: getattr(value.tocsr(), part) for part in _SPARSE_PARTS}
        if isinstance(value, Mapping):
            yield from ((f"{name}.{key}", part) for key, part in value.items())
        else:
            yield name, value


def _edit(arrays: Arrays) -> Edit:
    from scipy.sparse import csr_array

    parts: dict[str, Any] = {name: _plain(array) for name, array in arrays.items() if "." not in name}
    for name in _BOUNDED:
        columns = _under(name, arrays)
        parts[name] = Bounded(columns.pop("names").tolist(), **columns)
    for name in _SPARSE:
        data, indices, indptr, shape = (arrays[f"{name}.{part}"] for part in _SPARSE_PARTS)
        parts[name] = csr_array((data, indices, indptr), shape=tuple(shape))
    return Edit(places=_under("places", arrays), **parts)


def _under(name: str, arrays: Arrays) -> dict[str, NDArray[Any]]:
    return {key.removeprefix(f"{name}."): array for key, array in arrays.items() if key.startswith(f"{name}.")}


def _plain(array: NDArray[Any]) -> Any:
    return array if array.ndim else array.item()
