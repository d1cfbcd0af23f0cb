"""Demand as a matrix in memory: a NumPy array, a SciPy sparse one, or a pivoted DataFrame."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted, some
from wardrop.basics.frozen import Floats, Ints
from wardrop.formats.matrix_corner import rows_are_destinations
from wardrop.problem.cells import ids_in, numbers_in
from wardrop.problem.headers import match_headers
from wardrop.problem.reading import note_matrix, warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import fact
from wardrop.problem.table import Table, typed

_SOURCE = "the demand matrix"
_LABEL = "Label it, as in pandas.DataFrame(matrix, index=zones, columns=zones)."


def is_array(part: object) -> bool:
    """Whether this is a matrix without labels. A DataFrame that was made of one has none either."""
    if isinstance(part, pd.DataFrame):
        are_plain = all(isinstance(axis, pd.RangeIndex) and axis.start == 0 and not axis.name for axis in part.axes)
        return are_plain and len(part) == part.shape[1] > 0
    sparse = sys.modules.get("scipy.sparse")
    return isinstance(part, np.ndarray) or (sparse is not None and sparse.issparse(part))


def array_demand(matrix: Any, tables: Mapping[str, Table]) -> Table:
    """The origins are its rows. Its zones are those of the checked `tables`, in rising order."""
    matrix = matrix.to_numpy() if isinstance(matrix, pd.DataFrame) else matrix
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "fiu":
        raise InputError(
            f"{_SOURCE} has the shape {matrix.shape} and the type {matrix.dtype}. Give a square matrix of numbers, or "
            "a DataFrame with origin, destination and trips."
        )
    zones = _zones(matrix.shape[0], tables)
    is_run = len(zones) > 1 and zones[-1] - zones[0] == len(zones) - 1
    named = f"{zones[0]} to {zones[-1]}" if is_run else some(iter(zones), len(zones), most=5)
    warn("%s has no labels, so its rows are taken as the origins %s, and its columns likewise.", _SOURCE, named)
    note_matrix(_SOURCE, zones.tolist())
    if isinstance(matrix, np.ndarray):
        values = np.asarray(np.ma.filled(matrix, 0), dtype=float)
        row, column = np.nonzero(values)
        trips = values[row, column]
    else:
        cells = matrix.tocsr().tocoo()
        row, column, trips = cells.row, cells.col, cells.data.astype(float)
    return _pairs(_SOURCE, zones[row], zones[column], trips)


def _zones(count: int, tables: Mapping[str, Table]) -> Ints:
    """All the zones, or all the nodes, or else the nodes 1 to n, as in a TNTP network."""
    first = np.arange(1, count + 1)
    if "links" not in tables:
        return first
    links, nodes = tables["links"], tables.get("nodes")
    if nodes is not None and "zone" in nodes and len(nodes.ids("zone")):
        kind, ids = "zones", typed(nodes.ids("zone"))
    else:
        kind, ids = "nodes", typed(links.ids("from_node").union(links.ids("to_node"), sort=False))
    if ids.dtype.kind != "i":
        raise InputError(f"{_SOURCE} has no labels, and the {kind}' ids are no numbers to order it by. {_LABEL}")
    if len(ids) == count:
        return np.sort(ids.to_numpy())
    if ids.min() == 1 and np.isin(first, ids).all():
        return first
    raise InputError(
        f"{_SOURCE} has {counted(count, 'row')} and no labels, and there are {len(ids):,} {kind}. {_LABEL}"
    )


def unpivoted(table: Table) -> Table:
    """The pairs of a frame with zones along both sides. Any other table is returned as it is.

    The origins are the rows, unless the name of either side says otherwise. An empty cell has no trips.
    """
    frame = table.frame
    if frame.columns.nlevels == 2 and len(frame.columns.unique(0)) == 1:  # from pivot without `values`
        frame = frame.droplevel(0, axis=1)
    named = match_headers([*frame.columns, *filter(None, frame.index.names)], SCHEMAS["demand"])
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1 or frame.empty or len(named) > 1:
        return table
    if frame.index.name is None and not _share_labels(frame.index, frame.columns):
        first = frame.iloc[:, 0]
        if _share_labels(first, frame.columns[1:]) or _side(first.name):  # the labels have become the first column
            frame = frame.iloc[:, 1:].set_axis(pd.Index(first))
    rows, columns = _side(frame.index.name), _side(frame.columns.name)
    are_numbered = typed(ids_in(frame.columns.to_series()).categories).dtype.kind == "i"
    has_labels = bool(rows) or not isinstance(frame.index, pd.RangeIndex)
    if not (columns or _share_labels(frame.index, frame.columns) or (has_labels and are_numbered)):
        return table
    if rows and rows == columns:
        raise InputError(f"{table.source}: both the rows and the columns are named as the {rows}s. Rename one side.")
    is_transposed = rows == "destination" or columns == "origin"
    if not (rows or columns):  # the rows' name may be a whole corner, such as D-O
        is_transposed = rows_are_destinations(table.source, str(frame.index.name or ""))
    fact(table.source, f"A matrix with the {'destinations' if is_transposed else 'origins'} in its rows.")
    note_matrix(table.source, [*frame.index, *frame.columns])
    values = _values(table.source, frame)
    row, column = np.nonzero(values)
    ends = (frame.index.to_numpy()[row], frame.columns.to_numpy()[column])
    origins, destinations = ends[::-1] if is_transposed else ends
    return _pairs(table.source, origins, destinations, values[row, column])


def _side(name: object) -> str:
    """Which end of a trip this name of an axis stands for. `to/from` names the rows first."""
    text = str(name or "").replace("\\", "/").partition("/")[0].strip()
    found = match_headers([text], SCHEMAS["demand"]) or match_headers([text.removesuffix("s")], SCHEMAS["demand"])
    if sides := [side for side in ("origin", "destination") if side in found]:
        return sides[0]
    beginnings = {"origin": ("orig", "from"), "destination": ("dest", "to_", "to ")}
    return next((side for side, words in beginnings.items() if text.lower().startswith(words)), "")


def _share_labels(rows: Any, columns: pd.Index) -> bool:
    along, down = (ids_in(pd.Series(np.asarray(labels))).categories for labels in (columns, rows))
    return len(down) == len(rows) and 2 * along.isin(down).sum() > len(along)


def _values(source: str, frame: pd.DataFrame) -> Floats:
    values = np.zeros(frame.shape)
    for place, (label, cells) in enumerate(frame.items()):
        numbers, blank = numbers_in(cells)
        if (bad := np.isnan(numbers) & ~blank).any():
            row = int(bad.argmax())
            raise InputError(f"{source}, row {frame.index[row]}, column {label}: '{cells.iloc[row]}' is no number.")
        values[~blank, place] = numbers[~blank]
    return values


def _pairs(source: str, origins: Any, destinations: Any, trips: Floats) -> Table:
    if len(bad := np.flatnonzero((trips < 0) | np.isinf(trips))):
        k = bad[0]
        raise InputError(
            f"{source}: the trips from {origins[k]} to {destinations[k]} are {trips[k]}. Give a finite number, 0 or more."
        )
    return Table(source, pd.DataFrame({"origin": origins, "destination": destinations, "trips": trips}))
