"""A folder in GMNS or one of its dialects, as the tables of a case."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.formats.any_table import columns_of
from wardrop.formats.gmns import dialects, lanes, links, movements, uses, zones
from wardrop.formats.gmns.conventions import Conventions, Period
from wardrop.formats.gmns.demand import read_demand
from wardrop.formats.gmns.files import Folder, read_cells
from wardrop.formats.gmns.units import setting, stated_units
from wardrop.formats.layers import Layer, with_coordinates
from wardrop.formats.objects import table_of
from wardrop.problem.headers import Column, Schema, match_headers, plain
from wardrop.problem.reading import current_reading
from wardrop.problem.schema import SCHEMAS, VDF
from wardrop.problem.settings import BPR
from wardrop.problem.table import Table, conform
from wardrop.problem.unread import warn_of_unread

_CONFIG = tuple(Column(name, "id") for name in ("dataset_name", "long_length", "speed", "crs"))
_ANY_LINKS = links.schema_of(Conventions(link_columns=dialects.USUAL_COLUMNS), Period(), ())
_DESCRIBING = ("short_length", "currency", "geometry_field_format", "version_number", "id_type")


def read_case(
    file: Path, given: Mapping[str, Any], find_trips: Callable[[], object], find_nodes: Callable[[], object]
) -> dict[str, Any] | None:
    """The arguments of `Problem`, or None if the links are in no dialect.

    `find_trips` and `find_nodes` look for those files beside the links. Under `taken` are the names of what was
    `given` and has been applied here.
    """
    if "dialect" not in given and not columns_of(file, dialects.SIGNS):
        return None
    return _read(Folder(file, read_cells(file, _ANY_LINKS)), given, find_trips, find_nodes)


def read_frame(frame: pd.DataFrame, given: Mapping[str, Any]) -> dict[str, Any] | None:
    """The same for links that come from Python, with their trips among the `given` tables."""
    if "dialect" not in given and not match_headers(list(frame.columns), dialects.SIGNS):
        return None
    return _read(Folder(None, table_of("links", frame)), given, lambda: None, lambda: None)


def _read(
    folder: Folder, given: Mapping[str, Any], find_trips: Callable[[], object], find_nodes: Callable[[], object]
) -> dict[str, Any] | None:
    if (found := dialects.recognise(folder, given.get("dialect"))) is None:
        return None
    dialect, evidence = found
    current_reading().dialect = f"{dialect.title}, since {evidence}"
    conventions = dialect.conventions(folder)
    config = folder.table("config", _CONFIG, _DESCRIBING)
    units = conventions.units or stated_units(config, "long_length", "speed") or conventions.usual_units
    demand = read_demand(folder, conventions, given, find_trips)
    users = uses.users_of(demand, folder, conventions.value_of_time)

    schema = links.schema_of(conventions, demand.period, [vehicle.mode for vehicle in users.vehicles])
    table = links.with_geometry(links.checked(_link_cells(folder, schema), schema, conventions, "vdf" in given), folder)
    roads = links.one_way(
        conventions.prepare(table, demand.period) if conventions.prepare else table, conventions.ids_are_labels
    )
    roads = users.with_single_toll(conventions.prepare_one_way(roads) if conventions.prepare_one_way else roads)
    allowed = users.allowed(roads)
    if (lane_table := folder.table("lane", lanes.SCHEMA, lanes.HARMLESS)) is not None:
        roads, allowed = lanes.by_lane(lane_table, roads, users, allowed)
    ours = links.as_links(roads, conventions, units, demand.period, ~np.logical_or.reduce(allowed))

    nodes, connectors = None, pd.DataFrame()
    if (node_table := _node_table(folder, given, find_nodes)) is not None:
        nodes, connectors = zones.as_nodes(node_table, roads, demand.table, folder, conventions)
    elif conventions.zones_come_first and "nodes" not in given:
        nodes = zones.by_numbering(roads, demand.table)
    closed_nodes = [] if nodes is None else list(nodes.frame["node"][nodes.frame["through"] == 0])
    moves = folder.table("movement", movements.SCHEMA, movements.HARMLESS)
    turns = movements.as_turns(moves, roads, closed_nodes, users, allowed, conventions.banning_penalty)
    for name, part in given.items():
        if name in SCHEMAS and isinstance(part, str | PathLike):
            folder.use(Path(part))
    folder.warn_of_unused(given)
    return {
        "links": _joined(ours, connectors),
        "demand": demand.table,
        "nodes": nodes,
        "turns": turns,
        "crs": setting(config, "crs") or _crs(folder.links),
        "taken": ("dialect",) if nodes is None else ("dialect", "nodes"),
        **users.parts(roads, allowed, charges_tolls="toll_factor" not in given),
    }


def _crs(table: Table) -> str:
    return table.crs if isinstance(table, Layer) else ""


def _link_cells(folder: Folder, schema: Schema) -> Table:
    """The file is read again only for columns that the first reading did not know, and so left with decimal commas."""
    headers = list(folder.links.frame.columns)
    known, wanted = ({at[0] for at in match_headers(headers, s).values()} for s in (_ANY_LINKS, schema))
    return folder.links if wanted <= known or folder.path is None else read_cells(folder.link_file, schema)


def _node_table(folder: Folder, given: Mapping[str, Any], find_nodes: Callable[[], object]) -> Table | None:
    """The folder's nodes, or the user's if they are in GMNS too. Nodes in our own columns are left to `Problem`."""
    if (source := given["nodes"] if "nodes" in given else find_nodes()) is None:
        return None
    if isinstance(source, str | PathLike):
        cells = read_cells(folder.use(Path(source)), zones.SCHEMA)
    else:
        cells = table_of("nodes", source)
    if "nodes" in given and not {"zoneid", "nodetype"} & {plain(header) for header in cells.frame.columns}:
        return None
    if isinstance(cells, Layer):
        cells = with_coordinates(cells, SCHEMAS["nodes"], _crs(folder.links) or cells.crs)
    table = conform(cells, zones.SCHEMA)
    warn_of_unread(table, zones.SCHEMA, zones.HARMLESS)
    return table


def _joined(table: Table, connectors: pd.DataFrame) -> Table:
    if not len(connectors):
        return table
    frame = pd.concat((table.frame, connectors.reindex(columns=table.frame.columns, fill_value=0.0)), ignore_index=True)
    own = None if table.own is None else table.own.reindex(frame.index)
    if own is not None and table.awaits_function:  # a connector costs nothing, whichever function the roads take
        header = next((own.columns[places[0]] for places in match_headers(list(own), [VDF]).values()), "vdf")
        own[header] = [*(own[header][: len(table)] if header in own else [None] * len(table)), *[BPR] * len(connectors)]
    lines = None if table.lines is None else np.append(table.lines, np.zeros(len(connectors), dtype=int))
    return replace(table, frame=frame, lines=lines, own=own)
