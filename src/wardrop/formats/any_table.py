"""A table from a file of any kind. `FILE:PART` names a workbook's sheet, a GeoPackage's layer or an archive's file."""

import re
from dataclasses import replace
from pathlib import Path

from wardrop.basics.errors import InputError
from wardrop.formats import excel, layers
from wardrop.formats.delimited import headed_columns, read_csv
from wardrop.formats.kinds import EXCEL, GIS, PACKED, PARQUET, TABLES, split_part, stem_of, suffix_of
from wardrop.formats.packed import members_of
from wardrop.formats.parquet import read_parquet
from wardrop.formats.text import files_in, read_text
from wardrop.problem.headers import Schema, match_headers
from wardrop.problem.table import Table

_NOTES = re.compile(r"notes?|read ?me|info|about|legend|meta(data)?|description|sources?|cover|contents")


def read_table(path: Path, schema: Schema) -> Table:
    """The cells as the file has them, for `conform`. The table's `lines` are its lines or rows in the file."""
    path = one_table(path)
    if is_text(path):
        return read_csv(path, schema)
    if suffix_of(path) in EXCEL:
        return excel.read_sheet(path).table(schema)
    table = with_index_as_columns(read_typed(path, schema))
    return layers.with_coordinates(table, schema) if isinstance(table, layers.Layer) else table


def columns_of(path: Path, schema: Schema) -> set[str]:
    """The columns of the schema that the table has."""
    path = one_table(path)
    if is_text(path):
        return headed_columns(read_text(path), schema)
    if suffix_of(path) in EXCEL:
        return excel.read_sheet(path, head_only=True).header(schema)[1]
    head = with_index_as_columns(read_typed(path, schema, head_only=True))
    return set(match_headers(list(head.frame.columns), schema))


def crs_of(path: Path) -> str:
    """The coordinate system that a layer states, or else nothing."""
    table = read_typed(one_table(path), (), head_only=True) if suffix_of(path) in (*PARQUET, *GIS) else None
    return table.crs if isinstance(table, layers.Layer) else ""


def is_text(path: Path) -> bool:
    return suffix_of(path) not in (*EXCEL, *PARQUET, *GIS)


def read_typed(path: Path, schema: Schema, head_only: bool = False) -> Table:
    """From a kind of file whose columns have names and types."""
    if suffix_of(path) in PARQUET:
        return read_parquet(path, head_only)
    return layers.read_geojson(path) if suffix_of(path) == ".geojson" else layers.read_layer(path, schema, head_only)


def with_index_as_columns(table: Table) -> Table:
    """The levels of a frame's index that have a name, such as OSMnx's u and v."""
    frame = table.frame
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return replace(table, frame=frame.reset_index(named).reset_index(drop=True)) if named else table


def tables_in(folder: Path, *other_suffixes: str) -> list[Path]:
    """The files that may hold tables, with CSV files first."""
    suffixes = (*TABLES, *other_suffixes)
    files = [file for file in files_in(folder, *suffixes, *PACKED).values() if suffix_of(file) in suffixes]
    files = [file for file in files if not file.name.startswith("~$")]  # Excel's mark on a workbook that is open
    return sorted(files, key=lambda file: (suffixes.index(suffix_of(file)), file.suffix.lower() in PACKED))


def parts_of(file: Path) -> list[Path]:
    """Each sheet, layer or table of an archive, as FILE:PART. Other kinds of file have none."""
    names = []
    if file.suffix.lower() in EXCEL:
        names = excel.sheet_names(file)
    elif file.suffix.lower() == ".gpkg":
        names = layers.layer_names(file)
    elif file.suffix.lower() == ".zip":
        names = [name for name in members_of(file) if Path(name).suffix.lower() in TABLES]
    return [Path(f"{file}:{name}") for name in names]


def one_table(path: Path) -> Path:
    """The path with the part that is meant, where the file has parts. Notes beside a single table are passed over."""
    file, part = split_part(path)
    parts = parts_of(file)
    if part:
        found = [p for p in parts if p == path] or [p for p in parts if str(p).lower() == str(path).lower()]
    else:
        found = [p for p in parts if not _NOTES.fullmatch(stem_of(p))] or parts
    if file.suffix.lower() in PACKED:
        path = found[0] if len(found) == 1 else path
        if suffix_of(path) in (*EXCEL, *PARQUET, ".gpkg"):
            raise InputError(f"{path}: this is a {suffix_of(path)} file in an archive. Unpack it.")
        return path
    if len(found) == 1:
        return found[0]
    if suffix_of(file) not in (*EXCEL, ".gpkg"):
        return path
    kind, names = "sheet" if suffix_of(file) in EXCEL else "layer", ", ".join(split_part(p)[1] for p in parts)
    if not parts:
        raise InputError(f"{file}: there is no {kind} with anything in it. Check the path.")
    trouble = f"has no filled {kind} '{part}'" if part else f"has several {kind}s"
    raise InputError(f"{file} {trouble}. Write {file.name}:{kind.upper()}, with one of: {names}.")
