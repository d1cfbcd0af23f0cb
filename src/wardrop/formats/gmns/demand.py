"""The trips of a folder: the files that its settings list, each with its vehicle and period, or else a single one."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats.arrays import array_demand, is_array
from wardrop.formats.gmns.conventions import Conventions, DemandFile, Period, Vehicle
from wardrop.formats.gmns.files import Folder
from wardrop.formats.objects import table_of
from wardrop.formats.tables import read_tables
from wardrop.problem.headers import Column
from wardrop.problem.reading import warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import fact
from wardrop.problem.table import Table, conform
from wardrop.problem.unread import warn_of_unread

VEHICLE = (Column("name", "id"), Column("vot", "amount"), Column("pce", "amount"))
PERIOD = (Column("period", "id", True, ("demand_period",)), Column("time_period", "id", True))
FILE = (
    Column("file_name", "id", True),
    Column("period", "id", aliases=("demand_period",)),
    Column("mode_type", "id", aliases=("agent_type",)),
    Column("format_type", "id"),
    Column("scale_factor", "amount", aliases=("loading_scale_factor",)),
)
_TIME_PERIOD = re.compile(r"(\d\d?):?(\d\d)(?::\d\d)?\s*[-_]\s*(\d\d?):?(\d\d)(?::\d\d)?")


@dataclass(frozen=True)
class Demand:
    """`vehicles` are those that make the trips, where the settings list any."""

    table: Table
    vehicles: tuple[Vehicle, ...]
    period: Period


def text_in(table: Table, name: str, row: int) -> str:
    return table.cell(name, row) if name in table and pd.notna(table.cell(name, row)) else ""


def vehicles_in(table: Table, value_of_time: float) -> tuple[Vehicle, ...]:
    """From a table with `mode_type` and the columns of `VEHICLE`. `value_of_time` is the tool's default."""
    if not len(table):
        return ()
    table.refuse_repeats("mode_type")
    pce, values = table.numbers("pce", 1.0), table.numbers("vot", value_of_time)
    for name, numbers in (("pce", pce), ("vot", values)):
        table.refuse(numbers == 0, f"{name} is 0. Give a number above 0.")
    return tuple(
        Vehicle(text_in(table, "mode_type", row), text_in(table, "name", row), pce[row], values[row])
        for row in range(len(table))
    )


def periods_in(table: Table) -> list[Period]:
    periods = []
    for row in range(len(table)):
        times = _TIME_PERIOD.fullmatch(text := text_in(table, "time_period", row))
        minutes = 0
        if times:
            start_hour, start_minute, end_hour, end_minute = map(int, times.group(1, 2, 3, 4))
            minutes = 60 * (end_hour - start_hour) + end_minute - start_minute
        if not minutes:
            raise InputError(f"{table.where(row)}: time_period is '{text}'. Write its start and end, as in 0700_0900.")
        hours = minutes / 60 if minutes > 0 else minutes / 60 + 24
        periods.append(Period(text_in(table, "period", row), row + 1, hours))
    return periods


def files_listed(
    table: Table, folder: Folder, vehicles: tuple[Vehicle, ...], periods: list[Period]
) -> tuple[DemandFile, ...]:
    """From a table with the columns of `FILE`."""
    files = []
    for row in range(len(table)):
        mode, name = (text_in(table, column, row) for column in ("mode_type", "period"))
        vehicle = next((v for v in vehicles or [Vehicle(mode or "auto")] if mode.lower() in ("", v.mode.lower())), None)
        period = next((p for p in periods or [Period(name)] if name.lower() in ("", p.name.lower())), None)
        if vehicle is None or period is None:
            what = f"mode '{mode}'" if vehicle is None else f"period '{name}'"
            raise InputError(f"{table.where(row)}: the {what} is not defined in this file. Correct it, or add it.")
        if (form := text_in(table, "format_type", row).lower()) not in ("", "column", "matrix"):
            raise InputError(
                f"{table.where(row)}: trips of the format_type '{form}' cannot be read. List a file of o_zone_id, "
                "d_zone_id and volume, with the format_type column."
            )
        file = folder.named(text_in(table, "file_name", row))
        files.append(DemandFile(file, vehicle, period, table.numbers("scale_factor", 1.0)[row]))
    return tuple(files)


def read_demand(
    folder: Folder, conventions: Conventions, given: Mapping[str, Any], beside: Callable[[], object]
) -> Demand:
    """Trips that the user gives replace all the folder's own. `beside` finds the trips where the settings name none."""
    source = given.get("demand")
    listed = _listed(folder, conventions.demand_files, source)
    if not listed:
        table = _read(folder, beside() if source is None else source)
        if "mode" in table and len(table.ids("mode")):
            return Demand(table, conventions.vehicles, conventions.period)
        listed, tables = [DemandFile(Path(), v, conventions.period) for v in conventions.vehicles[:1]], [table]
        if not listed:
            return Demand(table, (), conventions.period)
    else:
        tables = [_read(folder, entry.file) for entry in listed]
    vehicles = tuple(dict.fromkeys(entry.vehicle for entry in listed))
    if len(listed) == 1 and listed[0].scale == listed[0].vehicle.pce == 1:
        return Demand(tables[0], vehicles, listed[0].period)
    return Demand(_joined(listed, tables, len(vehicles) > 1 or vehicles[0].pce != 1), vehicles, listed[0].period)


def _listed(folder: Folder, files: tuple[DemandFile, ...], source: object) -> list[DemandFile]:
    """The files of one period: the first, or that of the file which the user names."""
    if source is not None:
        chosen = Path(source).resolve() if isinstance(source, str | PathLike) else None
        files = tuple(entry for entry in files if entry.file.resolve() == chosen)
    for entry in files:
        if not entry.is_present:
            warn("%s is listed in the settings, but is not there. Its trips are left out.", entry.file)
    present = [entry for entry in files if entry.is_present]
    for entry in present:
        if entry.period != present[0].period:
            warn(
                "%s holds the trips of the period %s, and only %s is assigned. Give a file with --demand to assign it "
                "in its own period.",
                folder.use(entry.file),
                entry.period.name,
                present[0].period.name,
            )
    return [entry for entry in present if entry.period == present[0].period]


def _read(folder: Folder, source: object) -> Table:
    if isinstance(source, str | PathLike):
        folder.use(Path(source))
    source = array_demand(source, {}) if is_array(source) else read_tables({"demand": source})["demand"]
    table = conform(table_of("demand", source), SCHEMAS["demand"])
    if not table.is_derived:
        warn_of_unread(table, SCHEMAS["demand"], ("accessibility",))
    return replace(table, is_derived=True)


def _joined(listed: list[DemandFile], tables: list[Table], with_modes: bool) -> Table:
    frames = []
    for entry, table in zip(listed, tables, strict=True):
        vehicle = entry.vehicle
        fact("assumed", f"{table.source} × {entry.scale:g} are trips by {vehicle.mode}, of pce {vehicle.pce:g}.")
        frame = table.frame.assign(trips=table.numbers("trips") * entry.scale)
        frames.append(frame.assign(mode=vehicle.mode) if with_modes else frame)
    lines = [table.lines for table in tables if table.lines is not None]
    source = " or ".join(dict.fromkeys(table.source for table in tables))
    joined = pd.concat(frames, ignore_index=True)
    table = Table(source, joined, np.concatenate(lines) if len(lines) == len(tables) else None, is_derived=True)
    return conform(table, SCHEMAS["demand"])
