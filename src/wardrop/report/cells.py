"""Tables as text, for a terminal and for a page alike."""

import math
from collections.abc import Sequence

import pandas as pd

_LABELS = {"volume_capacity_ratio": "V/C", "total_time": "total travel time"}


def label(name: str) -> str:
    """The name of a column or a measure, in words."""
    return _LABELS.get(name, name.replace("_", " "))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def cells(table: pd.DataFrame) -> list[list[str]]:
    """A table as text, its header first."""
    header = [label(name) for name in table]
    rows = [[_cell(column, value) for column, value in row.items()] for row in table.to_dict("records")]
    return [header, *rows]


def _cell(column: str, value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None or value is pd.NA else str(value)
    return "" if math.isnan(value) else f"{value:.{_digits(column)}g}"


def _digits(column: str) -> int:
    """Methods are told apart by the late digits of their objectives and flows. Of the rest, the size is enough."""
    if "error" in column:
        return 3
    if "objective" in column or column in ("lower_bound", "total_time"):
        return 12
    is_quantity = column in ("count", "lower", "upper", "present") or column.startswith(("value", "base", "other"))
    return 7 if is_quantity or "flow" in column or "change" in column else 3
