"""The modes of a problem, and the weights with which each feels the others' flows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.junctions import Turns
from wardrop.problem.named import NamedGraph, as_text
from wardrop.problem.settings import Settings
from wardrop.problem.table import Table, typed

_ROUND_OFF = 1e-9  # of the sum of the shares


class Modes(NamedTuple):
    """A problem that names no mode has one, with the id ''."""

    ids: pd.Index
    pce: Floats
    time_factor: Floats
    toll_factor: Floats
    distance_factor: Floats
    share: Floats

    def named_in(self, table: Table, column: str = "mode") -> Ints:
        """Each row's mode, or -1 where it is blank."""
        known = ", ".join(as_text(self.ids))
        remedy = f"is none of {known}. Correct it." if known else "is unknown. List it in the modes table."
        return table.positions(column, as_text(self.ids), remedy)


def modes_of(tables: Mapping[str, Table], settings: Settings) -> Modes:
    """From the modes table, or else those that the demand names."""
    demand = tables["demand"]
    if "modes" in tables:
        table = tables["modes"]
        if not len(table):
            raise InputError(f"{table.source}: there are no modes. Add a row for each, or remove the table.")
        table.refuse_repeats("mode")
        ids = table.ids("mode")
    else:
        ids = demand.ids("mode") if "mode" in demand and len(demand.ids("mode")) else pd.Index([""], dtype=object)
        table = Table(demand.source, pd.DataFrame(index=ids))
    for name in ("pce", "time_factor"):
        table.refuse(table.numbers(name) == 0, f"{name} is 0. Give a number above 0.")
    share = table.numbers("share", 0.0, absent=1.0 if len(ids) == 1 else np.nan)
    if abs(share.sum() - 1) > _ROUND_OFF:
        raise InputError(f"{table.source}: the shares add up to {share.sum():.10g}. Make them add up to 1.")
    toll, distance = (table.numbers(name, getattr(settings, name)) for name in ("toll_factor", "distance_factor"))
    return Modes(typed(ids), table.numbers("pce", 1.0), table.numbers("time_factor", 1.0), toll, distance, share)


def weights_of(table: Table | None, modes: Modes, network: NamedGraph, turns: Turns) -> Floats:
    """`weights[j, i, arc]` is what one vehicle of mode i adds to the flow that mode j feels: by default its pce."""
    links = len(network.link_ids)
    weights = np.tile(modes.pce[None, :, None], (len(modes.ids), 1, links + len(turns.before)))
    if table is None:
        return weights
    table.refuse_repeats("mode", "other_mode", "link", "from_link", "to_link")
    mode, other, values = modes.named_in(table), modes.named_in(table, "other_mode"), table.numbers("weight")
    link, before, after = (network.links_in(table, name) for name in ("link", "from_link", "to_link"))
    on_turn, turn = (before >= 0) | (after >= 0), turns.find(before, after)
    table.refuse(on_turn & (link >= 0), "it names both a link and a turn. Leave one of them empty.")
    table.refuse(
        on_turn & ((turn < 0) | (np.minimum(before, after) < 0)),
        "from_link and to_link are no turn of an expanded junction. List the turn in the turns table.",
    )
    arc = np.where(on_turn, links + turn, link)
    weights[mode[arc < 0], other[arc < 0]] = values[arc < 0, None]
    weights[mode[arc >= 0], other[arc >= 0], arc[arc >= 0]] = values[arc >= 0]
    return weights
