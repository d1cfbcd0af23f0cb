"""Who may use a link or a movement, and what they pay. Trips that name no mode are made by car."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Flags
from wardrop.formats.gmns.conventions import Vehicle
from wardrop.formats.gmns.demand import Demand
from wardrop.formats.gmns.files import Folder
from wardrop.problem.headers import Column
from wardrop.problem.survey import fact
from wardrop.problem.table import Table

_GROUPS = (Column("use_group", "id", True), Column("uses", "id", True))
_DEFINITIONS = (Column("use", "id", True), Column("pce", "amount"))
_USUAL_GROUPS = {
    "auto": "car, truck, bus",
    "car": "sov, hov2, hov3+",
    **dict.fromkeys(("c", "p", "passenger", "drive"), "car"),
    "a": "auto",
    "w": "walk",
    "b": "bike",
}
_CAR = "sov"


@dataclass(frozen=True)
class Users:
    """`modes` are those of the demand, and none where it names none. Then there is still one of the `vehicles`."""

    modes: list[str]
    vehicles: list[Vehicle]
    groups: dict[str, str]

    def members(self, names: str) -> set[str]:
        """The uses in a list, with everything in the groups among them."""
        found, waiting = set[str](), [names]
        while waiting:
            new = set(re.split(r"\s*[,;|]\s*", waiting.pop().strip().lower())) - found
            found, waiting = found | new, waiting + [self.groups[name] for name in new if name in self.groups]
        return found

    def allowed(self, table: Table) -> Flags:
        """[mode, row]. A group is allowed where its name or the single-occupant car in it is."""
        own = [{v.mode.lower(), v.other_name.lower()} - {""} | ({_CAR} & self.members(v.mode)) for v in self.vehicles]
        cells = table.frame["allowed_uses"].astype(object) if "allowed_uses" in table else [None] * len(table)
        codes, lists = pd.factorize(np.array(cells, dtype=object))
        allows = np.array([[bool(({"all"} | names) & self.members(cell)) for cell in lists] + [True] for names in own])
        if shut := [f"'{cell}'" for k, cell in enumerate(lists) if not allows[:, k].any()]:
            who = " or ".join(self.modes) or "cars"
            fact("assumed", f"In {table.source}, allowed_uses of {', '.join(shut)} let no {who} pass.")
        return allows[:, codes]

    def with_single_toll(self, roads: Table) -> Table:
        """Where the trips name no mode, the toll of their vehicle is the link's."""
        if self.modes or (name := f"toll_{self.vehicles[0].mode}") not in roads:
            return roads
        toll = np.where(np.isnan(roads.numbers(name)), roads.numbers("toll"), roads.numbers(name))
        return replace(roads, frame=roads.frame.assign(toll=toll))

    def parts(self, roads: Table, allowed: Flags, charges_tolls: bool) -> dict[str, Any]:
        """The tables of the modes and, if it `charges_tolls`, the minutes that a unit of toll is worth to each."""
        parts: dict[str, Any] = {}
        tolls = np.array([roads.numbers(f"toll_{vehicle.mode}") for vehicle in self.vehicles])
        if self.modes:
            parts["modes"] = pd.DataFrame({"mode": self.modes, "pce": [vehicle.pce for vehicle in self.vehicles]})
            mode, link = np.nonzero(~allowed | ~np.isnan(tolls))
            rows = {"link": roads.frame["link"].to_numpy()[link], "mode": np.array(self.modes)[mode]}
            frame = pd.DataFrame(rows).assign(banned=~allowed[mode, link])
            if not np.isnan(tolls).all():
                frame["toll"] = tolls[mode, link]
            parts["link_modes"] = frame if len(frame) else None
        factors = [60 / vehicle.value_of_time if vehicle.value_of_time else 0.0 for vehicle in self.vehicles]
        if charges_tolls and any(factors) and (np.nan_to_num(tolls).any() or roads.numbers("toll", 0.0).any()):
            worth = ", ".join(f"{factor:.6g} to {v.mode}" for factor, v in zip(factors, self.vehicles, strict=True))
            fact("assumed", f"By the values of time, a unit of toll is worth these minutes: {worth}.")
            if len(set(factors)) == 1:
                parts["toll_factor"] = float(factors[0])
            else:
                parts["modes"]["toll_factor"] = factors
        return parts


def users_of(demand: Demand, folder: Folder, value_of_time: float | None) -> Users:
    modes = list(demand.table.ids("mode")) if "mode" in demand.table else []
    groups = folder.table("use_group", _GROUPS)
    listed = {} if groups is None else {str(name).lower(): str(uses) for name, uses in groups.frame.to_numpy()}
    known = {vehicle.mode.lower(): vehicle for vehicle in demand.vehicles}
    if (definitions := folder.table("use_definition", _DEFINITIONS, ("persons_per_vehicle",))) is not None:
        uses = definitions.frame["use"].astype(str).str.lower()
        definitions.refuse(
            uses.isin([mode.lower() for mode in modes]).to_numpy() & (definitions.numbers("pce") == 0),
            "this use has trips, and a pce of 0. Give it one above 0, or leave its trips out.",
        )
        for use, pce in zip(uses, definitions.numbers("pce", 1.0).tolist(), strict=True):
            known.setdefault(use, Vehicle(use, pce=pce, value_of_time=value_of_time))
    usual = dict(_USUAL_GROUPS)
    if demand.vehicles or "auto" in {*known, *map(str.lower, modes)}:
        usual["auto"] = "car"  # one mode beside the others, and not the group of all motor vehicles
    car = Vehicle(_CAR, value_of_time=value_of_time)
    vehicles = [replace(known.get(mode.lower(), car), mode=mode) for mode in modes]
    return Users(modes, vehicles or list(demand.vehicles[:1]) or [car], usual | listed)
