"""The TNTP text format of the Transportation Networks for Research collection."""

import difflib
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Ints
from wardrop.formats.coordinates import coordinates_beside
from wardrop.formats.kinds import PACKED, stem_of
from wardrop.formats.text import files_in, read_text
from wardrop.formats.tntp_header import Header, Name, column_names, header_of
from wardrop.problem.cells import numbers_in
from wardrop.problem.headers import Column, plain
from wardrop.problem.reading import current_reading, warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import fact, raise_all
from wardrop.problem.table import Table, conform

_NETWORK_NAME = re.compile(r"(^|[_\-. ])net(work)?(?=$|[_\-. ])", re.IGNORECASE)
_TAG = re.compile(r"<([^>]*)>(.*)")
_FACTORS = {"toll_factor": "TOLL FACTOR", "distance_factor": "DISTANCE FACTOR"}
_NETWORK_TAGS = ("FIRST THRU NODE", *_FACTORS.values())
# A tag with one of these words only counts or describes what the file holds.
_DESCRIPTIVE_TAG = re.compile(
    r"^(number of (zones|nodes|links)|total od flow|end of metadata|original header)$"
    r"|\b(author|city|comments?|created|date|description|licen[cs]e|location|name|notes?|scenario|source|title|version"
    r"|year)\b",
    re.IGNORECASE,
)
_METADATA_BYTES = 10_000  # enough for the tags at the top of a file
_WORDS_IN_BLOCK = 30_000  # of a trips file, held as text at one time: a region has millions
_SAME_TOTAL = 1e-5  # of the header's total of the trips, which is often rounded


class Tag(NamedTuple):
    line: int
    name: str
    text: str


@dataclass(frozen=True)
class TntpFile:
    """A file's `<TAG> value` pairs, and by number its `~` lines before the data and its data lines."""

    path: Path
    tags: dict[str, Tag]
    comments: list[tuple[int, str]]
    lines: list[tuple[int, str]]

    def number(self, tag: str) -> float | None:
        if plain(tag) not in self.tags:
            return None
        line, _, text = self.tags[plain(tag)]
        text = text.partition("~")[0].strip()
        try:
            if 0 <= (value := float(text)) < math.inf:
                return value
        except ValueError:
            pass
        raise InputError(f"{self.path}, line {line}: <{tag}> is '{text}'. Write a number, 0 or more.")

    def expect(self, tag: str, found: float, what: str, tolerance: float = 0.0) -> None:
        stated = self.number(tag)
        if stated is not None and abs(stated - found) > tolerance * stated:
            warn("%s: <%s> says %.12g, but the file holds %.12g %s.", self.path, tag, stated, found, what)

    def warn_of_other_tags(self, *used: str) -> None:
        for key, tag in self.tags.items():
            if key not in map(plain, used) and not _DESCRIPTIVE_TAG.search(
                " ".join(tag.name.replace("_", " ").split())
            ):
                near = difflib.get_close_matches(tag.name.upper(), used, 1, 0.8)
                remedy = f"Did you mean <{near[0]}>?" if near else "Put it into the data or the options, and remove it."
                warn(
                    "%s, line %d: <%s> is not read, and may change the answer. %s",
                    self.path,
                    tag.line,
                    tag.name,
                    remedy,
                )


def parse(path: Path, text: str | None = None) -> TntpFile:
    file = TntpFile(path, {}, [], [])
    for number, raw in enumerate((read_text(path) if text is None else text).split("\n"), 1):
        line = raw.strip()
        if line.startswith("~"):
            if not file.lines:
                file.comments.append((number, line))
        elif line.startswith("<") and (found := _TAG.match(line)):
            _add_tag(file, Tag(number, found[1].strip(), found[2].strip()))
        elif line:
            file.lines.append((number, line.partition("~")[0] if "~" in line else line))
    return file


def _add_tag(file: TntpFile, tag: Tag) -> None:
    earlier = file.tags.setdefault(plain(tag.name).replace("through", "thru"), tag)
    if earlier.text != tag.text and not _DESCRIPTIVE_TAG.search(tag.name):
        raise InputError(
            f"{file.path}, line {tag.line}: <{tag.name}> has another value on line {earlier.line}. Keep one of the two."
        )


def split_fields(line: str) -> list[str]:
    """Split on tabs where they separate the values, since white space would hide an empty field."""
    line = line.rstrip("; \t")
    words, cells = line.split(), line.split("\t")
    if len(cells) > len(words) and all(len(cell.split()) <= 1 for cell in cells):
        return [cell.strip() for cell in cells]
    if len(cells := line.split(",")) > 3 and all(len(cell.split()) <= 1 for cell in cells):
        return [cell.strip() for cell in cells]
    return words


def is_network(path: Path) -> bool:
    return bool(_NETWORK_NAME.search(path.stem))


def read_case(network: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Problem` for a network file, and the trips and coordinates beside it."""
    file = parse(network)
    links = _links(file)
    ids = links.ids("from_node").union(links.ids("to_node"), sort=False)
    file.expect("NUMBER OF LINKS", len(links), "links")
    file.expect("NUMBER OF NODES", len(ids), "nodes that a link touches")
    with suppress(InputError):  # only skims ask for the zones, and they have other ways to tell them
        current_reading().zone_count = int(file.number("NUMBER OF ZONES") or 0)
    nodes = pd.DataFrame({"node": ids, **_through(file, ids), **coordinates_beside(network, ids)})
    file.warn_of_other_tags(*_NETWORK_TAGS)
    trips = None if "demand" in given else _trips_beside(network)
    return {
        "name": _prefix(network) or network.resolve().parent.name,
        "links": links,
        "demand": trips,
        "nodes": Table(str(network), nodes, is_derived=True) if nodes.shape[1] > 1 else None,
        **{setting: file.number(tag) for setting, tag in _FACTORS.items()},
        **_trips_with_factors(given.get("demand", trips)),
    }


def _trips_with_factors(source: object) -> dict[str, Any]:
    """The demand and its cost factors, if a trips file has its own. As in tap-b, they overrule the network's."""
    if not isinstance(source, str | PathLike):
        return {}
    try:
        with open(source, "rb") as stream:
            top = stream.read(_METADATA_BYTES)
    except OSError:  # which is reported when the trips are read
        return {}
    if not re.search(rb"(?im)^\s*<(toll|distance).factor>", top):
        return {}
    file = parse(Path(source))
    factors = {setting: value for setting, tag in _FACTORS.items() if (value := file.number(tag)) is not None}
    return {"demand": _trips(file, *_FACTORS.values()), **factors}


def _through(file: TntpFile, nodes: pd.Index) -> dict[str, Any]:
    if (first := file.number("FIRST THRU NODE")) is None:
        fact("assumed", "Traffic may pass through every zone, since there is no <FIRST THRU NODE>.")
    if first is None or first <= 1:
        current_reading().zones_are_open = first is not None
        return {}
    numbers = pd.to_numeric(nodes, errors="coerce")
    if numbers.isna().any():
        raise InputError(
            f"{file.path}: node {nodes[numbers.isna()][0]} is no number, so <FIRST THRU NODE> cannot say whether it "
            "is a zone. Number the nodes, or use a case folder."
        )
    return {"through": numbers >= first}


def _prefix(network: Path) -> str:
    return _NETWORK_NAME.split(network.stem)[0]


def _trips_beside(network: Path) -> Path:
    found = [path for name, path in files_in(network.parent, ".tntp", ".txt").items() if "trip" in name]
    found = found or [path for name, path in files_in(network.parent, *PACKED).items() if "trip" in name]
    twins = [p for p in found if stem_of(p) == _NETWORK_NAME.sub(r"\1trips", stem_of(network))]
    kin = [p for p in found if p.stem.lower().startswith((_prefix(network).lower() + "_trip", "trip"))]
    if len(chosen := twins or kin) == 1:
        return chosen[0]
    if not found and len(matrices := list(files_in(network.parent, ".omx").values())) == 1:
        return matrices[0]
    seen = f"Which of {', '.join(p.name for p in found)} holds its trips?" if found else "No trips file is beside it."
    raise InputError(f"{network}: {seen} Name the file with --demand.")


def _links(file: TntpFile) -> Table:
    if not file.lines:
        raise InputError(f"{file.path}: there are no links in it. Give the network file, such as City_net.tntp.")
    if any(line[:6].lower() == "origin" and line[6:].lstrip()[:1].isdigit() for _, line in file.lines[:2]):
        raise InputError(f"{file.path} holds trips, and no links. Were the network and the trips file swapped?")
    file, headers = _headers(file)
    rows = [split_fields(line) for _, line in file.lines]
    lengths = np.array([len(row) for row in rows])
    columns = column_names(headers, int(np.bincount(lengths).argmax()))
    names, width = [name.header for name in columns], len(columns)
    lines = np.array([number for number, _ in file.lines])
    wanted = ", ".join(name.meaning or name.bare for name in columns)
    Table(str(file.path), pd.DataFrame(), lines).refuse(
        lengths != width, lambda row: f"{lengths[row]} values stand where a link has {width}. Give {wanted}."
    )
    # `check` reads on past a short row, to find the other problems too
    frame = pd.DataFrame([[*row, *[None] * width][:width] for row in rows], columns=names, dtype=object)
    table = conform(Table(str(file.path), frame, lines), SCHEMAS["links"])
    remedy = "is missing. Fill it in, or remove the link."
    raise_all(
        [line for name, cells in table.frame.items() for line in table.complaints(cells.isna(), f"{name} {remedy}")]
    )
    return _with_whole_capacity(table, columns, [header for header in headers if header.is_convincing])


def _headers(file: TntpFile) -> tuple[TntpFile, list[Header]]:
    """The file with links alone as its data, and the lines that may name the columns, the nearest to the links first."""
    lines = [(number, line) for number, line in reversed(file.comments) if not re.match(r"~\s*\d", line)]
    first = file.lines[0][1]
    if len(file.lines) > 1 and not re.search(r"(^|\s)\d", first) and header_of("", first).is_convincing:  # without a ~
        lines, file = [file.lines[0], *lines], replace(file, lines=file.lines[1:])
    tags = (file.tags.get(plain(name)) for name in ("END OF METADATA", "ORIGINAL HEADER"))
    lines += [(tag.line, tag.text) for tag in tags if tag]
    return file, [header_of(f"{file.path}, line {number}", line) for number, line in lines]


def _with_whole_capacity(links: Table, columns: list[Name], headers: list[Header]) -> Table:
    """A header may say that the capacity is that of one lane, or that it is the total and the lanes have no bearing."""
    lanes = next((name.header for name in columns if name.meaning == "lanes"), None)
    per_lane = next((header for header in headers if header.is_per_lane), None)
    if per_lane is None:
        is_total = any("total" in header.capacity.lower() for header in headers)
        return replace(links, declared_own=links.declared_own | {lanes}) if lanes and is_total else links
    if lanes is None or links.own is None or "capacity" not in links:
        warn("%s: the capacity is per lane, but no column of lanes is read, so each link has one.", per_lane.where)
        return links
    column = Table(links.source, pd.DataFrame({"lanes": links.own[lanes]}), links.lines, is_derived=True)
    capacity = links.numbers("capacity") * conform(column, [Column("lanes", "amount", True)]).numbers("lanes")
    current_reading().dialect = f"TNTP with capacity × lanes, since its header says '{per_lane.capacity}'"
    return replace(links, frame=links.frame.assign(capacity=capacity), declared_own=links.declared_own | {lanes})


def read_trips(path: Path, text: str) -> Table:
    return _trips(parse(path, text))


def _trips(file: TntpFile, *used_tags: str) -> Table:
    path = file.path
    if file.lines and plain("NUMBER OF LINKS") in file.tags and "origin" not in file.lines[0][1].lower():
        raise InputError(f"{path} holds links, and no trips. Were the network and the trips file swapped?")
    file.warn_of_other_tags("DEMAND MULTIPLIER", *used_tags)
    frame, lines = _entries(file)
    table = conform(Table(str(path), frame, lines), SCHEMAS["demand"])
    file.expect("TOTAL OD FLOW", float(table.numbers("trips").sum()), "trips", tolerance=_SAME_TOTAL)
    if (multiplier := file.number("DEMAND MULTIPLIER")) is None:
        return table
    fact(str(path), f"The trips are multiplied by its <DEMAND MULTIPLIER> of {multiplier:g}.")
    return replace(table, frame=table.frame.assign(trips=multiplier * table.numbers("trips")))


def _entries(file: TntpFile) -> tuple[pd.DataFrame, Ints]:
    """The cells of each entry 'destination : trips;' with its origin, and its line."""
    words: list[str] = []
    path, blocks = file.path, []
    origins, counts, origin = [], [], None
    for number, line in file.lines:
        if line[:6].lower() == "origin":
            origin, line = [*line[6:].split(maxsplit=1), "", ""][:2]
            if not origin:
                raise InputError(f"{path}, line {number}: the origin's id is missing. Write it as in 'Origin 1'.")
        parts = line.replace(":", " : ").replace(";", " ").split()
        count = len(parts) // 3
        if origin is None or len(parts) % 3 or parts[1::3].count(":") != count:
            raise InputError(
                f"{path}, line {number}: cannot read '{line[:60]}'; a value may be missing. Write a line 'Origin 1', "
                "then entries 'destination : trips;'."
            )
        words += parts
        origins.append(origin)
        counts.append(count)
        if len(words) > _WORDS_IN_BLOCK:
            blocks.append(_packed(words))
            words = []
    destinations, trips = map(np.concatenate, zip(*blocks, _packed(words), strict=True))
    repeats = np.array(counts, dtype=int)
    cells = {"origin": np.repeat(np.array(origins, dtype=object), repeats), "destination": destinations, "trips": trips}
    frame = pd.DataFrame({name: pd.Series(values, dtype=values.dtype) for name, values in cells.items()}, copy=False)
    return frame, np.repeat(np.array([number for number, _ in file.lines], dtype=int), repeats)


def _packed(words: list[str]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The destinations with one text for each zone, and the trips as numbers unless a message must quote one."""
    codes, zones = pd.factorize(np.array(words[::3], dtype=object))
    texts = pd.Series(words[2::3], dtype=object)
    trips, _ = numbers_in(texts)
    return zones[codes], trips if ((trips >= 0) & (trips < np.inf)).all() else texts.to_numpy()
