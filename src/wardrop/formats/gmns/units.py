"""The units of the links' lengths and speeds."""

from typing import NamedTuple

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.problem.cells import numbers_in
from wardrop.problem.headers import plain
from wardrop.problem.table import Table

MILE = 1609.344  # metres
_METRES = {
    **dict.fromkeys(("mile", "miles", "mi"), MILE),
    **dict.fromkeys(("kilometer", "kilometers", "kilometre", "kilometres", "km"), 1000.0),
    **dict.fromkeys(("meter", "meters", "metre", "metres", "m"), 1.0),
    **dict.fromkeys(("foot", "feet", "ft"), 0.3048),
}
_METRES_PER_HOUR = {
    **dict.fromkeys(("mph", "milesperhour"), MILE),
    **dict.fromkeys(("kph", "kmh", "kmph", "kmhr", "kilometersperhour"), 1000.0),
    **dict.fromkeys(("ms", "mps"), 3600.0),
    **dict.fromkeys(("fts", "fps"), 0.3048 * 3600),
}


class Units(NamedTuple):
    length: str
    speed: str

    @property
    def metres(self) -> float:
        return _METRES[plain(self.length)]

    @property
    def metres_per_hour(self) -> float:
        return _METRES_PER_HOUR[plain(self.speed)]


METRIC = Units("metres", "km/h")
CUSTOMARY = Units("miles", "mph")


def setting(table: Table | None, name: str) -> str:
    """The text in a table of settings, or nothing."""
    return table.ids(name)[0] if table is not None and name in table and len(table.ids(name)) else ""


def stated_units(table: Table | None, length: str, speed: str, otherwise: Units | None = None) -> Units | None:
    """From the columns `length` and `speed` of a table of settings. `otherwise` fills in the one that is not stated."""
    stated = Units(setting(table, length), setting(table, speed))
    if table is None or not any(stated):
        return None
    if otherwise:
        stated = Units(stated.length or otherwise.length, stated.speed or otherwise.speed)
    for name, unit, known in ((length, stated.length, _METRES), (speed, stated.speed, _METRES_PER_HOUR)):
        if plain(unit) not in known:
            raise InputError(f"{table.where(0)}: {name} is '{unit}'. Write one of {', '.join(known)}.")
    return stated


def median_length(cells: Table) -> float:
    """Of the links that have a length above 0, from their unchecked cells. NaN if there are none."""
    columns = [numbers_in(column)[0] for header, column in cells.frame.items() if plain(header) == "length"]
    lengths = columns[-1][columns[-1] > 0] if columns else np.empty(0)
    return float(np.median(lengths)) if len(lengths) else np.nan
