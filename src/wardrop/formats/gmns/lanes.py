"""The uses of single lanes, as the share of each link that is open to the trips."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wardrop.basics.errors import counted
from wardrop.basics.frozen import Flags, Ints
from wardrop.formats.gmns.uses import Users
from wardrop.problem.headers import Column
from wardrop.problem.reading import warn
from wardrop.problem.survey import fact
from wardrop.problem.table import Table

SCHEMA = (Column("link_id", "id", True), Column("allowed_uses", "id"))
HARMLESS = ("lane_id", "lane_num", "r_barrier", "l_barrier", "width")
_NO_MOTOR_TRAFFIC = {"walk", "w", "bike", "b", "parking", "shoulder", "none", ""}


def by_lane(table: Table, roads: Table, users: Users, allowed: Flags) -> tuple[Table, Flags]:
    """The roads with their `open_share`, and [mode, link] whether any lane is left to the mode.

    A link's `lanes` counts those for motor vehicles. Any of them that the table does not list is open to all.
    """
    known = pd.Index(roads.frame["road"].dropna().unique())
    road = table.positions("link_id", known, f"is not in {roads.source}. Correct it, or remove the row.")
    may = users.allowed(table)
    is_counted = np.logical_or.reduce(may)
    if "allowed_uses" in table:
        for_motors = [uses for uses in table.ids("allowed_uses") if users.members(uses) - _NO_MOTOR_TRAFFIC]
        is_counted |= table.frame["allowed_uses"].isin(for_motors).to_numpy()
    place = known.get_indexer(roads.frame["road"])

    def count(lanes: Flags) -> Ints:
        return np.append(np.bincount(road[lanes & (road >= 0)], minlength=len(known)), 0)[place]

    listed = count(is_counted)
    lanes = np.where(np.isnan(roads.numbers("lanes")) & (listed > 0), listed, roads.numbers("lanes", 1.0))
    unlisted = np.maximum(lanes - listed, 0)
    of_mode = np.minimum(np.array([count(row) for row in may]) + unlisted, lanes)
    of_any = np.minimum(count(np.logical_or.reduce(may)) + unlisted, lanes)
    if (shared := (allowed & (of_mode > 0) & (of_mode < of_any)).any(axis=0)).any():
        warn(
            "%s: link %s has lanes for only some of the modes, but all that may use it share its whole capacity. "
            "Links like that: %d. To keep the modes apart, make those lanes a link of their own.",
            table.source,
            roads.cell("road", int(shared.argmax())),
            shared.sum(),
        )
    if narrowed := int((of_any < lanes).sum()):
        losers = counted(narrowed, "link loses", "links lose")
        fact("assumed", f"{losers} the capacity of lanes that none of the trips may use.")
    share = np.divide(of_any, lanes, out=np.ones(len(roads)), where=lanes > 0)
    frame = roads.frame.assign(lanes=lanes, open_share=share)
    return replace(roads, frame=frame), allowed & ((of_mode > 0) | (lanes == 0))
