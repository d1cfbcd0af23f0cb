"""Which columns and rows of another tool's result table hold the flows."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Floats
from wardrop.problem.cells import ids_in, numbers_in
from wardrop.problem.headers import Column, Schema, is_mapped, match_headers, plain
from wardrop.problem.reading import warn
from wardrop.problem.table import Table, conform

_PLAIN_NAMES = ("volume", "PCE_tot", "link_flow", "vol")
_OTHER_NAMES = ("vehicle_volume", "link_volume", "total_flow", "total_volume", "tot_flow", "assigned_volume")
FLOW = Column("flow", "number", True, (*_PLAIN_NAMES, *_OTHER_NAMES))
# How DTALite, TAPLite and others name a mode's vehicles, as `plain` writes it.
_OF_A_MODE = ("vehiclevol{}", "modvol{}", "volumeat{}", "flow{}", "volume{}", "vol{}", "{}flow", "{}volume", "{}tot")
_ONE_WAY = re.compile(r"(?P<before>.+)[_ ]ab|ab[_ ](?P<after>.+)", re.IGNORECASE)
_NO_FLOW = re.compile(
    r"person|pax|passenger|(^|[^a-z])(ref|obs|voc|vc|cap|vmt|vht)|count|preload|background|time|delay|speed|cost|toll"
    r"|lane|length",
    re.IGNORECASE,
)
_PERIODS = ("timeperiod", "demandperiod", "period")
_LAST_OF_OURS = "volume_capacity_ratio"
_NEAR = 0.8  # how alike a header and a column's name must be, to be taken for a slip of the pen


class FlowColumn(NamedTuple):
    """The header of one mode's flows, and that of the opposite direction if a row is a two-way road."""

    forward: str
    backward: str | None = None
    mode: str | None = None


def without_own_columns(raw: Table, schema: Schema) -> Table:
    """Our own table of results ends with the columns of the user's network, which may look like another tool's flows."""
    headers = list(raw.frame.columns)
    if headers[:3] != ["link", "from_node", "to_node"] or not {"flow", _LAST_OF_OURS} <= set(headers):
        return raw
    names, last = {column.name for column in schema}, headers.index(_LAST_OF_OURS)
    kept = [place <= last or header in names or is_mapped(header) for place, header in enumerate(headers)]
    return replace(raw, frame=raw.frame.loc[:, kept])


def flow_columns(raw: Table, modes: Sequence[str]) -> list[FlowColumn]:
    """One for each of the `modes`, or one in all if there are none. Says which, unless the names leave no doubt."""
    headers = [str(header) for header in raw.frame.columns]
    chosen = _of_modes(raw, headers, modes) if modes else [_of_all_traffic(raw, headers)]
    first = chosen[0].forward
    if len(chosen) > 1 or not (is_mapped(first) or plain(first) in map(plain, ("flow", "PCE_AB", *_PLAIN_NAMES))):
        names = ", ".join(f"'{name}'" for column in chosen for name in (column.forward, column.backward) if name)
        remedy = "" if len(chosen) > 1 else " To take another column, give --column NAME=flow."
        warn("%s: the flows are taken from %s.%s", raw.source, names, remedy)
    return chosen


def _two_way_columns(headers: list[str]) -> dict[str, FlowColumn]:
    """Pairs such as AequilibraE's `car_ab` and `car_ba`, by what they are of."""
    by_name, pairs = {header.lower(): header for header in headers}, {}
    for header in headers:
        if found := _ONE_WAY.fullmatch(header):
            other = f"{header[:-2]}ba" if found["before"] else f"ba{header[2:]}"
            if backward := by_name.get(other.lower()):
                pairs[plain(found["before"] or found["after"])] = FlowColumn(header, backward)
    return pairs


def _of_all_traffic(raw: Table, headers: list[str]) -> FlowColumn:
    pairs = _two_way_columns(headers)
    named = next((headers[places[0]] for places in match_headers(headers, [FLOW]).values()), None)
    if named and is_mapped(named):
        own = (pair for name, pair in pairs.items() if plain(named) in (plain(pair.forward), f"{name}tot"))
        return next(own, FlowColumn(named))
    for name in ("pce", "flow", "volume", "vol"):
        if name in pairs:
            return pairs[name]
    if named:
        return FlowColumn(named)
    found = [pair for pair in pairs.values() if not _NO_FLOW.search(pair.forward)]
    found = found or [FlowColumn(h) for h in headers if h.lower().endswith("_tot") and not _NO_FLOW.search(h)]
    if len(found) == 1:
        return found[0]
    if found:
        names = ", ".join(column.forward for column in found)
        raise InputError(f"{raw.source}: which of {names} is the flow? Say so with --column NAME=flow.")
    near = [header for header in headers if difflib.get_close_matches(plain(header), ("flow", "volume"), 1, 0.75)]
    hint = f" Is it '{near[0]}'?" if near and not _NO_FLOW.search(near[0]) else ""
    raise InputError(
        f"{raw.source}: there is no column 'flow' among {', '.join(headers)}.{hint} Add or rename one, or say which it "
        "is with --column NAME=flow."
    )


def _of_modes(raw: Table, headers: list[str], modes: Sequence[str]) -> list[FlowColumn]:
    pairs, by_name = _two_way_columns(headers), {plain(header): header for header in headers}
    found = {}
    for mode in modes:
        names = [name for form in _OF_A_MODE if (name := form.format(plain(mode))) in by_name]
        if plain(mode) in pairs or names:
            found[mode] = (pairs.get(plain(mode)) or FlowColumn(by_name[names[0]]))._replace(mode=mode)
    if len(modes) == 1 and (
        not found or any(is_mapped(headers[p[0]]) for p in match_headers(headers, [FLOW]).values())
    ):
        return [_of_all_traffic(raw, headers)._replace(mode=modes[0])]
    if missing := [mode for mode in modes if mode not in found]:
        raise InputError(
            f"{raw.source}: there is no column 'mode', and none for the flow of {some(missing, len(missing))}. Give "
            f"each link a row for each mode, or each mode a column such as flow_{missing[0]}."
        )
    return list(found.values())


def numbers_under(raw: Table, header: str, may_be_blank: bool) -> Floats:
    cells = raw.frame.loc[:, [str(name) == header for name in raw.frame.columns]]
    table = Table(raw.source, cells, raw.lines, is_derived=True)
    return conform(table, [Column(header, "number", not may_be_blank)]).numbers(header, 0.0)


def of_one_assignment(raw: Table, columns: Sequence[FlowColumn]) -> Table:
    """The rows of TAPLite's last iteration, and of the one period that has traffic."""
    headers = {plain(header): header for header in raw.frame.columns}
    if "iterationno" in headers and len(raw):
        numbers = numbers_in(raw.frame[headers["iterationno"]])[0]
        if (is_earlier := numbers < numbers.max()).any():
            warn("%s: only its last iteration, number %d, is taken.", raw.source, numbers.max())
            raw = raw.select(~is_earlier)
    header = next((headers[name] for name in _PERIODS if name in headers), None)
    if header is None or len((periods := ids_in(raw.frame[header])).categories) < 2:
        return raw
    flows = [numbers_under(raw, name, True) for column in columns for name in (column.forward, column.backward) if name]
    used = list(periods[np.any(flows, axis=0)].dropna().unique())
    if len(used) != 1:
        raise InputError(
            f"{raw.source}: {header} holds the periods {', '.join(periods.categories)}, and the case is of one. Keep "
            "only the rows of that period."
        )
    warn("%s: only the period %s is taken, since the others have no flow.", raw.source, used[0])
    return raw.select(np.asarray(periods == used[0]))


def warn_of_misspelt(table: Table, schema: Schema) -> None:
    """A result table has many columns that are not read, so only those that look like a slip are named."""
    absent = {plain(column.name): column.name for column in schema if column.name not in table}
    for header in () if table.own is None else table.own.columns:
        near = difflib.get_close_matches(plain(header), absent, 1, _NEAR)
        if near and header not in table.declared_own:
            warn("%s: column '%s' is not read. Did you mean '%s'?", table.source, header, absent[near[0]])
