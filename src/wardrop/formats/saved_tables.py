"""The tables of a result, read back with the types that they were saved with."""

import io
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats.text import unguarded
from wardrop.problem.table import WHOLE_ID

Types = Mapping[str, str]  # by column: the name of a pandas type, and after a colon that of the values inside it

_INSIDE = {"integer": "Int64", "floating": "float64", "mixed-integer-float": "float64", "boolean": "boolean"}
_TEXT = "str"
_EMPTY = ", never missing"  # ends the type of a column whose blank cells are empty text
_IDS = (("link", "from_link", "to_link"), ("from_node", "to_node", "node"), ("origin", "destination"), ("mode",))
_KEYS = {"links": ("link", "from_node", "to_node"), "od": ("origin", "destination")}
_UNTYPED = {
    **dict.fromkeys([*(column for kind in _IDS for column in kind), "links"], _TEXT),
    **dict.fromkeys(("constraint", "variable"), f"object:{_TEXT}"),
    **dict.fromkeys(("step", "point", "route"), "int64"),
    **dict.fromkeys(("may_enter", "may_leave"), "bool"),
}


def types_of(table: pd.DataFrame) -> Types:
    """What CSV does not say: whether `007` is text, and whether `1` is a whole number."""
    types = {}
    for name, cells in table.items():
        types[str(name)] = str(cells.dtype)
        if types[str(name)] in ("object", "category"):
            types[str(name)] += ":" + _INSIDE.get(pd.api.types.infer_dtype(cells.astype(object)), _TEXT)
        if cells.dtype.kind == "O" and not cells.hasnans and cells.isin([""]).any():
            types[str(name)] += _EMPTY
    return types


def typed_table(file: Path, content: bytes, types: Types | None) -> pd.DataFrame:
    """Version 0.1.0 saved no types. Its ids stay text here, and its other columns are known by their names."""
    try:
        header = pd.read_csv(io.BytesIO(content), header=None, nrows=1, dtype=str, na_filter=False).iloc[0].tolist()
        kinds = list(types.values()) if types else [_UNTYPED.get(name, "float64") for name in header]
        is_whole = len(kinds) == len(header)
        numbers = {place: kind for place, kind in enumerate(kinds) if kind in ("float64", "int64")}
        # Numbers are read as text first, since some versions of pandas get their last digit wrong.
        parsed: Any = {place: object if place in numbers else str for place in range(len(kinds))}
        table = pd.read_csv(
            io.BytesIO(content), header=0, names=range(len(header)), dtype=parsed, keep_default_na=False, na_values=[""]
        ).astype(numbers)
    except (ValueError, KeyError, OverflowError) as error:
        raise damaged(file, f"it is not the table that was saved ({str(error).strip()})") from None
    if not (is_whole and isinstance(table.index, pd.RangeIndex)):
        raise damaged(file, "its rows do not fit its columns")
    for place, kind in enumerate(kinds):
        if place not in numbers:
            table[place] = _converted(_unguarded(table[place]), kind)
    table = table.set_axis(header, axis=1)
    if not types:
        _check_untyped(file, table)
    return table


def _check_untyped(file: Path, table: pd.DataFrame) -> None:
    """Such a table has no digest either. No version wrote a nameless column, a blank id, or the id `1` as `1.0`."""
    if "" in table or table.columns.has_duplicates or not set(_KEYS.get(file.stem, ())) <= set(table.columns):
        raise damaged(file, "its header has been changed")
    for name in (name for kind in _IDS for name in kind if name in table):
        if (is_bad := table[name].str.fullmatch(rf"(?:{WHOLE_ID})\.0", na=True).to_numpy(dtype=bool)).any():
            raise damaged(file, f"the {name} on line {is_bad.argmax() + 2} is blank, or has been changed")


def with_whole_ids(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Tables that were saved without types. Ids come back as integers if every id of their kind is one."""

    def ids(columns: tuple[str, ...]) -> pd.Index:
        found = [table[name].dropna().unique() for table in tables.values() for name in columns if name in table]
        return pd.Index([text for texts in found for text in texts], dtype=object)

    links, nodes, zones, modes = map(ids, _IDS)
    deciding = (links, nodes, nodes if zones.isin(nodes).all() else zones, modes)
    whole = [
        name for kind, texts in zip(_IDS, deciding, strict=True) if texts.str.fullmatch(WHOLE_ID).all() for name in kind
    ]
    return {key: table.astype({name: "int64" for name in whole if name in table}) for key, table in tables.items()}


def damaged(file: Path, fault: str) -> InputError:
    return InputError(f"{file} is damaged: {fault}. Restore it from a copy, or solve again.")


def _unguarded(cells: pd.Series) -> pd.Series:
    is_guarded = cells.str.startswith("'", na=False)
    return cells.mask(is_guarded, cells[is_guarded].map(unguarded)) if is_guarded.any() else cells


def _converted(texts: pd.Series, kind: str) -> pd.Series:
    """A type that text cannot be turned into leaves the column as text."""
    if kind.endswith(_EMPTY):
        return _converted(texts.fillna(""), kind.removesuffix(_EMPTY))
    outer: Any
    outer, _, inner = kind.partition(":")
    if inner:
        return _converted(texts, inner).astype(object).astype(outer)
    with suppress(ValueError, TypeError):
        if outer in ("bool", "boolean"):
            return texts.map({"True": True, "False": False}).astype(outer)
        if outer != _TEXT:
            return texts.astype(object).where(texts.notna(), np.nan).astype(outer)
    return texts
