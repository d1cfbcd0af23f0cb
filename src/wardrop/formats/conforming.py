"""The tables of one case, each checked against its schema and completed from the others."""

from collections.abc import Mapping
from typing import Any

from wardrop.formats.arrays import array_demand
from wardrop.problem.centroids import with_centroids_closed
from wardrop.problem.delay.definitions import key_of
from wardrop.problem.directions import with_own_ids
from wardrop.problem.lookalikes import refuse_links_as_demand, with_free_flow_time, with_vdf_column
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.settings import (
    BPR,
    NAMED_VDFS,
    Settings,
)
from wardrop.problem.survey import each
from wardrop.problem.table import Table, conform


def conform_all(parts: Mapping[str, Any], settings: Settings) -> dict[str, Table]:
    ready = {name: part for name, part in parts.items() if isinstance(part, Table)}
    tables = each(lambda name, table: conform(table, SCHEMAS[name]), ready)
    if "demand" not in tables:
        tables["demand"] = conform(array_demand(parts["demand"], tables), SCHEMAS["demand"])
        tables = {name: tables[name] for name in parts}
    refuse_links_as_demand(tables["demand"])
    if "nodes" in tables:
        tables["nodes"] = with_centroids_closed(tables["nodes"], tables["links"], tables["demand"])
    others = {name: table for name, table in tables.items() if name != "links"}
    links = with_vdf_column(tables["links"])
    if key_of(settings.vdf or BPR) in NAMED_VDFS and not {"vdf_formulas", "vdf_points"} & tables.keys():
        links = with_free_flow_time(links)  # any other function says itself which columns it reads
    return tables | {"links": with_own_ids(links, others)}
