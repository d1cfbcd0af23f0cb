"""The TNTP text format of the Transportation Networks for Research collection."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats.coordinates import coordinates_beside
from wardrop.formats.text import files_in, read_text
from wardrop.problem.headers import match_headers, plain
from wardrop.problem.reading import current_reading, warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import fact, raise_all
from wardrop.problem.table import Table, conform

_NETWORK_NAME = re.compile(r"(^|[_\-. ])net(work)?(?=$|[_\-. ])", re.IGNORECASE)
_STANDARD = ("from_node", "to_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "type")
_NEEDED = _STANDARD[:7]
_TAG = re.compile(r"<([^>]*)>(.*)")


@dataclass(frozen=True)
class TntpFile:
    """A file's `<TAG> value` pairs, its last `~` line before the data, and its data lines by number."""

    path: Path
    tags: dict[str, tuple[int, str]]
    header: str
    lines: list[tuple[int, str]]

    def number(self, tag: str) -> float | None:
        if plain(tag) not in self.tags:
            return None
        line, text = self.tags[plain(tag)]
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


def parse(path: Path, text: str | None = None) -> TntpFile:
    tags, header, lines = {}, "", list[tuple[int, str]]()
    for number, raw in enumerate((read_text(path) if text is None else text).split("\n"), 1):
        line = raw.strip()
        if line.startswith("~"):
            header = header if lines or len(line.split()) < 4 else line[1:]
        elif line.startswith("<") and (tag := _TAG.match(line)):
            tags[plain(tag[1])] = (number, tag[2].partition("~")[0].strip())
        elif line:
            lines.append((number, line.partition("~")[0] if "~" in line else line))
    return TntpFile(path, tags, header, lines)


def split_fields(line: str) -> list[str]:
    """Split on tabs where they separate the values, since white space would hide an empty field."""
    line = line.rstrip("; \t")
    words, cells = line.split(), line.split("\t")
    if len(cells) > len(words) and all(len(cell.split()) <= 1 for cell in cells):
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
    nodes = pd.DataFrame({"node": ids, **_through(file, ids), **coordinates_beside(network, ids)})
    tags = {"toll_factor": "TOLL FACTOR", "distance_factor": "DISTANCE FACTOR"}
    return {
        "name": _prefix(network) or network.resolve().parent.name,
        "links": links,
        "demand": None if "demand" in given else _trips_beside(network),
        "nodes": Table(str(network), nodes, is_derived=True) if nodes.shape[1] > 1 else None,
        **{setting: file.number(tag) for setting, tag in tags.items()},
    }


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
    twins = [p for p in found if p.stem.lower() == _NETWORK_NAME.sub(r"\1trips", network.stem).lower()]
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
    names = _column_names(file.header)
    rows = [split_fields(line) for _, line in file.lines]
    lengths = np.array([len(row) for row in rows])
    width = max(int(np.bincount(lengths).argmax()), max(names.index(name) for name in _NEEDED) + 1)
    lines = np.array([number for number, _ in file.lines])
    Table(str(file.path), pd.DataFrame(), lines).refuse(
        lengths != width,
        lambda row: f"{lengths[row]} values stand where a link has {width}. Give {', '.join(names[:width])}.",
    )
    names = names[:width]  # `check` reads on past a short row, to find the other problems too
    frame = pd.DataFrame([[*row, *[None] * width][: len(names)] for row in rows], columns=names, dtype=object)
    table = conform(Table(str(file.path), frame, lines), SCHEMAS["links"])
    remedy = "is missing. Fill it in, or remove the link."
    raise_all(
        [line for name, cells in table.frame.items() for line in table.complaints(cells.isna(), f"{name} {remedy}")]
    )
    return table


def _column_names(header: str) -> list[str]:
    """The `~` line's names where it has all that a link needs, and otherwise the standard order."""
    text = re.sub(r"\([^)]*\)", "", header).strip("; \t")
    cells = [cell for cell in (text.split("\t") if "\t" in text else text.split()) if cell.strip()]
    places = {found[0]: name for name, found in match_headers(cells, SCHEMAS["links"]).items()}
    if not set(_NEEDED) <= set(places.values()):
        return list(_STANDARD)
    return [places.get(place, cell.strip()) for place, cell in enumerate(cells)]


def read_trips(path: Path, text: str) -> Table:
    file = parse(path, text)
    words: list[str] = []
    rows, origin = [], None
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
        rows.append((number, origin, count))
    numbers, origins, counts = zip(*rows, strict=True) if rows else ((), (), ())
    repeats = np.array(counts, dtype=int)
    cells = {"origin": np.repeat(np.array(origins, dtype=object), repeats), "destination": words[::3]}
    frame = pd.DataFrame({**cells, "trips": words[2::3]}, dtype=object)
    table = conform(Table(str(path), frame, np.repeat(np.array(numbers, dtype=int), repeats)), SCHEMAS["demand"])
    file.expect("TOTAL OD FLOW", float(table.numbers("trips").sum()), "trips", tolerance=1e-5)
    return table
