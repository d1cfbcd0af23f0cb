"""The warning about columns that are not read. Only a column that cannot change the answer is passed over in silence."""

import difflib
import re
from collections.abc import Collection

import pandas as pd

from wardrop.basics.errors import some
from wardrop.problem.cells import flags_in, is_blank, numbers_in
from wardrop.problem.headers import Schema, plain
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

_SAMPLE = 2000  # filled cells, which are enough to tell numbers from text
_NEAR = 0.8  # how alike a header and a column's name must be, to be taken for a slip of the pen
_ONE_DIRECTION = "Each row is one direction, so give a two-way road two."
_REMEDIES = {
    **dict.fromkeys(("lanes", "numlanes", "nlanes"), "The capacity is taken as that of the whole link."),
    **dict.fromkeys(("directed", "direction", "dir", "oneway", "twoway", "bidirectional"), _ONE_DIRECTION),
}
# Where a column holds nothing but this, it says what is assumed anyway.
_ASSUMED = {"lanes": 1, "numlanes": 1, "nlanes": 1, "directed": 1, "direction": 1, "dir": 1, "oneway": 1}
# A header with one of these words may change the answer, whether its cells are numbers or text.
_TELLING = frozenset(
    "access allow allowed alpha ban banned barred beta blocked bpr cap capacity centroid charge closed closure connector "  # noqa: SIM905
    "cost delay disabled enabled active factor fare fee function hours lane lanes limit mode modes multiplier open pce "
    "pcu penalty period preload prohibited purpose restricted restriction restrictions through thru time toll unit "
    "units use uses vdf vehicle vot".split()
)
# Failing those, a header with one of these words only describes or locates its row, or holds someone's result.
_DESCRIPTIVE = frozenset(
    "aadt area aux category class code color colour comment coord count counts county date description district "  # noqa: SIM905
    "elevation fid geom geometry gid group highway id ids idx index key label lat level lng lon name no note notes nr "
    "number obs observed oid objectid osmid rank ref reference region remark road route row sector source street tag "
    "type uid unnamed uuid version ward width wkt x y year z".split()
)
_TELLING_CELLS = frozenset(("closed", "blocked", "banned", "prohibited", "disabled", "inactive", "oneway", "twoway"))
_OF_A_MODE = frozenset(("class", "type", "category", "group"))  # in a table of trips
_OF_A_RESULT = frozenset(("flow", "volume", "vol", "voc", "vc"))
_OF_THE_TIME = frozenset(("speed", "maxspeed", "distance", "dist", "length", "len", "km", "miles", "mph", "kph"))


def warn_of_unread(table: Table, schema: Schema, harmless: Collection[str] = ()) -> None:
    """`harmless` are headers that the reader knows to have no bearing on the answer."""
    if table.own is None:
        return
    absent = {plain(column.name): column.name for column in schema if column.name not in table}
    silent, others = {plain(header) for header in harmless}, []
    for header, cells in table.own.items():
        if header in table.declared_own or plain(header) in silent or _is_copy(cells, table):
            continue
        if near := difflib.get_close_matches(plain(header), absent, 1, _NEAR):
            warn("%s: column '%s' is not read. Did you mean '%s'?", table.source, header, absent[near[0]])
        elif not _may_change_the_answer(str(header), cells, table):
            continue
        elif plain(header) in _REMEDIES and "from_node" in table:
            warn("%s: column '%s' is not read. %s", table.source, header, _REMEDIES[plain(header)])
        else:
            others.append(str(header))
    if others:
        named = some((f"'{header}'" for header in others), len(others))
        subject = f"column {named} is" if len(others) == 1 else f"columns {named} are"
        warn(
            "%s: %s not read, and may change the answer. Say what it is with --column %s=NAME, or declare it your own "
            "with --column %s= (in Python, with columns).",
            table.source,
            subject,
            others[0],
            others[0],
        )


def _is_copy(cells: pd.Series, table: Table) -> bool:
    """Whether it repeats a column of numbers that is read, under a like name."""
    name = plain(cells.name)
    alike = [c for c in table.frame.select_dtypes("number") if name and (name in plain(c) or plain(c) in name)]
    return any(pd.Series(numbers_in(cells)[0]).equals(table.frame[column]) for column in alike)


def _may_change_the_answer(header: str, cells: pd.Series, table: Table) -> bool:
    filled = cells[~is_blank(cells)]
    if not len(filled):
        return False
    values = _as_numbers(filled)
    if values is not None and (values == _ASSUMED.get(plain(header), 0)).all() and not _zero_matters(header):
        return False
    words = {plain(header), *re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())}
    texts = set() if values is not None else {plain(text) for text in filled.astype(str).unique()}
    if texts == {"bpr"}:
        return False
    if plain(header) in _REMEDIES or texts & _TELLING_CELLS or ("trips" in table and words & _OF_A_MODE):
        return True
    if words & _OF_THE_TIME and words & {"limit"}:
        words -= {"limit"}  # a speed limit is no limit on the flow
    if words & _TELLING:
        return True
    if words & _DESCRIPTIVE or (words & _OF_A_RESULT and "trips" not in table and "background" not in words):
        return False
    if words & _OF_THE_TIME and ("free_flow_time" in table or "a0" in table or "trips" in table):
        return False
    return values is not None and bool(plain(header))


def _zero_matters(header: str) -> bool:
    """A column of zeros adds nothing, unless it switches something off."""
    return bool(re.search("open|active|enabled|allow|thr(u|ough)|factor|multiplier", header.lower()))


def _as_numbers(filled: pd.Series) -> pd.Series | None:
    """The cells as numbers, with true as 1, or None if they are text."""
    for convert in (numbers_in, flags_in):
        if not pd.isna(convert(filled.iloc[:_SAMPLE])[0]).any():
            return pd.Series(convert(filled)[0])
    return None
