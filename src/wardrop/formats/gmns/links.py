"""GMNS links as ours: one row per direction, the time in minutes, and the capacity of all the lanes over the period."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wardrop.basics.errors import counted
from wardrop.basics.frozen import Flags, Floats
from wardrop.formats.gmns.conventions import Conventions, Period
from wardrop.formats.gmns.files import Folder
from wardrop.formats.gmns.units import CUSTOMARY, MILE, Units
from wardrop.problem.cells import ids_in, is_blank
from wardrop.problem.directions import REVERSE, with_own_ids
from wardrop.problem.headers import Column, Schema, match_headers, plain
from wardrop.problem.reading import warn
from wardrop.problem.schema import FROM_NODE, LINK, TO_NODE, VDF
from wardrop.problem.survey import fact
from wardrop.problem.table import Table, conform
from wardrop.problem.unread import warn_of_unread

_GEOMETRY = (Column("geometry_id", "id", True), Column("geometry", "id"))
_BECOMES = {"vdf_fftt": "free_flow_time", "vdf_cap": "capacity", "vdf_alpha": "b", "vdf_beta": "power"}
_OVERRULING = {"b": "vdf_alpha", "capacity": "vdf_cap", "length": "vdf_length_mi", "free_speed": "vdf_free_speed_mph"}
# Descriptions, counts, the parameters of queue models and simulations, and the columns of other periods.
_HARMLESS = (
    r"dirflag|grade|parking|(bike|ped)facility|jurisdiction|frombiway|islink|freespeedraw|ft|at|vdfcode|cutoffspeed"
    r"|(ref|obs|base)(cost|vol|demandvol).*|q?vdf(c[pd]|f[pd]|n|s|mu|gamma|theta)\d*|qvdf.*|ruc.*|tmc.*"
    r"|vdf(fftt|cap|alpha|beta|p[hl]f)\d+"
)
_USUAL_METRES = (0.5, 50_000.0)  # of the median link
_ANOTHER_UNIT = 20.0  # times that differ by this factor from length ÷ speed are hardly in minutes
_LINE = re.compile(r"\s*(LINESTRING\s*Z?M?\s*)\(([^()]*)\)\s*", re.IGNORECASE)


def schema_of(conventions: Conventions, period: Period, modes: Sequence[str]) -> Schema:
    number = period.number
    common = (
        LINK,
        FROM_NODE,
        TO_NODE,
        Column("directed", "flag"),
        *(Column(name, "amount") for name in ("length", "free_speed", "lanes", "vdf_length_mi", "vdf_free_speed_mph")),
        Column("capacity", "bound"),
        Column("vdf_cap", "bound", aliases=(f"vdf_cap{number}",)),
        Column("vdf_fftt", "bound", aliases=(f"vdf_fftt{number}", "free_flow_time", "fftt")),
        Column("vdf_alpha", "amount", aliases=(f"vdf_alpha{number}", "alpha")),
        Column("b", "amount"),
        Column("vdf_beta", "amount", aliases=(f"vdf_beta{number}", "beta", "power")),
        *(Column(f"toll_{mode}", "number", aliases=(f"vdf_toll_{mode}", f"vdf_toll{mode}{number}")) for mode in modes),
        Column("toll", "number", aliases=("vdf_toll", *(("vdf_toll_auto", "toll_auto") if len(modes) < 2 else ()))),
        Column("allowed_uses", "id", aliases=("allowed_use", f"vdf_allowed_uses{number}")),
        Column("restricted_turn_nodes", "id"),
    )
    return tuple({column.name: column for column in (*common, *conventions.link_columns)}.values())


def checked(cells: Table, schema: Schema, conventions: Conventions, has_function: bool) -> Table:
    """A column that the user names is not overruled by a dialect's own."""
    headers = list(cells.frame.columns)
    taken = match_headers(headers, schema)
    mapped = [name for name in _OVERRULING if name in taken and plain(headers[taken[name][0]]) != plain(name)]
    overruled = {_OVERRULING[name] for name in mapped}
    if len(taken.get("length", ())) > 1 and "vdf_length_mi" in taken and not mapped:
        overruled.add("length")  # stated in two units, and not needed
    schema = [column for column in schema if column.name not in overruled]
    table = conform(cells, schema)
    own = [] if table.own is None else list(table.own.columns)
    harmless = [header for header in own if re.fullmatch(f"{_HARMLESS}|{conventions.harmless}", plain(header))]
    harmless += [*overruled, "length_2"]
    if has_function or match_headers(own, [VDF]):  # which may read any column, so the problem reports the rest
        return replace(table, declared_own=table.declared_own.union(harmless), awaits_function=True)
    warn_of_unread(table, schema, harmless)
    return table


def own_column(table: Table, name: str) -> pd.Series | None:
    """A column that stays among the user's own, although it is looked at."""
    return next((cells for header, cells in _own(table).items() if plain(header) == plain(name)), None)


def _own(table: Table) -> pd.DataFrame:
    return pd.DataFrame(index=table.frame.index) if table.own is None else table.own


def with_geometry(table: Table, folder: Folder) -> Table:
    """The links with their lines in the own column `geometry`, from the link file or the table of geometries."""
    own = _own(table)
    if "geometry" not in own and (name := next((n for n in own if plain(n) in ("geometry", "wkt")), None)):
        own = own.rename(columns={name: "geometry"})
    if (ids := own_column(table, "geometry_id")) is not None and (shapes := folder.table("geometry", _GEOMETRY)):
        lines = shapes.frame.reindex(columns=["geometry_id", "geometry"]).astype(object).drop_duplicates("geometry_id")
        found = pd.Series(ids_in(ids)).astype(object).map(lines.set_index("geometry_id")["geometry"])
        inline = own.get("geometry", found)
        own = own.assign(geometry=inline.where(~is_blank(inline), found))
    return replace(table, own=own if len(own.columns) else None)


def one_way(table: Table, ids_are_labels: bool) -> Table:
    """A link that is not directed gets a second row, after all the others, with `-reverse` after its id.

    `road` is the id in the file, and `is_back` marks the rows that run from its to_node to its from_node. A dialect
    may have set `direction`: 1 for forwards, -1 for backwards and 0 for both.
    """
    numbers = pd.Series([str(row + 1) for row in range(len(table))], dtype=object)
    road = table.frame["link"].astype(object) if "link" in table else numbers
    table = _numbered(table, numbers) if ids_are_labels and _has_stray_ids(table) else with_own_ids(table, {})
    frame = table.frame.astype({name: object for name in ("link", "from_node", "to_node") if name in table})
    frame = frame.assign(link=frame.get("link", road), road=road)
    direction = _first(table.numbers("direction"), table.numbers("directed"))
    if blank := int(np.isnan(direction).sum()):
        fact(
            "assumed",
            f"The {counted(blank, 'link')} without a value for directed {'is' if blank == 1 else 'are'} one-way.",
        )
    _warn_of_dir_flag(table, np.isnan(direction))
    rows = np.append(np.arange(len(table)), np.flatnonzero(direction == 0))
    is_added = np.arange(len(rows)) >= len(table)
    is_back = is_added | (direction[rows] == -1)
    frame = frame.iloc[rows].reset_index(drop=True).assign(is_back=is_back)
    frame.loc[is_back, ["from_node", "to_node"]] = frame.loc[is_back, ["to_node", "from_node"]].to_numpy()
    frame.loc[is_added, "link"] += REVERSE
    own = None if table.own is None else table.own.iloc[rows].reset_index(drop=True)
    if own is not None and "geometry" in own and is_back.any():
        own["geometry"] = [
            _reversed(line) if back else line for line, back in zip(own["geometry"], is_back, strict=True)
        ]
    return replace(table, frame=frame, lines=table.lines_at(rows), own=own)


def _has_stray_ids(table: Table) -> bool:
    """Whether an id is blank, or stands again on another link than its road's way back."""
    if "link" not in table:
        return False
    rows = table.frame[["link", "from_node", "to_node"]].astype(object)
    again = rows[rows["link"].duplicated()]
    firsts = rows.drop_duplicates("link").set_axis(["link", "to_node", "from_node"], axis=1)
    return bool(rows["link"].isna().any() or again["link"].duplicated().any() or len(again.merge(firsts)) < len(again))


def _numbered(table: Table, numbers: pd.Series) -> Table:
    warn(
        "%s: the link ids do not tell the links apart, so the links are numbered by their rows, as the tool does. The "
        "ids are kept as given_link_id.",
        table.source,
    )
    own = _own(table).assign(given_link_id=table.frame["link"].astype(object))
    return replace(table, frame=table.frame.assign(link=numbers), own=own)


def _warn_of_dir_flag(table: Table, is_assumed: Flags) -> None:
    if (flags := own_column(table, "dir_flag")) is not None and (both := is_assumed & flags.isin((0, 2))).any():
        warn(
            "%s: the link is taken to be one-way, although its dir_flag means two-way to DTALite. Links like that: %d. "
            "If they are two-way, set directed to false, or give --dialect dtalite.",
            table.where(int(both.argmax())),
            both.sum(),
        )


def _reversed(line: object) -> object:
    match = _LINE.fullmatch(line) if isinstance(line, str) else None
    return f"{match[1]}({', '.join(point.strip() for point in match[2].split(',')[::-1])})" if match else line


def as_links(roads: Table, conventions: Conventions, units: Units | None, period: Period, closed: Flags) -> Table:
    """A dialect's own time, capacity and parameters come first, wherever they are filled in."""
    roads = _with_blanks_filled(roads, conventions, closed)
    roads = replace(roads, frame=roads.frame.assign(vdf_alpha=_first(roads.numbers("vdf_alpha"), roads.numbers("b"))))
    time = _minutes(roads, units)
    roads.refuse(np.isnan(time) & ~closed, "there is no time. Give a length and a free_speed, or vdf_fftt in minutes.")
    for default, name in (("b = 0.15", "vdf_alpha"), ("power = 4", "vdf_beta")):
        if count := int((np.isnan(roads.numbers(name)) & ~closed).sum()):
            fact("assumed", f"{default} on the {counted(count, 'link that gives', 'links that give')} none.")
    columns = {
        **{name: roads.frame[name] for name in ("link", "from_node", "to_node")},
        "free_flow_time": np.where(closed, np.inf, time),
        "capacity": _capacity(roads, conventions, period, closed),
        "b": roads.numbers("vdf_alpha", 0.15),
        "power": roads.numbers("vdf_beta", 4.0),
    }
    if not np.isnan(miles := roads.numbers("vdf_length_mi")).all():
        columns["length"] = _first(miles, roads.numbers("length") * (units or CUSTOMARY).metres / MILE)
        fact("units", "Distances are in miles, from vdf_length_mi.")
    elif "length" in roads:
        columns["length"] = roads.numbers("length")
    if "toll" in roads:
        columns["toll"] = roads.numbers("toll", 0.0)
    table = Table(roads.source, pd.DataFrame(columns), roads.lines, is_derived=True, own=roads.own)
    return _for_function(table, roads) if roads.awaits_function else table


def _for_function(links: Table, roads: Table) -> Table:
    """With the columns that a volume-delay function may want, although they have gone into the time and the capacity."""
    spent = [name for name in ("lanes", "free_speed") if name in roads]
    own = pd.concat((_own(roads), roads.frame[spent]), axis=1)
    headers = {header: _BECOMES.get(name, name) for header, name in roads.headers.items()}
    return replace(links, own=own, declared_own=roads.declared_own.union(spent), headers=headers, awaits_function=True)


def _with_blanks_filled(roads: Table, conventions: Conventions, closed: Flags) -> Table:
    for name, value in conventions.blanks.items():
        instead = "vdf_cap" if name == "capacity" else "vdf_fftt"
        if (blank := np.isnan(roads.numbers(name)) & np.isnan(roads.numbers(instead)) & ~closed).any():
            warn(
                "%s: %s is blank, and is taken as %g, the tool's default, on %s.",
                roads.where(int(blank.argmax())),
                name,
                value,
                counted(int(blank.sum()), "link"),
            )
            roads = replace(roads, frame=roads.frame.assign(**{name: roads.numbers(name, value)}))
    return roads


def _first(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _capacity(roads: Table, conventions: Conventions, period: Period, closed: Flags) -> Floats:
    """What the whole link carries in the period. A peak load factor below 1 means that the trips come bunched."""
    whole, lanes = roads.numbers("vdf_cap"), roads.numbers("lanes", 1.0)
    if not conventions.capacity_is_per_lane:
        lanes = np.ones(len(roads))
    elif count := int((np.isnan(whole) & np.isnan(roads.numbers("lanes")) & ~closed).sum()):
        fact("assumed", f"lanes = 1 on the {counted(count, 'link that gives', 'links that give')} none.")
    peak = roads.numbers("vdf_plf", 1.0)
    roads.refuse(peak == 0, "the peak load factor is 0. Give one above 0, or leave it blank.")
    scope = "of one lane" if conventions.capacity_is_per_lane else "of the whole link"
    lasting = "" if period.hours == 1 else f" It is hourly, and the trips cover {period.hours:g} hours."
    fact("units", f"The column capacity is that {scope}.{lasting}")
    ratio = roads.frame["road"].map(period.capacity_ratios).to_numpy(dtype=float, na_value=1.0)
    with np.errstate(invalid="ignore"):
        hourly = roads.numbers("capacity") * lanes
        return _first(whole, hourly * period.hours) * peak * ratio * roads.numbers("open_share", 1.0)


def _minutes(roads: Table, stated: Units | None) -> Floats:
    units = stated or CUSTOMARY
    if stated:
        fact("units", f"Lengths in {units.length} and speeds in {units.speed}. Times in minutes.")
    else:
        fact("assumed", "Lengths in miles and speeds in mph, or km and km/h. Times in minutes.")
    lengths, miles, mph = (roads.numbers(name) for name in ("length", "vdf_length_mi", "vdf_free_speed_mph"))
    with np.errstate(all="ignore"):
        minutes = 60 * lengths * (units.metres / units.metres_per_hour) / roads.numbers("free_speed")
        distance = _first(miles, lengths * (units.metres / MILE))
        speed = _first(mph, roads.numbers("free_speed") * (units.metres_per_hour / MILE))
        minutes = np.where(np.isnan(miles) & np.isnan(mph), minutes, 60 * distance / speed)
    given = _first(roads.numbers("vdf_fftt"), roads.numbers("travel_time"))
    counting = (lengths > 0) & np.isnan(miles) & np.isnan(given)
    if (
        counting.any()
        and not _USUAL_METRES[0] < (median := np.median(lengths[counting])) * units.metres < _USUAL_METRES[1]
    ):
        warn(
            "%s: the median length is %.6g, which cannot be in the unit %s. The times are worked out as if it were. "
            "If the lengths are in another unit, such as feet or meters, say so in the settings, or as long_length in "
            "config.csv.",
            roads.source,
            median,
            units.length if stated else "mile or km",
        )
    both = np.isnan(roads.numbers("vdf_fftt")) & (given > 0) & (minutes > 0) & np.isfinite(minutes)
    if both.any() and not 1 / _ANOTHER_UNIT < (ratio := np.median(given[both] / minutes[both])) < _ANOTHER_UNIT:
        warn(
            "%s: travel_time is taken as the free-flow time in minutes, but is about %.3g times length ÷ free_speed. "
            "Check the units, or leave it out with --column travel_time=.",
            roads.source,
            ratio,
        )
    return _first(given, minutes)
