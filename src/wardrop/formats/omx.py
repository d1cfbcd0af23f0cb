"""Open Matrix files: demand in, and skims out. `FILE.omx:MATRIX` and `FILE.omx:MATRIX:LOOKUP` choose among several."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Floats
from wardrop.formats.inputs import note_input
from wardrop.formats.kinds import library
from wardrop.problem.reading import note_matrix, warn
from wardrop.problem.survey import fact
from wardrop.problem.table import Table

if TYPE_CHECKING:
    from h5py import Dataset, Group

MAX_ZONES = 20_000
_NAME = re.compile(r"(.*\.omx)(?::([^:]*))?(?::(.*))?", re.IGNORECASE)
_BLOCK = 256  # rows read at a time


def is_omx(path: Path) -> bool:
    return bool(_NAME.fullmatch(str(path)))


def read_omx(path: Path) -> Table:
    h5py = library("h5py", "omx", path)
    file, matrix, lookup = _NAME.findall(str(path))[0]
    if not Path(file).is_file():
        raise InputError(f"{file}: there is no such file. Check the path.")
    note_input(file)
    try:
        with h5py.File(file, "r") as content:
            return _demand(file, _arrays(content, "data"), _arrays(content, "lookup"), matrix, lookup)
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{file}: this is no whole OMX file ({error}). Export it again.") from None


def _arrays(content: "Group", name: str) -> dict[str, "Dataset"]:
    """The arrays that lie in the file itself. HDF5 can also point into other files, and those are not followed."""
    import h5py

    def inside(group: "Group", key: str, kind: type) -> bool:
        return isinstance(group.get(key, getlink=True), h5py.HardLink) and isinstance(group[key], kind)

    group = content[name] if inside(content, name, h5py.Group) else {}
    found = {key: group[key] for key in group if inside(group, key, h5py.Dataset)}
    return {key: array for key, array in found.items() if not (array.external or array.is_virtual)}


def _chosen(file: str, arrays: dict[str, "Dataset"], name: str, kind: str, form: str) -> str:
    if name not in arrays and (name or len(arrays) != 1):
        found = f"no {kind} '{name}'" if name else f"{len(arrays) or 'no'} arrays that could be the {kind}"
        raise InputError(
            f"{file} has {found}. Write {Path(file).name}:{form}, with one of: {', '.join(arrays) or 'none'}."
        )
    return name or next(iter(arrays))


def _missing_mark(matrix: "Dataset") -> float:
    """The value that stands for a missing one, by the attribute `NA`, in the precision of the matrix."""
    try:
        mark = np.ravel(matrix.attrs.get("NA", np.nan)).astype(float)
    except (ValueError, TypeError):  # text, such as "NA", which no cell can hold
        return np.nan
    with np.errstate(over="ignore"):
        return float((mark.astype(matrix.dtype) if matrix.dtype.kind == "f" else mark)[0]) if mark.size else np.nan


def _demand(file: str, matrices: dict[str, "Dataset"], lookups: dict[str, "Dataset"], name: str, lookup: str) -> Table:
    matrix = matrices[name := _chosen(file, matrices, name, "matrix", "MATRIX")]
    source = f"{file}:{name}"
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size or matrix.dtype.kind not in "fiu":
        raise InputError(f"{source}: this is no square matrix of numbers. Choose another, or export it again.")
    if (count := len(matrix)) > MAX_ZONES:
        raise InputError(
            f"{source}: {count:,} zones are over the limit of {MAX_ZONES:,}. List the pairs in a CSV file."
        )
    if lookups or lookup:
        ids = lookups[lookup := _chosen(file, lookups, lookup, "lookup of the zones", f"{name}:LOOKUP")]
        if ids.shape != (count,) or len(set(ids := ids[:].tolist())) != count:
            raise InputError(
                f"{file}: lookup {lookup} does not hold {counted(count, 'distinct zone')}. Choose another."
            )
        zones = np.array([zone.decode() if isinstance(zone, bytes) else str(zone) for zone in ids], dtype=object)
    else:
        warn("%s has no lookup, so its zones are taken to be 1 to %d.", file, count)
        zones = np.arange(1, count + 1)
    parts, missing, mark = [], 0, _missing_mark(matrix)
    for top in range(0, count, _BLOCK):
        block = np.array(matrix[top : top + _BLOCK], dtype=float)
        is_missing = np.isnan(block) | ((block == mark) & (block != 0))
        missing += int(is_missing.sum())
        row, column = np.nonzero(np.where(is_missing, 0.0, block))
        parts.append(
            pd.DataFrame({"origin": zones[top + row], "destination": zones[column], "trips": block[row, column]})
        )
    frame = pd.concat(parts, ignore_index=True)
    if len(bad := frame[~frame["trips"].between(0, np.inf, "left")]):
        origin, destination, trips = (cells.iloc[0] for _, cells in bad.items())
        raise InputError(
            f"{source}: the trips from {origin} to {destination} are {trips}. Give a finite number, 0 or more."
        )
    if missing:
        warn("%s: a missing value counts as no trips, in %s.", source, counted(missing, "cell"))
    fact(source, f"A matrix of {counted(count, 'zone')}, with the origins in its rows.")
    note_matrix(source, zones.tolist())
    return Table(source, frame)


def omx_bytes(matrices: Mapping[str, Floats], zones: pd.Index) -> bytes:
    """A file of version 0.2, with the zones' ids as the lookup `zone`. Text ids are in UTF-8."""
    import h5py

    if zones.dtype.kind != "i":
        ids = np.array([zone.encode() for zone in zones])
    else:
        ids = zones.to_numpy(dtype=np.int32 if np.abs(zones).max() < 2**31 else np.int64)
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([len(zones), len(zones)], dtype=np.int32)
        data = file.create_group("data")
        for name, matrix in matrices.items():
            key = name.replace("%", "%25").replace("/", "%2F")  # HDF5 takes a slash for a path
            # The format demands chunks, and recommends this compression.
            data.create_dataset(key, data=matrix, chunks=True, compression="gzip", compression_opts=1, shuffle=True)
        file.create_group("lookup").create_dataset("zone", data=ids)
    return buffer.getvalue()
