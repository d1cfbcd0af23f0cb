"""Tables as CSV text, at full precision."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from wardrop.formats.text import guarded

_ROWS = 50_000  # that are held as text at one time
_RISKY_STARTS = frozenset("'=@#+-")
_QUOTED = ',"\n\r'


def csv_text(table: pd.DataFrame) -> str:
    return "".join(csv_pieces([table]))


def csv_pieces(blocks: Iterable[pd.DataFrame]) -> Iterator[str]:
    """The text of one table that comes as one or more blocks of rows."""
    for place, block in enumerate(blocks):
        if place == 0:
            yield block.head(0).to_csv(index=False, lineterminator="\n")
        block = _guarded(block)
        columns = [cells for _, cells in block.items()]
        if len(columns) > 1 and all(map(_is_plain, columns)):
            for first in range(0, len(block), _ROWS):  # in a third of the time that pandas takes for the same text
                texts = [_texts(cells.iloc[first : first + _ROWS]) for cells in columns]
                yield "\n".join(map(",".join, zip(*texts, strict=True))) + "\n"
        else:
            yield block.to_csv(index=False, header=False, lineterminator="\n")


def _guarded(table: pd.DataFrame) -> pd.DataFrame:
    for name in table.select_dtypes(exclude=["number", "bool"]):
        if table[name].dtype == object and pd.api.types.infer_dtype(table[name]).startswith("mixed"):
            table = table.assign(**{name: table[name].map(str, na_action="ignore")})  # an own column may hold lists
        texts = {cell for cell in table[name].tolist() if isinstance(cell, str) and cell[:1] in _RISKY_STARTS}
        if risky := {cell: guarded(cell) for cell in texts if guarded(cell) != cell}:
            table = table.assign(**{name: table[name].replace(risky)})
    return table


def _is_plain(cells: pd.Series) -> bool:
    """Whether the column holds numbers, or else text that needs no quotation marks."""
    if cells.dtype in (np.float64, np.int64):
        return True
    try:
        text = "".join(cells.tolist())
    except TypeError:
        return False
    return not any(mark in text for mark in _QUOTED)


def _texts(cells: pd.Series) -> list[str]:
    """Each distinct number is spelled once. They are told apart by their bits, since -0.0 equals 0.0."""
    if cells.dtype not in (np.float64, np.int64):
        return cells.tolist()
    codes, bits = pd.factorize(cells.to_numpy().view(np.int64))
    numbers = bits.view(cells.dtype)
    texts = np.array(list(map(repr, numbers.tolist())), dtype=object)
    texts[np.isnan(numbers)] = ""
    return texts[codes].tolist()
