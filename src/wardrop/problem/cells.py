"""A column's cells as ids, numbers or flags, whatever their source."""

import re

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Flags, Floats

_TRUE, _FALSE = {"true", "yes", "y", "t", "1"}, {"false", "no", "n", "f", "0"}
_WHOLE = re.compile(r"(-?\d+)\.0*")
_NO_ID = ("", "NaN", "nan")  # NA and Nan can be the names of places
_NO_VALUE = ("", "nan", "na", "n/a", "null")  # in any letter case


def ids_in(cells: pd.Series) -> pd.Categorical:
    """Trimmed text, in which 1.0 is 1: spreadsheets and pandas write whole numbers either way."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # a cell holds a list
        codes, distinct = pd.factorize(cells.map(str, na_action="ignore"))
    texts = [str(value).strip() for value in distinct.tolist()]
    clean = [None if text in _NO_ID else whole[1] if (whole := _WHOLE.fullmatch(text)) else text for text in texts]
    merged, categories = pd.factorize(np.array(clean, dtype=object))
    return pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(categories, dtype=object))


def flags_in(cells: pd.Series) -> tuple[Floats, Flags]:
    """1 for true and 0 for false, NaN where a cell is neither, and which cells are blank."""
    words = ids_in(cells)
    lower = [word.lower() for word in words.categories]
    meaning = [1.0 if word in _TRUE else 0.0 if word in _FALSE else np.nan for word in lower]
    blank = [word in _NO_VALUE for word in lower]
    return np.append(meaning, np.nan)[words.codes], np.array([*blank, True])[words.codes]


def numbers_in(cells: pd.Series) -> tuple[Floats, Flags]:
    """Correctly rounded values, NaN where a cell is no number, and which cells are blank."""
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_complex_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return values, np.isnan(values)
    texts = cells.to_numpy(dtype=object, na_value="")
    try:
        if "_" not in "".join(texts):  # Python reads 1_0 as 10
            values = texts.astype(float)
            return values, np.isnan(values)
    except (ValueError, TypeError):
        pass
    trimmed = [str(text).strip() for text in texts]
    blank = np.array([text.lower() in _NO_VALUE for text in trimmed], dtype=bool)
    return np.array([_number(text) for text in trimmed], dtype=float), blank


def is_blank(cells: pd.Series) -> Flags:
    if pd.api.types.is_numeric_dtype(cells):
        return np.asarray(cells.isna())
    return np.array([str(text).strip().lower() in _NO_VALUE for text in cells.to_numpy(object, na_value="")], bool)


def as_written(cells: pd.Series) -> pd.Series:
    """A user's own column: as numbers if it is text that holds nothing else, and no code with a leading zero."""
    if pd.api.types.infer_dtype(cells, skipna=True) != "string":
        return cells
    values, blank = numbers_in(cells)
    if (np.isnan(values) & ~blank).any() or blank.all() or cells.str.match(r"\s*(0\d|\d{16})").any():
        return cells
    is_whole = not blank.any() and cells.str.fullmatch(r"\s*-?\d+\s*").all()
    return pd.Series(values.astype(np.int64) if is_whole else values, name=cells.name)


def _number(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan
