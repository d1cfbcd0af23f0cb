"""GMNS movements as turns. At a node that has any, those that are not listed are banned."""

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Flags
from wardrop.formats.gmns.uses import Users
from wardrop.problem.headers import Column
from wardrop.problem.survey import fact
from wardrop.problem.table import Table

SCHEMA = (
    *(Column(name, "id", True) for name in ("node_id", "ib_link_id", "ob_link_id")),
    Column("penalty", "amount"),
    Column("allowed_uses", "id"),
)
_TURN = ["from_link", "to_link"]


def as_turns(table: Table, roads: Table, nodes: Table | None, users: Users, allowed: Flags) -> Table | None:
    """Rows for different lanes of one movement are merged, at their least penalty."""
    assert table.lines is not None
    links = roads.frame[["road", "link", "from_node", "to_node"]]
    known = pd.Index(links["road"].dropna().unique())
    for name in ("ib_link_id", "ob_link_id"):
        table.positions(name, known, f"is not in {roads.source}. Correct it, or remove the row.")
    links = links[np.logical_or.reduce(allowed)]
    entries = links.set_axis(["ib_link_id", "from_link", "before", "node_id"], axis=1)
    exits = links.set_axis(["ob_link_id", "to_link", "node_id", "after"], axis=1)
    rows = table.frame[["node_id", "ib_link_id", "ob_link_id"]].astype(object).assign(row=np.arange(len(table)))
    rows = rows[rows["ib_link_id"].isin(links["road"]) & rows["ob_link_id"].isin(links["road"])]
    every = entries[entries["node_id"].isin(rows["node_id"])].merge(exits, on="node_id")
    listed = rows.merge(every, on=["node_id", "ib_link_id", "ob_link_id"])
    table.refuse(
        np.isin(np.arange(len(table)), np.setdiff1d(rows["row"], listed["row"])),
        "ib_link_id must end at node_id, and ob_link_id start there. Correct the row, or remove it.",
    )
    if nodes is not None:
        every = every[~every["node_id"].isin(nodes.frame["node"][~nodes.frame["through"]])]
    listed = listed.assign(free_flow_time=table.numbers("penalty", 0.0)[listed["row"]] / 60)
    parts = []
    for mode, may in zip(users.modes or [""], users.allowed(table), strict=True):
        times = listed[may[listed["row"]]].groupby(_TURN, as_index=False)["free_flow_time"].min()
        parts.append(every.merge(times, how="left", on=_TURN).assign(mode=mode))
    turns = pd.concat(parts, ignore_index=True)
    turns["banned"] = turns["free_flow_time"].isna()
    is_listed = (~turns["banned"]).groupby([turns[name] for name in _TURN]).transform("any")
    turns = turns[is_listed | (turns["before"] != turns["after"])]  # a U-turn needs no ban
    fact("assumed", f"Penalties are in seconds. {turns['banned'].sum():,} turns that no movement lists are banned.")
    lines = table.lines[rows.groupby("node_id")["row"].first().reindex(turns["node_id"]).to_numpy(dtype=int)]
    keys = [*_TURN, "mode"] if users.modes else _TURN
    frame = turns[[*keys, "banned", "free_flow_time"]].reset_index(drop=True)
    return Table(table.source, frame, lines, is_derived=True) if len(frame) else None
