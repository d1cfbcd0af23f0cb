"""Parquet and GeoParquet files, read with PyArrow."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.formats.kinds import library, refuse_other_kind
from wardrop.formats.layers import LONGITUDE_LATITUDE, layer_of, with_lists_as_text
from wardrop.formats.packed import check_size, first_bytes
from wardrop.problem.table import Table

_VALUE_BYTES = 8


def read_parquet(path: Path, head_only: bool = False) -> Table:
    """An index that pandas saved stays the frame's index."""
    if not (head := first_bytes(path)).startswith(b"PAR1"):
        refuse_other_kind(path, head)
        raise InputError(f"{path}: this is no Parquet file. If it is text, end its name with .csv.")
    parquet, arrow = (library(name, "parquet", path) for name in ("pyarrow.parquet", "pyarrow"))
    try:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            check_size(path, _stated_size(file.metadata), unpacked=True)
            content = file.schema_arrow.empty_table() if head_only else _content(path, stream, file)
        frame = content.to_pandas()
        if not (geo := json.loads((content.schema.metadata or {}).get(b"geo", "{}"))):
            return Table(str(path), with_lists_as_text(frame), np.arange(1, len(frame) + 1))
        import shapely

        shapes = shapely.from_wkb(frame.pop(geo["primary_column"]).to_numpy(object), on_invalid="ignore")
        crs = geo["columns"][geo["primary_column"]].get("crs", LONGITUDE_LATITUDE)
        return layer_of(str(path), with_lists_as_text(frame), shapes, crs)
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path}: this Parquet file cannot be read ({error}). Export it again.") from None


def _stated_size(metadata: Any) -> int:
    """A run of equal values takes almost no room in the file, even before it is compressed, so values are counted."""
    groups = (metadata.row_group(k) for k in range(metadata.num_row_groups))
    chunks = (group.column(k) for group in groups for k in range(group.num_columns))
    return sum(max(chunk.total_uncompressed_size, _VALUE_BYTES * chunk.num_values) for chunk in chunks)


def _content(path: Path, stream: Any, file: Any) -> Any:
    """A long text is saved once however often it stands, so the texts are measured before they are spelled out."""
    import pyarrow.compute
    import pyarrow.parquet

    texts = [c.path for c in file.schema if c.physical_type == "BYTE_ARRAY" and c.path in file.schema_arrow.names]
    size = 0
    for column in pyarrow.parquet.ParquetFile(stream, read_dictionary=texts).read(texts).columns:
        for chunk in (chunk for chunk in column.chunks if pyarrow.types.is_dictionary(chunk.type)):
            lengths = pyarrow.compute.binary_length(chunk.dictionary).take(chunk.indices)
            size += pyarrow.compute.sum(lengths).as_py() or 0
    check_size(path, size, unpacked=True)
    return file.read()
