"""Path4GMNS: `settings.yml` with agents, and link columns that end in the number of a period."""

from dataclasses import replace

from wardrop.formats.gmns import demand
from wardrop.formats.gmns.conventions import Conventions, Dialect, Period
from wardrop.formats.gmns.dialects import osm2gmns
from wardrop.formats.gmns.files import Folder
from wardrop.formats.gmns.links import own_column
from wardrop.formats.gmns.sections import Sections, has_sections, read_yaml
from wardrop.problem.headers import Column
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

_VALUE_OF_TIME = 10.0
_AGENTS = (Column("mode_type", "id", True, ("type",)), *demand.VEHICLE, Column("flow_type", "amount"))
_OF_ACCESSIBILITY = ("free_speed", "use_link_ffs")
_EVENT = "special_event.enable"
_AFFECTED = (
    Column("parent", "amount", True),
    Column("link_id", "id", True),
    Column("capacity_ratio", "amount", True, ("reduction_ratio",)),
)


def _by_settings(folder: Folder) -> str | None:
    file = folder.find_settings()
    return f"{file.name} has the section agents" if file and "agents" in read_yaml(file) else None


def _by_names(folder: Folder) -> str | None:
    if file := folder.find("syn_zone"):
        return f"there is a {file.name}"
    return folder.column_among("vdf_fftt1", "vdf_cap1", "vdf_alpha1")


def _conventions(folder: Folder) -> Conventions:
    file = folder.find_settings()
    sections = read_yaml(folder.use(file)) if file else Sections(folder.link_file, {})
    if (other := folder.find("settings")) and file and has_sections(other):
        folder.use(other)  # only for the DTALite that Path4GMNS can start
    agents = sections.table("agents", _AGENTS, _OF_ACCESSIBILITY)
    if agents.numbers("flow_type", 0.0).any():
        warn("%s: flow_type is not read. Every agent takes its own best route.", agents.source)
    vehicles, periods = demand.vehicles_in(agents, _VALUE_OF_TIME), _periods(sections)
    listed = demand.files_listed(sections.table("demand_files", demand.FILE), folder, vehicles, periods)
    if heavy := [entry.vehicle for entry in listed if entry.vehicle.pce != 1]:
        warn("%s: the pce of %s is applied, although Path4GMNS counts every vehicle as 1.", file, heavy[0].mode)
    if folder.find("syn_demand") and not any(entry.is_present for entry in listed):
        listed = ()  # the tool then turns to its synthetic trips
    sections.warn_of_unused(("simulation",))
    osm2gmns.warn_if_capacity_is_whole(folder)
    return Conventions(
        blanks={"capacity": 1999.0, "free_speed": 60.0},
        prepare=_with_doubts,
        vehicles=vehicles,
        value_of_time=_VALUE_OF_TIME,
        demand_files=listed,
        period=periods[0] if periods else Period(),
        other_zones_are_open=file is not None,
        trips_use_every_node_of_a_zone=bool(file or folder.find("syn_zone")),
    )


def _periods(sections: Sections) -> list[Period]:
    """Path4GMNS sets the trips against the capacity as it stands, however long the period."""
    table = sections.table("demand_periods", (*demand.PERIOD, Column(_EVENT, "flag")), None)
    affected = sections.table("demand_periods.special_event.affected_links", _AFFECTED)
    periods = []
    for row, period in enumerate(demand.periods_in(table)):
        links = affected.select((affected.numbers("parent") == row) & (table.numbers(_EVENT)[row] == 1))
        ratios = dict(zip(links.frame.get("link_id", ()), links.numbers("capacity_ratio"), strict=True))
        periods.append(replace(period, hours=1.0, capacity_ratios=ratios))
    return periods


def _with_doubts(links: Table, period: Period) -> Table:
    factors = own_column(links, f"vdf_phf{period.number}")
    if factors is not None and not (factors.isna() | factors.isin((1, -1, ""))).all():
        warn("%s: %s is not applied, as Path4GMNS does not apply it either.", links.source, factors.name)
    if "link" in links and (unknown := sorted(set(period.capacity_ratios) - set(links.ids("link")))):
        warn("%s has no link %s, which the special event in the settings affects.", links.source, unknown[0])
    return links


DIALECT = Dialect("path4gmns", "Path4GMNS", _by_settings, _conventions)
WITHOUT_SETTINGS = replace(DIALECT, evidence=_by_names)
