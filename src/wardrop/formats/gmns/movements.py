"""Movements as turns. In the specification they list the allowed turns of a node, and in some dialects the banned."""

import re

import numpy as np
import pandas as pd

from wardrop.basics.errors import counted
from wardrop.basics.frozen import Flags, Ints
from wardrop.formats.gmns.uses import Users
from wardrop.problem.headers import Column
from wardrop.problem.reading import warn
from wardrop.problem.survey import fact
from wardrop.problem.table import Table

_KEY = ["node_id", "ib_link_id", "ob_link_id"]
SCHEMA = (*(Column(name, "id", True) for name in _KEY), Column("penalty", "amount"), Column("allowed_uses", "id"))
HARMLESS = (
    *(f"{end}_{side}_lane" for end in ("start", "end") for side in ("ib", "ob")),
    *("lanes", "free_speed", "ib_osm_node_id", "ob_osm_node_id"),
)
_TURN = ["from_link", "to_link"]


def as_turns(
    table: Table | None, roads: Table, closed_nodes: list[str], users: Users, allowed: Flags, ban: float | None
) -> Table | None:
    """The turns of the movements and of the links' restricted_turn_nodes. A penalty of `ban` or more is a ban."""
    if table is None and not ("restricted_turn_nodes" in roads and roads.frame["restricted_turn_nodes"].notna().any()):
        return None
    links = roads.frame[["road", "link", "from_node", "to_node"]].assign(line=_lines(roads))[allowed.any(axis=0)]
    entries = links.set_axis(["ib_link_id", "from_link", "before", "node_id", "line"], axis=1)
    exits = links.drop(columns="line").set_axis(["ob_link_id", "to_link", "node_id", "after"], axis=1)
    every = entries.merge(exits, on="node_id")
    listed = None if table is None else _listed(table, roads, links, every)
    every = every[~every["node_id"].isin(closed_nodes)]
    bans = _restricted(roads, every)
    turns = pd.DataFrame()
    if table is not None and listed is not None:
        if ban is None:
            turns = _allowed_turns(table, listed, every, users)
        else:
            bans = pd.concat((bans, _banned(table, listed, ban)))
    if len(bans):
        turns = _with_bans(turns, bans, every, users.modes)
    if not len(turns):
        return None
    keys = [*_TURN, "mode"] if users.modes else _TURN
    frame = turns[[*keys, "banned", "free_flow_time"]].reset_index(drop=True)
    return Table((table or roads).source, frame, turns["line"].to_numpy(dtype=int), is_derived=True)


def _lines(table: Table) -> Ints:
    return np.arange(1, len(table) + 1) if table.lines is None else table.lines


def _listed(table: Table, roads: Table, links: pd.DataFrame, every: pd.DataFrame) -> pd.DataFrame:
    """The turn of each `row` between open links. Its node tells which direction of a road is meant."""
    known = pd.Index(roads.frame["road"].dropna().unique())
    for name in ("ib_link_id", "ob_link_id"):
        table.positions(name, known, f"is not in {roads.source}. Correct it, or remove the row.")
    rows = table.frame[_KEY].astype(object).assign(row=np.arange(len(table)))
    rows = rows[rows["ib_link_id"].isin(links["road"]) & rows["ob_link_id"].isin(links["road"])]
    listed = rows.merge(every, on=_KEY)
    table.refuse(
        np.isin(np.arange(len(table)), np.setdiff1d(rows["row"], listed["row"])),
        "ib_link_id must end at node_id, and ob_link_id start there. Correct the row, or remove it.",
    )
    return listed.assign(line=_lines(table)[listed["row"]])


def _allowed_turns(table: Table, listed: pd.DataFrame, every: pd.DataFrame, users: Users) -> pd.DataFrame:
    """At a node with movements the others are banned. Rows for lanes of one movement count at their least penalty."""
    every = every[every["node_id"].isin(listed["node_id"])]
    listed = listed.assign(free_flow_time=table.numbers("penalty", 0.0)[listed["row"]] / 60)
    parts = []
    for mode, may in zip(users.modes or [""], users.allowed(table), strict=True):
        times = listed[may[listed["row"]]].groupby(_TURN, as_index=False)["free_flow_time"].min()
        parts.append(every.merge(times, how="left", on=_TURN).assign(mode=mode))
    turns = pd.concat(parts, ignore_index=True)
    turns["banned"] = turns["free_flow_time"].isna()
    is_listed = (~turns["banned"]).groupby([turns[name] for name in _TURN]).transform("any")
    turns = turns[is_listed | (turns["before"] != turns["after"])]  # a U-turn needs no ban
    unlisted = counted(turns["banned"].sum(), "turn that no movement lists is", "turns that no movement lists are")
    fact("assumed", f"Penalties are in seconds. {unlisted} banned.")
    return turns.assign(line=turns["node_id"].map(listed.groupby("node_id")["line"].min()))


def _banned(table: Table, listed: pd.DataFrame, ban: float) -> pd.DataFrame:
    is_ban = table.numbers("penalty", 0.0) >= ban
    fact("assumed", f"A penalty of {ban:g} or more bans {counted(is_ban.sum(), 'movement')}. All others are free.")
    if not is_ban.all():
        warn(
            "%s: in this dialect a penalty of %g or more bans a turn, and other rows have no effect. Rows like that: "
            "%d. If the file lists the allowed turns, give --dialect gmns.",
            table.where(int(is_ban.argmin())),
            ban,
            (~is_ban).sum(),
        )
    return listed[is_ban[listed["row"]]]


def _restricted(roads: Table, every: pd.DataFrame) -> pd.DataFrame:
    """The turns from a link towards one of its restricted_turn_nodes."""
    if "restricted_turn_nodes" not in roads:
        return every.iloc[:0]
    cells = roads.frame[["link", "restricted_turn_nodes"]].dropna().to_numpy()
    pairs = [(link, node) for link, nodes in cells for node in re.split(r"[;,\s]+", nodes)]
    return every.merge(pd.DataFrame(pairs, columns=["from_link", "after"], dtype=object), on=["from_link", "after"])


def _with_bans(turns: pd.DataFrame, bans: pd.DataFrame, every: pd.DataFrame, modes: list[str]) -> pd.DataFrame:
    """The other turns at a node that has only bans are listed too, so that its U-turns stay open."""
    nodes = set(bans["node_id"]) - set(turns.get("node_id", ()))
    free = every[every["node_id"].isin(nodes)].assign(banned=False, free_flow_time=0.0)
    free["line"] = free["node_id"].map(bans.groupby("node_id")["line"].min())
    turns = pd.concat((turns, *(free.assign(mode=mode) for mode in modes or [""])), ignore_index=True)
    is_banned = pd.MultiIndex.from_frame(turns[_TURN]).isin(pd.MultiIndex.from_frame(bans[_TURN]))
    return turns.assign(banned=turns["banned"].astype(bool) | is_banned)
