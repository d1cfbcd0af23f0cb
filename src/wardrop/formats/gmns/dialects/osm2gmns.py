"""Networks that osm2gmns makes from OpenStreetMap, in metres and km/h."""

import numpy as np

from wardrop.formats.gmns.conventions import Conventions, Dialect
from wardrop.formats.gmns.files import Folder
from wardrop.formats.gmns.units import METRIC, median_length
from wardrop.problem.cells import numbers_in
from wardrop.problem.headers import plain
from wardrop.problem.reading import warn

_LANE_CAPACITIES = (800, 1000, 1200, 1600, 1800, 2200, 2300)  # the tool's defaults, from a footway to a motorway
_FEWEST_METRES = 2.0  # a median length below this has been turned into miles or km


def _conventions(folder: Folder) -> Conventions:
    is_metric = not median_length(folder.links) < _FEWEST_METRES
    if not is_metric and not folder.find("config"):
        warn(
            "%s: the lengths are too short for the metres of osm2gmns, and are taken as miles with speeds in mph, or km "
            "with km/h. To state the units, give long_length and speed in config.csv.",
            folder.link_file,
        )
    is_whole = _capacity_is_whole(folder)
    if is_whole is None:
        is_whole = not folder.column_among("from_biway", "link_type_name")  # columns of the releases before 1.0
        warn(
            "%s: the releases of osm2gmns differ in what capacity means, and these values do not tell. It is taken as "
            "that of %s. To be sure, give the whole link's in a column vdf_cap.",
            folder.link_file,
            "the whole link" if is_whole else "one lane",
        )
    return Conventions(usual_units=METRIC if is_metric else None, capacity_is_per_lane=not is_whole)


def _capacity_is_whole(folder: Folder) -> bool | None:
    """Release 1.0 writes lanes × a lane's capacity, and earlier ones a lane's. None if the values do not tell."""
    cells = {plain(header): column for header, column in folder.links.frame.items()}
    if "lanes" not in cells or "capacity" not in cells or folder.column_among("vdf_cap"):
        return False
    lanes, capacity = numbers_in(cells["lanes"])[0], numbers_in(cells["capacity"])[0]
    if not (is_wide := (lanes > 1) & (capacity > 0)).any():
        return False
    as_whole = np.isin(capacity[is_wide] / lanes[is_wide], _LANE_CAPACITIES).mean()
    as_lane = np.isin(capacity[is_wide], _LANE_CAPACITIES).mean()
    if max(as_whole, as_lane) > 0.5 and as_whole != as_lane:
        return bool(as_whole > as_lane)
    return True if np.median(capacity[is_wide]) > 1.25 * max(_LANE_CAPACITIES) else None


def warn_if_capacity_is_whole(folder: Folder) -> None:
    """For the tools that take such links, and multiply their capacity by the lanes once more."""
    if DIALECT.evidence(folder) and not folder.column_among("vdf_cap1") and _capacity_is_whole(folder):
        warn(
            "%s: capacity is taken per lane, as this dialect has it, but looks like that of the whole link, as "
            "osm2gmns writes it. If so, give --column capacity=vdf_cap.",
            folder.link_file,
        )


DIALECT = Dialect("osm2gmns", "osm2gmns", lambda folder: folder.column_among("osm_way_id"), _conventions)
