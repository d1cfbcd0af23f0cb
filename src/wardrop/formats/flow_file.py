"""Other people's flows: read from a file, a table or an array, and matched to a problem's links."""

import re
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Floats, Ints
from wardrop.formats import tntp
from wardrop.formats.delimited import headed_columns, read_csv
from wardrop.formats.text import read_text
from wardrop.problem.headers import Column, Schema, match_headers, plain
from wardrop.problem.named import NamedGraph, as_text
from wardrop.problem.reading import warn
from wardrop.problem.schema import FROM_NODE, LINK, TO_NODE
from wardrop.problem.table import Table, conform

LINK_KEYS = (LINK, *(Column(end.name, "id", aliases=end.aliases) for end in (FROM_NODE, TO_NODE)))
FLOW = Column("flow", "number", True, ("volume", "PCE_tot", "link_flow", "vol"))
_JOIN = "\x1f"
_BOTH_WAYS = ("pceab", "pceba")


class Links(NamedTuple):
    """The ids and ends of a problem's links, as text."""

    ids: pd.Index
    tails: pd.Index
    heads: pd.Index

    def name(self, link: int) -> str:
        return f"{self.ids[link]} ({self.tails[link]} → {self.heads[link]})"

    @property
    def ends(self) -> pd.Index:
        return self.tails + _JOIN + self.heads


def links_of(network: NamedGraph) -> Links:
    nodes = as_text(network.node_ids)
    return Links(as_text(network.link_ids), *(nodes[ends] for ends in network.link_ends))


def read_table(source: object, schema: Schema, what: str) -> Table:
    """A checked table from a path or a DataFrame."""
    return conform(raw_table(source, schema, what), schema)


def raw_table(source: object, schema: Schema, what: str) -> Table:
    """The table's cells as they stand, not yet checked."""
    if isinstance(source, Table):
        return source
    if isinstance(source, str | PathLike):
        return read_csv(Path(source), schema)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"The {what} are a {type(source).__name__}. Give a DataFrame or the path of a file.")
    named = [name for name in source.index.names if name is not None and name not in source.columns]
    return Table(f"the {what} table", source.reset_index(named) if named else source)


def read_flows(source: object, schema: Schema, links: Links) -> Table:
    """A table of flows with the column `link`, however the source named its links."""
    if isinstance(source, pd.Series):
        source = source.to_frame("flow").rename_axis(source.index.names if any(source.index.names) else "link")
    if isinstance(source, str | PathLike) and _is_tntp(text := read_text(Path(source)), schema):
        table = conform(_tntp_table(Path(source), text), schema)
        return _with_ids(table, links, in_order=_ends(table).equals(links.ends))
    raw = raw_table(source, schema, "flows")
    headers = [plain(header) for header in raw.frame.columns]
    if set(_BOTH_WAYS) <= set(headers):
        return _split_directions(raw, links)
    return _with_ids(conform(raw, schema), links)


def _is_tntp(text: str, schema: Schema) -> bool:
    """Whether the values stand between white space, in the order tail, head, flow."""
    lines = [line for line in text.split("\n", 40)[:40] if line.strip()]
    if any(line.lstrip().startswith(("<", "~", "(")) for line in lines):
        return len(headed_columns(text, schema)) < 2 or not lines[0].count(",")
    headed = [list(found.items()) for line in lines if len(found := match_headers(line.split(), schema)) >= 3]
    return [("from_node", [0]), ("to_node", [1]), ("flow", [2])] in headed and not any("," in line for line in lines)


def _tntp_table(path: Path, text: str) -> Table:
    rows, lines, found = list[list[str]](), [], tntp.parse(path, text).lines
    of_tap_b = [(number, line) for number, line in found if line.startswith("(")]  # its other lines are by class
    for number, line in of_tap_b or found:
        words = re.sub(r"^\((\w+),(\w+)\)|[:;]", r"\1 \2", line).split()
        if rows or (len(words) > 2 and words[2][-1].isdigit()):
            rows.append([*words, "", "", ""][:3])
            lines.append(number)
    return Table(str(path), pd.DataFrame(rows, columns=["from_node", "to_node", "flow"], dtype=object), np.array(lines))


def _ends(table: Table) -> pd.Index:
    return pd.Index(table.frame["from_node"].astype(str) + _JOIN + table.frame["to_node"].astype(str), dtype=object)


def _with_ids(table: Table, links: Links, in_order: bool = False) -> Table:
    has_ends = "from_node" in table and "to_node" in table
    if "link" in table:
        table.refuse(table.frame["link"].isna().to_numpy(), "link is missing. Fill it in.")
        link = table.positions("link", links.ids, "is no link of the case. Remove the row, or check the case.")
        if has_ends:
            table.refuse(
                _ends(table) != links.ends[link],
                lambda row: f"the case has link {links.name(link[row])}. Drop the link column to match by end nodes.",
            )
        return table
    if not has_ends:
        raise InputError(
            f"{table.source}: nothing says which link a row is. Add a column link, or from_node and to_node."
        )
    single = ~links.ends.duplicated(keep=False)
    if in_order:
        link = np.arange(len(table))
        if not single.all():
            warn("%s: parallel links were matched by their order, which is that of the network.", table.source)
    else:
        ends = _ends(table)

        def about(row: int) -> str:
            return " → ".join(ends[row].split(_JOIN))

        table.refuse(~ends.isin(links.ends), lambda row: f"the case has no link {about(row)}. Remove the row.")
        table.refuse(
            ends.isin(links.ends[~single]),
            lambda row: (
                f"{about(row)} is ambiguous: it may be link {' or '.join(links.ids[links.ends == ends[row]])}. Add a column link."
            ),
        )
        link = np.flatnonzero(single)[links.ends[single].get_indexer(ends)]
    return Table(table.source, table.frame.assign(link=pd.Categorical.from_codes(link, links.ids)), table.lines)


def _split_directions(raw: Table, links: Links) -> Table:
    """AequilibraE gives a two-way link one row, with a column for each direction."""
    schema = (*LINK_KEYS, Column("flow", "number", aliases=("PCE_AB",)), Column("back", "number", aliases=("PCE_BA",)))
    table = _with_ids(conform(raw, schema), links)
    link = table.positions("link", links.ids, "")
    unlisted = np.setdiff1d(np.arange(len(links.ids)), link)
    unlisted = unlisted[~links.ends[unlisted].duplicated(keep=False)]
    reverse = np.append(unlisted, -1)[links.ends[unlisted].get_indexer(links.heads[link] + _JOIN + links.tails[link])]
    back = table.numbers("back", 0.0)
    table.refuse(
        (reverse < 0) & (back != 0), "PCE_BA has flow, and no one link of the case is left to take it. Give it a row."
    )
    rows = np.append(np.arange(len(link)), np.flatnonzero(reverse >= 0))
    ids = pd.Categorical.from_codes(np.append(link, reverse[reverse >= 0]), links.ids)
    frame = pd.DataFrame({"link": ids, "flow": np.append(table.numbers("flow", 0.0), back[reverse >= 0])})
    return Table(table.source, frame, None if table.lines is None else table.lines[rows])


def places(table: Table, links: Links, layers: int, *keys: str) -> Ints:
    """Each row's link. Refuses unless every link has exactly one row in each layer, such as a mode or a step."""
    table.refuse_repeats("link", *keys)
    link = table.positions("link", links.ids, "")
    if len(missing := np.flatnonzero(np.bincount(link, minlength=len(links.ids)) < layers)):
        each = f" in every {' and '.join(keys)}" if layers > 1 else ""
        raise InputError(
            f"{table.source}: link {some(map(links.name, missing.tolist()), len(missing))} is missing. Give every link "
            f"a row{each}, with 0 if it is empty."
        )
    return link


def as_array(source: Any, shape: tuple[int, ...]) -> Floats | None:
    """The flows, if they are plain numbers in the order of the links."""
    positional = (
        isinstance(source, pd.Series) and source.index.equals(pd.RangeIndex(len(source))) and not source.index.name
    )
    if not (positional or isinstance(source, np.ndarray | list | tuple)):
        return None
    try:
        flows = np.atleast_2d(np.array(source, dtype=float))
    except (ValueError, TypeError):
        raise InputError("The flows are not all numbers. Give one number per link.") from None
    if flows.shape != shape or not np.isfinite(flows).all():
        raise InputError(
            f"The flows have shape {np.shape(source)}. Give {' × '.join(map(str, shape))} finite numbers, in order."
        )
    return flows


def rounding_of(values: Floats) -> Floats:
    """How far each value may lie from the one that was meant, judging by the decimals or digits that they all have."""

    def fits(step: Floats | float) -> bool:
        return bool((np.abs(values - np.round(values / step) * step) <= 4e-16 * np.abs(values)).all())

    leading = 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-30)))
    by_decimals = next((10.0**-k for k in range(10) if fits(10.0**-k)), 0.0)
    digits = next((k for k in range(1, 13) if fits(leading * 10.0 ** (1 - k))), 0)
    return np.maximum(by_decimals, leading * 10.0 ** (1 - digits) * (digits >= 5)) / 2
