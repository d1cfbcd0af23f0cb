"""Who may use a link or a movement. Trips that name no mode are made by car."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Flags
from wardrop.problem.headers import Column
from wardrop.problem.survey import fact
from wardrop.problem.table import Table

GROUPS = (Column("use_group", "id", True), Column("uses", "id", True))
DEFINITIONS = (Column("use", "id", True), Column("pce", "amount"))
_USUAL_GROUPS = {"auto": "car, truck, bus", "car": "sov, hov2, hov3+", "a": "auto", "w": "walk", "b": "bike"}
_CAR = "sov"


@dataclass(frozen=True)
class Users:
    """`modes` are those of the demand, and none where it names none."""

    modes: list[str]
    groups: dict[str, str]
    pce: dict[str, float]

    def members(self, names: str) -> set[str]:
        """The uses in a list, with everything in the groups among them."""
        found, waiting = set[str](), [names]
        while waiting:
            new = set(re.split(r"\s*[,;|]\s*", waiting.pop().strip().lower())) - found
            found, waiting = found | new, waiting + [self.groups[name] for name in new if name in self.groups]
        return found

    def allowed(self, table: Table) -> Flags:
        """[mode, row]. A group is allowed where its name or the single-occupant car in it is."""
        own = [{mode.lower()} | ({_CAR} & self.members(mode)) for mode in self.modes] or [{_CAR}]
        cells = table.frame["allowed_uses"].astype(object) if "allowed_uses" in table else [None] * len(table)
        codes, lists = pd.factorize(np.array(cells, dtype=object))
        allows = np.array([[bool(({"all"} | names) & self.members(cell)) for cell in lists] + [True] for names in own])
        if shut := [f"'{cell}'" for k, cell in enumerate(lists) if not allows[:, k].any()]:
            who = " or ".join(self.modes) or "cars"
            fact("assumed", f"In {table.source}, allowed_uses of {', '.join(shut)} let no {who} pass.")
        return allows[:, codes]

    def tables(self, links: Table, allowed: Flags) -> dict[str, Any]:
        if not self.modes:
            return {}
        mode, link = np.nonzero(~allowed)
        bans = {"link": links.frame["link"].to_numpy()[link], "mode": np.array(self.modes)[mode], "banned": True}
        modes = pd.DataFrame({"mode": self.modes, "pce": [self.pce.get(mode.lower(), 1.0) for mode in self.modes]})
        return {"modes": modes, "link_modes": pd.DataFrame(bans) if len(link) else None}


def users_of(demand: Table, groups: Table | None, definitions: Table | None) -> Users:
    modes, pce = list(demand.ids("mode")) if "mode" in demand else [], {}
    listed = {} if groups is None else {str(name).lower(): str(uses) for name, uses in groups.frame.to_numpy()}
    if definitions is not None:
        uses = definitions.frame["use"].astype(str).str.lower()
        pce = dict(zip(uses, definitions.numbers("pce", 1.0).tolist(), strict=True))
        definitions.refuse(
            uses.isin([mode.lower() for mode in modes]).to_numpy() & (definitions.numbers("pce") == 0),
            "this use has trips, and a pce of 0. Give it one above 0, or leave its trips out.",
        )
    return Users(modes, _USUAL_GROUPS | listed, pce)
