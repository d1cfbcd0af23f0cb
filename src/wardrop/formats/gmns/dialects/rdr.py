"""The networks of the Volpe Center's Resilience and Disaster Recovery tool, with tolls in cents."""

import configparser
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats.gmns.conventions import Conventions, Dialect, Period
from wardrop.formats.gmns.dialects.gmns import TRAVEL_TIME
from wardrop.formats.gmns.files import Folder, read_cells
from wardrop.formats.gmns.links import own_column
from wardrop.formats.text import files_in, read_text
from wardrop.problem.cells import ids_in
from wardrop.problem.headers import Column
from wardrop.problem.reading import warn
from wardrop.problem.table import Table, conform

_COLUMNS = ("travel_time", "toll", "facility_type", "allowed_uses", "directed")
_SETTINGS = (Column("allow_centroid_flows", "flag"), Column("vot_per_hour", "amount"))
_LINK_TYPES = (Column("facility_type", "id", True), Column("alpha", "amount"), Column("beta", "amount"))


def _evidence(folder: Folder) -> str | None:
    has_all = all(folder.column_among(name) for name in _COLUMNS)
    return f"{folder.link_file.name} has the columns {', '.join(_COLUMNS)}" if has_all else None


def _conventions(folder: Folder) -> Conventions:
    """A scenario keeps its networks in Data/inputs/Networks, and its configuration beside Data."""
    if folder.path is None:
        return Conventions(link_columns=(TRAVEL_TIME,), zones_are_node_ids=True, marked_centroids_are_closed=False)
    place = folder.path.resolve()
    is_in_scenario = [part.lower() for part in place.parts[-2:]] == ["inputs", "networks"] and len(place.parents) > 2
    settings = _settings(place.parents[2] if is_in_scenario else folder.path)
    types = (
        place.parent / "LookupTables" / "link_types_table.csv" if is_in_scenario else folder.find("link_types_table")
    )
    if is_in_scenario:
        for other in files_in(folder.path, ".csv").values():
            folder.use(other)  # the networks of other years and projects
    flows, dollars = (settings.numbers(column.name)[0] for column in _SETTINGS)
    return Conventions(
        link_columns=(TRAVEL_TIME,),
        harmless=r".*nocar",
        prepare=partial(_with_bpr_parameters, folder.use(types)) if types and types.is_file() else None,
        value_of_time=100 * dollars if dollars > 0 else None,
        zones_are_node_ids=True,
        marked_centroids_are_closed=flows == 0,
        other_zones_are_open=flows == 1,
    )


def _settings(place: Path) -> Table:
    files = list(files_in(place, ".config").values())
    if len(files) > 1:
        warn("%s holds several configurations, so none is read for the value of time and the centroids.", place)
    if len(files) != 1:
        return Table(str(place), pd.DataFrame(index=[0]))
    parser = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        parser.read_string(read_text(files[0]))
    except configparser.Error:
        raise InputError(f"{files[0]}: this is no RDR configuration. Write [section] and key = value lines.") from None
    values = {key: value.strip("'\"") for section in parser.values() for key, value in section.items()}
    row = {column.name: values.get(column.name, "") for column in _SETTINGS}
    return conform(Table(str(files[0]), pd.DataFrame([row], dtype=object)), _SETTINGS)


def _with_bpr_parameters(file: Path, links: Table, _: Period) -> Table:
    types = conform(read_cells(file, _LINK_TYPES), _LINK_TYPES)
    types.refuse_repeats("facility_type")
    if (kinds := own_column(links, "facility_type")) is None:
        return links
    row = types.ids("facility_type").get_indexer(ids_in(kinds).astype(object))
    parameters = {}
    for name in ("alpha", "beta"):
        own = links.numbers(f"vdf_{name}")
        parameters[f"vdf_{name}"] = np.where(np.isnan(own), np.append(types.numbers(name), np.nan)[row], own)
    return replace(links, frame=links.frame.assign(**parameters))


DIALECT = Dialect("rdr", "RDR", _evidence, _conventions)
