"""GMNS links as ours: one row per direction, the time in minutes, and the capacity of all the lanes."""

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats
from wardrop.problem.headers import Column, plain
from wardrop.problem.reading import warn
from wardrop.problem.schema import FROM_NODE, LINK, TO_NODE
from wardrop.problem.survey import fact
from wardrop.problem.table import Table

CONFIG = tuple(Column(name, "id") for name in ("dataset_name", "long_length", "speed", "crs"))
SCHEMA = (
    LINK,
    FROM_NODE,
    TO_NODE,
    Column("directed", "flag"),
    *(Column(name, "amount") for name in ("length", "free_speed", "lanes", "vdf_length_mi", "vdf_free_speed_mph")),
    Column("capacity", "bound"),
    Column("vdf_cap", "bound", aliases=("vdf_cap1",)),
    Column("vdf_fftt", "bound", aliases=("vdf_fftt1", "free_flow_time", "fftt")),
    Column("vdf_alpha", "amount", aliases=("vdf_alpha1", "alpha", "b")),
    Column("vdf_beta", "amount", aliases=("vdf_beta1", "beta", "power")),
    Column("vdf_plf", "amount", aliases=("vdf_phf1",)),
    Column("toll", "amount", aliases=("vdf_toll", "vdf_toll_auto")),
    Column("allowed_uses", "id", aliases=("allowed_use",)),
    Column("restricted_turn_nodes", "id"),
)
_MILE = 1609.344  # metres
_METRES = {
    **dict.fromkeys(("mile", "miles", "mi"), 1609.344),
    **dict.fromkeys(("kilometer", "kilometers", "kilometre", "kilometres", "km"), 1000.0),
    **dict.fromkeys(("meter", "meters", "metre", "metres", "m"), 1.0),
    **dict.fromkeys(("foot", "feet", "ft"), 0.3048),
}
_METRES_PER_HOUR = {
    **dict.fromkeys(("mph", "milesperhour"), 1609.344),
    **dict.fromkeys(("kph", "kmh", "kmph", "kmhr", "kilometersperhour"), 1000.0),
    **dict.fromkeys(("ms", "mps"), 3600.0),
    **dict.fromkeys(("fts", "fps"), 0.3048 * 3600),
}
_USUAL_METRES = (0.5, 50_000.0)  # of the median link


def setting(config: Table | None, name: str) -> str:
    is_set = config is not None and name in config and len(config.ids(name))
    return config.ids(name)[0] if config is not None and is_set else ""


def one_way(table: Table) -> Table:
    """A link that is not directed gets a second row, after all the others, with `-reverse` after its id."""
    assert table.lines is not None
    frame = table.frame.astype({name: object for name in ("link", "from_node", "to_node") if name in table})
    frame["link"] = frame["link"] if "link" in table else [str(row + 1) for row in range(len(table))]
    frame["road"] = frame["link"]
    if blank := int(np.isnan(table.numbers("directed")).sum()):
        fact("assumed", f"The {blank:,} links without a value for directed are one-way.")
    both = table.numbers("directed") == 0
    back = frame[both].rename(columns={"from_node": "to_node", "to_node": "from_node"})
    frame = pd.concat((frame, back.assign(link=back["link"] + "-reverse")), ignore_index=True)
    return Table(table.source, frame, np.append(table.lines, table.lines[both]))


def as_links(roads: Table, config: Table | None, closed: Flags) -> Table:
    """A dialect's own time, capacity and parameters come first, wherever they are filled in."""
    time = _first(roads.numbers("vdf_fftt"), _minutes(roads, config))
    whole, b = roads.numbers("vdf_cap"), roads.numbers("vdf_alpha", 0.15)
    roads.refuse(np.isnan(time) & ~closed, "there is no time. Give a length and a free_speed, or vdf_fftt in minutes.")
    blanks = {"lanes = 1": np.isnan(whole) & np.isnan(roads.numbers("lanes"))}
    blanks |= {"b = 0.15": np.isnan(roads.numbers("vdf_alpha")), "power = 4": np.isnan(roads.numbers("vdf_beta"))}
    for default, is_blank in blanks.items():
        if count := int((is_blank & ~closed).sum()):
            fact("assumed", f"{default} on the {count:,} links that give none.")
    _warn_of_unread(roads)
    with np.errstate(invalid="ignore"):
        capacity = _first(whole, roads.numbers("capacity") * roads.numbers("lanes", 1.0))
    columns = {
        **{name: roads.frame[name] for name in ("link", "from_node", "to_node")},
        "free_flow_time": np.where(closed, np.inf, time),
        "capacity": capacity,
        "b": b,
        "power": roads.numbers("vdf_beta", 4.0),
        **({"length": roads.numbers("length")} if "length" in roads else {}),
        **({"toll": roads.numbers("toll", 0.0)} if "toll" in roads else {}),
    }
    return Table(roads.source, pd.DataFrame(columns), roads.lines, is_derived=True)


def _first(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _minutes(roads: Table, config: Table | None) -> Floats:
    length, speed = setting(config, "long_length"), setting(config, "speed")
    for name, unit, known in (("long_length", length, _METRES), ("speed", speed, _METRES_PER_HOUR)):
        if config is not None and (length or speed) and plain(unit) not in known:
            raise InputError(f"{config.where(0)}: {name} is '{unit}'. Write one of {', '.join(known)}.")
    metres, per_hour = _METRES.get(plain(length), _MILE), _METRES_PER_HOUR.get(plain(speed), _MILE)
    units = (
        f"Lengths in {length} and speeds in {speed}" if length else "Lengths in miles and speeds in mph, or km and km/h"
    )
    fact("units" if length else "assumed", f"{units}. Times in minutes, and capacities per lane and hour.")
    lengths = roads.numbers("length")
    with np.errstate(all="ignore"):
        in_miles = 60 * roads.numbers("vdf_length_mi") / roads.numbers("vdf_free_speed_mph")
        minutes = 60 * lengths * (metres / per_hour) / roads.numbers("free_speed")
    counting = (lengths > 0) & (bool(length) | np.isnan(in_miles) & np.isnan(roads.numbers("vdf_fftt")))
    if counting.any() and not _USUAL_METRES[0] < (median := np.median(lengths[counting])) * metres < _USUAL_METRES[1]:
        warn(
            "%s: the median length is %.6g, which cannot be in the unit %s. The times are worked out as if it were. "
            "If the lengths are in another unit, such as feet or meters, set long_length in config.csv.",
            roads.source,
            median,
            length or "mile or km",
        )
    return _first(in_miles, minutes)


def _warn_of_unread(roads: Table) -> None:
    turns = roads.frame["restricted_turn_nodes"].notna().to_numpy() if "restricted_turn_nodes" in roads else np.zeros(0)
    for rows, words in (
        (turns, "restricted_turn_nodes is not read. List the allowed turns in movement.csv."),
        (
            roads.numbers("vdf_plf", 1.0) != 1,
            "the peak factor is not read. Capacities and trips are for the same hour.",
        ),
    ):
        if rows.any():
            warn("%s: %s", roads.where(int(rows.argmax())), words)
