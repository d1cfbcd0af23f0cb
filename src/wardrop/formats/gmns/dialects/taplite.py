"""TAPLite, which is also the engine of DTALite's Python package: `settings.csv` of one row, and `mode_type.csv`."""

from functools import partial

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags
from wardrop.formats.any_table import columns_of
from wardrop.formats.gmns.conventions import Conventions, DemandFile, Dialect, Period, Vehicle, Zones
from wardrop.formats.gmns.demand import VEHICLE, text_in, vehicles_in
from wardrop.formats.gmns.dialects import osm2gmns
from wardrop.formats.gmns.dialects.gmns import PEAK_FACTOR
from wardrop.formats.gmns.files import Folder
from wardrop.formats.gmns.sections import has_sections
from wardrop.formats.gmns.units import METRIC, Units, median_length, setting
from wardrop.problem.headers import Column
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

BANNING_PENALTY = 10.0
_VALUE_OF_TIME = 10.0
_FEWEST_METRES = 20.0  # a median length below this is in miles, as the first releases took it
_START, _END, _FIRST = "demand_period_starting_hours", "demand_period_ending_hours", "first_through_node_id"
_SETTINGS = (
    *(Column(name, "amount") for name in (_START, _END, "odme_mode", "base_demand_mode")),
    *(Column(name, "id") for name in (_FIRST, "number_of_iterations")),
)
_OF_THE_RUN = ("number_of_processors", "route_output", "vehicle_output", "simulation_output", "log_file", "odme_vmt")
_MODES = (Column("mode_type", "id", True), *VEHICLE, Column("demand_file", "id"))
_OF_THE_REPORTS = ("mode_type_id", "occ", "dedicated_shortest_path")


def evidence(folder: Folder) -> str | None:
    if (file := folder.find("settings")) and not has_sections(file) and columns_of(file, _SETTINGS):
        return f"{file.name} has its keys"
    return f"there is a {file.name}" if (file := folder.find("mode_type")) else None


def usual_units(folder: Folder) -> Units | None:
    is_metric = folder.column_among("vdf_length_mi") or median_length(folder.links) >= _FEWEST_METRES
    return METRIC if is_metric else None


def conventions(folder: Folder) -> Conventions:
    settings, modes = (
        folder.table("settings", _SETTINGS, _OF_THE_RUN),
        folder.table("mode_type", _MODES, _OF_THE_REPORTS),
    )
    period = _period(settings)
    vehicles = vehicles_in(modes, _VALUE_OF_TIME) if modes else (Vehicle("auto", value_of_time=_VALUE_OF_TIME),)
    names = [text_in(modes, "demand_file", row) for row in range(len(modes))] if modes else []
    osm2gmns.warn_if_capacity_is_whole(folder)
    return Conventions(
        usual_units=usual_units(folder),
        link_columns=(PEAK_FACTOR,),
        prepare=lambda links, _: _with_doubts(links, folder, len(vehicles)),
        ids_are_labels=True,
        vehicles=vehicles,
        value_of_time=_VALUE_OF_TIME,
        demand_files=tuple(DemandFile(folder.named(n), v, period) for n, v in zip(names, vehicles, strict=False) if n),
        period=period,
        centroids=partial(_centroids, settings),
        other_zones_are_open=setting(settings, _FIRST) not in ("", "-1"),
        banning_penalty=BANNING_PENALTY,
    )


def _period(settings: Table | None) -> Period:
    if not settings:
        return Period()
    settings.refuse(np.arange(len(settings)) > 0, "this is a second row of settings. Keep one.")
    for name, what in (("odme_mode", "adjusted to counts"), ("base_demand_mode", "set against base volumes")):
        if settings.numbers(name, 0.0)[0]:
            warn("%s: %s is not followed. The trips are assigned as they stand, not %s.", settings.source, name, what)
    hours = settings.numbers(_END, 8.0)[0] - settings.numbers(_START, 7.0)[0]
    if hours <= 0:
        raise InputError(f"{settings.where(0)}: the demand period does not end after it starts. Correct its hours.")
    return Period(hours=hours)


def _with_doubts(links: Table, folder: Folder, modes: int) -> Table:
    is_untimed = np.isnan(links.numbers("vdf_fftt")) & (links.numbers("length") > 0)
    if usual_units(folder) is None and is_untimed.any() and not folder.find("config"):
        warn(
            "%s: the lengths are too short for TAPLite's metres, and are taken as miles, with speeds in mph. To state "
            "the units, give long_length and speed in config.csv.",
            links.source,
        )
    if links.numbers("toll", 0.0).any() and (modes > 1 or not folder.column_among("toll")):
        warn(
            "%s: its tolls are charged to every mode without a toll of its own, although TAPLite 0.8 reads only toll for "
            "a single mode, and toll_MODE for several. To leave them out, give --toll-factor 0.",
            links.source,
        )
    numbers = [str(row + 1) for row in range(len(links))]
    if (movements := folder.find("movement")) and "link" in links and list(links.frame["link"]) != numbers:
        warn(
            "%s: its links are taken by their ids. TAPLite takes them by their rows in %s, which differ from the ids.",
            movements,
            links.source,
        )
    return links


def _centroids(settings: Table | None, zones: Zones) -> Flags:
    """The nodes that are listed before the first through node, which by default is the first that is no zone."""
    first = setting(settings, _FIRST)
    if settings is None or first in ("", "-1"):
        is_first = zones.zone.isna().to_numpy()
    elif first == "0":
        return zones.none()
    elif not (is_first := (zones.nodes.frame["node_id"] == first).to_numpy()).any():
        raise InputError(
            f"{settings.where(0)}: {_FIRST} {first} is not in {zones.nodes.source}. Correct it, or write -1."
        )
    return np.arange(len(is_first)) < is_first.argmax()


DIALECT = Dialect("taplite", "TAPLite", evidence, conventions)
