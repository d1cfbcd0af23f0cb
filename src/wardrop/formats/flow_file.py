"""Other people's flows: read from a file, a table or an array, and matched to a problem's links."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Floats, Ints
from wardrop.formats import any_table, tntp
from wardrop.formats.delimited import headed_columns
from wardrop.formats.flow_columns import (
    FLOW,
    FlowColumn,
    flow_columns,
    numbers_under,
    of_one_assignment,
    warn_of_misspelt,
    without_own_columns,
)
from wardrop.formats.text import read_text
from wardrop.problem.cells import ids_in
from wardrop.problem.directions import REVERSE
from wardrop.problem.headers import Column, Schema, match_headers, use_mapping
from wardrop.problem.named import NamedGraph, as_text
from wardrop.problem.reading import warn
from wardrop.problem.schema import FROM_NODE, LINK, TO_NODE
from wardrop.problem.table import Table, conform

LINK_KEYS = (LINK, *(Column(end.name, "id", aliases=end.aliases) for end in (FROM_NODE, TO_NODE)))
_MODE = Column("mode", "id", True, ("agent_type", "mode_type"))
_JOIN = "\x1f"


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
    table = conform(raw_table(source, schema, what), schema)
    warn_of_misspelt(table, schema)
    return table


def raw_table(source: object, schema: Schema, what: str) -> Table:
    """The table's cells as they stand, not yet checked."""
    if isinstance(source, Table):
        return source
    if isinstance(source, str | PathLike):
        return any_table.read_table(Path(source), schema)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"The {what} are a {type(source).__name__}. Give a DataFrame or the path of a file.")
    return any_table.with_index_as_columns(Table(f"the {what} table", source))


def read_flows(source: object, schema: Schema, links: Links) -> Table:
    """A table of flows with the column `link`, however the source named its links."""
    return _with_ids(read_table(source, schema, "flows"), links)


def read_static_flows(source: object, others: Schema, links: Links, modes: Sequence[str]) -> Table:
    """A row for each link and mode with its `flow` and any of the `others`, however a tool laid out its results."""
    schema = (*LINK_KEYS, FLOW, *others, *((_MODE,) if modes else ()))
    if isinstance(source, pd.Series):
        source = source.to_frame("flow").rename_axis(source.index.names if any(source.index.names) else "link")
    is_text = isinstance(source, str | PathLike) and any_table.is_text(Path(source))
    is_tntp = is_text and _is_tntp(text := read_text(Path(str(source))), schema)
    raw = _tntp_table(Path(str(source)), text, modes) if is_tntp else raw_table(source, schema, "flows")
    raw = without_own_columns(raw, schema)
    headers = list(raw.frame.columns)
    use_mapping(headers, schema)
    has_mode = "mode" in match_headers(headers, schema)
    columns = flow_columns(raw, () if has_mode else modes)
    raw = of_one_assignment(raw, columns)
    keys = [column for column in schema if column != FLOW and (has_mode or column != _MODE)]
    taken = [name for column in columns for name in (column.forward, column.backward)]
    table = read_table(replace(raw, frame=raw.frame.drop(columns=taken, errors="ignore")), keys, "flows")
    table = _with_ids(table, links, in_order=is_tntp and _ends(table).equals(links.ends))
    parts = [_with_flow(table, raw, column, links) for column in columns]
    frame = pd.concat([part.frame for part in parts], ignore_index=True)
    frame = frame.assign(**{name: ids_in(frame[name].astype(object)) for name in ("link", "mode") if name in frame})
    lines = [part.lines for part in parts if part.lines is not None]
    return Table(raw.source, frame, np.concatenate(lines) if lines else None)


def _is_tntp(text: str, schema: Schema) -> bool:
    """Whether the values stand between white space, in the order tail, head, flow."""
    lines = [line for line in text.split("\n", 40)[:40] if line.strip()]
    if any(line.lstrip().startswith(("<", "~", "(")) for line in lines):
        return len(headed_columns(text, schema)) < 2 or not lines[0].count(",")
    headed = [list(found.items()) for line in lines if len(found := match_headers(line.split(), schema)) >= 3]
    return [("from_node", [0]), ("to_node", [1]), ("flow", [2])] in headed and not any("," in line for line in lines)


def _tntp_table(path: Path, text: str, modes: Sequence[str]) -> Table:
    """The flow is a line's third value, unless a header puts it elsewhere."""
    file = tntp.parse(path, text)
    if any(line.startswith("(") for _, line in file.lines):
        return _tap_b_table(file, modes)
    rows, lines, place = list[list[str]](), [], 2
    for number, line in (*file.comments, *file.lines):
        words = re.sub(r"[:;~]", " ", line).split()
        if not line.startswith("~") and (rows or (len(words) > 2 and words[2][-1].isdigit())):
            rows.append([words[k] if k < len(words) else "" for k in (0, 1, place)])
            lines.append(number)
        elif (found := match_headers(words, (*LINK_KEYS, FLOW))).get("to_node") == [1] and "flow" in found:
            place = found["flow"][0]
            use_mapping(words, [FLOW])
    return Table(str(path), pd.DataFrame(rows, columns=["from_node", "to_node", "flow"], dtype=object), np.array(lines))


def _tap_b_table(file: tntp.TntpFile, modes: Sequence[str]) -> Table:
    """Lines `(tail,head) flow`, each of which may be followed by a line with the flow of each class."""
    rows, lines, classes = [], [], []
    for number, line in file.lines:
        if line.startswith("("):
            rows.append([*re.sub(r"[(),:;]", " ", line).split(), "", "", ""][:3])
            lines.append(number)
        elif rows:
            classes.append(line.split())
    frame = pd.DataFrame(rows, columns=["from_node", "to_node", "flow"], dtype=object)
    if len(modes) > 1 and len(classes) == len(rows) and all(len(flows) == len(modes) for flows in classes):
        warn("%s: its classes are taken to be the modes in their order, which is %s.", file.path, ", ".join(modes))
        frame[[f"flow_{mode}" for mode in modes]] = classes
    return Table(str(file.path), frame, np.array(lines))


def _ends(table: Table) -> pd.Index:
    return pd.Index(table.frame["from_node"].astype(str) + _JOIN + table.frame["to_node"].astype(str), dtype=object)


def _with_ids(table: Table, links: Links, in_order: bool = False) -> Table:
    has_ends = "from_node" in table and "to_node" in table
    if "link" in table:
        table.refuse(table.frame["link"].isna().to_numpy(), "link is missing. Fill it in.")
        table = _with_reverse_ids(table, links)
        if has_ends and _only_ends_fit(table, links):
            warn("%s: its link ids are not those of the case, so the links are matched by their nodes.", table.source)
            return _with_ids(replace(table, frame=table.frame.drop(columns="link")), links)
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


def _with_reverse_ids(table: Table, links: Links) -> Table:
    """Where both directions of a road share an id, the case calls the second `ID-reverse`."""
    ids = table.frame["link"].to_numpy(dtype=object)
    reverse = links.ids.get_indexer(ids + REVERSE)
    if (reverse < 0).all():
        return table
    if "from_node" in table and "to_node" in table:
        is_back = (reverse >= 0) & (_ends(table) == links.ends[reverse]) & ~links.ids[reverse].isin(ids)
    else:
        keys = table.frame.select_dtypes("category").join(table.frame.filter(["step", "point"]))
        is_back = (reverse >= 0) & keys.duplicated().to_numpy() & ~links.ids[reverse].isin(ids)
        if is_back.any():
            where = table.where(int(is_back.argmax()))
            warn("%s: the second row of an id is taken for the way back. To be sure, add from_node and to_node.", where)
    return replace(table, frame=table.frame.assign(link=ids_in(pd.Series(np.where(is_back, ids + REVERSE, ids)))))


def _only_ends_fit(table: Table, links: Links) -> bool:
    """Whether a tool has numbered the links anew, and their nodes leave no doubt."""
    link, ends = links.ids.get_indexer(table.frame["link"].astype(object)), _ends(table)
    if (link >= 0).all() and (ends == links.ends[link]).all():
        return False
    return bool(ends.isin(links.ends[~links.ends.duplicated(keep=False)]).all())


def _with_flow(table: Table, raw: Table, column: FlowColumn, links: Links) -> Table:
    """The rows with this column's flows. That of the way back gets a row of its own."""
    frame = table.frame.assign(flow=numbers_under(raw, column.forward, may_be_blank=column.backward is not None))
    if column.mode is not None:
        frame = frame.assign(mode=column.mode)
    if column.backward is None:
        return Table(table.source, frame, table.lines)
    back, opposite = numbers_under(raw, column.backward, may_be_blank=True), _opposites(table, links)
    is_left_over = (opposite < 0) & (back != 0)
    runs_backwards = is_left_over & (frame["flow"].to_numpy() == 0)  # AequilibraE's direction -1
    if runs_backwards.any():
        where = table.where(int(runs_backwards.argmax()))
        warn(
            "%s: a one-way link with flow only in %s is taken to be drawn against its traffic.", where, column.backward
        )
        frame = frame.assign(flow=np.where(runs_backwards, back, frame["flow"]))
    table.refuse(
        is_left_over & ~runs_backwards,
        f"{column.backward} has flow, and no one link of the case is left to take it. Give it a row.",
    )
    rows = np.flatnonzero(opposite >= 0)
    ways_back = frame.filter(["mode"]).iloc[rows].assign(link=links.ids[opposite[rows]], flow=back[rows])
    lines = None if table.lines is None else np.append(table.lines, table.lines[rows])
    return Table(table.source, pd.concat((frame.astype({"link": object}), ways_back), ignore_index=True), lines)


def _opposites(table: Table, links: Links) -> Ints:
    """For each row, the link without a row that runs the other way: its `ID-reverse`, or the only such link, or -1."""
    link = table.positions("link", links.ids, "")
    unlisted = np.setdiff1d(np.arange(len(links.ids)), link)
    named = np.append(unlisted, -1)[links.ids[unlisted].get_indexer(links.ids[link] + REVERSE)]
    unlisted = np.setdiff1d(unlisted, named)
    unlisted = unlisted[~links.ends[unlisted].duplicated(keep=False)]
    by_ends = np.append(unlisted, -1)[links.ends[unlisted].get_indexer(links.heads[link] + _JOIN + links.tails[link])]
    return np.where(named >= 0, named, by_ends)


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
