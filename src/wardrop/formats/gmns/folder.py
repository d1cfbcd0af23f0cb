"""A GMNS folder as the tables of a case."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.formats.delimited import read_csv
from wardrop.formats.gmns import links, movements, uses, zones
from wardrop.formats.tables import read_tables
from wardrop.formats.text import files_in
from wardrop.problem.headers import Schema
from wardrop.problem.reading import warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import each
from wardrop.problem.table import Table, as_table, conform

_SCHEMAS: dict[str, Schema] = {
    "link": links.SCHEMA,
    "node": zones.SCHEMA,
    "config": links.CONFIG,
    "movement": movements.SCHEMA,
    "use_group": uses.GROUPS,
    "use_definition": uses.DEFINITIONS,
}
_UNREAD = ("link_tod", "movement_tod", "segment", "signal_timing_plan")


def read_case(link_file: Path, node_file: Path | None, demand: Any) -> dict[str, Any]:
    present = files_in(link_file.parent, ".csv")
    files = {name: present.get(f"{name}.csv") for name in _SCHEMAS} | {"link": link_file, "node": node_file}
    for file in filter(None, (present.get(f"{name}.csv") for name in _UNREAD)):
        warn("%s is not read. The links and movements count as they stand in their own files.", file)
    tables = each(_read, {"demand": demand, **{name: file for name, file in files.items() if file}})

    users = uses.users_of(tables["demand"], tables.get("use_group"), tables.get("use_definition"))
    roads = links.one_way(tables["link"])
    allowed = users.allowed(roads)
    ours = links.as_links(roads, tables.get("config"), ~np.logical_or.reduce(allowed))
    nodes, connectors = zones.as_nodes(tables.get("node"), ours, tables["demand"])
    turns = movements.as_turns(tables["movement"], roads, nodes, users, allowed) if "movement" in tables else None
    return {
        "links": _joined(ours, connectors),
        "demand": tables["demand"],
        "nodes": nodes,
        "turns": turns,
        "crs": links.setting(tables.get("config"), "crs"),
        **users.tables(ours, allowed),
    }


def _read(name: str, source: Any) -> Table:
    if name == "demand":
        return conform(as_table(name, read_tables({name: source})[name]), SCHEMAS[name])
    return conform(read_csv(source, _SCHEMAS[name]), _SCHEMAS[name])


def _joined(table: Table, connectors: pd.DataFrame) -> Table:
    if not len(connectors):
        return table
    assert table.lines is not None
    frame = pd.concat((table.frame, connectors.reindex(columns=table.frame.columns, fill_value=0.0)), ignore_index=True)
    return replace(table, frame=frame, lines=np.append(table.lines, np.zeros(len(connectors), dtype=int)))
