"""What the dialects differ in. The defaults are those of the specification."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Flags
from wardrop.formats.gmns.files import Folder
from wardrop.formats.gmns.units import Units
from wardrop.formats.kinds import split_part
from wardrop.problem.headers import Schema
from wardrop.problem.table import Table


@dataclass(frozen=True)
class Vehicle:
    """A mode of the tool's settings. Its `value_of_time` is in units of toll per hour."""

    mode: str
    other_name: str = ""
    pce: float = 1.0
    value_of_time: float | None = None


@dataclass(frozen=True)
class Period:
    """Links' columns for a period end in its `number`. `capacity_ratios` are by link id."""

    name: str = ""
    number: int = 1
    hours: float = 1.0
    capacity_ratios: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class DemandFile:
    file: Path
    vehicle: Vehicle
    period: Period = Period()
    scale: float = 1.0

    @property
    def is_present(self) -> bool:
        return split_part(self.file)[0].is_file()


@dataclass(frozen=True)
class Zones:
    """What a dialect may go by to tell its centroids: the node table, each node's zone, and the one-way links."""

    nodes: Table
    zone: pd.Series
    roads: Table

    def none(self) -> Flags:
        return np.zeros(len(self.nodes), dtype=bool)


@dataclass(frozen=True)
class Conventions:
    """How one folder is to be read, from its dialect and its settings files."""

    units: Units | None = None  # as the settings state them
    usual_units: Units | None = None  # the tool's, where no file states any
    link_columns: Schema = ()  # read beside the common ones, or in their place
    harmless: str = ""  # a pattern for the plain headers of further link columns that do not bear on an assignment
    blanks: Mapping[str, float] = field(default_factory=dict)  # what the tool takes for a link's empty cell
    prepare: Callable[[Table, Period], Table] | None = None  # restates the links in the specification's terms
    prepare_one_way: Callable[[Table], Table] | None = None  # the same, once each direction has its row
    ids_are_labels: bool = False  # the tool goes by a link's row, so that ids may repeat
    capacity_is_per_lane: bool = True
    vehicles: tuple[Vehicle, ...] = ()
    value_of_time: float | None = None  # where no vehicle has its own
    demand_files: tuple[DemandFile, ...] = ()
    period: Period = field(default_factory=Period)  # of trips from any other file
    centroids: Callable[[Zones], Flags] | None = None  # beside those that are marked as such
    zones_come_first: bool = False  # in the numbering of the nodes, which tells the centroids without a node file
    zones_are_node_ids: bool = False  # whatever zone_id says
    marked_centroids_are_closed: bool = True
    other_zones_are_open: bool = False  # by the tool's rule, and not just by our assumption
    trips_use_every_node_of_a_zone: bool = False
    banning_penalty: float | None = None  # if set, movements list the bans, and not the allowed turns


@dataclass(frozen=True)
class Dialect:
    """`evidence` says what shows a folder to be in this dialect, or gives None."""

    name: str
    title: str
    evidence: Callable[[Folder], str | None]
    conventions: Callable[[Folder], Conventions]
