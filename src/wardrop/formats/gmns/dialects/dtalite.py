"""DTALite with a `settings.yml`, or with the older `settings.csv` of sections in brackets."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Flags
from wardrop.formats.gmns import demand
from wardrop.formats.gmns.conventions import Conventions, Dialect, Period, Zones
from wardrop.formats.gmns.dialects import osm2gmns, taplite
from wardrop.formats.gmns.dialects.gmns import PEAK_FACTOR
from wardrop.formats.gmns.files import Folder
from wardrop.formats.gmns.links import own_column
from wardrop.formats.gmns.sections import Sections, has_sections, read_sectioned_csv, read_yaml
from wardrop.formats.gmns.units import METRIC, stated_units
from wardrop.problem.cells import ids_in
from wardrop.problem.headers import Column
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

_VALUE_OF_TIME = 20.0
_LEAST_PEAK_FACTOR = 0.1  # DTALite takes 1 for any below this, or above 1
_UNITS = (Column("length_unit", "id"), Column("speed_unit", "id"))
_MODES = (Column("mode_type", "id", True, ("agent_type",)), *demand.VEHICLE)
_OF_THE_SIMULATION = ("person_occupancy", "time_headway_in_sec", "display_code", "DTM_real_time_info_type")
_SWITCHES = (("assignment", "odme_activate"), ("subarea", "activate"))
_HARMLESS_SECTIONS = ("departure_time_profile", "sensor_data", "simulation")


def _evidence(folder: Folder) -> str | None:
    if file := folder.find_settings():
        sections = read_yaml(file)
        if found := [name for name in ("mode_types", "unit", "link_types", "demand_files") if name in sections]:
            return f"{file.name} has the section {found[0]}"
    return "settings.csv has sections in brackets" if has_sections(folder.find("settings")) else None


def _conventions(folder: Folder) -> Conventions:
    if file := folder.find_settings():
        sections = read_yaml(folder.use(file))
        units = stated_units(sections.table("unit", _UNITS), "length_unit", "speed_unit", METRIC)
        found = _from(sections, folder, "mode_types", "demand_periods", "demand_files", "link_types")
        return replace(found, units=units, usual_units=METRIC, blanks={"capacity": 2000.0})
    if (file := folder.find("settings")) and has_sections(file):
        sections = read_sectioned_csv(folder.use(file))
        found = _from(sections, folder, "agent_type", "demand_period", "demand_file_list", "link_type")
        return replace(found, usual_units=taplite.usual_units(folder))
    if taplite.evidence(folder):
        return taplite.conventions(folder)
    return _from(Sections(folder.link_file, {}), folder, "", "", "", "")


def _from(sections: Sections, folder: Folder, modes: str, periods: str, files: str, types: str) -> Conventions:
    """The two kinds of file have the same sections under different names."""
    vehicles = demand.vehicles_in(sections.table(modes, _MODES, _OF_THE_SIMULATION), _VALUE_OF_TIME)
    times = demand.periods_in(sections.table(periods, demand.PERIOD, None))
    uses = [Column(f"allowed_uses_p{period.number}", "id") for period in times or [Period()]]
    columns = (Column("link_type", "id", True), Column("type_code", "id"), Column("agent_type_blocklist", "id"), *uses)
    link_types = sections.table(types, columns, None)
    if "agent_type_blocklist" in link_types and len(link_types.ids("agent_type_blocklist")):
        warn("%s: agent_type_blocklist is not read. Give the links their allowed_uses instead.", sections.file)
    listed = demand.files_listed(
        sections.table(files, demand.FILE, ("departure_time_profile_no",)), folder, vehicles, times
    )
    for section, key in _SWITCHES:
        if sections.table(section, (Column(key, "flag"),), None).numbers(key, 0.0).any():
            warn("%s: %s in %s is not followed. All the trips are assigned as they stand.", sections.file, key, section)
    sections.warn_of_unused(_HARMLESS_SECTIONS)
    osm2gmns.warn_if_capacity_is_whole(folder)
    return Conventions(
        link_columns=(PEAK_FACTOR, Column("dir_flag", "number")),
        harmless=r"celltype|vdfphf\d",
        prepare=partial(_prepare, link_types),
        ids_are_labels=True,
        vehicles=vehicles,
        value_of_time=_VALUE_OF_TIME,
        demand_files=listed,
        period=times[0] if times else Period(),
        centroids=_centroids,
        trips_use_every_node_of_a_zone=True,
        banning_penalty=taplite.BANNING_PENALTY,
    )


def _prepare(types: Table, links: Table, period: Period) -> Table:
    """dir_flag gives the direction of travel, and a link's type its uses and whether it is a connector."""
    if links.numbers("toll", 0.0).any():
        warn(
            "%s: its tolls are charged to every mode without a toll of its own, although DTALite reads only toll_MODE. To "
            "leave them out, give --toll-factor 0.",
            links.source,
        )
    flag, peak = links.numbers("dir_flag"), links.numbers("vdf_plf", 1.0)
    frame = links.frame.assign(
        direction=np.select([(flag == 0) | (flag == 2), flag == -1], [0.0, -1.0], np.nan),
        vdf_plf=np.where((peak < _LEAST_PEAK_FACTOR) | (peak > 1), 1.0, peak),
    )
    if len(types) and (kinds := own_column(links, "link_type")) is not None:
        by_type = types.frame.astype(object).drop_duplicates("link_type").set_index("link_type")
        found = by_type.reindex(ids_in(kinds).astype(object)).reset_index(drop=True)
        frame["is_connector"] = found.get("type_code") == "c"
        if (uses := found.get(f"allowed_uses_p{period.number}")) is not None:
            own = frame["allowed_uses"].astype(object) if "allowed_uses" in frame else uses
            frame["allowed_uses"] = own.where(own.notna(), uses)
    return replace(links, frame=frame)


def _centroids(zones: Zones) -> Flags:
    """Only a zone's own trips may take its connectors, so a node that has no other way out cannot be passed."""
    roads = zones.roads.frame
    is_connector = roads.get("is_connector", pd.Series(False, roads.index))
    node = zones.nodes.frame["node_id"]
    has_only_connectors = node.isin(roads["from_node"][is_connector]) & ~node.isin(roads["from_node"][~is_connector])
    return (zones.zone.notna() & has_only_connectors).to_numpy()


DIALECT = Dialect("dtalite", "DTALite", _evidence, _conventions)
