"""AequilibraE's tables: a row is a road, with a `direction`, and its values for each way in `_ab` and `_ba` columns."""

from dataclasses import replace

import numpy as np

from wardrop.formats.gmns.conventions import Conventions, Dialect, Period
from wardrop.formats.gmns.files import Folder
from wardrop.formats.gmns.units import METRIC
from wardrop.problem.cells import numbers_in
from wardrop.problem.headers import Column, plain
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

_NAMES = {
    "vdf_fftt": ("free_flow_time", "fftt", "fftime", "travel_time", "time"),
    "capacity": ("capacity", "cap"),
    "free_speed": ("free_speed", "speed"),
    "length": ("length", "distance"),
    "vdf_alpha": ("alpha", "b"),
    "vdf_beta": ("beta", "power"),
    "toll": ("toll",),
}
ONE_WAY = [
    Column(
        f"{ours}_{way}",
        "number" if ours == "toll" else "bound",
        aliases=tuple(form for name in names for form in (f"{name}_{way}", f"{way}_{name}")),
    )
    for ours, names in _NAMES.items()
    for way in ("ab", "ba")
]
_COLUMNS = (
    *ONE_WAY,
    Column("vdf_fftt", "bound", aliases=(*_NAMES["vdf_fftt"], "fft", "t0", "ff_time")),
    Column("capacity", "bound", aliases=("cap",)),
    Column("free_speed", "amount", aliases=("speed",)),
    Column("length", "amount", aliases=("distance",)),
    Column("direction", "number", aliases=("dir",)),
    Column("modes", "id"),
)


def _evidence(folder: Folder) -> str | None:
    if found := folder.column_among(*(name for column in ONE_WAY for name in column.aliases)):
        return None if folder.column_among("from_node_id") and folder.column_among("capacity") else found
    for header, cells in folder.links.frame.items():
        if plain(header) == "direction" and folder.column_among("a_node"):
            values = numbers_in(cells)[0]
            if np.isin(values, (-1, 0, 1)).all() and ((values != 1).any() or folder.column_among("modes")):
                return f"{folder.link_file.name} has the columns a_node and direction"
    return None


def _prepare(links: Table, _: Period) -> Table:
    """Without a direction, a road is two-way if it has a value for the way back. Each letter of `modes` is a mode."""
    direction = links.numbers("direction")
    links.refuse(
        ~np.isin(direction, (-1, 0, 1)) & ~np.isnan(direction),
        "direction must be 1 for a to b, -1 for b to a, or 0 for both. Correct it.",
    )
    has_back = (links.numbers("capacity_ba") > 0) | (links.numbers("vdf_fftt_ba") > 0)
    frame = links.frame.assign(direction=np.where(np.isnan(direction) & has_back, 0.0, direction))
    if "modes" in links:
        frame["allowed_uses"] = frame["modes"].astype(object).map(_as_uses, na_action="ignore")
    return replace(links, frame=frame)


def _as_uses(modes: str) -> str:
    """The cell itself is kept, in case it holds words."""
    return (
        f"{modes},{','.join(modes)}" if modes.isalpha() and modes not in ("bike", "walk", "bus", "bicycle") else modes
    )


def _for_each_way(roads: Table) -> Table:
    is_back, columns = roads.frame["is_back"].to_numpy(), {}
    for name in _NAMES:
        if f"{name}_ab" in roads or f"{name}_ba" in roads:
            values = np.where(is_back, roads.numbers(f"{name}_ba"), roads.numbers(f"{name}_ab"))
            columns[name] = np.where(np.isnan(values), roads.numbers(name), values)
    roads = replace(roads, frame=roads.frame.assign(**columns))
    if (is_untimed := np.isnan(roads.numbers("vdf_fftt")) & (roads.numbers("free_speed") > 0)).any():
        warn(
            "%s: there is no travel time, so it is worked out from the distance in metres and the speed in km/h, unless "
            "config.csv names other units. Links like that: %d.",
            roads.where(int(is_untimed.argmax())),
            is_untimed.sum(),
        )
    return roads


_CONVENTIONS = Conventions(
    usual_units=METRIC,
    link_columns=_COLUMNS,
    harmless=r"lanes(ab|ba)|(ab|ba)lanes|(cycle|bus)way(ab|ba)?",
    prepare=_prepare,
    prepare_one_way=_for_each_way,
    capacity_is_per_lane=False,
)
DIALECT = Dialect("aequilibrae", "AequilibraE's tables", _evidence, lambda _: _CONVENTIONS)
